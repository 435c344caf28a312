"""Which columns of a table hold positions."""

import re
from collections.abc import Sequence

import numpy as np

from geodata.errors import InputError
from geodata.positions.angles import parse_angles
from geodata.positions.names import LATITUDE, LONGITUDE, Axis, Part, labels_of, may_name_points
from geodata.positions.split_angles import find_parts, read_angles
from geodata.tables.cells import Table
from geodata.tables.headers import listing, words

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_WKT_POINT = re.compile(
    rf"(?:srid=(?P<srid>\d{{1,6}});\s*)?(?:multi)?point\s*(?:(?:zm|z|m)\s*)?\(\s*(?:\(\s*)?"
    rf"(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+{_NUMBER}){{0,2}}\s*\)(?:\s*\))?",
    re.IGNORECASE,
)
_JSON_POINT = re.compile(rf"\[\s*({_NUMBER})\s*,\s*({_NUMBER})\s*(?:,\s*{_NUMBER}\s*)?\]")
# In order of certainty: the comma of "39,95 -75,16" does not divide the pair.
_PAIR_DIVIDERS = [re.compile(rule) for rule in (r"[;/]", r",\s", r"(?<=[NS])\s", r"\s+", ",")]
_LONGEST_POINT = 300


def named_column(table: Table, axis: Axis, *, grid: bool = False) -> int | None:
    """Return the column for one axis. A whole name comes before a word within a longer one."""
    names = axis.grid_names if grid else axis.names
    other = LONGITUDE if axis is LATITUDE else LATITUDE
    other_names = other.grid_names if grid else other.names
    labels = labels_of(table.header)
    whole, partial = [], []
    for column, name in enumerate(table.header):
        parts = words(name)
        if "".join(parts) in names:
            whole.append(column)
        elif (set(parts).intersection(names) and not set(parts).intersection(other_names)) or (
            not grid and labels[column].axis is axis and labels[column].part is Part.DEGREES
        ):
            partial.append(column)
    for columns in (whole, partial):
        if numeric := [column for column in columns if _holds_numbers(table, column)]:
            # Minutes, seconds and signs are read with their degrees.
            degrees = [c for c in numeric if grid or labels[c].part in (None, Part.DEGREES)]
            return _unambiguous(table, degrees or numeric, axis)
    return whole[0] if whole else None


def point_column(table: Table) -> int | None:
    """Return a column whose cells hold both coordinates, if there is one."""
    as_wkt, as_pair = [], []
    for column, name in enumerate(table.header):
        if is_wkt(table, column):
            as_wkt.append(column)
        elif may_name_points(name) and any(map(_is_pair, table.sample(column))):
            as_pair.append(column)
    columns = as_wkt or as_pair
    if any(table.blocks[column] != table.blocks[columns[0]] for column in columns):
        raise InputError(
            f"{table.source} has several columns of points: {_names(table, columns)}. "
            "Name the right one with both --lat-column and --lon-column."
        )
    return columns[0] if columns else None


def has_positions(table: Table) -> bool:
    """Tell whether some column seems to hold positions."""
    named = (named_column(table, LATITUDE, grid=grid) for grid in (False, True))
    return any(column is not None for column in named) or point_column(table) is not None


def is_wkt(table: Table, column: int) -> bool:
    """Tell whether a column holds points in well-known text."""
    return any(map(_WKT_POINT.fullmatch, table.sample(column)))


def split_point(cell: str, *, lon_first: bool | None) -> tuple[str, str]:
    """Return the x and y in a cell, or question marks if it holds something else.

    WKT puts x first. Where `lon_first` is None, so does a pair in square brackets, as in GeoJSON,
    and any other pair has latitude first.
    """
    if wkt := _WKT_POINT.fullmatch(cell):
        return wkt["x"], wkt["y"]
    # Socrata portals put an address above the pair.
    last_line = cell.rpartition("\n")[2]
    if len(last_line) <= _LONGEST_POINT:
        if bracketed := _JSON_POINT.search(last_line):
            return (
                (bracketed[2], bracketed[1]) if lon_first is False else (bracketed[1], bracketed[2])
            )
        for divider in _PAIR_DIVIDERS:
            parts = [part.strip() for part in divider.split(last_line.strip("() "))]
            if len(parts) == 2:
                return (parts[0], parts[1]) if lon_first else (parts[1], parts[0])
    return ("?", "?") if cell else ("", "")


def names_lon_first(name: str) -> bool | None:
    """Tell whether the name of a column of pairs puts longitude first; None if it does not say."""
    for word in words(name):
        if word in LATITUDE.names or word.startswith("latl"):
            return False
        if word in LONGITUDE.names or word in ("lonlat", "lnglat"):
            return True
    return None


def declared_srid(table: Table, column: int) -> str | None:
    """Return the coordinate system that a column of extended WKT names."""
    points = (_WKT_POINT.fullmatch(cell) for cell in table.sample(column))
    return next((f"EPSG:{point['srid']}" for point in points if point and point["srid"]), None)


def _is_pair(cell: str) -> bool:
    pair = split_point(cell, lon_first=None)
    # Whole numbers are more likely a street address, or one number with a decimal comma.
    exact = not any(part.lstrip("+-").isdigit() for part in pair)
    return exact and bool(np.isfinite(parse_angles(pair).degrees).all())


def _holds_numbers(table: Table, column: int) -> bool:
    return any(any(map(str.isdigit, cell[:8])) for cell in table.sample(column, 1000))


def _unambiguous(table: Table, columns: Sequence[int], axis: Axis) -> int:
    if len(columns) == 1:
        return columns[0]
    values = [read_angles(table, find_parts(table, c, axis), axis).degrees for c in columns]
    known = [(c, v) for c, v in zip(columns, values, strict=True) if np.isfinite(v).any()]
    if not known:
        return columns[0]
    fullest, degrees = max(known, key=lambda entry: np.isfinite(entry[1]).sum())
    # The same angle in two notations differs only by rounding: 1e-4 degrees is 11 m.
    if all((np.isnan(other) | (np.abs(other - degrees) <= 1e-4)).all() for _, other in known):
        return fullest
    raise InputError(
        f"{table.source} has several columns that could be the {axis.word}: "
        f"{_names(table, [column for column, _ in known])}. Name the right one with {axis.option} "
        "(for sites), or rename the others."
    )


def _names(table: Table, columns: Sequence[int]) -> str:
    return listing([table.header[column] for column in columns])
