"""Warnings that positions were perhaps read in part only, in a layout that is not understood."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from geodata.errors import warn
from geodata.positions.angles import parse_angles
from geodata.positions.names import LATITUDE, LONGITUDE, AnglePart, Label, labels_of
from geodata.tables.cells import Table
from geodata.tables.headers import listing, name_key

_PART_WORDS = frozenset(("frac", "fraction", "fractional", "decimals", "offset", "remainder"))
_NORTH_SOUTH = frozenset(("n", "s", "north", "south"))
_EAST_WEST = frozenset(("e", "w", "o", "east", "west"))
_REMEDY = "Give each coordinate as signed decimal degrees, in one column."


def warn_of_partial_positions(
    table: Table, used: Collection[int], lat: NDArray[np.float64], lon: NDArray[np.float64]
) -> None:
    """Warn if most positions are whole degrees, or if a likely part of them was left unused.

    Args:
        table: The table that the positions are from.
        used: The columns that they were read from; none, if they came from geometry.
        lat: The latitudes that were read.
        lon: The longitudes.
    """
    whole = (lat % 1 == 0) & (lon % 1 == 0)
    unused = {*_unused_parts(table, used, lat, lon), *_unused_hemispheres(table, used, lat, lon)}
    if whole.mean() > 0.5:
        unused = unused or {column + 1 for column in used if _is_spare(table, column + 1, used)}
        origin = f", as read from {_names(table, used)}" if used else ""
        spare = f" If {_names(table, unused)} holds the rest, it was not used." if unused else ""
        warn(
            f"{table.source}: {whole.sum():,} of {len(whole):,} sites fall on whole degrees"
            f"{origin}, so may be up to 100 km off.{spare} {_REMEDY}"
        )
    elif unused and used:
        warn(
            f"{table.source}: {_names(table, unused)} may be part of the position, but only "
            f"{_names(table, used)} were used. Check the positions. {_REMEDY}"
        )


def _unused_parts(
    table: Table, used: Collection[int], lat: NDArray[np.float64], lon: NDArray[np.float64]
) -> list[int]:
    labels = labels_of(table.header)
    spare = [column for column in range(len(labels)) if _is_spare(table, column, used)]
    # A second position with degrees of its own is no part of the first.
    second = {
        (labels[column].axis, labels[column].rest)
        for column in spare
        if labels[column].part in (None, AnglePart.DEGREES)
    }
    is_whole = {LATITUDE: (lat % 1 == 0).mean() > 0.5, LONGITUDE: (lon % 1 == 0).mean() > 0.5}

    def looks_like_a_part(column: int, label: Label) -> bool:
        sixtieths = label.part in (AnglePart.MINUTES, AnglePart.SECONDS)
        if label.axis is None:
            return sixtieths and not label.rest and column - 1 in used
        if is_whole[label.axis] or label.rest & _PART_WORDS:
            return True
        # lat_m and lat_error_m are in metres.
        in_metres = table.keys[column].endswith("m")
        return sixtieths and not in_metres and (label.axis, label.rest) not in second

    return [column for column in spare if looks_like_a_part(column, labels[column])]


def _unused_hemispheres(
    table: Table, used: Collection[int], lat: NDArray[np.float64], lon: NDArray[np.float64]
) -> list[int]:
    """Return the columns that say south or west, where no coordinate was read as negative."""
    labels = labels_of(table.header)
    cells = {
        column: _usual_keys(table.sample(column))
        for column, key in enumerate(table.keys)
        if column not in used and key != "type"  # WiGLE's type W is WiFi
    }
    east_west = [column for column, keys in cells.items() if keys and keys <= _EAST_WEST]
    found = [c for c in east_west if cells[c] - {"e", "east"} and (lon >= 0).all()]
    for column, keys in cells.items():
        # On its own, a column of S and N is as likely to say "sí" and "no".
        label = labels[column]
        likely = east_west or label.axis or label.part or "south" in keys
        if likely and keys <= _NORTH_SOUTH and keys - {"n", "north"} and (lat >= 0).all():
            found.append(column)
        elif label.axis and label.part is AnglePart.HEMISPHERE and keys:
            degrees = lat if label.axis is LATITUDE else lon
            if keys - _NORTH_SOUTH - _EAST_WEST and (degrees >= 0).all():
                found.append(column)
    return found


def _usual_keys(cells: list[str]) -> set[str]:
    """Return the cells' keys, leaving out a few slips in a column of hemispheres."""
    keys = [name_key(cell) for cell in cells]
    fitting = [key for key in keys if key in _NORTH_SOUTH | _EAST_WEST]
    return set(fitting if len(fitting) >= 0.8 * len(keys) else keys)


def _is_spare(table: Table, column: int, used: Collection[int]) -> bool:
    """Tell whether a column holds numbers, and was not read."""
    if column in used or column >= len(table.header):
        return False
    return bool(np.isfinite(parse_angles(table.sample(column, 10)).degrees).any())


def _names(table: Table, columns: Collection[int]) -> str:
    if table.private or not all(table.header[column] for column in columns):
        numbers = ", ".join(str(column + 1) for column in sorted(columns))
        return f"column{'s' * (len(columns) > 1)} {numbers}"
    return listing([table.header[column] for column in sorted(columns)])
