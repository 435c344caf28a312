"""The keys of `[auction]`."""

import math
from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from testbed.scenario import fields as f
from testbed.scenario.fields import key

MAX_PERIODS = 1_000_000
# In periods. It lets 0.3 h be three periods of 0.1 h, and 1 h three of 0.33333333 h.
ROUNDING = 1e-6


class AuctionSection(f.Section):
    """The mechanism and its timetable."""

    IN_HOURS: ClassVar[Mapping[str, str]] = {
        "periods": "duration_hours",
        "lease_periods": "lease_hours",
    }

    mechanism: f.PluginSpec = key(
        "aegis-mp",
        "Or district-vcg, aegis-sg, posted-price, vcg, optimal, crwdp, nsr-mp, veritas-ex, "
        "first-come, unlicensed, file.py:function.",
    )
    options: f.Options = key(
        {}, "Those of other mechanisms are ignored.", example={"strategy": "random"}
    )
    periods: f.Whole = key(48, "How many auctions are held.", ge=1, le=MAX_PERIODS)
    duration_hours: f.Positive | None = key(None, "In place of periods.", example=48)
    period_hours: f.Number = key(1.0, "From one auction to the next.", ge=1e-6, le=1e6)
    lease_periods: f.Count = key(1, "How long a lease lasts.")
    lease_hours: f.Positive | None = key(None, "In place of lease_periods.", example=4)

    @model_validator(mode="after")
    def _count_periods(self) -> Self:
        for in_periods, in_hours in self.IN_HOURS.items():
            if (hours := getattr(self, in_hours)) is not None:
                vars(self)[in_periods] = self._whole_periods(in_hours, hours)
        return self

    def _whole_periods(self, name: str, hours: float) -> int:
        periods, period_h = hours / self.period_hours, self.period_hours
        if periods < 1 - ROUNDING or abs(periods - round(periods)) > ROUNDING:
            nearest = sorted({max(1, math.floor(periods)), math.ceil(periods)})
            raise ValueError(
                f"{name} = {hours:g} is not a whole number of periods of {period_h:g} h; try "
                + " or ".join(f"{count * period_h:.10g}" for count in nearest)
            )
        if periods > (most := MAX_PERIODS if name == "duration_hours" else 10**9) + 0.5:
            raise ValueError(f"{name} = {hours:g} is over {most:,} periods of {period_h:g} h")
        return round(periods)
