"""What a map draws under the sites: contours, coasts, towns and the density of a large run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from reports.data import Basemap, Box, Coasts, RunData
from reports.layout.placement import KM_PER_DEGREE, Placement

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
