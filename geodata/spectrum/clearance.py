"""How far each site lies outside the protected circles of each channel.

Comparing every site with every circle would be quadratic. Instead the sites are halved again and
again, and each half keeps only the circles that come near it, until a small matrix is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import EARTH_RADIUS_M, earth_centred_m

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_BLOCK_PAIRS = 50_000  # a matrix of this many distances stays in the processor's cache
_ARC_PER_KM2 = 1 / (24 * (EARTH_RADIUS_M / 1000) ** 2)


@dataclass(frozen=True, eq=False)
class Circles:
    """Protected areas, each on one channel."""

    name: NDArray[np.object_]
    channel: NDArray[np.int64]
    lat: Floats
    lon: Floats
    radius_km: Floats

    def take(self, rows: Indices | NDArray[np.bool_]) -> Self:
        """Return the chosen circles."""
        return type(self)(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Block:
    """Some sites, the circles near them by ascending channel, and `outside_km[circle, site]`."""

    sites: Indices
    circles: Indices
    outside_km: Floats


def site_points_km(lat: Floats, lon: Floats) -> Floats:
    """Return Earth-centred positions, with x, y and z as the three rows."""
    return np.ascontiguousarray(earth_centred_m(lat, lon).T) / 1000


def clearances(points_km: Floats, circles: Circles, *, within_km: float) -> Iterator[Block]:
    """Yield blocks that hold every site at most once, with each circle up to `within_km` away."""
    centres_km = earth_centred_m(circles.lat, circles.lon) / 1000
    reach_km = circles.radius_km + within_km
    pending = [(np.arange(points_km.shape[1]), points_km, np.argsort(circles.channel))]
    while pending:
        sites, points, near = pending.pop()
        if not len(sites):
            continue
        low, high = points.min(axis=1), points.max(axis=1)
        centres = centres_km[near]
        gap = centres - centres.clip(low, high)
        # The straight line to the box is never longer than the way over the ground to a site.
        near = near[np.einsum("ij,ij->i", gap, gap) <= reach_km[near] ** 2]
        if not len(near):
            continue
        if len(sites) * len(near) <= _BLOCK_PAIRS or len(sites) == 1:
            middle = (low + high) / 2
            outside_km = _ground_km(centres_km[near] - middle, points - middle[:, None])
            outside_km -= circles.radius_km[near, None]
            yield Block(sites, near, outside_km)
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
