"""Polygons laid flat, each on a map in km around its own centre, where shapely can measure them.

The map is azimuthal equidistant. It stretches a distance 150 km from the centre by under 0.01%.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from geodata.earth.projection import Floats, earth_centred_m, ground_distance_m
from geodata.stations.contours import Contours

Indices = NDArray[np.intp]

_DIRECTIONS = 128
_ANGLES = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
_UNIT = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_ROUNDING_KM = 0.002  # callers' distances from the centre may differ from ours by a metre


class FlatPolygons:
    """The contours on their maps. A circle takes no work: its two radii say everything.

    Attributes:
        centre_km: Earth-centred positions, as [contour, xyz].
        is_polygon: False for a circle.
        inner_km: Everything nearer to the centre than this is inside.
        outer_km: Everything farther from the centre than this is outside.
    """

    def __init__(self, contours: Contours) -> None:
        self.centre_km = earth_centred_m(contours.lat, contours.lon) / 1000
        self.is_polygon = ~shapely.is_missing(contours.polygon)
        self.inner_km, self.outer_km = contours.radius_km.copy(), contours.radius_km.copy()
        rows = np.flatnonzero(self.is_polygon)
        if not len(rows):
            return
        lat, lon = np.radians(contours.lat), np.radians(contours.lon)
        self._east = np.array([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
        self._north = np.array(
            [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        )

        corners, owner = shapely.get_coordinates(contours.polygon, return_index=True)
        points_km = earth_centred_m(corners[:, 1], corners[:, 0]).T / 1000
        flat = np.column_stack(self.on_map(owner, points_km))
        self._areas = shapely.set_coordinates(contours.polygon.copy(), flat)
        self._edges = shapely.boundary(self._areas)
        shapely.prepare([self._areas, self._edges])

        # How far each polygon extends in each direction.
        self._extent_km = np.zeros((len(contours), _DIRECTIONS))
        for row, own in zip(rows, np.split(flat, np.searchsorted(owner, rows[1:])), strict=True):
            self._extent_km[row] = (own @ _UNIT).max(axis=0)
            self.outer_km[row] = np.hypot(*own.T).max() + _ROUNDING_KM
        origin = np.zeros(len(rows))
        self.inner_km[rows] = -self.outside_km(rows, origin, origin) - _ROUNDING_KM

    def on_map(self, rows: Indices, points_km: Floats) -> tuple[Floats, Floats]:
        """Return where Earth-centred points, as [xyz, point], lie on the maps of these rows."""
        chord = points_km - self.centre_km.T.take(rows, axis=1)
        x, y = (
            np.einsum("ij,ij->j", chord, axis.take(rows, axis=1))
            for axis in (self._east, self._north)
        )
        ground_km = ground_distance_m(1000 * np.sqrt(np.einsum("ij,ij->j", chord, chord))) / 1000
        scale = ground_km / np.maximum(np.sqrt(x * x + y * y), 1e-12)
        return x * scale, y * scale

    def at_least_km(self, rows: Indices, x: Floats, y: Floats) -> Floats:
        """Return a quick lower bound on `outside_km`: how far past the polygon's extent each is."""
        direction = np.rint(np.arctan2(y, x) / _ANGLES[1]).astype(np.intp) % _DIRECTIONS
        along_km = x * _UNIT[0, direction] + y * _UNIT[1, direction]
        return np.asarray(along_km - self._extent_km[rows, direction])

    def contain(self, rows: Indices, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Return which points lie inside their polygons."""
        return np.asarray(shapely.contains_xy(self._areas[rows], x, y))

    def outside_km(self, rows: Indices, x: Floats, y: Floats) -> Floats:
        """Return each point's distance to the edge of its polygon, negative inside."""
        # Unlike shapely.distance, this uses the index of a prepared geometry.
        distance_km = shapely.length(shapely.shortest_line(self._edges[rows], shapely.points(x, y)))
        return np.where(self.contain(rows, x, y), -distance_km, distance_km)
