"""Where a map puts things: the sites, and the contours, coasts, towns and grid under them."""

from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from _aegis.arrays import Floats
from reports.data import Basemap, Box, Coasts, RunData

KM_PER_DEGREE = 111.2
_SMALLEST_VIEW_KM = 1.5
# An outlier lies beyond both: ten times the distance that holds three sites in four, and 100 km.
_OUTLIER_FACTOR = 10
_OUTLIER_KM = 100


@dataclass(frozen=True, eq=False)
class Placement:
    """Positions of the sites: longitude and latitude, or a drawing of the conflict graph.

    Longitudes run on past 180 where that keeps the sites together. Boxes are (left, bottom, right,
    top): `view` holds all but the `outliers`, and `area` is the study area.
    """

    x: Floats
    y: Floats
    geographic: bool
    view: Box
    area: Box | None = None
    outliers: int = 0

    def unwrap(self, lon: ArrayLike) -> Floats:
        """Return longitudes on the copy of the world that the sites are drawn on."""
        return _around(lon, (self.view[0] + self.view[2]) / 2)

    def in_view(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Return which points lie in the opening view."""
        left, bottom, right, top = self.view
        return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def place(data: RunData) -> Placement:
    """Place the sites on the map or, if they have no coordinates, lay out their conflicts."""
    if not data.has_coordinates:
        x, y = _graph_layout(data).T
        return Placement(x, y, geographic=False, view=_box(x, y, least=(1, 1)))

    lat, lon = data.sites["lat"].to_numpy(float), data.sites["lon"].to_numpy(float)
    lon = _around(lon, float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)))
    middle_lat, middle_lon = float(np.median(lat)), float(np.median(lon))
    east_km = KM_PER_DEGREE * max(0.01, np.cos(np.radians(middle_lat)))
    away_km = np.hypot((lon - middle_lon) * east_km, (lat - middle_lat) * KM_PER_DEGREE)
    typical_km = np.quantile(away_km, 0.75, method="higher")
    near = away_km <= max(_OUTLIER_KM, _OUTLIER_FACTOR * typical_km)
    least = (_SMALLEST_VIEW_KM / east_km, _SMALLEST_VIEW_KM / KM_PER_DEGREE)
    view = _box(lon[near], lat[near], least=least)
    area = _study_area(data.bbox, middle_lon) if data.bbox else None
    if area and data.summary["synthetic_sites"] and near.all():
        view = _box(np.r_[lon, area[::2]], np.r_[lat, area[1::2]], least=least)
    elif area and not (data.setting("sites.bbox") or data.setting("sites.place")):
        # The area is then only the sites' own extent, and its edge would run through some.
        margin = (view[2] - view[0] + view[3] - view[1]) / 100
        area = (area[0] - margin, area[1] - margin, area[2] + margin, area[3] + margin)
    return Placement(lon, lat, True, view, area, outliers=int((~near).sum()))


def _around(lon: ArrayLike, centre: float) -> Floats:
    degrees = np.asarray(lon, np.float64)
    return degrees - 360 * np.round((degrees - centre) / 360)


def _box(x: Floats, y: Floats, *, least: tuple[float, float]) -> Box:
    pad_x, pad_y = max(0, least[0] - np.ptp(x)) / 2, max(0, least[1] - np.ptp(y)) / 2
    left, right = float(x.min() - pad_x), float(x.max() + pad_x)
    return left, float(y.min() - pad_y), right, float(y.max() + pad_y)


def _study_area(bbox: Box, near_lon: float) -> Box:
    west, south, east, north = bbox
    half = (east - west + (360 if west > east else 0)) / 2
    centre = float(_around(west + half, near_lon))
    return centre - half, south, centre + half, north


# A drawing of the conflict graph, for runs whose sites have no coordinates.

_MAX_SPRING_NODES = 300  # springs cost the square of the nodes
_PIVOTS = 12
_WIDTH = 200.0


def _graph_layout(data: RunData) -> Floats:
    """Return a point for each site: each connected component drawn apart, the largest first."""
    n = len(data.sites)
    linked = np.ones(len(data.conflict_neighbours))
    start = data.conflict_start.astype(np.int32)  # SciPy 1.14 finds paths only with 32-bit indices
    graph = csr_array((linked, data.conflict_neighbours, start), shape=(n, n))
    _, label = csgraph.connected_components(graph, directed=False)
    sizes = np.bincount(label)
    order = np.lexsort((label, -sizes[label]))
    graph = graph[order][:, order]
    sizes = np.sort(sizes)[::-1]

    points = np.empty((n, 2))
    rng, refine = np.random.default_rng(0), n <= _MAX_SPRING_NODES
    sides = np.sqrt(sizes)
    centres = _pack_squares(sides)
    for stop, size, side, centre in zip(np.cumsum(sizes), sizes, sides, centres, strict=True):
        rows = slice(stop - size, stop)
        shape = _ring(size) if size < 4 else _component(graph[rows, rows], rng, refine=refine)
        points[order[rows]] = centre + shape * (side - 0.8) / 2
    points -= points.mean(axis=0)
    return points * _WIDTH / max(1.0, float(np.ptp(points)))


def _pack_squares(sides: Floats) -> Floats:
    """Return the centres of squares, largest first, stacked in columns to fill a wide box."""
    height = max(sides[0], np.sqrt(np.square(sides).sum() / 1.6))
    centres = np.empty((len(sides), 2))
    left, filled, width = 0.0, 0.0, sides[0]
    for i, side in enumerate(sides):
        if filled + side > height:
            left, filled, width = left + width, 0.0, side
        centres[i] = left + width / 2, -(filled + side / 2)
        filled += side
    return centres


def _ring(size: int) -> Floats:
    angle = np.arange(size) * 2 * np.pi / size
    points: Floats = np.column_stack([np.cos(angle), np.sin(angle)]) * (size > 1)
    return points


def _component(graph: "csr_array[np.float64]", rng: np.random.Generator, *, refine: bool) -> Floats:
    """Return a drawing of a connected graph in the square from -1 to 1."""
    points = _pivot_scaling(graph, rng)
    if refine:
        start = dict(enumerate(nx.rescale_layout(points).tolist()))
        sprung = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph), pos=start)
        points = np.array([sprung[node] for node in range(len(points))])
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(points / np.abs(points).max())


def _pivot_scaling(graph: "csr_array[np.float64]", rng: np.random.Generator) -> Floats:
    """Scale the hops from a few far-apart nodes down to two axes (Brandes and Pich's Pivot MDS)."""
    hops = [csgraph.shortest_path(graph, unweighted=True, indices=0)]
    while len(hops) < min(_PIVOTS, graph.shape[0]):
        farthest = int(np.min(hops, axis=0).argmax())
        hops.append(csgraph.shortest_path(graph, unweighted=True, indices=farthest))
    # Without jitter, nodes with the same hops would land on one point.
    squared = np.square(np.array(hops).T + rng.uniform(-0.4, 0.4, (graph.shape[0], len(hops))))
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    axes, spread, _ = np.linalg.svd(squared, full_matrices=False)
    return np.asarray(axes[:, :2] * np.sqrt(spread[:2]))


# Contours and coasts, on the copy of the world that the sites are drawn on.

_CONTOUR_TOLERANCE_KM = 0.02
_MOST_CONTOUR_POINTS = 400_000
_FARTHEST_LATITUDE = 85


@dataclass(frozen=True)
class CoastSheet:
    """The coasts within a box. Polygons are cut at its edge, which is no shore."""

    box: Box
    coasts: Coasts

    @property
    def has_water(self) -> bool:
        """Whether there is a lake or any sea."""
        all_land = self.coasts.land.area > 0.9999 * shapely.box(*self.box).area
        return not (all_land and self.coasts.lakes.is_empty)


def coast_sheet(
    basemap: Basemap, placement: Placement, times: float, least_km: float = 0
) -> CoastSheet | None:
    """Return the coasts in a square that is so many `times` as wide as the view, or `least_km`."""
    west, south, east, north = placement.view
    lon, lat = (west + east) / 2, (south + north) / 2
    narrowing = max(0.05, float(np.cos(np.radians(lat))))
    half = max(times * max((east - west) * narrowing, north - south), least_km / KM_PER_DEGREE) / 2
    half_lon = min(179.0, half / narrowing)
    south, north = np.clip([lat - half, lat + half], -_FARTHEST_LATITUDE, _FARTHEST_LATITUDE)
    west, east = lon - half_lon, lon + half_lon
    turns = 360 * ((west + 180) // 360)
    asked = (west - turns, float(south), (east + 180) % 360 - 180, float(north))
    coasts = basemap.coasts(asked) if south < north else None
    if coasts is None:
        return None
    land, lakes, borders = (
        affinity.translate(part, turns) for part in (coasts.land, coasts.lakes, coasts.borders)
    )
    box = (west, float(south), east, float(north))
    return CoastSheet(box, replace(coasts, land=land, lakes=lakes, borders=borders))


def contours_to_draw(data: RunData, placement: Placement) -> pd.DataFrame:
    """Return the contours with a simplified `outline`, and the `closed_area` of their channel."""
    table = data.contours
    lon = placement.unwrap(table["lon"])
    points = max(1, shapely.get_num_coordinates(table["outline"].to_numpy(object)).sum())
    tolerance_km = _CONTOUR_TOLERANCE_KM * max(1, points / _MOST_CONTOUR_POINTS) ** 2
    margin_km = np.nan_to_num((table["closed_within_km"] - table["radius_km"]).to_numpy(float))
    shift = lon - table["lon"].to_numpy(float)
    outlines, closed = np.empty((2, len(table)), object)
    for i, (outline, lat) in enumerate(zip(table["outline"], table["lat"], strict=True)):
        km = KM_PER_DEGREE * np.array([max(0.01, np.cos(np.radians(lat))), 1])
        flat = shapely.simplify(_moved(outline, km, 0), tolerance_km)
        grown = shapely.simplify(flat.buffer(margin_km[i]), tolerance_km)
        outlines[i], closed[i] = (_moved(shape, 1 / km, shift[i]) for shape in (flat, grown))
    return table.assign(lon=lon, outline=outlines, closed_area=closed)


def lines_of(shapes: Any) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the rings and lines of one shape or of several, and the shape that each is from.

    Holes run the other way round than outer rings, so that filling leaves them open.
    """
    parts = np.atleast_1d(np.asarray(shapes, object))
    owner = np.arange(len(parts))
    for _ in range(2):  # a collection may hold multi-part shapes
        parts, inner = shapely.get_parts(parts, return_index=True)
        owner = owner[inner]
    rings, polygon = shapely.get_rings(parts, return_index=True)
    is_outer = np.diff(polygon, prepend=-1) > 0
    rings = np.where(shapely.is_ccw(rings) == is_outer, rings, shapely.reverse(rings))
    is_line = shapely.get_dimensions(parts) == 1
    owner = np.concatenate([owner[polygon], owner[is_line]])
    order = np.argsort(owner, kind="stable")
    return np.concatenate([rings, parts[is_line]])[order], owner[order]


def _moved(shape: BaseGeometry, scale: NDArray[np.float64], east: float) -> BaseGeometry:
    return shapely.transform(shape, lambda points: points * scale + (east, 0))


# The towns that a map names and shades.

_MOST_IN_VIEW = 2000
_MOST_ELSEWHERE = 1000


def towns_to_draw(basemap: Basemap, placement: Placement) -> pd.DataFrame:
    """Return the largest towns in the opening view and outside it, the largest first."""
    towns = basemap.towns.assign(lon=placement.unwrap(basemap.towns["lon"]))
    towns = towns.round(4).sort_values("population", ascending=False, kind="stable")
    inside = placement.in_view(towns["lon"].to_numpy(float), towns["lat"].to_numpy(float))
    wanted_inside = inside & (inside.cumsum() <= _MOST_IN_VIEW)
    return towns[wanted_inside | (~inside & ((~inside).cumsum() <= _MOST_ELSEWHERE))]


# All the sites of a large run, added up in the cells of a grid.

_MOST_CELLS_ACROSS = 220
_LEAST_MEAN_SITES = 12  # with fewer in a cell, the picture would be mostly chance


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of `width` by `height` degrees. Cell (0, 0) has its corner at `west` and `south`.

    `cells` has a row for each cell that holds a site: its `column`, `row`, area in `km2` and
    number of `sites`, and the sums that were asked for.
    """

    west: float
    south: float
    width: float
    height: float
    cells: pd.DataFrame


def density_grid(placement: Placement, by_site: pd.DataFrame) -> Grid:
    """Add up each column of `by_site`, which has a row per site, in cells that are about square."""
    west, south, east, north = placement.view
    narrowing = max(0.05, float(np.cos(np.radians((south + north) / 2))))
    height = max((east - west) * narrowing, north - south) / _MOST_CELLS_ACROSS
    while True:
        width = height / narrowing
        column = np.floor((placement.x - west) / width).astype(np.int64)
        row = np.floor((placement.y - south) / height).astype(np.int64)
        cells = by_site.assign(sites=1, column=column, row=row).groupby(["column", "row"]).sum()
        if len(cells) * _LEAST_MEAN_SITES <= len(by_site) or height > north - south:
            break
        height *= 1.3
    cells = cells.reset_index()
    lat = np.radians(south + (cells["row"].to_numpy(float) + 0.5) * height)
    km2 = KM_PER_DEGREE**2 * width * height * np.maximum(1e-3, np.cos(lat))
    return Grid(west, south, width, height, cells.assign(km2=km2))
