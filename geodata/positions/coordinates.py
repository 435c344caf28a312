"""The position of each row of a table, or the reason why it has none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata.earth.bbox import inside, widen
from geodata.earth.towns import look_swapped
from geodata.errors import InputError, warn
from geodata.positions.angles import Angles, find_parts, parse_angles, read_angles, signed_by_name
from geodata.positions.names import (
    LATITUDE,
    LONGITUDE,
    POSITION_HINTS,
    AnglePart,
    Axis,
    labels_of,
    may_name_points,
)
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import listing, words

# Which columns of a table hold positions.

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
            not grid and labels[column].axis is axis and labels[column].part is AnglePart.DEGREES
        ):
            partial.append(column)
    for columns in (whole, partial):
        if numeric := [column for column in columns if _holds_numbers(table, column)]:
            # Minutes, seconds and signs are read with their degrees.
            degrees = [c for c in numeric if grid or labels[c].part in (None, AnglePart.DEGREES)]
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


# From a file's coordinate system to latitude and longitude on WGS 84.

if TYPE_CHECKING:
    from pyproj import CRS

# Agencies use a grid well beyond its official area.
_AREA_MARGIN_KM = 500


def parse_crs(crs: str, *, source: str) -> "CRS":
    """Return the coordinate system for an EPSG code, WKT or a PROJ string."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(crs.strip())
    except (CRSError, UnicodeError):
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"{source}: {crs[:60]!r} is not a known coordinate system for maps. "
            "Give its code with --crs, such as --crs EPSG:2263."
        )
    return system


def to_degrees(
    x: NDArray[np.float64], y: NDArray[np.float64], system: "CRS", *, source: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return longitudes and latitudes, infinite where a point lies outside the system."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if system.equals("EPSG:4326", ignore_axis_order=True):
        return x, y
    given = np.isfinite(x) & np.isfinite(y)
    if system.is_projected and given.any() and np.abs([x[given], y[given]]).max() <= 180:
        raise InputError(
            f"{source}: the coordinates look like degrees, but {system.name} is a projected "
            "system. Leave --crs out or, if the file itself names it, give --crs EPSG:4326."
        )
    try:
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        # pyproj takes an array of one element for a scalar, so lists are safer.
        lon, lat = np.array(transformer.transform(x.tolist(), y.tolist()), dtype=np.float64)
    except ProjError:
        raise InputError(
            f"{source}: {system.name} cannot be converted to latitude and longitude. "
            "Give another system with --crs."
        ) from None
    if system.area_of_use and given.any():
        area = widen(system.area_of_use.bounds, _AREA_MARGIN_KM)
        if inside(area, lat[given], lon[given]).mean() < 0.5:
            warn(
                f"{source}: most positions fall far outside the area that {system.name} is meant "
                "for. Check --crs, and that x and y are not swapped."
            )
    return lon, lat


__all__ = [
    "LAT",
    "LON",
    "POSITION_HINTS",
    "Located",
    "find_positions",
    "locate",
    "locate_points",
    "positions",
]

NO_POSITION = "no position"
UNREADABLE = "position is not a finite number"
AT_ZERO = "position is 0,0"
OUT_OF_RANGE = "position is out of range"
SWAPPED = "latitude and longitude look swapped"


@dataclass(frozen=True, eq=False)
class Located:
    """The position of each row.

    Attributes:
        lat: Degrees north on WGS 84, or NaN.
        lon: Degrees east, likewise.
        problem: Why a position is NaN; empty for the others.
        columns: The columns that they were read from, if they came from a table.
    """

    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    problem: NDArray[np.object_]
    columns: tuple[int, ...] = ()


def positions(
    table: Table,
    *,
    lat_column: str | None = None,
    lon_column: str | None = None,
    crs: str | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each row's latitude and longitude: NaN if missing, out of range or 0,0."""
    located = locate(table, lat_column=lat_column, lon_column=lon_column, crs=crs)
    return located.lat, located.lon


LAT = Meaning("lat", notations=("deg", "S", "dms", "dms-S"))
LON = Meaning("lon", notations=("deg", "W", "dms", "dms-W"))


def find_positions(
    columns: Columns, *, lat: str = "lat", lon: str = "lon", crs: str | None = None
) -> Located:
    """Read the positions of a table whose meanings include `LAT` and `LON`, or copies of them."""
    y, x = (column and str(column.index + 1) for column in map(columns.find, (lat, lon)))
    located = locate(columns.table, lat_column=y, lon_column=x, crs=crs)
    columns.use(lat, located.columns[0], unit="deg")
    columns.use(lon, located.columns[-1], unit="deg")
    return located


def locate(
    table: Table,
    *,
    lat_column: str | None = None,
    lon_column: str | None = None,
    crs: str | None = None,
) -> Located:
    """Find the columns that hold positions, and read them.

    They are, in order of preference: those named; latitude and longitude; one column of points;
    x and y. With a projected `crs`, x and y come first.
    """
    projected = crs is not None and parse_crs(crs, source=table.source).is_projected
    x_column, y_column = _choose(table, lat_column, lon_column, projected=projected)
    if x_column == y_column:
        x_cells, y_cells = _split_points(table, x_column, projected=projected)
        crs = crs or declared_srid(table, x_column)
    else:
        x_cells, y_cells = table.text(x_column), table.text(y_column)

    used = [y_column, x_column]
    if x_column == y_column:
        name = table.header[x_column]
        x = _checked(table, signed_by_name(parse_angles(x_cells), name, LONGITUDE), LONGITUDE)
        y = _checked(table, signed_by_name(parse_angles(y_cells), name, LATITUDE), LATITUDE)
    elif projected:
        x, y = table.numbers(x_column), table.numbers(y_column)
    else:
        x, y, used = _in_degrees(table, x_column, y_column)
    located = locate_points(x, y, table.lines, crs=crs, source=table.source)
    for row in np.flatnonzero(np.isnan(x) | np.isnan(y)).tolist():
        if not (x_cells[row] and y_cells[row]):
            located.problem[row] = NO_POSITION
    return replace(located, columns=tuple(dict.fromkeys(used)))


def locate_points(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    lines: NDArray[np.int64],
    *,
    crs: str | None,
    source: str,
) -> Located:
    """Check coordinates, and convert them from `crs` if there is one."""
    problem = np.full(len(x), "", dtype=object)
    problem[~(np.isfinite(x) & np.isfinite(y))] = UNREADABLE
    problem[(x == 0) & (y == 0)] = AT_ZERO
    given = problem == ""
    lon, lat = np.where(given, x, np.nan), np.where(given, y, np.nan)
    system = parse_crs(crs, source=source) if crs else None
    if system is None or system.is_geographic:
        _refuse_if_not_degrees(lon[given], lat[given], lines[given], source)
        # Some models count longitude from 0 to 360. In a file with negative ones, 285 is a typo.
        if not (lon < 0).any():
            lon = np.where((lon > 180) & (lon <= 360), lon - 360, lon)
    if system is not None:
        lon, lat = to_degrees(lon, lat, system, source=source)

    outside = given & ~_are_degrees(lon, lat)
    problem[outside] = OUT_OF_RANGE
    problem[outside & _are_degrees(lat, lon)] = SWAPPED
    usable = given & ~outside
    return Located(np.where(usable, lat, np.nan), np.where(usable, lon, np.nan), problem)


def _split_points(table: Table, column: int, *, projected: bool) -> tuple[list[str], list[str]]:
    lon_first = projected or names_lon_first(table.header[column])
    pairs = [split_point(cell, lon_first=lon_first) for cell in table.text(column)]
    x_cells, y_cells = [x for x, _ in pairs], [y for _, y in pairs]
    if lon_first is not None or is_wkt(table, column):
        return x_cells, y_cells
    # Bare pairs come in both orders, and no option could exchange the halves of one column.
    if not look_swapped(parse_angles(y_cells[:1000]).degrees, parse_angles(x_cells[:1000]).degrees):
        return x_cells, y_cells
    warn(
        f"{table.source}: the pairs in {table.header[column]!r} were read in the order that puts "
        "them near towns, which is not the usual one. Call the column lat_lon or lon_lat to say."
    )
    return y_cells, x_cells


def _are_degrees(lon: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray((np.abs(lon) <= 180) & (np.abs(lat) <= 90))


def _refuse_if_not_degrees(
    x: NDArray[np.float64], y: NDArray[np.float64], lines: NDArray[np.int64], source: str
) -> None:
    # A few bad rows are skipped. When most are bad, the rest are not to be trusted either.
    fine = _are_degrees(x, y)
    swapped = ~fine & _are_degrees(y, x)
    large = (np.abs(x) > 360) | (np.abs(y) > 360)
    if swapped.sum() > fine.sum():
        row = np.argmax(swapped)
        raise InputError(
            f"{source}, line {lines[row]}: latitude and longitude look swapped, since a latitude "
            f"of {y[row]:g} is impossible. Exchange them in the file or, for a table of sites, "
            "name the right columns with --lat-column and --lon-column."
        )
    if large.sum() > (~large).sum():
        row = np.argmax(large)
        raise InputError(
            f"{source}, line {lines[row]}: x = {x[row]:.10g}, y = {y[row]:.10g} are not degrees. "
            "If the sites' coordinates are projected, give their system with --crs, such as "
            "--crs EPSG:2263. If decimal points were lost, export the file again."
        )


def _choose(
    table: Table, lat_column: str | None, lon_column: str | None, *, projected: bool
) -> tuple[int, int]:
    """Return the columns of x and y, which are the same for a column of points."""
    named_x = None if lon_column is None else table.chosen(lon_column, option=LONGITUDE.option)
    named_y = None if lat_column is None else table.chosen(lat_column, option=LATITUDE.option)
    empty = None
    for kind in ("grid", "point", "degrees") if projected else ("degrees", "point", "grid"):
        if kind == "point":
            x = y = point_column(table) if named_x is None and named_y is None else None
        else:
            grid = kind == "grid"
            x = named_column(table, LONGITUDE, grid=grid) if named_x is None else named_x
            y = named_column(table, LATITUDE, grid=grid) if named_y is None else named_y
        if x is None or y is None:
            continue
        if table.sample(x, 1) and table.sample(y, 1):
            if kind == "grid" and not projected and named_x is None and named_y is None:
                _warn_of_grid_as_degrees(table, x, y)
            return x, y
        empty = empty or (x, y)
    if empty is None:
        raise InputError(_no_columns_message(table))
    return empty


def _warn_of_grid_as_degrees(table: Table, x: int, y: int) -> None:
    # GIS exports call degrees X and Y, but so might a floor plan its metres.
    lon, lat = (parse_angles(table.sample(column)).degrees for column in (x, y))
    both = np.concatenate([lon, lat])
    if (np.abs(both) <= 180).all() and np.allclose(both, both.round(1), rtol=0, atol=1e-9):
        warn(
            f"{table.source}: {table.header[x]!r} and {table.header[y]!r} were read as degrees of "
            "longitude and latitude. If they are metres, give their system with --crs."
        )


def _no_columns_message(table: Table) -> str:
    if (table.header and not any(table.header)) or np.isfinite(
        parse_angles(table.header).degrees
    ).sum() >= 2:
        return (
            f"{table.source} seems to have no header: its first row holds numbers. "
            "Add a line above it that names the columns, such as id,lat,lon. For sites you can "
            "also count the columns from 1, as in --lat-column 2 --lon-column 3."
        )
    missing = [axis for axis in (LATITUDE, LONGITUDE) if named_column(table, axis) is None]
    return (
        f"{table.source} has no column of {' or '.join(axis.word for axis in missing)}. "
        f"{table.columns_sentence()} Call the right ones lat and lon or, for sites, name them "
        "with --lat-column and --lon-column."
    )


def _in_degrees(
    table: Table, x_column: int, y_column: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[int]]:
    """Return the longitudes, the latitudes, and all the columns that they were read from."""
    for nameless in (True, False):
        lon_parts = find_parts(table, x_column, LONGITUDE, other=y_column, nameless=nameless)
        lat_parts = find_parts(table, y_column, LATITUDE, other=x_column, nameless=nameless)
        # A column with no name is trusted to hold minutes only if both axes have minutes.
        if (lon_parts.minutes is None, lon_parts.seconds is None) == (
            lat_parts.minutes is None,
            lat_parts.seconds is None,
        ):
            break
    lon, lat = read_angles(table, lon_parts, LONGITUDE), read_angles(table, lat_parts, LATITUDE)
    x, y = _checked(table, lon, LONGITUDE), _checked(table, lat, LATITUDE)
    lettered = (lon.letters != "") & (lat.letters != "")
    too_large = ((np.abs(y) > 90) | (np.abs(x) > 360)) & (np.abs(y) <= 9000)
    if (lettered & too_large).sum() > np.isfinite(x + y).sum() / 2:
        x, y = _from_nmea(x), _from_nmea(y)
    return x, y, [*lat_parts.columns, *lon_parts.columns]


def _from_nmea(packed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return degrees for angles as GPS receivers send them: 3957.582 is 39° 57.582'."""
    degrees, minutes = np.divmod(np.abs(packed), 100)
    return np.where(minutes < 60, np.copysign(degrees + minutes / 60, packed), np.nan)


def _checked(table: Table, angles: Angles, axis: Axis) -> NDArray[np.float64]:
    """Return the degrees, unless a hemisphere letter does not fit the axis."""
    wrong = ~np.isin(angles.letters, ["", *axis.letters])
    if wrong.any():
        row = int(np.argmax(wrong))
        letter = angles.letters[row]
        raise InputError(
            f"{table.source}, line {table.lines[row]}: the {axis.word} is marked {letter}"
            + (
                ", which is west in some languages and east in others. Write W or E."
                if letter == "O"
                else f", so {SWAPPED}. Exchange them, or use --lat-column and --lon-column."
            )
        )
    return angles.degrees
