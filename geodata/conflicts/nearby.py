"""Pairs of sites that may be within reach of each other, from k-d trees, in bounded batches."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geodata.earth.projection import Floats

Pairs = tuple[NDArray[np.intp], NDArray[np.intp]]

# However densely the sites stand, a batch holds at most the square of this.
_BLOCK_SITES = 2048


@dataclass(frozen=True, eq=False)
class _Block:
    sites: NDArray[np.intp]
    tree: KDTree
    reach_m: float


def nearby_pairs(xyz_m: Floats, reach_m: Floats, join: np.ufunc) -> Iterator[Pairs]:
    """Yield, once each, all pairs within `join(reach_m[a], reach_m[b])`, and some farther ones.

    Sites whose reach is NaN are left out.
    """
    blocks = list(_blocks(xyz_m, reach_m))
    lows = np.array([block.tree.mins for block in blocks])
    highs = np.array([block.tree.maxes for block in blocks])
    reaches_m = np.array([block.reach_m for block in blocks])
    for i, block in enumerate(blocks):
        within_m = join(block.reach_m, reaches_m[: i + 1]) + 1e-6
        inside = block.tree.query_pairs(within_m[i], output_type="ndarray")
        yield block.sites[inside[:, 0]], block.sites[inside[:, 1]]
        gaps_m = np.maximum(lows[:i] - highs[i], lows[i] - highs[:i]).clip(min=0)
        for j in np.flatnonzero(np.linalg.norm(gaps_m, axis=1) <= within_m[:i]):
            other = blocks[j]
            found = block.tree.sparse_distance_matrix(
                other.tree, within_m[j], output_type="ndarray"
            )
            if len(found):
                yield block.sites[found["i"]], other.sites[found["j"]]


def _blocks(xyz_m: Floats, reach_m: Floats) -> Iterator[_Block]:
    """Group sites by reach, and then by place: one strong site must not widen every search."""
    placed = np.flatnonzero(~np.isnan(reach_m))
    if not len(placed):
        return
    reaches_m = np.maximum(reach_m[placed], 1)
    halvings = np.log2(reaches_m.max() / reaches_m).astype(np.intp)
    for rank in np.flatnonzero(np.bincount(halvings)):
        for sites in _compact_groups(xyz_m, placed[halvings == rank]):
            tree = KDTree(xyz_m[sites], leafsize=16, balanced_tree=False)
            yield _Block(sites, tree, float(reach_m[sites].max()))


def _compact_groups(xyz_m: Floats, sites: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """Halve the sites across their widest extent until each group fits in a block."""
    if len(sites) <= _BLOCK_SITES:
        yield sites
        return
    axis = np.ptp(xyz_m[sites[:: len(sites) // 256 + 1]], axis=0).argmax()
    half = len(sites) // 2
    sites = sites[np.argpartition(xyz_m[sites, axis], half)]
    yield from _compact_groups(xyz_m, sites[:half])
    yield from _compact_groups(xyz_m, sites[half:])
