"""The columns that describe a site's sector antenna: its azimuth, beamwidth and pattern file."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputWarning
from geodata.tables.cells import Table
from geodata.tables.headers import words
from geodata.tables.numerals import parse_number

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_DEG = {point: 22.5 * step for step, point in enumerate(_COMPASS.split())}


def azimuths_deg(table: Table, rows: NDArray[np.int64]) -> NDArray[np.float64] | None:
    """Return the azimuth of each of these rows, or None if the table has no such column."""
    degrees = _angles(table, rows, "azimuth", "from -360 to 360", lambda deg: np.abs(deg) <= 360)
    return None if degrees is None else degrees % 360


def beamwidths_deg(table: Table, rows: NDArray[np.int64]) -> NDArray[np.float64] | None:
    """Return the beamwidth of each of these rows, or None if the table has no such column."""
    return _angles(
        table, rows, "beamwidth", "above 0 and up to 360", lambda deg: (deg > 0) & (deg <= 360)
    )


def antenna_names(table: Table, rows: NDArray[np.int64]) -> NDArray[np.object_] | None:
    """Return the pattern that each of these rows names, or None if the table has no such column."""
    if "antenna" not in table.keys:
        return None
    return np.array(table.text(table.keys.index("antenna")), dtype=object)[rows]


def warn_of_unused_sector_columns(table: Table) -> None:
    """Warn of columns that seem to describe sectors, under names that are not read.

    A plain `azimuth` may be a surveyor's heading, so it is mentioned only beside a beamwidth or an
    antenna, and is never read.
    """
    likely = {
        angle: [
            name
            for column, name in enumerate(table.header)
            if angle in "".join(words(name)) and table.sample(column, 1)
        ]
        for angle in ("azimuth", "beamwidth")
    }
    if not (likely["azimuth"] and (likely["beamwidth"] or "antenna" in table.keys)):
        return
    renamings = [
        f"{names[0]!r} to {angle}_deg"
        for angle, names in likely.items()
        if names and _column(table, angle) is None
    ]
    if renamings:
        warnings.warn(
            f"{table.source}: to have its sector antennas used, rename {' and '.join(renamings)}.",
            InputWarning,
            stacklevel=2,
        )


def _column(table: Table, angle: str) -> int | None:
    names = (f"{angle}deg", f"{angle}degrees")
    return next((column for column, key in enumerate(table.keys) if key in names), None)


def _angles(
    table: Table,
    rows: NDArray[np.int64],
    angle: str,
    range_in_words: str,
    in_range: Callable[[NDArray[np.float64]], NDArray[np.bool_]],
) -> NDArray[np.float64] | None:
    column = _column(table, angle)
    if column is None:
        return None
    cells = np.array(table.text(column), dtype=object)[rows]
    in_words = _COMPASS_DEG if angle == "azimuth" else {"omni": 360.0}
    value = {
        cell: in_words.get(cell.lower(), parse_number(cell.removesuffix("deg").rstrip("°º ")))
        for cell in set(cells)
    }
    degrees = np.array([value[cell] for cell in cells], dtype=np.float64)
    unusable = (cells != "") & ~in_range(degrees)
    if unusable.any():
        warnings.warn(
            f"{table.source}, line {table.lines[rows[unusable]].min()}: {table.header[column]!r} "
            f"is not an angle {range_in_words} degrees. Sites like this ({unusable.sum():,}) "
            f"are taken to have no {angle}.",
            InputWarning,
            stacklevel=2,
        )
    return np.where(unusable, np.nan, degrees)
