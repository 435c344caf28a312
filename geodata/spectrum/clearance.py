"""How far each site lies outside the protected contours of each channel.

Comparing every site with every contour would be quadratic. Instead the sites are halved again and
again, and each half keeps only the contours that come near it, until a small matrix is left.
Distances to circles are then exact at once. Those to polygons are slow, so they start as lower
bounds, and are measured only where the caller needs them.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from _aegis.arrays import Flags, Floats, Indices
from geodata.earth import EARTH_RADIUS_M, Places, earth_centred_m, ground_distance_m
from geodata.stations.contours import Contours

_DIRECTIONS = 128
_ANGLES = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
_UNIT = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_ROUNDING_KM = 0.002  # callers' distances from the centre may differ from ours by a metre


class FlatPolygons:
    """Contours projected to km around their own centres, where shapely can measure them.

    The projection is azimuthal equidistant, and stretches a distance 150 km from the centre by
    under 0.01%. A circle needs none: its two radii are exact.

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

    def contain(self, rows: Indices, x: Floats, y: Floats) -> Flags:
        """Return which points lie inside their polygons."""
        return np.asarray(shapely.contains_xy(self._areas[rows], x, y))

    def outside_km(self, rows: Indices, x: Floats, y: Floats) -> Floats:
        """Return each point's distance to the edge of its polygon, negative inside."""
        # Unlike shapely.distance, this uses the index of a prepared geometry.
        distance_km = shapely.length(shapely.shortest_line(self._edges[rows], shapely.points(x, y)))
        return np.where(self.contain(rows, x, y), -distance_km, distance_km)


_BLOCK_PAIRS = 50_000  # a matrix of this many distances stays in the processor's cache
_ARC_PER_KM2 = 1 / (24 * (EARTH_RADIUS_M / 1000) ** 2)


class SiteBlock:
    """Some sites, and the contours near them by ascending channel.

    Attributes:
        sites: Row numbers of the sites.
        contours: Row numbers of the contours.
        channel: The channel of each of those contours.
        outside_km: Distance to the edge as [contour, site], negative inside. For a polygon it is a
            lower bound until `measure` replaces it.
    """

    def __init__(
        self, sites: Indices, points_km: Floats, near: Indices, channel: Indices, flat: FlatPolygons
    ) -> None:
        self.sites, self.contours, self.channel = sites, near, channel
        self._points_km, self._flat = points_km, flat
        middle = (points_km.min(axis=1) + points_km.max(axis=1)) / 2
        self.outside_km = _ground_km(flat.centre_km[near] - middle, points_km - middle[:, None])
        self.outside_km -= flat.outer_km[near, None]

    def measure(self, within_km: Floats, *, always: Flags, others: bool = True) -> None:
        """Measure to the polygons that may lie within each site's `within_km`.

        For contours not marked in `always`, only the least distance on a channel is made right,
        and only if it is positive: for a site inside, any negative number stands. Without
        `others` they are not measured at all.
        """
        flat = self._flat
        polygons = flat.is_polygon[self.contours]
        if not polygons.any():
            return
        near = (self.outside_km <= within_km) & (polygons & (always | others))[:, None]
        deep = self.outside_km < (flat.inner_km - flat.outer_km)[self.contours, None]
        present, first, group = np.unique(self.channel, return_index=True, return_inverse=True)
        covered = np.zeros((len(present), len(self.sites)), bool)
        for k, rows in enumerate(np.split(deep, first[1:])):
            rows.any(axis=0, out=covered[k])

        row, site = np.nonzero(near & (always[:, None] | ~covered[group]))
        contour = self.contours[row]
        x, y = flat.on_map(contour, self._points_km.take(site, axis=1))
        km = flat.at_least_km(contour, x, y)
        maybe = np.flatnonzero(km < 0)
        inside = maybe[flat.contain(contour[maybe], x[maybe], y[maybe])]
        covered[group[row[inside]], site[inside]] = True

        wanted = (km <= within_km[site]) & (always[row] | ~covered[group[row], site])
        km[wanted] = flat.outside_km(contour[wanted], x[wanted], y[wanted])
        self.outside_km[row, site] = km

    def by_channel(self) -> Iterator[tuple[int, slice]]:
        """Yield each channel that has contours here, with their rows of `outside_km`."""
        present, first = np.unique(self.channel, return_index=True)
        ends = [*first[1:].tolist(), len(self.channel)]
        yield from zip(present.tolist(), map(slice, first.tolist(), ends), strict=True)


def site_points_km(lat: Floats, lon: Floats) -> Floats:
    """Return Earth-centred positions, with x, y and z as the three rows."""
    return np.ascontiguousarray(earth_centred_m(lat, lon).T) / 1000


def clearances(points_km: Floats, contours: Contours, *, within_km: float) -> Iterator[SiteBlock]:
    """Yield blocks that hold every site at most once, with each contour up to `within_km` away."""
    flat = FlatPolygons(contours)
    reach_km = flat.outer_km + within_km
    pending = [(np.arange(points_km.shape[1]), points_km, np.argsort(contours.channel))]
    while pending:
        sites, points, near = pending.pop()
        if not len(sites):
            continue
        low, high = points.min(axis=1), points.max(axis=1)
        centres = flat.centre_km[near]
        gap = centres - centres.clip(low, high)
        # The straight line to the box is never longer than the way over the ground to a site.
        near = near[np.einsum("ij,ij->i", gap, gap) <= reach_km[near] ** 2]
        if not len(near):
            continue
        if len(sites) * len(near) <= _BLOCK_PAIRS or len(sites) == 1:
            yield SiteBlock(sites, points, near, contours.channel[near], flat)
            continue
        half = len(sites) // 2
        order = np.argpartition(points[np.argmax(high - low)], half)
        for part in (order[:half], order[half:]):
            pending.append((sites[part], points.take(part, axis=1), near))


def _ground_km(centres: Floats, points: Floats) -> Floats:
    """Return distances over the ground as [centre, point], right to a metre up to 300 km."""
    # |c - p|² = -2 c·p + |c|² + |p|², as one matrix product.
    left = np.column_stack([-2 * centres, (centres**2).sum(axis=1), np.ones(len(centres))])
    right = np.vstack([points, np.ones(points.shape[1]), (points**2).sum(axis=0)])
    squared = left @ right
    np.abs(squared, out=squared)  # rounding can take a zero just below itself
    distance_km: Floats = np.sqrt(squared)
    # The arc over a chord c is c (1 + c² / 24 R² + ...).
    squared *= _ARC_PER_KM2
    squared += 1
    distance_km *= squared
    return distance_km


def to_nearest_site_km(places: Places, sites: Places) -> Floats:
    """Return the distance from each place to the site nearest to it."""
    from scipy.spatial import KDTree

    tree = KDTree(earth_centred_m(sites.lat, sites.lon), balanced_tree=False)
    chord_m, _ = tree.query(earth_centred_m(places.lat, places.lon))
    return ground_distance_m(chord_m) / 1000


def within_reach(contours: Contours, sites: Places, within_km: float) -> Flags:
    """Return which contours cover a site or come within `within_km` of one."""
    found = np.zeros(len(contours), bool)
    for block in clearances(site_points_km(sites.lat, sites.lon), contours, within_km=within_km):
        asked = ~found[block.contours]
        if asked.any():
            block.measure(np.full(len(block.sites), within_km), always=asked, others=False)
            found[block.contours[asked]] = (block.outside_km[asked] <= within_km).any(axis=1)
    return found
