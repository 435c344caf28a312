"""The height of each site's antenna above ground, where the file clearly gives it."""

import math
import re
import warnings

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, InputWarning
from geodata.tables.cells import Table
from geodata.tables.headers import listing, name_key, words
from geodata.tables.numerals import parse_number

_METRES_PER_UNIT = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
}
# Never altitude or elevation: a GPS gives those above the sea, and for the surveyor.
_CLEAR_NAMES = frozenset(
    map(
        name_key,
        (
            *("antenna height", "ant height", "tx height", "mast height", "mounting height"),
            *("agl", "height agl", "antenna agl", "antenna height agl", "height above ground"),
            *("antenna height above ground", "Antennenhöhe", "hauteur antenne", "altura antena"),
        ),
    )
)
_WITH_UNIT = re.compile(r"(.*?[\d.])\s*([a-z]+)")
_TALLEST_M = 1000


def heights_m(
    table: Table, rows: NDArray[np.int64], *, height_column: str | None
) -> NDArray[np.float64]:
    """Return the height for each of these rows, NaN where there is none."""
    if height_column is not None:
        column: int | None = table.chosen(height_column, option="sites.height_column")
    else:
        column = _height_column(table)
    if column is None:
        return np.full(len(rows), np.nan)

    scale = _split_unit(table.header[column])[1] or 1.0
    cells = np.array(table.text(column), dtype=object)[rows]
    value = {cell: _metres(cell, scale, table.decimal_mark) for cell in set(cells)}
    height_m = np.array([value[cell] for cell in cells], dtype=np.float64)
    unusable = (cells != "") & ~((height_m > 0) & (height_m <= _TALLEST_M))
    if unusable.any():
        warnings.warn(
            f"{table.source}, line {table.lines[rows[unusable]].min()}: {table.header[column]!r} "
            f"is not a height above 0 and up to {_TALLEST_M:,} m. Sites like this "
            f"({unusable.sum():,}) get the scenario's propagation.tx_height_m.",
            InputWarning,
            stacklevel=2,
        )
    return np.where(unusable, np.nan, height_m)


def _height_column(table: Table) -> int | None:
    clear, vague = [], []
    for column, name in enumerate(table.header):
        key, _ = _split_unit(name)
        if (key not in _CLEAR_NAMES and key != "height") or not table.sample(column, 1):
            continue
        # height_m is our own name for it. "Height (m)" is what GPS loggers call their altitude.
        if key in _CLEAR_NAMES or name.lower() == "height_m":
            clear.append(column)
        else:
            vague.append(column)
    if len(clear) > 1:
        raise InputError(
            f"{table.source} has several columns that could be the antenna's height: "
            f"{listing([table.header[column] for column in clear])}. "
            "Name the right one with --set sites.height_column=NAME."
        )
    if vague and not clear:
        name = table.header[vague[0]]
        warnings.warn(
            f"{table.source}: column {name!r} is not used, since it may be above sea level. If it "
            f"is the antenna's height above ground, name it in sites.height_column.",
            InputWarning,
            stacklevel=2,
        )
    return clear[0] if clear else None


def _split_unit(name: str) -> tuple[str, float | None]:
    parts = words(name)
    scale = next((_METRES_PER_UNIT[part] for part in parts if part in _METRES_PER_UNIT), None)
    return "".join(part for part in parts if part not in _METRES_PER_UNIT and part != "in"), scale


def _metres(cell: str, scale: float, decimal_mark: str | None) -> float:
    if len(cell) < 40 and (found := _WITH_UNIT.fullmatch(cell.lower())):
        return parse_number(found[1], decimal_mark) * _METRES_PER_UNIT.get(found[2], math.nan)
    return parse_number(cell, decimal_mark) * scale
