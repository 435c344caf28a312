"""Whether a position is on land, or at sea."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from geodata.coasts import gshhg
from geodata.earth.bbox import wrap_longitude


def on_land(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.bool_]:
    """Tell which positions lie in neither the sea nor a lake, to about 1 km. NaN is not on land.

    The finer shores of the extra `coasts` are never used, so that no result depends on it.
    """
    level = _levels(lat, lon)
    return np.asarray((level > 0) & (level % 2 == 1))


def at_sea(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.bool_]:
    """Tell which positions lie in the sea, by the same shores. Lakes and NaN are not the sea."""
    return np.asarray(_levels(lat, lon) == 0)


def _levels(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.int8]:
    lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), wrap_longitude(lon))
    known = np.isfinite(lat) & np.isfinite(lon)
    level = np.full(lat.shape, -1, np.int8)
    if known.any():
        level[known] = _innermost_level(lat[known], lon[known])
    return level


def _innermost_level(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.int8]:
    """Return the level of the innermost shore around each position, or 0 at sea."""
    shores = gshhg.layer("gshhs", gshhg.ALWAYS_INSTALLED)
    lines = shores.near((lon.min(), lat.min(), lon.max(), lat.max()))
    by_lon = np.argsort(lon)
    west, south, east, north = shores.bounds[lines].T.astype(np.float64)
    begin = np.searchsorted(lon[by_lon], west, side="left")
    end = np.searchsorted(lon[by_lon], east, side="right")
    met = np.flatnonzero(begin < end)

    level = np.zeros(len(lat), np.int8)
    for i, ring in zip(met, shores.points(lines[met]), strict=True):
        rows = by_lon[begin[i] : end[i]]
        rows = rows[(lat[rows] >= south[i]) & (lat[rows] <= north[i])]
        if len(rows):
            shore = shapely.Polygon(ring)
            shapely.prepare(shore)
            rows = rows[shapely.intersects_xy(shore, lon[rows], lat[rows])]
            level[rows] = np.maximum(level[rows], shores.level[lines[i]])
    return level
