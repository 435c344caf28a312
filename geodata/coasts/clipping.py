"""Land, lakes and borders for the map of one area."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geodata.coasts import gshhg
from geodata.earth.bbox import KM_PER_DEGREE, BBox, width_degrees

Shapes = NDArray[Any]

MAX_POINTS = 40_000

_M_PER_DEGREE = KM_PER_DEGREE * 1000
# Detail below this share of the box's longer side is left out.
_FINEST_SHARE = 1 / 4000


@dataclass(frozen=True)
class Backdrop:
    """What lies in a box, in longitude and latitude. Each part may be empty.

    In a box across longitude 180 the longitudes run on past 180, so that shapes stay whole.

    Attributes:
        land: All that is not sea. Lakes are not cut out of it: draw them on top.
        lakes: Lakes and wide rivers, with their islands as holes.
        borders: Between countries.
        state_borders: Between the states of the Americas and of Australia.
        accuracy_m: About how far a drawn shore may lie from the true one.
    """

    land: shapely.MultiPolygon
    lakes: shapely.MultiPolygon
    borders: shapely.MultiLineString
    state_borders: shapely.MultiLineString
    accuracy_m: float


def backdrop(bbox: BBox, *, max_points: int = MAX_POINTS) -> Backdrop:
    """Return the box's geography, as finely as its size, the data and `max_points` allow."""
    _, south, _, north = bbox
    across = width_degrees(bbox) * math.cos(math.radians((south + north) / 2))
    wanted_m = max(across, north - south) * _M_PER_DEGREE * _FINEST_SHARE
    resolution = _resolution_for(wanted_m)
    data_m = gshhg.ACCURACY_M[resolution]

    shores = gshhg.layer("gshhs", resolution)
    rings, level = _clipped(shores, bbox, closed=True)
    countries, _ = _clipped(gshhg.layer("countries", resolution), bbox, closed=False)
    states, _ = _clipped(gshhg.layer("states", resolution), bbox, closed=False)
    parts = [rings[level == 1], rings[level == 2], rings[level == 3], countries, states]

    tolerance_m = max(wanted_m, data_m / 4)
    parts = finest = [_simplified(shapes, tolerance_m) for shapes in parts]
    while sum(shapely.get_num_coordinates(shapes).sum() for shapes in parts) > max_points:
        tolerance_m *= 1.5
        parts = [_simplified(shapes, tolerance_m) for shapes in finest]
    land, lakes, islands, countries, states = parts
    return Backdrop(
        land=_polygons(_merged(land)),
        lakes=_polygons(shapely.difference(_merged(lakes), _merged(islands))),
        borders=shapely.MultiLineString(list(countries)),
        state_borders=shapely.MultiLineString(list(states)),
        accuracy_m=max(data_m, tolerance_m),
    )


def _resolution_for(wanted_m: float) -> str:
    """Return the coarsest resolution that is fine enough, or else the finest that is installed."""
    installed = gshhg.installed_resolutions() or [gshhg.ALWAYS_INSTALLED]
    fine_enough = (letter for letter in installed if gshhg.ACCURACY_M[letter] <= 2 * wanted_m)
    return next(fine_enough, installed[-1])


def _clipped(layer: gshhg.Layer, bbox: BBox, *, closed: bool) -> tuple[Shapes, NDArray[np.int8]]:
    """Return the pieces of a layer that lie in the box, and the level of each."""
    west, south, _, north = bbox
    east = west + width_degrees(bbox)
    shapes: list[shapely.Geometry] = []
    levels = []
    for turn in (0, 360):
        lines = layer.near((west - turn, south, east - turn, north))
        make = shapely.polygons if closed else shapely.linestrings
        shapes += [make(points + np.array([turn, 0])) for points in layer.points(lines)]
        levels.append(layer.level[lines])
    if west == east or south == north or not shapes:
        return np.empty(0, object), np.empty(0, np.int8)
    inside = shapely.clip_by_rect(shapes, west, south, east, north)
    pieces, source = shapely.get_parts(inside, return_index=True)
    return pieces, np.concatenate(levels)[source]


def _simplified(shapes: Shapes, tolerance_m: float) -> Shapes:
    """Simplify, and drop the shapes that are too small to be seen."""
    tolerance_degrees = tolerance_m / _M_PER_DEGREE
    west, south, east, north = shapely.bounds(shapes).T
    shapes = shapes[np.maximum(east - west, north - south) > tolerance_degrees]
    shapes = shapely.get_parts(shapely.simplify(shapes, tolerance_degrees, preserve_topology=False))
    return shapes[~shapely.is_empty(shapes)]


def _merged(polygons: Shapes) -> shapely.Geometry:
    """Return one valid shape: simplified neighbours may overlap, and 180 cuts islands in two."""
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    first, second = shapely.STRtree(valid).query(valid, predicate="intersects")
    touching = np.isin(np.arange(len(valid)), first[first != second])
    apart = np.array([*valid[~touching], shapely.union_all(valid[touching])], object)
    return _polygons(apart)


def _polygons(shapes: shapely.Geometry | Shapes) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapes)
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
