"""Positions that are possible, but probably not what was meant."""

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from geodata.earth import rough_distance_km, wrap_longitude
from geodata.errors import warn
from geodata.positions.angles import LATITUDE, LONGITUDE, AnglePart, Label, labels_of, parse_angles
from geodata.tables.cells import Table, line_list
from geodata.tables.columns import Columns
from geodata.tables.headers import name_key
from geodata.towns import full_name, in_region, regions_called, town_near

_Regions = list[tuple[str, str]]
_Signs = tuple[int, int]

_ROWS_CHECKED = 15
_FAR_KM = 25
# Minus signs are often lost but seldom added, so other mirror images need stronger evidence.
_VERY_FAR_KM = 150
_OFFSHORE_KM = 5
_BORDER_KM = 30
_MIRRORS = {
    (1, -1): "the sign of the longitude may be wrong, as when a minus is missing",
    (-1, 1): "the sign of the latitude may be wrong, as when a minus is missing",
    (-1, -1): "the signs of both coordinates may be wrong, as when a minus is missing",
    None: "latitude and longitude may be swapped",
}
_REGION_HEADING = re.compile(
    r"(?:site|loc|location|fac|facility|comm|tower|station|struc|structure|iso|us)?"
    r"(?:(?P<state>st|(?:state|province|prov|territory)+)|country|nation|pays|pais|land|paese)"
    r"(?:code|cd|abbr|abbrev|abbreviation|name|id|iso)?[23]?"
)
# These abbreviate their own regions in two letters too: PA is also Pará and Palermo.
_COUNTRIES_WITH_OWN_CODES = ("AR", "BR", "CH", "DE", "ES", "IN", "IT", "MX", "NG", "NL", "RO", "ZA")
_STATES_OF_EQUIPMENT = frozenset(("ok", "on", "in", "act"))


@dataclass(frozen=True)
class Misplacement:
    """Evidence that positions are in the wrong place, as through a lost minus sign.

    They would be mended by the factors `signs` on latitude and longitude, or else, if
    `is_swapped`, by exchanging the two.
    """

    finding: str
    signs: _Signs | None = None
    is_swapped: bool = False


def misplacement(
    table: Table, lat: Floats, lon: Floats, *, rows: Ints | None = None
) -> Misplacement | None:
    """Check some of the positions against a column of regions, and against the world's towns.

    `rows` gives the row of each position, unless there is one position for each row.
    """
    known = np.flatnonzero(np.isfinite(lat + lon))
    if not len(known):
        return None
    some = known[np.unique(np.linspace(0, len(known) - 1, _ROWS_CHECKED).astype(int))]
    lat, lon = lat[some], lon[some]
    mirrors = {s: (lon, lat) if s is None else (s[0] * lat, s[1] * lon) for s in _MIRRORS}
    mirrors = {s: mirror for s, mirror in mirrors.items() if (np.abs(mirror[0]) <= 90).all()}

    agreeing = []
    for column, names, regions in _region_columns(table, some if rows is None else rows[some]):
        if _share_inside(regions, lat, lon) >= 0.5:
            agreeing.append(regions)
            continue
        which = "a column of regions" if table.private else f"column {table.header[column]!r}"
        finding = f"{which} contradicts the positions, which lie {_whereabouts(lat, lon)}"
        for signs, mirror in mirrors.items():
            if _share_inside(regions, *mirror) > 0.5:
                return _mended_by(signs, finding, *mirror)
        if not _may_mean_something_else(names, town_near(lat[0], lon[0])[0].country):
            return Misplacement(f"{finding}.")
    if (own_km := _median_km(lat, lon)) <= _OFFSHORE_KM:
        return None

    from geodata.coasts import at_sea

    near_km = min(own_km / 4, 100)
    # A median may be the mean of two distances, so those up to twice the bound must be exact.
    distance_km = {signs: _median_km(*mirror, 2 * near_km) for signs, mirror in mirrors.items()}
    for signs in sorted(mirrors, key=distance_km.__getitem__):
        if distance_km[signs] > near_km or at_sea(*mirrors[signs]).mean() > 0.5:
            continue
        if any(_share_inside(regions, *mirrors[signs]) < 0.5 for regions in agreeing):
            continue
        adds_minus = signs and (signs[0] > 0 or min(lat) >= 0) and (signs[1] > 0 or min(lon) >= 0)
        is_at_sea = at_sea(lat, lon).mean() > 0.5
        if is_at_sea or own_km > (_FAR_KM if adds_minus else _VERY_FAR_KM):
            where = "at sea" if is_at_sea else "far from any town"
            finding = f"the positions lie {where}, {_whereabouts(lat, lon)}"
            return _mended_by(signs, finding, *mirrors[signs])
    return None


def likely_pair(table: Table, columns: Sequence[int]) -> tuple[int, int] | None:
    """Return the two neighbouring columns that, as latitude and longitude, lie nearest to towns."""
    values = {column: parse_angles(table.sample(column, 5)).degrees for column in columns[:50]}
    precise = [
        c for c, v in values.items() if len(v) and (abs(v) <= 180).all() and (v != v.round(1)).any()
    ]
    distance_km = {
        (y, x): _median_km(values[y], values[x])
        for pair in itertools.pairwise(precise)
        for y, x in (pair, pair[::-1])
        if len(values[y]) == len(values[x]) and (abs(values[y]) <= 90).all()
    }
    best = min(distance_km, key=distance_km.__getitem__, default=None)
    return best if best and distance_km[best] < _VERY_FAR_KM else None


def _region_columns(table: Table, rows: Ints) -> Iterator[tuple[int, list[str], list[_Regions]]]:
    """Yield each column of states or countries, with its cells and what they name in these rows."""
    for column, key in enumerate(table.keys):
        if heading := _REGION_HEADING.fullmatch(key):
            cells = table.text(column)
            names = [cells[row] for row in rows.tolist()]
            regions = [regions_called(name, states=bool(heading["state"])) for name in names]
            if sum(map(bool, regions)) > sum(map(bool, names)) / 2:
                yield column, names, regions


def _share_inside(regions: Sequence[_Regions], lat: Floats, lon: Floats) -> float:
    """Return the share of positions that have a town of their region about as near as any."""
    towns_in = functools.cache(in_region)
    inside = []
    for named, *position in zip(regions, lat, lon, strict=True):
        if named:
            town, any_km = town_near(*position)
            inside.append(
                any_km < 1000
                and any(
                    (country, state or town.state) == (town.country, town.state)
                    or town_near(position[0], position[1], towns_in(country, state))[1]
                    < 1.5 * any_km + _BORDER_KM
                    for country, state in named
                )
            )
    return float(np.mean(inside))


def _may_mean_something_else(names: Sequence[str], country: str) -> bool:
    codes = set(map(name_key, names)) - {""}
    is_foreign_code = country in _COUNTRIES_WITH_OWN_CODES and max(map(len, codes)) <= 3
    return is_foreign_code or codes <= _STATES_OF_EQUIPMENT


def _mended_by(signs: _Signs | None, finding: str, lat: Floats, lon: Floats) -> Misplacement:
    cause = _MIRRORS[signs]
    finding = f"{finding}, so {cause}. Mended, they would lie {_whereabouts(lat, lon)}."
    return Misplacement(finding, signs, is_swapped=signs is None)


def _whereabouts(lat: Floats, lon: Floats) -> str:
    town, distance_km = town_near(lat[0], lon[0])
    return f"{distance_km:,.0f} km from {full_name(town)} (the first at {lat[0]:.3f}, {lon[0]:.3f})"


def _median_km(lat: Floats, lon: Floats, within_km: float = np.inf) -> float:
    """Return the median distance from the positions to their nearest towns."""
    nearest = (town_near(y, x, within_km=within_km) for y, x in zip(lat, lon, strict=True))
    return float(np.median([distance_km for _, distance_km in nearest]))


_OUTLIER_KM = 200
_OUTLIER_SPREADS = 10


def outliers(lat: Floats, lon: Floats, *, among: Flags | None = None) -> Flags:
    """Tell which sites lie far from the rest, which are all or those that `among` marks.

    Far is over 200 km from the median position, and over ten times as far as the nearest four
    fifths of the sites lie. So a second city of similar size is not an outlier, and neither are
    sites that are spread over a country.
    """
    rest = slice(None) if among is None else among
    # The median is taken about the mean direction, which longitude 180 does not disturb.
    radians = np.radians(lon[rest])
    meridian = np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum()))
    middle_lon = meridian + np.median(wrap_longitude(lon[rest] - meridian))
    distance_km = rough_distance_km(lat, lon, float(np.median(lat[rest])), float(middle_lon))
    spread_km = float(np.quantile(distance_km[rest], 0.8, method="lower"))
    return distance_km > max(_OUTLIER_KM, _OUTLIER_SPREADS * spread_km)


def warn_of_outliers(lat: Floats, lon: Floats, lines: Ints, source: str) -> None:
    """Warn of sites that lie far from the rest, and name their lines."""
    far = outliers(lat, lon)
    if far.any():
        warn(
            f"{source}: {far.sum():,} of {len(lat):,} sites lie over {_OUTLIER_KM} km from the "
            f"rest ({line_list(lines[far])}). These outliers are kept, but lie outside the "
            "study area. To leave them out, correct the file or set sites.place or sites.bbox."
        )


_PART_WORDS = frozenset(("frac", "fraction", "fractional", "decimals", "offset", "remainder"))
_NORTH_SOUTH = frozenset(("n", "s", "north", "south"))
_EAST_WEST = frozenset(("e", "w", "o", "east", "west"))
_REMEDY = "Give each coordinate as signed decimal degrees, in one column."


def warn_of_partial_positions(
    columns: Columns, used: Collection[int], lat: Floats, lon: Floats
) -> None:
    """Warn if most positions are whole degrees, or if a likely part of them was left unused.

    `used` holds the columns that they were read from; none, if they came from geometry.
    """
    table = columns.table
    whole = (lat % 1 == 0) & (lon % 1 == 0)
    unused = {*_unused_parts(table, used, lat, lon), *_unused_hemispheres(table, used, lat, lon)}
    if whole.mean() > 0.5:
        unused = unused or {column + 1 for column in used if _is_spare(table, column + 1, used)}
        origin = f", as read from {columns.quoted(*sorted(used))}" if used else ""
        rest = columns.quoted(*sorted(unused))
        spare = f" If {rest} holds the rest, it was not used." if unused else ""
        warn(
            f"{table.source}: {whole.sum():,} of {len(whole):,} sites fall on whole degrees"
            f"{origin}, so may be up to 100 km off.{spare} {_REMEDY}"
        )
    elif unused and used:
        warn(
            f"{table.source}: {columns.quoted(*sorted(unused))} may be part of the position, but "
            f"only {columns.quoted(*sorted(used))} were used. Check the positions. {_REMEDY}"
        )


def _unused_parts(table: Table, used: Collection[int], lat: Floats, lon: Floats) -> list[int]:
    labels = labels_of(table.header)
    spare = [column for column in range(len(labels)) if _is_spare(table, column, used)]
    # A second position with degrees of its own is not part of the first.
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


def _unused_hemispheres(table: Table, used: Collection[int], lat: Floats, lon: Floats) -> list[int]:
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
