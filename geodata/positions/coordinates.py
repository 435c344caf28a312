"""The position of each row of a table, or the reason why it has none."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geodata.earth.towns import look_swapped
from geodata.errors import InputError, InputWarning
from geodata.positions import columns
from geodata.positions.angles import Angles, parse_angles
from geodata.positions.crs import parse_crs, to_degrees
from geodata.positions.names import LATITUDE, LONGITUDE, POSITION_HINTS, Axis
from geodata.positions.split_angles import find_parts, read_angles, signed_by_name
from geodata.tables.cells import Table

__all__ = ["POSITION_HINTS", "Located", "locate", "locate_points", "positions"]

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
        crs = crs or columns.declared_srid(table, x_column)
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
    lon_first = projected or columns.names_lon_first(table.header[column])
    pairs = [columns.split_point(cell, lon_first=lon_first) for cell in table.text(column)]
    x_cells, y_cells = [x for x, _ in pairs], [y for _, y in pairs]
    if lon_first is not None or columns.is_wkt(table, column):
        return x_cells, y_cells
    # Bare pairs come in both orders, and no option could exchange the halves of one column.
    if not look_swapped(parse_angles(y_cells[:1000]).degrees, parse_angles(x_cells[:1000]).degrees):
        return x_cells, y_cells
    warnings.warn(
        f"{table.source}: the pairs in {table.header[column]!r} were read in the order that puts "
        "them near towns, which is not the usual one. Call the column lat_lon or lon_lat to say.",
        InputWarning,
        stacklevel=2,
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
            x = y = columns.point_column(table) if named_x is None and named_y is None else None
        else:
            grid = kind == "grid"
            x = columns.named_column(table, LONGITUDE, grid=grid) if named_x is None else named_x
            y = columns.named_column(table, LATITUDE, grid=grid) if named_y is None else named_y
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
        warnings.warn(
            f"{table.source}: {table.header[x]!r} and {table.header[y]!r} were read as degrees of "
            "longitude and latitude. If they are metres, give their system with --crs.",
            InputWarning,
            stacklevel=2,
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
    missing = [axis for axis in (LATITUDE, LONGITUDE) if columns.named_column(table, axis) is None]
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
