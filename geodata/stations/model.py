"""TV stations as arrays with an entry per transmitter, and the checks on the rows of a list."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import nan
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Indices, Ints
from geodata.errors import InputError, warn
from geodata.rules.model import US, BandPlan, format_channels
from geodata.stations.contours import Contours
from geodata.tables.cells import Skipped, account_for
from geodata.tables.headers import name_key

DEFAULT_HAAT_M = 30


@dataclass(frozen=True, eq=False, slots=True)
class Licence:
    """What a station list may say of a transmitter besides its position, power and HAAT.

    Attributes:
        keys: Its file number and LMS id, by which its published contour is found.
        low_power: Whether it is a Class A, low-power or translator station.
        all_round: Whether its antenna is known to send equally in all directions.
        pattern: The antenna's relative field at each degree, clockwise from north.
        above_sea_m: The antenna's height above sea level.
        mast_m: Its height above ground.
        stated_haat_m: Its height above average terrain, if the list gives one.
    """

    keys: tuple[str, ...] = ()
    low_power: bool = False
    all_round: bool = False
    pattern: Floats | None = None
    above_sea_m: float = nan
    mast_m: float = nan
    stated_haat_m: float = nan


@dataclass(frozen=True, eq=False)
class Stations:
    """The transmitters that white-space devices must protect.

    Attributes:
        name: Call signs. One station may have several transmitters.
        channel: Numbers in the band plan of the rules.
        erp_kw: Effective radiated power, in the strongest direction.
        haat_m: Antenna height above average terrain, stated or assumed.
        digital: False for an analog station.
        licences: One for each transmitter, or none at all.
        synthetic: Whether these were made up; whatever shows them must then say so.
        skipped: The rows of the file that gave no station.
    """

    name: NDArray[np.object_]
    channel: Ints
    lat: Floats
    lon: Floats
    erp_kw: Floats
    haat_m: Floats
    digital: Flags
    licences: tuple[Licence, ...] = ()
    synthetic: bool = False
    skipped: tuple[Skipped, ...] = ()

    def __len__(self) -> int:
        return len(self.name)

    def take(self, rows: Indices) -> Self:
        """Return the chosen transmitters."""
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        licences = tuple(self.licences[row] for row in rows.tolist()) if self.licences else ()
        return replace(self, licences=licences, **arrays)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class DrawnAreas:
    """Polygons that a file gives in place of transmitters, and its features that gave none."""

    contours: Contours
    skipped: tuple[Skipped, ...]


# The FCC's service codes, statuses and file numbers, as far as contours depend on them.

_LOW_POWER_SERVICES = frozenset(
    {"ca", "tx", "dc", "ld", "dca", "lpd", "lpt", "drt", "aca", "lpa", "lpx"}
)
# In the older file numbers the letters end with the service: BLDTA is a digital Class A licence.
_LOW_POWER_FILE = re.compile(r"B[A-Z]{1,4}(?:D[TV][ALT]|T[TV][AL]?)\d{6}")
_PERMITS = frozenset({"cp", "cpmod", "permit", "constructionpermit"})
_TEMPORARY = frozenset({"sta", "specialtemporaryauthority"})


def join_keys(*numbers: str) -> tuple[str, ...]:
    """Return file numbers or LMS ids in a form that does not depend on who wrote them down."""
    bare = (re.sub(r"[^A-Z0-9]", "", number.upper()) for number in numbers)
    keys = (re.sub(r"^(?:BLANK|LMS)?0*", "", number) for number in bare)
    return tuple(filter(None, keys))


def is_low_power(service: str, keys: tuple[str, ...] = ()) -> bool:
    """Tell a Class A, low-power or translator station by its service code or file number."""
    return name_key(service) in _LOW_POWER_SERVICES or any(map(_LOW_POWER_FILE.match, keys))


MAX_ERP_KW = 5000  # the most that the FCC ever licensed, to analog UHF stations
MAX_HAAT_M = 9000
MAX_MAST_M = 1000
ANALOG_TYPES = frozenset({"ca", "tx", "aca", "lpa", "lpx", "analog", "analogue", "ntsc"})
_DIGITAL_WORDS = frozenset({"digital", "atsc", "dtv", "dts", "dtx", "dca", "drt", "lpd", "lpt"})


@dataclass(frozen=True, eq=False)
class StationRows:
    """A file's rows before they are checked. A number that is absent or unreadable is NaN.

    Attributes:
        faults: The rows that the format itself rules out, by reason.
        skipped: The lines that did not even make a row.
        not_stations: The rows that are part of the format's layout, and not worth reporting.
        us_channels: Whether the format numbers channels the US way, whatever the rules do.
    """

    source: str
    lines: Ints
    name: list[str]
    type: list[str]
    status: list[str]
    channel: Floats
    lat: Floats
    lon: Floats
    erp_kw: Floats
    haat_m: Floats
    licences: list[Licence]
    faults: Mapping[str, Flags] = field(default_factory=dict)
    skipped: tuple[Skipped, ...] = ()
    not_stations: Flags | bool = False
    us_channels: bool = False


def usable_stations(rows: StationRows, plan: BandPlan, *, permits: bool) -> Stations:
    """Keep the usable rows, and warn once of all that was skipped or assumed."""
    types = list(map(name_key, rows.type))
    skipped = list(rows.skipped)
    keep = np.ones(len(rows.lines), bool) & np.logical_not(rows.not_stations)

    def leave_out(faulty: Flags | bool, reason: str) -> None:
        skipped.extend(Skipped(line, reason) for line in rows.lines[keep & faulty].tolist())
        skipped.sort(key=lambda row: row.line)
        keep[keep & faulty] = False

    for reason, faulty in _faults(rows, types, plan).items():
        leave_out(faulty, reason)
    if not keep.any():
        why = f"; {account_for(skipped)}" if skipped else ""
        raise InputError(
            f"{rows.source} holds no usable station{why}. "
            'Correct the file, or set spectrum.stations to "none".'
        )
    if not permits:
        # A white-space database holds only licences and licence applications: 47 CFR 15.713(j)(1).
        statuses = list(map(name_key, rows.status))
        for codes, what in (
            (_PERMITS, "a construction permit"),
            (_TEMPORARY, "a special temporary authority"),
        ):
            unlicensed = np.array([status in codes for status in statuses], bool)
            leave_out(unlicensed, f"{what}, protected only with spectrum.permits = true")
    if rows.us_channels and plan != US:
        warn(f"{rows.source} lists US channels, but they are read in the rules' own band plan.")

    licences = tuple(rows.licences[row] for row in np.flatnonzero(keep))
    stated_m, mast_m = rows.haat_m[keep], np.array([own.mast_m for own in licences])
    by_mast = (np.isnan(stated_m) | (stated_m == 0)) & (mast_m > DEFAULT_HAAT_M)
    _warn_of_gaps(rows.source, stated_m, int(by_mast.sum()), skipped)
    names = [name or f"line {line}" for name, line in zip(rows.name, rows.lines, strict=True)]
    return Stations(
        name=np.array(names, object)[keep],
        channel=rows.channel[keep].astype(np.int64),
        lat=rows.lat[keep],
        lon=rows.lon[keep],
        erp_kw=rows.erp_kw[keep],
        haat_m=np.select([stated_m > 0, by_mast], [stated_m, mast_m], DEFAULT_HAAT_M),
        digital=np.array([text not in ANALOG_TYPES for text in types])[keep],
        licences=licences,
        skipped=tuple(skipped),
    )


def licence(
    service: str, numbers: Sequence[str], antenna: str, haat_m: float, amsl_m: float, mast_m: float
) -> Licence:
    """Make a row's licence from its cells. The FCC's lists write 0 for an unknown height."""
    keys = join_keys(*numbers)
    return Licence(
        keys=keys,
        low_power=is_low_power(service, keys),
        all_round=antenna.upper() == "ND",
        above_sea_m=amsl_m if 0 < abs(amsl_m) <= MAX_HAAT_M else nan,
        mast_m=mast_m if 0 < mast_m <= MAX_MAST_M else nan,
        stated_haat_m=haat_m or nan,
    )


def not_a_channel_of(plan: BandPlan) -> str:
    """Return the reason for skipping a row whose channel the plan lacks."""
    return f"no TV channel of the band plan ({format_channels(plan.low_edge_mhz)})"


def _faults(rows: StationRows, types: list[str], plan: BandPlan) -> dict[str, Flags]:
    """Return the unusable rows by reason. The first reason that applies is the one reported."""
    on_earth = (np.abs(rows.lat) <= 90) & (np.abs(rows.lon) <= 180)
    # The FCC's older service codes have two letters, and all but CA and TX count as digital.
    known = [len(text) <= 2 or text in ANALOG_TYPES or text in _DIGITAL_WORDS for text in types]
    return {
        **rows.faults,
        not_a_channel_of(plan): ~np.isin(rows.channel, list(plan.low_edge_mhz)),
        "no power": ~(rows.erp_kw > 0),
        f"an ERP above {MAX_ERP_KW:,} kW, perhaps in watts": rows.erp_kw > MAX_ERP_KW,
        "no position": ~on_earth | ((rows.lat == 0) & (rows.lon == 0)),
        f"a HAAT beyond {MAX_HAAT_M:,} m": np.abs(rows.haat_m) > MAX_HAAT_M,
        "a type that is not digital, analog or an FCC service code": ~np.array(known, bool),
    }


def _warn_of_gaps(source: str, haat_m: Floats, by_mast: int, skipped: list[Skipped]) -> None:
    lacking, negative = int((~(haat_m > 0)).sum()), int((haat_m < 0).sum())
    if not lacking:
        if skipped:
            warn(f"{source}: {account_for(skipped)}.")
        return
    text = f"{lacking:,} of {len(haat_m):,} stations needed the default HAAT of {DEFAULT_HAAT_M} m"
    if negative:
        text += f" ({lacking - negative:,} give none, {negative:,} a negative one)"
    if by_mast:
        text += f", or for {by_mast:,} of them their mast's greater height"
    warn(f"{source}: {text}; {account_for(skipped)}.")
