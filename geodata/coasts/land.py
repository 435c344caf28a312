"""Whether a position is on land."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from geodata.coasts import gshhg
from geodata.earth.bbox import wrap_longitude


def on_land(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.bool_]:
    """Tell which positions lie in neither the sea nor a lake, to about 1 km. NaN is not on land.

    The finer shores of the extra `coasts` are never used, so that no result depends on it.
    """
    lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), wrap_longitude(lon))
    known = np.isfinite(lat) & np.isfinite(lon)
    land = np.zeros(lat.shape, np.bool_)
    if known.any():
        land[known] = _innermost_level(lat[known], lon[known]) % 2 == 1
    return land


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
