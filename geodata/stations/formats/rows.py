"""What every station format yields, and the checks that turn it into `Stations`."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, InputWarning
from geodata.rules.channels import US
from geodata.stations.model import DEFAULT_HAAT_M, Stations
from geodata.tables.headers import name_key
from geodata.tables.read import Skipped
from geodata.tables.skipped_rows import account_for

Floats = NDArray[np.float64]

MAX_ERP_KW = 5000  # the most that the FCC ever licensed, to analog UHF stations
MAX_HAAT_M = 9000
ANALOG_TYPES = frozenset({"ca", "tx", "analog", "analogue", "ntsc"})
_DIGITAL_WORDS = frozenset({"digital", "atsc", "dtv", "dts", "dca", "drt", "lpd", "lpt"})


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's rows before any is judged. A number that is absent or unreadable is NaN.

    Attributes:
        faults: The rows that the format itself rules out, by reason.
        skipped: The lines that did not even make a row.
    """

    source: str
    lines: NDArray[np.int64]
    name: list[str]
    type: list[str]
    channel: Floats
    lat: Floats
    lon: Floats
    erp_kw: Floats
    haat_m: Floats
    faults: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)
    skipped: tuple[Skipped, ...] = ()


def vetted(rows: Rows) -> Stations:
    """Keep the usable rows, and warn once of all that was skipped or assumed."""
    types = list(map(name_key, rows.type))
    skipped = list(rows.skipped)
    keep = np.ones(len(rows.lines), bool)
    for reason, faulty in _faults(rows, types).items():
        skipped += [Skipped(line, reason) for line in rows.lines[keep & faulty].tolist()]
        keep &= ~faulty
    skipped.sort(key=lambda row: row.line)
    if not keep.any():
        why = f"; {account_for(skipped)}" if skipped else ""
        raise InputError(
            f"{rows.source} holds no usable station{why}. "
            'Correct the file, or set spectrum.stations to "none".'
        )

    haat_m = rows.haat_m[keep]
    _warn(rows.source, haat_m, skipped)
    names = [name or f"line {line}" for name, line in zip(rows.name, rows.lines, strict=True)]
    return Stations(
        name=np.array(names, object)[keep],
        channel=rows.channel[keep].astype(np.int64),
        lat=rows.lat[keep],
        lon=rows.lon[keep],
        erp_kw=rows.erp_kw[keep],
        haat_m=np.where(haat_m > 0, haat_m, DEFAULT_HAAT_M),
        digital=np.array([text not in ANALOG_TYPES for text in types])[keep],
        skipped=tuple(skipped),
    )


def _faults(rows: Rows, types: list[str]) -> dict[str, NDArray[np.bool_]]:
    """Return the unusable rows by reason. The first reason that applies is the one reported."""
    on_earth = (np.abs(rows.lat) <= 90) & (np.abs(rows.lon) <= 180)
    # The FCC's service codes have two letters, and all but CA and TX count as digital.
    known = [len(text) <= 2 or text in ANALOG_TYPES or text in _DIGITAL_WORDS for text in types]
    return {
        **rows.faults,
        "no TV channel from 2 to 69": ~np.isin(rows.channel, list(US.low_edge_mhz)),
        "no power": ~(rows.erp_kw > 0),
        f"an ERP above {MAX_ERP_KW:,} kW, perhaps in watts": rows.erp_kw > MAX_ERP_KW,
        "no position": ~on_earth | ((rows.lat == 0) & (rows.lon == 0)),
        f"a HAAT beyond {MAX_HAAT_M:,} m": np.abs(rows.haat_m) > MAX_HAAT_M,
        "a type that is not digital, analog or an FCC service code": ~np.array(known, bool),
    }


def _warn(source: str, haat_m: Floats, skipped: list[Skipped]) -> None:
    defaulted, negative = int((~(haat_m > 0)).sum()), int((haat_m < 0).sum())
    if not defaulted and not skipped:
        return
    detail = f" ({defaulted - negative:,} give none, {negative:,} a negative one)" * bool(negative)
    warnings.warn(
        f"{source}: {defaulted:,} of {len(haat_m):,} stations needed the default HAAT of "
        f"{DEFAULT_HAAT_M:g} m{detail}; {account_for(skipped)}.",
        InputWarning,
        stacklevel=4,
    )
