"""Conflicts between discs: distance against radii, which is exact and needs no polygons."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts.adjacency import Edges, mask_words
from geodata.conflicts.nearby import nearby_pairs
from geodata.earth.projection import earth_centred_m, ground_distance_m
from geodata.regions import Regions

# How two radii give the distance up to which their sites conflict. NaN (closed) stays NaN.
_JOIN: dict[str, np.ufunc] = {"overlap": np.add, "reach": np.maximum}
_PAIRS_AT_ONCE = 4096


def disc_edges(regions: Regions, rule: str) -> Iterator[Edges]:
    """Yield batches of conflicting pairs, each pair once, with their channels."""
    join = _JOIN[rule]
    radius_m = np.ascontiguousarray(regions.radius_m[:, :, 0])
    xyz_m = earth_centred_m(regions.lat, regions.lon)
    longest_m = np.fmax.reduce(radius_m, axis=1, initial=np.nan).astype(np.float64)
    for all_a, all_b in nearby_pairs(xyz_m, longest_m, join):
        for first in range(0, len(all_a), _PAIRS_AT_ONCE):
            a, b = all_a[first : first + _PAIRS_AT_ONCE], all_b[first : first + _PAIRS_AT_ONCE]
            apart_m = xyz_m.take(a, axis=0) - xyz_m.take(b, axis=0)
            distance_m = ground_distance_m(np.sqrt(np.einsum("ij,ij->i", apart_m, apart_m)))
            limit_m = join(radius_m.take(a, axis=0), radius_m.take(b, axis=0))
            masks = _at_least(limit_m, distance_m.astype(np.float32))
            found = np.flatnonzero(masks.any(axis=1))
            yield a[found].astype(np.int32), b[found].astype(np.int32), masks.take(found, axis=0)


def _at_least(limit_m: NDArray[np.float32], distance_m: NDArray[np.float32]) -> NDArray[np.uint64]:
    """Return a mask for each row, of the channels whose limit is at least the row's distance."""
    rows, channels = limit_m.shape
    bits = np.zeros((rows, 64 * mask_words(channels)), np.bool_)
    np.greater_equal(limit_m, distance_m[:, None], out=bits[:, :channels])
    return np.packbits(bits, bitorder="little").view("<u8").reshape(rows, -1)
