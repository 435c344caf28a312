"""The position of each row of a table, or the reason why it has none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from _aegis.arrays import Flags, Floats, Ints
from geodata.earth import inside, widen
from geodata.errors import InputError, warn
from geodata.positions.angles import (
    LATITUDE,
    LONGITUDE,
    POSITION_HINTS,
    AnglePart,
    Angles,
    Axis,
    find_parts,
    labels_of,
    may_name_points,
    names_negative_hemisphere,
    parse_angles,
    read_angles,
    signed_by_name,
    unpacked,
)
from geodata.positions.doubts import likely_pair, misplacement
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import words
from geodata.towns import look_swapped

__all__ = ["LAT", "LON", "POSITION_HINTS", "Located", "find_positions", "locate_points"]

# S and W count degrees southwards and westwards. With dms, 400230 is 40° 02' 30".
LAT = Meaning("lat", notations=("deg", "S", "dms", "dms-S"))
LON = Meaning("lon", notations=("deg", "W", "dms", "dms-W"))

NO_POSITION = "no position"
UNREADABLE = "position is not a finite number"
AT_ZERO = "position is 0,0"
OUT_OF_RANGE = "position is out of range"
SWAPPED = "latitude and longitude look swapped"


@dataclass(frozen=True, eq=False)
class Located:
    """The position of each row in degrees on WGS 84, or NaN and the `problem` that explains it.

    `problem` is empty for the others. `columns` is empty unless they came from a table's columns.
    """

    lat: Floats
    lon: Floats
    problem: NDArray[np.object_]
    columns: tuple[int, ...] = ()


def find_positions(
    columns: Columns, *, lat: str = "lat", lon: str = "lon", crs: str | None = None
) -> Located:
    """Find the columns that hold positions, read them, and warn if they seem misplaced.

    `lat` and `lon` name the meanings to read: `LAT` and `LON`, or renamed copies of them.
    """
    return _PositionReader(columns, {LATITUDE: lat, LONGITUDE: lon}, crs).read()


def has_positions(table: Table) -> bool:
    """Tell whether some column seems to hold positions."""
    reader = _PositionReader(Columns(table, "sites", [LAT, LON]), {LATITUDE: "lat"}, None)
    return any(reader.column(LATITUDE, rule) is not None for rule in _RULES)


# How columns are known, in order of preference: by a heading such as "lat"; as one column of
# points; by a heading such as "x"; by a pair of headings, or by the letters N, S, E and W.
_RULES = ("degrees", "point", "grid", "inferred")


class _PositionReader:
    """Reads the positions of one table."""

    def __init__(self, columns: Columns, meaning: dict[Axis, str], crs: str | None) -> None:
        self._columns, self._table, self._meaning, self._crs = columns, columns.table, meaning, crs
        self._given = {axis: columns.find(name) for axis, name in meaning.items()}
        self._notation = {axis: given.unit if given else "" for axis, given in self._given.items()}
        self._free = [c for c in range(len(self._table.header)) if not columns.is_used(c)]
        self._projected = crs is not None and parse_crs(crs, source=self._table.source).is_projected
        self._parts: dict[Axis, list[int]] = {}
        self._is_assumed = False

    def read(self) -> Located:
        table, crs = self._table, self._crs
        x_column, y_column = self._choose()
        self._parts = {LATITUDE: [y_column], LONGITUDE: [x_column]}
        if x_column == y_column:
            x_cells, y_cells = _split_points(table, x_column, projected=self._projected)
            # Extended WKT names its own coordinate system.
            points = filter(None, map(_WKT_POINT.fullmatch, table.sample(x_column)))
            crs = crs or next((f"EPSG:{point['srid']}" for point in points if point["srid"]), None)
            name = table.header[x_column]
            x = self._degrees(signed_by_name(parse_angles(x_cells), name, LONGITUDE), LONGITUDE)
            y = self._degrees(signed_by_name(parse_angles(y_cells), name, LATITUDE), LATITUDE)
        else:
            x_cells, y_cells = table.text(x_column), table.text(y_column)
            if self._projected:
                x, y = table.numbers(x_column), table.numbers(y_column)
            else:
                x, y = self._in_degrees(x_column, y_column)
        located = locate_points(
            x, y, table.lines, crs=crs, source=table.source, if_swapped=self._if_swapped()
        )
        for row in np.flatnonzero(np.isnan(x) | np.isnan(y)).tolist():
            if not (x_cells[row] and y_cells[row]):
                located.problem[row] = NO_POSITION
        both = dict.fromkeys([*self._parts[LATITUDE], *self._parts[LONGITUDE]])
        located = replace(located, columns=tuple(both))
        self._warn_if_misplaced(located, is_converted=crs is not None)
        for axis, used in self._parts.items():
            unit = crs[:40] if crs else self._notation[axis] or "deg"
            self._columns.use(self._meaning[axis], *used, unit=unit, stated=not self._is_assumed)
        return located

    def column(self, axis: Axis, rule: str) -> int | None:
        """Return the column that the user gave for an axis, or else the one that a rule finds."""
        if rule == "point":
            return None if any(self._given.values()) else self._point_column()
        if given := self._given[axis]:
            return given.index
        table, labels = self._table, labels_of(self._table.header)
        tiers = self._inferred(axis) if rule == "inferred" else self._named(axis, rule == "grid")
        for columns in tiers:
            if numeric := [column for column in columns if _holds_numbers(table, column)]:
                # Minutes, seconds and signs are read with their degrees.
                degrees = [c for c in numeric if labels[c].part in (None, AnglePart.DEGREES)]
                return self._unambiguous(numeric if rule == "grid" else degrees or numeric, axis)
        return tiers[0][0] if tiers[0] and rule != "inferred" else None

    def _choose(self) -> tuple[int, int]:
        """Return the columns of x and y, which are the same for a column of points."""
        table, fallback = self._table, None
        for rule in ("grid", "point", "degrees", "inferred") if self._projected else _RULES:
            x, y = self.column(LONGITUDE, rule), self.column(LATITUDE, rule)
            if x is None or y is None:
                continue
            fits = bool(table.sample(x, 1) and table.sample(y, 1))
            if fits and rule == "grid" and not self._projected and not any(self._given.values()):
                fits = self._check_grid_as_degrees(x, y)
            if fits:
                return x, y
            if fallback is None or table.sample(x, 1):
                fallback = x, y
        if fallback is None:
            raise InputError(self._no_columns_message())
        return fallback

    def _named(self, axis: Axis, grid: bool) -> list[list[int]]:
        """Return the columns whose whole heading names the axis, and those with a word for it."""
        other = LONGITUDE if axis is LATITUDE else LATITUDE
        names, other_names = (a.grid_names if grid else a.names for a in (axis, other))
        labels = labels_of(self._table.header)
        whole, partial = [], []
        for column in self._free:
            parts, label = set(words(self._table.header[column])), labels[column]
            if self._table.keys[column] in names:
                whole.append(column)
            elif (parts.intersection(names) and not parts.intersection(other_names)) or (
                not grid and label.axis is axis and label.part is AnglePart.DEGREES
            ):
                partial.append(column)
        return [whole, partial]

    def _inferred(self, axis: Axis) -> list[list[int]]:
        """Return the columns with one of a pair of headings, and those with the axis's letters."""
        labels = labels_of(self._table.header)

        def is_lettered(column: int) -> bool:
            cells = self._table.sample(column, 10)
            # A flat may be 12N, and a lamp may have 60 W.
            if not cells or min(len(re.findall(r"\d", cell)) for cell in cells) < 4:
                return False
            return bool(np.isin(parse_angles(cells).letters, list(axis.letters)).all())

        paired = [column for column in self._free if labels[column].axis is axis]
        return [paired, list(filter(is_lettered, self._free))]

    def _point_column(self) -> int | None:
        table = self._table
        columns = [column for column in self._free if _is_wkt(table, column)] or [
            column
            for column in self._free
            if may_name_points(table.header[column]) and any(map(_is_pair, table.sample(column)))
        ]
        if any(table.blocks[column] != table.blocks[columns[0]] for column in columns):
            raise InputError(
                f"{table.source} has several columns of points: {self._columns.quoted(*columns)}. "
                f"Name the right one with {self._settings(columns[0], columns[0])}"
            )
        return columns[0] if columns else None

    def _unambiguous(self, columns: Sequence[int], axis: Axis) -> int:
        """Return one of the columns, if they are parts of one angle or all give the same one."""
        table, first = self._table, columns[0]
        if len(columns) == 1:
            return first
        if {*columns} <= {*find_parts(table, first, axis, nameless=True).columns}:
            return first
        values = {c: read_angles(table, find_parts(table, c, axis), axis).degrees for c in columns}
        known = {c: v for c, v in values.items() if np.isfinite(v).any()}
        fullest = max(known, key=lambda column: np.isfinite(known[column]).sum(), default=first)
        # A column of packed digits beside one of degrees is the same angle once more.
        known = {c: v for c, v in known.items() if np.nanmedian(np.abs(v)) <= 360} or known
        if known and fullest not in known:
            return self._unambiguous(list(known), axis)
        # The same angle in two notations differs only by rounding: 1e-4 degrees is 11 m.
        if all((np.isnan(v) | (np.abs(v - known[fullest]) <= 1e-4)).all() for v in known.values()):
            return fullest
        flag = f"--{axis.key}-column or " if self._columns.kind == "sites" else ""
        raise InputError(
            f"{table.source} has several columns that could be the {axis.word}: "
            f"{self._columns.quoted(*known)}. Name the right one with {flag}a setting such as "
            f"{self._columns.setting(self._meaning[axis], fullest)}"
        )

    def _check_grid_as_degrees(self, x: int, y: int) -> bool:
        """Tell whether columns such as X and Y could hold degrees, and warn if that is in doubt."""
        both = np.concatenate([parse_angles(self._table.sample(c)).degrees for c in (x, y)])
        # GIS exports call degrees X and Y, but so might a floor plan its metres.
        if (np.abs(both) <= 180).all() and np.allclose(both, both.round(1), rtol=0, atol=1e-9):
            self._is_assumed = True
            warn(
                f"{self._table.source}: {self._columns.quoted(x, y)} were read as degrees of "
                "longitude and latitude. If they are metres, give their system with --crs. To "
                f"confirm degrees, add {self._settings(y, x)}"
            )
        return bool((np.abs(both) > 360).mean() <= 0.5)

    def _no_columns_message(self) -> str:
        table = self._table
        numbers = np.isfinite(parse_angles(table.header).degrees).sum()
        is_sites = self._columns.kind == "sites"
        if (table.header and not any(table.header)) or numbers >= 2:
            counted = " Or count the columns from 1, as in --lat-column 2 --lon-column 3."
            return (
                f"{table.source} seems to have no header: its first row holds numbers. Add a line "
                f"above it that names the columns, such as id,lat,lon.{counted if is_sites else ''}"
            )
        missing = [axis.word for axis in self._meaning if self.column(axis, "degrees") is None]
        flags = "--lat-column and --lon-column, or with " if is_sites else ""
        pair = likely_pair(table, self._free)
        y, x = pair or (None, None)
        which = f"If they are {self._columns.quoted(*pair)}, say so" if pair else "Name them"
        return (
            f"{table.source} has no column of {' or '.join(missing)}. {table.columns_sentence()} "
            f"{which} with {flags}{self._settings(y, x)}"
        )

    def _in_degrees(self, x_column: int, y_column: int) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes, from these columns and any that belong with them."""
        table = self._table
        for nameless in (True, False):
            lon_parts = find_parts(table, x_column, LONGITUDE, other=y_column, nameless=nameless)
            lat_parts = find_parts(table, y_column, LATITUDE, other=x_column, nameless=nameless)
            # A column with no name is trusted to hold minutes only if both axes have minutes.
            layouts = {(p.minutes is None, p.seconds is None) for p in (lon_parts, lat_parts)}
            if len(layouts) == 1:
                break
        self._parts = {LATITUDE: lat_parts.columns, LONGITUDE: lon_parts.columns}
        lon, lat = read_angles(table, lon_parts, LONGITUDE), read_angles(table, lat_parts, LATITUDE)
        x, y = self._degrees(lon, LONGITUDE), self._degrees(lat, LATITUDE)

        known = np.isfinite(x + y) & ((x != 0) | (y != 0))
        lettered = ((lon.letters != "") & (lat.letters != ""))[known]
        too_large = ((np.abs(y) > 90) | (np.abs(x) > 360))[known]
        if any(self._notation.values()) or too_large.sum() <= known.sum() / 2:
            return x, y
        parts = 2 if np.median(np.abs(y[known])) <= 9000 else 3
        new_x, new_y = unpacked(x, parts=parts), unpacked(y, parts=parts)
        if lettered.mean() > 0.5:
            self._notation = dict.fromkeys(self._notation, "dms" if parts == 3 else "dm")
            return new_x, new_y
        # Without letters, the digits could be metres, or degrees that lost their decimal point.
        is_named = labels_of(table.header)[y_column].axis or self._given[LATITUDE]
        if parts == 3 and is_named and _are_degrees(new_x, new_y)[known].mean() >= 0.95:
            return self._assume_packed(new_x, new_y)
        return x, y

    def _assume_packed(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Warn that angles are taken to be packed. Such columns often have no sign, so find it."""
        doubt = None if (x < 0).any() or (y < 0).any() else misplacement(self._table, y, x)
        lat_sign, lon_sign = doubt.signs if doubt and doubt.signs else (1, 1)
        self._notation[LATITUDE] = "dms-S" if lat_sign < 0 else "dms"
        self._notation[LONGITUDE] = "dms-W" if lon_sign < 0 else "dms"
        self._is_assumed = True
        y_column, x_column = self._parts[LATITUDE][0], self._parts[LONGITUDE][0]
        row = int(np.argmax(np.isfinite(x + y)))
        warn(
            f"{self._table.source}: {self._columns.quoted(y_column, x_column)} were read as "
            f"degrees, minutes and seconds run together, which puts line {self._table.lines[row]} "
            f"at {lat_sign * y[row]:.5f}, {lon_sign * x[row]:.5f}. If they are projected, give "
            "their system with --crs. To confirm, add "
            f"{self._settings(y_column, x_column, *self._notation.values())}"
        )
        return lon_sign * x, lat_sign * y

    def _degrees(self, angles: Angles, axis: Axis) -> Floats:
        """Apply the user's notation, and refuse a hemisphere letter that does not fit the axis."""
        wrong = ~np.isin(angles.letters, ["", *axis.letters])
        if wrong.any():
            row = int(np.argmax(wrong))
            letter = angles.letters[row]
            fault = f"so {SWAPPED}. {self._if_swapped()}"
            if letter == "O":
                fault = "which is west in some languages and east in others. Write W or E."
            raise InputError(
                f"{self._table.source}, line {self._table.lines[row]}: the {axis.word} is marked "
                f"{letter}, {fault}"
            )
        notation, degrees = self._notation[axis], angles.degrees
        if notation.startswith("dms"):
            degrees = unpacked(degrees, parts=3)
        heading = self._table.header[self._parts[axis][0]]
        if notation.endswith(axis.letters[1]) and not names_negative_hemisphere(heading, axis):
            # Counted westwards, longitudes may run on to 360.
            reversed_deg = np.where((degrees > 180) & (degrees <= 360), 360 - degrees, -degrees)
            degrees = np.where(angles.letters == "", reversed_deg, degrees)
        return degrees

    def _warn_if_misplaced(self, located: Located, *, is_converted: bool) -> None:
        is_confirmed = "deg" in self._notation.values()
        doubt = None if is_confirmed else misplacement(self._table, located.lat, located.lon)
        if doubt is None:
            return
        if is_converted:
            advice = "Check --crs, and that x and y are not swapped."
        elif doubt.signs:
            settings = []
            for sign, (axis, used) in zip(doubt.signs, self._parts.items(), strict=True):
                if sign < 0:
                    packed, letter = self._notation[axis].startswith("dms"), axis.letters[1]
                    plain, flipped = ("dms", f"dms-{letter}") if packed else ("deg", letter)
                    unit = plain if self._notation[axis] == flipped else flipped
                    settings.append(self._columns.setting(self._meaning[axis], used[0], unit))
                elif len(located.columns) == 1:  # A column of points is named for both axes.
                    settings.append(self._columns.setting(self._meaning[axis], used[0]))
            advice = f"Confirm them with the unit deg, or mend them with {' '.join(settings)}"
        else:
            advice = self._if_swapped() if doubt.is_swapped else "Check the file."
        warn(f"{self._table.source}: {doubt.finding} {advice}")

    def _if_swapped(self) -> str:
        y, x = self._parts[LATITUDE][0], self._parts[LONGITUDE][0]
        if x == y:
            return "Exchange them in the file, or call their column lat_lon or lon_lat."
        flags = "--lat-column and --lon-column, or " if self._columns.kind == "sites" else ""
        return f"Exchange them with {flags}{self._settings(x, y)}"

    def _settings(self, y: int | None, x: int | None, y_unit: str = "", x_unit: str = "") -> str:
        lat = self._columns.setting(self._meaning[LATITUDE], y, y_unit)
        return f"{lat} {self._columns.setting(self._meaning[LONGITUDE], x, x_unit)}"


def _holds_numbers(table: Table, column: int) -> bool:
    return any(any(map(str.isdigit, cell[:8])) for cell in table.sample(column, 1000))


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


def _split_points(table: Table, column: int, *, projected: bool) -> tuple[list[str], list[str]]:
    lon_first = projected or _names_lon_first(table.header[column])
    pairs = [_split_point(cell, lon_first=lon_first) for cell in table.text(column)]
    x_cells, y_cells = [x for x, _ in pairs], [y for _, y in pairs]
    if lon_first is not None or _is_wkt(table, column):
        return x_cells, y_cells
    # Bare pairs come in both orders, and no option could exchange the halves of one column.
    if not look_swapped(parse_angles(y_cells[:1000]).degrees, parse_angles(x_cells[:1000]).degrees):
        return x_cells, y_cells
    warn(
        f"{table.source}: the pairs in {table.header[column]!r} were read in the order that puts "
        "them near towns, which is not the usual one. Call the column lat_lon or lon_lat to say."
    )
    return y_cells, x_cells


def _is_wkt(table: Table, column: int) -> bool:
    """Tell whether a column holds points in well-known text."""
    return any(map(_WKT_POINT.fullmatch, table.sample(column)))


def _split_point(cell: str, *, lon_first: bool | None) -> tuple[str, str]:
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
            first, second = bracketed.groups()
            return (second, first) if lon_first is False else (first, second)
        for divider in _PAIR_DIVIDERS:
            parts = [part.strip() for part in divider.split(last_line.strip("() "))]
            if len(parts) == 2:
                return (parts[0], parts[1]) if lon_first else (parts[1], parts[0])
    return ("?", "?") if cell else ("", "")


def _names_lon_first(name: str) -> bool | None:
    """Tell whether the name of a column of pairs puts longitude first; None if it does not say."""
    for word in words(name):
        if word in LATITUDE.names or word.startswith("latl"):
            return False
        if word in LONGITUDE.names or word in ("lonlat", "lnglat"):
            return True
    return None


def _is_pair(cell: str) -> bool:
    pair = _split_point(cell, lon_first=None)
    # Whole numbers are more likely a street address, or one number with a decimal comma.
    exact = not any(part.lstrip("+-").isdigit() for part in pair)
    return exact and bool(np.isfinite(parse_angles(pair).degrees).all())


# Agencies use a grid well beyond its official area.
_AREA_MARGIN_KM = 500


def parse_crs(crs: str, *, source: str) -> CRS:
    """Return the coordinate system for an EPSG code, WKT or a PROJ string."""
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


def to_degrees(x: Floats, y: Floats, system: CRS, *, source: str) -> tuple[Floats, Floats]:
    """Return longitudes and latitudes, infinite where a point lies outside the system."""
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


def locate_points(
    x: Floats, y: Floats, lines: Ints, *, crs: str | None, source: str, if_swapped: str
) -> Located:
    """Check coordinates, and convert them from any `crs`. `if_swapped` advises on swapped axes."""
    problem = np.full(len(x), "", dtype=object)
    problem[~(np.isfinite(x) & np.isfinite(y))] = UNREADABLE
    problem[(x == 0) & (y == 0)] = AT_ZERO
    given = problem == ""
    lon, lat = np.where(given, x, np.nan), np.where(given, y, np.nan)
    system = parse_crs(crs, source=source) if crs else None
    if system is None or system.is_geographic:
        _refuse_if_not_degrees(lon[given], lat[given], lines[given], source, if_swapped)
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


def _are_degrees(lon: Floats, lat: Floats) -> Flags:
    return np.asarray((np.abs(lon) <= 180) & (np.abs(lat) <= 90))


def _refuse_if_not_degrees(x: Floats, y: Floats, lines: Ints, source: str, if_swapped: str) -> None:
    # A few bad rows are skipped. When most are bad, the rest are not to be trusted either.
    fine = _are_degrees(x, y)
    swapped = ~fine & _are_degrees(y, x)
    large = (np.abs(x) > 360) | (np.abs(y) > 360)
    if swapped.sum() > fine.sum():
        row = np.argmax(swapped)
        raise InputError(
            f"{source}, line {lines[row]}: latitude and longitude look swapped, since a latitude "
            f"of {y[row]:g} is impossible. {if_swapped}"
        )
    if large.sum() > (~large).sum():
        row = np.argmax(large)
        raise InputError(
            f"{source}, line {lines[row]}: x = {x[row]:.10g}, y = {y[row]:.10g} are not degrees. "
            "If the coordinates are projected, give their system with --crs, such as "
            "--crs EPSG:2263. If decimal points were lost, export the file again."
        )
