"""The FCC's list of channel assignments after the incentive auction of 2017.

`Ch` is the new channel and `PC` the old one. ERP is in kW, and every station counts as digital.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.stations.formats import plain
from geodata.stations.formats.rows import Rows
from geodata.tables.read import Table

_EAST_OF_GREENWICH = ("GU", "MP", "")  # Guam, the Northern Marianas, or no state given


def recognises(table: Table) -> bool:
    """Return whether the table has this format's own columns."""
    return all(table.find(name) is not None for name in ("facid", "ch", "lat", "lon", "erp"))


def read(table: Table) -> Rows:
    """Read the list, whose positions are packed as DDMMSS with west positive."""
    north, west, erp_kw = (table.numbers(table.require(name)) for name in ("lat", "lon", "erp"))
    rows = plain.rows_at(table, _unpacked(north), -_unpacked(west), erp_kw=erp_kw)
    faults = {"a position that is not packed as DDMMSS": np.abs(north) < 10_000}
    faults |= eastern_fault(west, plain.texts(table, "st"))
    return replace(rows, faults=faults | dict(rows.faults), us_channels=True)


def eastern_fault(west: Floats, states: list[str]) -> dict[str, NDArray[np.bool_]]:
    """Rule out rows whose longitude, written west positive, puts them in the wrong hemisphere."""
    eastern = np.array([state.upper() in _EAST_OF_GREENWICH for state in states], bool)
    return {"a negative longitude, where this format has west positive": (west < 0) & ~eastern}


def _unpacked(packed: Floats) -> Floats:
    """Return degrees, or NaN for digits that are no angle.

    The sign belongs to the degrees alone: Guam's -1451014 is -145° + 10′14″, or 144.83° east.
    Seconds are rounded without a carry, so 60 occurs.
    """
    degrees, rest = np.divmod(np.abs(np.where(np.isfinite(packed), packed, np.nan)), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    angle = np.copysign(degrees, packed) + minutes / 60 + seconds / 3600
    return np.where((minutes <= 60) & (seconds <= 60), angle, np.nan)
