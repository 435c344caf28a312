"""The keys of `[spectrum]`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from testbed.scenario import fields as f
from testbed.scenario.fields import key

BUILT_IN_RULES = ("fcc-2012", "fcc-2020")
_FILE: TypeAdapter[Path] = TypeAdapter(f.File)


def _rules(value: Any, info: ValidationInfo) -> str | Path:
    word = value.strip().lower() if isinstance(value, str) else None
    if word in BUILT_IN_RULES:
        return str(word)
    if not isinstance(value, Path) and not (word and set(word) & set("./\\")):
        raise ValueError("should be 'fcc-2012', 'fcc-2020', or a file such as 'draft.toml'")
    return _FILE.validate_python(value, context=info.context)


class SpectrumSection(f.Section):
    """Which channels are open at each site, and at what power."""

    stations: f.StationSource = key("synthetic", 'A file of TV stations, "synthetic" or "none".')
    contours: f.Files = key(
        (), "The FCC's contours for those stations: files or folders.", example=["contours.zip"]
    )
    permits: bool = key(False, "Protect construction permits as well as licences.")
    rules: Annotated[str | Path, PlainValidator(_rules)] = key(
        "fcc-2012", 'Or "fcc-2020", or a TOML file of your own.'
    )
    device: Annotated[Literal["portable", "fixed"], f.Word] = key("portable", 'Or "fixed".')
    channels: f.Channels | None = key(
        None, "Default: all that the rules allow, less 37-39 under fcc-2012.", example=[22, 23]
    )
    max_eirp_dbm: Annotated[f.Number, Field(ge=-40, le=60)] | None = key(
        None, "The most that your radio can send.", example=30
    )
    antennas: f.File | None = key(
        None, "The folder of the patterns that a site file's `antenna` names.", example="antennas"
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
            raise ValueError("rules bring their own band plan, so band_plan needs power")
        if self.power and self.contours:
            raise ValueError("power replaces the contours, so give power or contours, not both")
        return self
