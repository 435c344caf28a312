"""The keys of `[spectrum]`."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class SpectrumSection(f.Section):
    """Which channels are open at each site, and at what power."""

    stations: f.StationSource = key("synthetic", 'A file of TV stations, "synthetic" or "none".')
    rules: Annotated[Literal["fcc-2012", "fcc-2020"], f.Word] = key("fcc-2012", 'Or "fcc-2020".')
    device: Annotated[Literal["portable", "fixed"], f.Word] = key("portable", 'Or "fixed".')
    channels: f.Channels | None = key(
        None, "Default: all that the rules allow, less 37-39 under fcc-2012.", example=[22, 23]
    )
    land_mobile: bool = key(True, "Protect land-mobile radio around 13 US metros.")
    power: f.File | None = key(
        None, "A CSV or PAWS answers, in place of stations and rules.", example="power.csv"
    )
    band_plan: Annotated[Literal["us", "itu-8mhz"], f.Word] = key(
        "us", 'The frequencies of the channels in `power`; or "itu-8mhz".'
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.power and not isinstance(self.stations, str):
            raise ValueError("power replaces the stations, so give power or stations, not both")
        if self.band_plan != "us" and not self.power:
            raise ValueError("the FCC's rules number channels the US way; band_plan needs power")
        return self
