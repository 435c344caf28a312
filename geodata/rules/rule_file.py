"""The TOML file that holds a set of rules, and the checks on it. docs/rules.md describes it."""

import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from geodata.errors import InputError
from geodata.files.text import read_text
from geodata.rules.channels import BAND_PLANS, BandPlan, plan_of, spell
from geodata.rules.model import ANYWHERE, METROS, Congestion, LandMobile, Limit, Metro, Rules

_LAST_CHANNEL = 999
_SPAN = re.compile(r"([0-9]{1,3})(?:[-–]([0-9]{1,3}))?")


def _channels(value: Any) -> tuple[int, ...]:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    found: set[int] = set()
    for item in re.split(r"[,;\s]+", re.sub(r"\s*([-–])\s*", r"\1", text.strip())):
        span = _SPAN.fullmatch(item)
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise ValueError(f'should be channels up to {_LAST_CHANNEL}, such as "21-36, 38"')
        found.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return tuple(sorted(found))


def _distances(value: Any) -> tuple[tuple[float, ...], ...]:
    """Return rows of distances. A plain list is one row."""

    def km(cell: Any) -> float:
        if isinstance(cell, str) and cell.strip().lower() == "none":
            return ANYWHERE
        if isinstance(cell, bool) or not isinstance(cell, int | float) or not 0 <= cell <= 1000:
            raise ValueError(f'holds {cell!r}; write a distance from 0 to 1000 km, or "none"')
        return float(cell)

    if not isinstance(value, list) or not value:
        raise ValueError("should be a list with a distance for each power in eirp_dbm")
    rows = value if all(isinstance(row, list) for row in value) else [value]
    return tuple(tuple(map(km, row)) for row in rows)


def _areas(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "us":
        return [vars(metro) | {"channels": list(metro.channels)} for metro in METROS]
    if not isinstance(value, list):
        raise ValueError('should be "us", or a list of tables with name, lat, lon and channels')
    return value


def _plan(value: Any) -> BandPlan:
    if isinstance(value, dict):
        return _OwnPlan.model_validate(value).plan()
    if (name := str(value).strip().lower()) not in BAND_PLANS:
        names = ", ".join(f'"{name}"' for name in BAND_PLANS)
        raise ValueError(f"should be {names}, or a table with width_mhz and blocks")
    return BAND_PLANS[name]


Channels = Annotated[tuple[int, ...], BeforeValidator(_channels)]
Distances = Annotated[Any, BeforeValidator(_distances)]
Dbm = Annotated[float, Field(ge=-40, le=60)]
Dbu = Annotated[float, Field(ge=0, le=120)]
Km = Annotated[float, Field(ge=0, le=1000)]
Metres = Annotated[float, Field(ge=0, le=10_000)]


class _TomlTable(BaseModel):
    """Any table may cite its source. An unknown key is an error, as it may be a misspelt limit."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    source: str = ""


class _Block(_TomlTable):
    channels: Channels
    low_edge_mhz: float = Field(ge=30, le=3000)


class _OwnPlan(_TomlTable):
    width_mhz: float = Field(gt=0, le=100)
    blocks: list[_Block] = Field(min_length=1)

    def plan(self) -> BandPlan:
        spans = [(b.channels[0], b.channels[-1], b.low_edge_mhz) for b in self.blocks]
        plan = plan_of("own", self.width_mhz, *spans)
        if sorted(c for block in self.blocks for c in block.channels) != sorted(plan.low_edge_mhz):
            raise ValueError("each block needs one range of channels that no other block has")
        edges = [plan.low_edge_mhz[channel] for channel in sorted(plan.low_edge_mhz)]
        if any(high - low < self.width_mhz - 1e-6 for low, high in pairwise(edges)):
            raise ValueError("blocks overlap, or a higher channel has a lower frequency")
        return plan


class _Protected(_TomlTable):
    channels: Channels
    digital_dbu: Dbu
    analog_dbu: Dbu | None = None


class _Area(_TomlTable):
    name: str
    channels: Channels
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)


class _LandMobile(_TomlTable):
    areas: Annotated[list[_Area], BeforeValidator(_areas)]
    cochannel_km: Km
    adjacent_km: Km


class _Congestion(_TomlTable):
    bands: list[Channels] = Field(min_length=1)
    open_share: float = Field(ge=0, le=1)
    eirp_dbm: Dbm
    haat_m: Metres


class _Limit(_TomlTable):
    max_eirp_dbm: Dbm | None = None
    max_height_m: Metres | None = None
    max_haat_m: Metres | None = None
    channels: Channels = ()
    unless_less_congested: bool = False
    up_to_dbm: Dbm = inf

    @model_validator(mode="after")
    def _one_ceiling(self) -> Self:
        if [self.max_eirp_dbm, self.max_height_m, self.max_haat_m].count(None) != 2:
            raise ValueError("give exactly one of max_eirp_dbm, max_height_m and max_haat_m")
        if self.max_eirp_dbm is not None and self.up_to_dbm < inf:
            raise ValueError("up_to_dbm goes with a limit on height")
        return self

    def limit(self) -> Limit:
        terms = (self.source, self.channels, self.unless_less_congested, self.up_to_dbm)
        if self.max_height_m is not None:
            return Limit("height", self.max_height_m, *terms)
        if self.max_haat_m is not None:
            return Limit("haat", self.max_haat_m, *terms)
        assert self.max_eirp_dbm is not None
        return Limit("eirp", self.max_eirp_dbm, *terms)


class _Device(_TomlTable):
    channels: Channels
    unused_by_default: Channels = ()
    eirp_dbm: list[Dbm] = Field(min_length=1, max_length=100)
    haat_from_m: list[Metres] = Field([0.0], min_length=1)
    cochannel_km: Distances
    adjacent_km: Distances
    less_congested: _Congestion | None = None
    limits: list[_Limit] = Field(default_factory=list)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("eirp_dbm", "haat_from_m"):
            if any(low >= high for low, high in pairwise(getattr(self, key))):
                raise ValueError(f"{key} should rise from each entry to the next")
        classes, levels = len(self.haat_from_m), len(self.eirp_dbm)
        for key in ("cochannel_km", "adjacent_km"):
            rows = getattr(self, key)
            if len(rows) != classes or any(len(row) != levels for row in rows):
                raise ValueError(
                    f"{key} needs a row for each entry of haat_from_m ({classes}), and in each a "
                    f"distance for each entry of eirp_dbm ({levels})"
                )
        if not self.less_congested and any(limit.unless_less_congested for limit in self.limits):
            raise ValueError("a limit has unless_less_congested, so add the table less_congested")
        if set(self.channels) <= set(self.unused_by_default):
            raise ValueError("unused_by_default leaves no channel")
        return self


class _File(_TomlTable):
    band_plan: Annotated[Any, BeforeValidator(_plan)]
    protected: list[_Protected] = Field(min_length=1)
    land_mobile: _LandMobile | None = None
    portable: _Device | None = None
    fixed: _Device | None = None

    @model_validator(mode="after")
    def _within_plan(self) -> Self:
        plan, levels = self.band_plan, [c for row in self.protected for c in row.channels]
        if twice := {channel for channel in levels if levels.count(channel) > 1}:
            raise ValueError(f"protected gives channel {spell(twice)} two levels")
        for key, device in (("portable", self.portable), ("fixed", self.fixed)):
            if device is None:
                continue
            bands = device.less_congested.bands if device.less_congested else []
            used = set(device.channels).union(*bands)
            if unknown := used - set(plan.low_edge_mhz):
                raise ValueError(
                    f"{key} names channel {spell(unknown)}, and band_plan has only "
                    f"{spell(plan.low_edge_mhz)}"
                )
            if unprotected := used.union(*map(plan.adjacent, used)) - set(levels):
                raise ValueError(f"protected gives no level for channel {spell(unprotected)}")
        if self.land_mobile and self.land_mobile.areas == _US_AREAS and plan != BAND_PLANS["us"]:
            raise ValueError('land_mobile.areas = "us" needs band_plan = "us"; leave it out')
        return self


_US_AREAS = [_Area.model_validate(area) for area in _areas("us")]


def parse_rules(text: str, device: str, *, source: str) -> Rules:
    """Return what the rules in `text` allow one kind of device."""
    file = _parsed(text, source)
    own = {"portable": file.portable, "fixed": file.fixed}.get(device)
    if own is None:
        raise InputError(
            f"{source} has no rules for a {device!r} device. Set spectrum.device to portable or "
            "fixed, whichever has a table there."
        )
    protected_dbu: dict[tuple[int, bool], float] = {}
    for row in file.protected:
        protected_dbu |= {(channel, True): row.digital_dbu for channel in row.channels}
        if row.analog_dbu is not None:
            protected_dbu |= {(channel, False): row.analog_dbu for channel in row.channels}
    land_mobile, congestion = LandMobile(), None
    if mobile := file.land_mobile:
        areas = tuple(Metro(area.name, area.channels, area.lat, area.lon) for area in mobile.areas)
        land_mobile = LandMobile(areas, mobile.cochannel_km, mobile.adjacent_km)
    if test := own.less_congested:
        congestion = Congestion(tuple(test.bands), test.open_share, test.eirp_dbm, test.haat_m)
    return Rules(
        name=source,
        text=text,
        plan=file.band_plan,
        protected_dbu=protected_dbu,
        land_mobile=land_mobile,
        channels=own.channels,
        default_channels=tuple(c for c in own.channels if c not in own.unused_by_default),
        eirp_dbm=tuple(own.eirp_dbm),
        haat_from_m=tuple(own.haat_from_m),
        cochannel_km=own.cochannel_km,
        adjacent_km=own.adjacent_km,
        limits=tuple(limit.limit() for limit in own.limits),
        congestion=congestion,
    )


def _parsed(text: str, source: str) -> _File:
    example = "`aegis rules fcc-2020` prints a whole file to start from."
    try:
        return _File.model_validate(tomllib.loads(text))
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the more useful to hear of.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])
        cause = {"extra_forbidden": "unknown key", "missing": "this key is missing"}.get(
            fault["type"], fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        )
        raise InputError(f"{source}: {f'{key}: ' * bool(key)}{cause}. {example}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}. {example}") from None


# Finds a set of rules: one of the built-in files beside this module, or the user's own.

BUILT_IN = {file.stem: file for file in sorted(Path(__file__).parent.glob("*.toml"))}

_parse_once = lru_cache(maxsize=8)(parse_rules)


def rule_text(rules: str | Path) -> str:
    """Return the text of the built-in rules of that name, or of the file at that path."""
    if isinstance(rules, Path):
        return read_text(rules)
    if rules not in BUILT_IN:
        raise InputError(f"There are no rules {rules!r}. Built in are {' and '.join(BUILT_IN)}.")
    return read_text(BUILT_IN[rules])


def rules_for(rules: str | Path, device: str, channels: Sequence[int] = ()) -> Rules:
    """Read the rules, and check that they allow each of `channels` at all."""
    found = _parse_once(rule_text(rules), device, source=str(rules))
    if barred := set(channels) - set(found.channels):
        raise InputError(
            f"spectrum.channels: {rules} never allows a {device} device on channel "
            f"{spell(barred)}. Choose from {spell(found.channels)}."
        )
    return found


def default_channels(rules: str | Path, device: str) -> tuple[int, ...]:
    """Return the channels that the rules allow, less those that they mark as unused by default."""
    return rules_for(rules, device).default_channels
