"""The keys of `[incumbents]`."""

from typing import Self

from pydantic import Field, model_validator

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class ScheduledIncumbent(f.Section):
    """An incumbent whose place and times are known."""

    lat: f.Number = Field(ge=-90, le=90)
    lon: f.Number = Field(ge=-180, le=180)
    radius_m: f.Positive | None = None
    channels: f.Channels
    start_h: f.NonNegative = 0.0
    end_h: f.Positive | None = None

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end_h is not None and self.end_h <= self.start_h:
            raise ValueError("end_h should be after start_h")
        return self


class IncumbentsSection(f.Section):
    """Protected users of the band, who close channels and revoke leases."""

    scheduled: tuple[ScheduledIncumbent, ...] = key(
        (),
        "",
        example=[{"lat": 39.95, "lon": -75.16, "channels": [30], "start_h": 8.5, "end_h": 12}],
    )
    per_hour: f.NonNegative = key(0.0, "Random ones, each at a site and on one of its channels.")
    mean_duration_hours: f.Positive = key(3.0, "")
    radius_m: f.Positive | None = key(
        None, "Default: 400 for portable devices, 1000 for fixed ones.", example=400
    )
