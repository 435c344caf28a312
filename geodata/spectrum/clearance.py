"""How far each site lies outside the protected contours of each channel.

Comparing every site with every contour would be quadratic. Instead the sites are halved again and
again, and each half keeps only the contours that come near it, until a small matrix is left.
Distances to circles are then exact at once. Those to polygons are slow, so they start as lower
bounds, and are measured only where the caller needs them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import EARTH_RADIUS_M, Floats, earth_centred_m
from geodata.spectrum.flat_polygons import FlatPolygons, Indices
from geodata.stations.contours import Contours

_BLOCK_PAIRS = 50_000  # a matrix of this many distances stays in the processor's cache
_ARC_PER_KM2 = 1 / (24 * (EARTH_RADIUS_M / 1000) ** 2)


class Block:
    """Some sites, and the contours near them by ascending channel.

    Attributes:
        sites: Their rows.
        contours: Their rows.
        channel: Of each of those contours.
        outside_km: As [contour, site], negative inside. For a polygon it is a lower bound until
            `measure` replaces it.
    """

    def __init__(
        self, sites: Indices, points_km: Floats, near: Indices, channel: Indices, flat: FlatPolygons
    ) -> None:
        self.sites, self.contours, self.channel = sites, near, channel
        self._points_km, self._flat = points_km, flat
        middle = (points_km.min(axis=1) + points_km.max(axis=1)) / 2
        self.outside_km = _ground_km(flat.centre_km[near] - middle, points_km - middle[:, None])
        self.outside_km -= flat.outer_km[near, None]

    def measure(self, within_km: Floats, *, always: NDArray[np.bool_], others: bool = True) -> None:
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


def clearances(points_km: Floats, contours: Contours, *, within_km: float) -> Iterator[Block]:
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
            yield Block(sites, points, near, contours.channel[near], flat)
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
