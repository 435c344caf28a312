"""The columns that describe a site's antenna: its height, azimuth, beamwidth and pattern."""

import math
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, warn
from geodata.tables.cells import Table
from geodata.tables.headers import listing, name_key, words
from geodata.tables.numerals import parse_number

# The height of each site's antenna above ground, where the file clearly gives it.

_METRES_PER_UNIT = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "metros", "metri"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048),
}
# Never altitude or elevation: a GPS gives those above the sea, and for the surveyor.
_CLEAR_NAMES = frozenset(
    map(
        name_key,
        (
            *("antenna height", "ant height", "tx height", "mounting height"),
            *("agl", "height agl", "antenna agl", "antenna height agl", "height above ground"),
            *("antenna height above ground", "Antennenhöhe", "hauteur antenne", "altura antena"),
        ),
    )
)
_HEIGHT = "height|hgt|ht|hohe|hoehe|hauteur|altura|altezza|hoogte|agl|aboveground(?:level)?"
_ANTENNA = (
    "antenna|antennen?|antena|ant|tx|transmitter|radio|ap|sector|mount(?:ing)?|install(?:ation|ed)?"
    "|rad(?:iation)?cent(?:er|re)|cent(?:er|re)line|rc"
)
_STRUCTURE = "tower|twr|mast|pole|structure|struct?|support|overall|turm|pylone?|torre|mat|poste"
_FILLER = "of|the|total|de|du|la|da|della|ft|feet|m"
# Other names count if they are made of these words alone, with or without spaces.
_WORDED = re.compile(
    rf"(?:(?P<height>{_HEIGHT})|(?P<antenna>{_ANTENNA})|(?P<structure>{_STRUCTURE})|{_FILLER})"
    "{1,8}"
)
_OTHER_HEIGHTS = frozenset(
    ("amsl", "asl", "msl", "sea", "terrain", "haat", "geoid", "ellipsoid", "ellipsoidal", "gps")
) | {"building", "rx", "receiver", "client", "cpe", "tree", "clutter", "image", "unit", "units"}
_WITH_UNIT = re.compile(r"(.*?[\d.])\s*([a-z]+|')\.?(?: agl)?")
_TALLEST_M = 1000


def heights_m(
    table: Table, rows: NDArray[np.int64], *, height_column: str | None, of_clients: bool = False
) -> NDArray[np.float64]:
    """Return the height for each of these rows, NaN where there is none.

    `of_clients` words the messages for a file of clients, in which no column can be named.
    """
    remedy = "call it height_m" if of_clients else "name it with --set sites.height_column=NAME"
    if height_column is not None:
        column: int | None = table.chosen(height_column, option="sites.height_column")
    else:
        column = _height_column(table, remedy)
    if column is None:
        return np.full(len(rows), np.nan)

    cells = np.array(table.text(column), dtype=object)[rows]
    height_m = _column_m(table, column)[rows]
    unusable = (cells != "") & ~((height_m > 0) & (height_m <= _TALLEST_M))
    if unusable.any():
        which, key = ("Clients", "rx_height_m") if of_clients else ("Sites", "tx_height_m")
        warn(
            f"{table.source}, line {table.lines[rows[unusable]].min()}: {table.header[column]!r} "
            f"is not a height above 0 and up to {_TALLEST_M:,} m. {which} like this "
            f"({unusable.sum():,}) get the scenario's propagation.{key}."
        )
    return np.where(unusable, np.nan, height_m)


def _column_m(table: Table, column: int) -> NDArray[np.float64]:
    """Return a column in metres, by the unit in each cell, in a column of units, or in its name."""
    scale = _split_unit(table.header[column])[1]
    unit_column = None if scale else _unit_column(table, column)
    units = [""] * len(table) if unit_column is None else table.text(unit_column)
    cells = list(zip(table.text(column), units, strict=True))
    value = {
        (cell, unit): _metres(
            cell, _METRES_PER_UNIT.get(unit.lower(), scale or 1.0), table.decimal_mark
        )
        for cell, unit in set(cells)
    }
    return np.array([value[cell] for cell in cells], dtype=np.float64)


def _unit_column(table: Table, column: int) -> int | None:
    for other, key in enumerate(table.keys):
        subject = re.sub("units?$|uom$", "", key)
        if subject != key and (subject in table.keys[column] if subject else other == column + 1):
            return other
    return None


def _height_column(table: Table, remedy: str) -> int | None:
    """Return the column of the antenna's own height, or else that of the tower that carries it."""
    clear, antenna, structure, vague = [], [], [], []
    for column, name in enumerate(table.header):
        key, _ = _split_unit(name)
        worded = _WORDED.fullmatch(key)
        # height_m is our own name for it. "Height (m)" is what GPS loggers call their altitude.
        if key in _CLEAR_NAMES or name.lower() == "height_m":
            clear.append(column)
        elif worded and worded["height"] and worded["antenna"]:
            antenna.append(column)
        elif worded and worded["height"] and (worded["structure"] or re.search("agl|ground", key)):
            structure.append(column)
        elif "height" in words(name) and _OTHER_HEIGHTS.isdisjoint(words(name)):
            vague.append(column)
    clear, antenna, structure, vague = (
        [column for column in columns if table.sample(column, 1)]
        for columns in (clear, antenna, structure, vague)
    )
    likely = clear or antenna or structure
    if likely:
        _check_that_they_agree(table, likely, remedy, refuse=bool(clear))
        return likely[0]
    if vague:
        warn(
            f"{table.source}: column {table.header[vague[0]]!r} is not used, since it may be above "
            f"sea level. If it is the antenna's height above ground, {remedy}."
        )
    return None


def _check_that_they_agree(table: Table, columns: list[int], remedy: str, *, refuse: bool) -> None:
    # One height in metres and in feet differs only by rounding.
    first = _column_m(table, columns[0]) if len(columns) > 1 else np.nan
    others = (_column_m(table, column) for column in columns[1:])
    if all(np.allclose(first, other, rtol=0, atol=0.7, equal_nan=True) for other in others):
        return
    problem = (
        f"{table.source} has several columns that could be the antenna's height: "
        f"{listing([table.header[column] for column in columns])}."
    )
    remedy = f"Choose one, and {remedy}."
    if refuse:
        raise InputError(f"{problem} {remedy}")
    warn(f"{problem} The first is used. {remedy}")


def _split_unit(name: str) -> tuple[str, float | None]:
    parts = words(name)
    scale = next((_METRES_PER_UNIT[part] for part in parts if part in _METRES_PER_UNIT), None)
    if scale is None and "".join(parts).endswith(("ft", "feet")):  # as in TOWERHTFT
        scale = _METRES_PER_UNIT["ft"]
    return "".join(part for part in parts if part not in _METRES_PER_UNIT and part != "in"), scale


def _metres(cell: str, scale: float, decimal_mark: str | None) -> float:
    if len(cell) < 40 and (found := _WITH_UNIT.fullmatch(cell.lower())):
        return parse_number(found[1], decimal_mark) * _METRES_PER_UNIT.get(found[2], math.nan)
    return parse_number(cell, decimal_mark) * scale


# The columns that describe a site's sector antenna: its azimuth, beamwidth and pattern file.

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
        warn(f"{table.source}: to have its sector antennas used, rename {' and '.join(renamings)}.")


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
        warn(
            f"{table.source}, line {table.lines[rows[unusable]].min()}: {table.header[column]!r} "
            f"is not an angle {range_in_words} degrees. Sites like this ({unusable.sum():,}) "
            f"are taken to have no {angle}."
        )
    return np.where(unusable, np.nan, degrees)
