"""A set of white-space rules, read from its TOML file and checked. docs/rules.md describes it."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from _aegis.arrays import Flags, Floats, Indices, Ints
from geodata.errors import InputError
from geodata.files import read_text
from geodata.rules import model
from geodata.rules.model import BAND_PLANS, RADIO_SOURCE, BandPlan, Limit, format_channels

_EXAMPLE = "`aegis rules fcc-2020` prints a whole file to start from."
_LAST_CHANNEL = 999
_SPAN = re.compile(r"([0-9]{1,3})(?:[-–]([0-9]{1,3}))?")


def _channels(value: Any) -> tuple[int, ...]:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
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
            return model.ANYWHERE
        if isinstance(cell, bool) or not isinstance(cell, int | float) or not 0 <= cell <= 1000:
            raise ValueError(f'holds {cell!r}; write a distance from 0 to 1000 km, or "none"')
        return float(cell)

    if not isinstance(value, list) or not value:
        raise ValueError("should be a list with a distance for each power in eirp_dbm")
    rows = value if all(isinstance(row, list) for row in value) else [value]
    return tuple(tuple(map(km, row)) for row in rows)


def _areas(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "us":
        return METROS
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
    """Base of a rule file's tables. An unknown key is an error: it may be a misspelt limit."""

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
        plan = model.plan_of("own", self.width_mhz, *spans)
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


class ReservedArea(_TomlTable):
    """The centre of an area in which other radios hold some TV channels."""

    name: str
    channels: Channels
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)


class ExclusionZone(ReservedArea):
    """A circle in which no device may use the given channels."""

    channels: Channels = ()  # empty for every channel
    radius_km: float = Field(gt=0, le=2000)


def _degrees(degrees: int, minutes: int, seconds: float) -> float:
    return degrees + minutes / 60 + seconds / 3600


# The metropolitan areas of 47 CFR 90.303.
METROS = [
    ReservedArea(name=name, channels=channels, lat=_degrees(*north), lon=-_degrees(*west))
    for name, channels, north, west in (
        ("Boston", (14, 16), (42, 21, 24.4), (71, 3, 23.2)),
        ("Chicago", (14, 15), (41, 52, 28.1), (87, 38, 22.2)),
        ("Cleveland", (14, 15), (41, 29, 51.2), (81, 49, 49.5)),
        ("Dallas/Fort Worth", (16,), (32, 47, 9.5), (96, 47, 38.0)),
        ("Detroit", (15, 16), (42, 19, 48.1), (83, 2, 56.7)),
        ("Houston", (17,), (29, 45, 26.8), (95, 21, 37.8)),
        ("Los Angeles", (14, 16, 20), (34, 3, 15.0), (118, 14, 31.3)),
        ("Miami", (14,), (25, 46, 38.4), (80, 11, 31.2)),
        ("New York", (14, 15, 16), (40, 45, 6.4), (73, 59, 37.5)),
        ("Philadelphia", (19, 20), (39, 56, 58.4), (75, 9, 19.6)),
        ("Pittsburgh", (14, 18), (40, 26, 19.2), (79, 59, 59.2)),
        ("San Francisco/Oakland", (16, 17), (37, 46, 38.7), (122, 24, 43.9)),
        ("Washington DC", (17, 18), (38, 53, 51.4), (77, 0, 31.9)),
    )
]


class LandMobile(_TomlTable):
    """The areas of land-mobile radio, and the distances to keep from their centres."""

    areas: Annotated[list[ReservedArea], BeforeValidator(_areas)]
    cochannel_km: Km
    adjacent_km: Km


_NO_LAND_MOBILE = LandMobile(areas=[], cochannel_km=0.0, adjacent_km=0.0)


class Congestion(_TomlTable):
    """The test for a less congested area.

    A site passes it in one of the `bands` if at least `open_share` of that band's channels are
    open there to a device with this power and HAAT.
    """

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
    superseded: str = ""

    @model_validator(mode="after")
    def _one_maximum(self) -> Self:
        if [self.max_eirp_dbm, self.max_height_m, self.max_haat_m].count(None) != 2:
            raise ValueError("give exactly one of max_eirp_dbm, max_height_m and max_haat_m")
        if self.max_eirp_dbm is not None and self.up_to_dbm < inf:
            raise ValueError("up_to_dbm goes with a limit on height")
        return self

    def limit(self) -> Limit:
        scope = (self.channels, self.unless_less_congested, self.up_to_dbm)
        terms = (self.source, *scope, self.superseded)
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
    less_congested: Congestion | None = None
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
    land_mobile: LandMobile = _NO_LAND_MOBILE
    exclusion_zones: list[ExclusionZone] = Field(default_factory=list)
    portable: _Device | None = None
    fixed: _Device | None = None

    @model_validator(mode="after")
    def _within_plan(self) -> Self:
        plan, levels = self.band_plan, [c for row in self.protected for c in row.channels]
        if twice := {channel for channel in levels if levels.count(channel) > 1}:
            raise ValueError(f"protected gives channel {format_channels(twice)} two levels")
        for key, device in (("portable", self.portable), ("fixed", self.fixed)):
            if device is None:
                continue
            bands = device.less_congested.bands if device.less_congested else []
            used = set(device.channels).union(*bands)
            if unknown := used - set(plan.low_edge_mhz):
                raise ValueError(
                    f"{key} names channel {format_channels(unknown)}, and band_plan has only "
                    f"{format_channels(plan.low_edge_mhz)}"
                )
            if unprotected := used.union(*map(plan.adjacent, used)) - set(levels):
                raise ValueError(
                    f"protected gives no level for channel {format_channels(unprotected)}"
                )
        for zone in self.exclusion_zones:
            if unknown := set(zone.channels) - set(plan.low_edge_mhz):
                raise ValueError(
                    f"the exclusion zone {zone.name!r} names channel {format_channels(unknown)}, "
                    f"and band_plan has only {format_channels(plan.low_edge_mhz)}"
                )
        if self.land_mobile.areas == METROS and plan != BAND_PLANS["us"]:
            raise ValueError('land_mobile.areas = "us" needs band_plan = "us"; write areas = []')
        return self


@dataclass(frozen=True)
class Rules:
    """What one set of rules allows one kind of device.

    A device may use `eirp_dbm[level]` where it is more than `cochannel_km[row][level]` outside
    every protected contour on its channel, and `adjacent_km[row][level]` outside every one on
    the channels next to it. The row is the class of its height above average terrain (HAAT).

    Attributes:
        name: What messages call the rules.
        text: The rules as one self-contained TOML file, which a run keeps.
        protected_dbu: The field strength at the contour, by channel and whether digital.
    """

    name: str
    text: str
    plan: BandPlan
    protected_dbu: Mapping[tuple[int, bool], float]
    land_mobile: LandMobile
    channels: tuple[int, ...]
    default_channels: tuple[int, ...]
    eirp_dbm: tuple[float, ...]
    haat_from_m: tuple[float, ...]
    cochannel_km: tuple[tuple[float, ...], ...]
    adjacent_km: tuple[tuple[float, ...], ...]
    limits: tuple[Limit, ...]
    congestion: Congestion | None
    exclusion_zones: tuple[ExclusionZone, ...]

    @property
    def depend_on_haat(self) -> bool:
        """Whether the ground around a site can change its channels."""
        return len(self.haat_from_m) > 1 or any(limit.on == "haat" for limit in self.limits)

    @property
    def widest_km(self) -> float:
        """The greatest distance that any device must keep from a contour."""
        return float(max(0, np.max(self.cochannel_km), np.max(self.adjacent_km)))

    def haat_class(self, haat_m: ArrayLike) -> Indices:
        """Return the row for each HAAT. One on a boundary belongs to the higher class."""
        return np.asarray(np.searchsorted(self.haat_from_m[1:], haat_m, side="right"))

    def level(self, eirp_dbm: ArrayLike) -> Indices:
        """Return the level whose distances a power must keep: the next up, if between two."""
        levels = np.array(self.eirp_dbm[:-1], np.float32)  # as exact as the power is stored
        return np.asarray(np.searchsorted(levels, np.asarray(eirp_dbm, np.float32)))

    def level_dbu(self, channel: Ints, digital: Flags) -> Floats:
        """Return the field strength that each station is protected to; NaN if none is stated."""
        stations = zip(channel.tolist(), digital.tolist(), strict=True)
        return np.array([self.protected_dbu.get(station, np.nan) for station in stations])

    def for_radio(self, *, max_eirp_dbm: float | None, land_mobile: bool) -> Self:
        """Return the rules with a radio's own limit added, and perhaps without land mobile."""
        own = () if max_eirp_dbm is None else (Limit("eirp", max_eirp_dbm, RADIO_SOURCE),)
        areas = self.land_mobile if land_mobile else _NO_LAND_MOBILE
        return replace(self, limits=self.limits + own, land_mobile=areas)


def parse_rules(text: str, device: str, *, source: str) -> Rules:
    """Return what the rules in `text` allow one kind of device."""
    file = _validated(_toml(text, source), source)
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
    zones = (
        zone.model_copy(update={"channels": zone.channels or own.channels})
        for zone in file.exclusion_zones
    )
    return Rules(
        name=source,
        text=text,
        plan=file.band_plan,
        protected_dbu=protected_dbu,
        land_mobile=file.land_mobile,
        channels=own.channels,
        default_channels=tuple(c for c in own.channels if c not in own.unused_by_default),
        eirp_dbm=tuple(own.eirp_dbm),
        haat_from_m=tuple(own.haat_from_m),
        cochannel_km=own.cochannel_km,
        adjacent_km=own.adjacent_km,
        limits=tuple(limit.limit() for limit in own.limits),
        congestion=own.less_congested,
        exclusion_zones=tuple(zones),
    )


def _toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}. {_EXAMPLE}") from None


def _validated(tables: dict[str, Any], source: str) -> _File:
    try:
        return _File.model_validate(tables)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the more useful to hear of.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])
        cause = {"extra_forbidden": "unknown key", "missing": "this key is missing"}.get(
            fault["type"], fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        )
        place = f"{source}: {key}" if key else source
        raise InputError(f"{place}: {cause}. {_EXAMPLE}") from None


# Finding a rule file, and merging in the files that it extends.

BUILT_IN = {file.stem: file for file in sorted(Path(__file__).parent.glob("*.toml"))}

_parse_once = lru_cache(maxsize=8)(parse_rules)


def rule_text(rules: str | Path) -> str:
    """Return built-in rules by name, or the rules at a path, as one self-contained TOML text."""
    if not isinstance(rules, Path):
        if rules not in BUILT_IN:
            names = " and ".join(BUILT_IN)
            raise InputError(f"There are no rules {rules!r}. Built in are {names}.")
        return read_text(BUILT_IN[rules])
    *children, (path, tables) = _with_parents(rules)
    if not children:
        return read_text(rules)
    for child_path, changes in reversed(children):
        _validated(tables, str(path))  # so that a fault is reported in the file that has it
        path, tables = child_path, _merged(tables, changes)
    _validated(tables, str(path))
    return tomli_w.dumps(tables)


def parent_files(path: Path) -> list[Path]:
    """Return the user's own files that a rule file extends, directly or through one another."""
    return [parent for parent, _ in _with_parents(path)[1:] if parent not in BUILT_IN.values()]


def _with_parents(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    """Return a file with its tables, then the file that it extends, and so on."""
    chain = [(path, _toml(read_text(path), str(path)))]
    while (name := chain[-1][1].pop("extends", None)) is not None:
        child = chain[-1][0]
        parent = BUILT_IN.get(str(name).strip().lower(), child.parent / str(name))
        if not os.path.isfile(parent):  # noqa: PTH113 - Path.is_file raises on an overlong name
            raise InputError(
                f"{child}: extends = {name!r}, but there is no such file beside it. Name "
                f"{', '.join(BUILT_IN)} or a rule file of your own."
            )
        if any(parent.samefile(earlier) for earlier, _ in chain):
            raise InputError(f"{child}: extends = {name!r} makes a rule file extend itself.")
        chain.append((parent, _toml(read_text(parent), str(parent))))
    return chain


def _merged(parent: Any, changes: Any, key: str = "") -> Any:
    """Apply a file's values to those of the file that it extends.

    Tables merge key by key. In the lists of tables below, an entry is added to the parent's, and
    replaces only one about the same thing: adding a zone must not drop all the others.
    """
    if isinstance(parent, dict) and isinstance(changes, dict):
        return parent | {key: _merged(parent.get(key), new, key) for key, new in changes.items()}
    if not (isinstance(parent, list) and isinstance(changes, list) and changes):
        return changes
    # A faulty entry is left for `_validated` to report. The new entries come first, so that the
    # number in its message is the one in the user's file.
    with contextlib.suppress(ValidationError):
        if key == "protected":
            taken = {c for row in changes for c in _Protected.model_validate(row).channels}
            rest = [(row, sorted(set(_channels(row["channels"])) - taken)) for row in parent]
            return changes + [row | {"channels": left} for row, left in rest if left]
        if key in ("limits", "exclusion_zones"):
            new = {_subject(row, key) for row in changes}
            return changes + [row for row in parent if _subject(row, key) not in new]
    return changes


def _subject(row: Any, key: str) -> object:
    """Return what an entry is about: the name of a zone, or the quantity and scope of a limit."""
    if key == "limits":
        return replace(_Limit.model_validate(row).limit(), maximum=0, source="", superseded="")
    return ExclusionZone.model_validate(row).name


def rules_for(rules: str | Path, device: str, channels: Sequence[int] = ()) -> Rules:
    """Read the rules, and check that they allow each of `channels` at all."""
    found = _parse_once(rule_text(rules), device, source=str(rules))
    if barred := set(channels) - set(found.channels):
        raise InputError(
            f"spectrum.channels: {rules} never allows a {device} device on channel "
            f"{format_channels(barred)}. Choose from {format_channels(found.channels)}."
        )
    return found


def default_channels(rules: str | Path, device: str) -> tuple[int, ...]:
    """Return the channels that the rules allow, less those that they mark as unused by default."""
    return rules_for(rules, device).default_channels
