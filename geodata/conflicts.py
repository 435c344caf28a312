"""Which sites conflict on which channels, and the search that finds that from their regions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from _aegis.arrays import Flags, Floats, Indices, Ints
from geodata.earth import EARTH_RADIUS_M, earth_centred_m, ground_distance_m
from geodata.errors import InputError
from geodata.limits import MAX_CONFLICTS
from geodata.regions import Regions

Edges = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.uint64]]
"""Pairs of sites, and a mask of channels for each pair."""


def mask_words(channel_count: int) -> int:
    """Return how many 64-bit words a mask of that many channels takes."""
    return max(1, -(-channel_count // 64))


def has_channel(masks: NDArray[np.uint64], k: int) -> Flags:
    """Return which rows of `masks` hold the channel at position `k`."""
    word, bit = divmod(k, 64)
    found: Flags = masks[:, word] & np.uint64(1 << bit) != 0
    return found


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Conflicts between sites, in compressed sparse rows.

    Attributes:
        start: Site i's entries are `start[i]:start[i + 1]`.
        neighbours: The other site of each entry, ascending within a site. A conflict is
            entered at both of its sites.
        masks: The channels of each entry: position k is bit `k % 64` of word `k // 64`.
    """

    start: Ints
    neighbours: NDArray[np.int32]
    masks: NDArray[np.uint64]

    @property
    def edge_count(self) -> int:
        """The number of pairs of sites that conflict on at least one channel."""
        return len(self.neighbours) // 2

    @staticmethod
    def from_edges(n: int, a: ArrayLike, b: ArrayLike, masks: ArrayLike) -> "Conflicts":
        """Build the conflicts of `n` sites from pairs in any order and direction.

        `masks` has a row of words for each pair. Repeats of a pair are merged; a site paired
        with itself and a pair with no channel are dropped.
        """
        a, b = np.asarray(a, np.int32), np.asarray(b, np.int32)
        masks = np.asarray(masks, np.uint64)
        if masks.ndim == 1:
            masks = masks[:, None]
        real = masks.any(axis=1)
        return _adjacency(n, [_merged(n, (a[real], b[real], masks[real]))])

    def edges(self, k: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return the pairs (a, b) with a < b that conflict on the channel at position `k`."""
        sites = np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))
        chosen = has_channel(self.masks, k) & (sites < self.neighbours)
        return sites[chosen], self.neighbours[chosen]


Pairs = tuple[Indices, Indices]

# However densely the sites stand, a batch holds at most the square of this.
_BLOCK_SITES = 2048


@dataclass(frozen=True, eq=False)
class _SiteBlock:
    sites: Indices
    tree: KDTree
    reach_m: float


def _nearby_pairs(xyz_m: Floats, reach_m: Floats, join: np.ufunc) -> Iterator[Pairs]:
    """Yield, once each, all pairs within `join(reach_m[a], reach_m[b])`, and some farther ones.

    They come from k-d trees, in batches of bounded size. Sites whose reach is NaN are left out.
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
            other, limit_m = blocks[j], within_m[j]
            found = block.tree.sparse_distance_matrix(other.tree, limit_m, output_type="ndarray")
            if len(found):
                yield block.sites[found["i"]], other.sites[found["j"]]


def _blocks(xyz_m: Floats, reach_m: Floats) -> Iterator[_SiteBlock]:
    """Group sites by reach, and then by place: one strong site must not widen every search."""
    placed = np.flatnonzero(~np.isnan(reach_m))
    if not len(placed):
        return
    reaches_m = np.maximum(reach_m[placed], 1)
    halvings = np.log2(reaches_m.max() / reaches_m).astype(np.intp)
    for rank in np.flatnonzero(np.bincount(halvings)):
        for sites in _compact_groups(xyz_m, placed[halvings == rank]):
            tree = KDTree(xyz_m[sites], leafsize=16, balanced_tree=False)
            yield _SiteBlock(sites, tree, float(reach_m[sites].max()))


def _compact_groups(xyz_m: Floats, sites: Indices) -> Iterator[Indices]:
    """Halve the sites across their widest extent until each group fits in a block."""
    if len(sites) <= _BLOCK_SITES:
        yield sites
        return
    axis = np.ptp(xyz_m[sites[:: len(sites) // 256 + 1]], axis=0).argmax()
    half = len(sites) // 2
    sites = sites[np.argpartition(xyz_m[sites, axis], half)]
    yield from _compact_groups(xyz_m, sites[:half])
    yield from _compact_groups(xyz_m, sites[half:])


# Conflicts between discs: distance against radii, which is exact and needs no polygons.

# How two radii give the distance up to which their sites conflict. NaN (closed) stays NaN.
_JOIN: dict[str, np.ufunc] = {"overlap": np.add, "reach": np.maximum}
_PAIRS_AT_ONCE = 4096


def _disc_edges(regions: Regions, rule: str) -> Iterator[Edges]:
    """Yield batches of conflicting pairs, each pair once, with their channels."""
    join = _JOIN[rule]
    radius_m = np.ascontiguousarray(regions.radius_m[:, :, 0])
    xyz_m = earth_centred_m(regions.lat, regions.lon)
    longest_m = np.fmax.reduce(radius_m, axis=1, initial=np.nan).astype(np.float64)
    for all_a, all_b in _nearby_pairs(xyz_m, longest_m, join):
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


# Shares of the sites to estimate from, each with a margin for its sampling error: an estimate over
# that multiple of the limit refuses the scenario. Nearer to the limit, the conflicts are counted.
_SAMPLES = ((1 / 400, 4), (1 / 20, 1.25))
_SMALLEST_SAMPLE = 1000


def find_conflicts(regions: Regions, *, rule: str) -> Conflicts:
    """Return which sites conflict on which channels.

    Args:
        regions: Where each site's signal is at or above the threshold.
        rule: "overlap" if the two regions meet; "reach" if either covers the other site.
            Either way the channel must be open at both sites.
    """
    n, channels, _ = regions.radius_m.shape
    if n * (n - 1) // 2 > MAX_CONFLICTS:
        _refuse_if_surely_too_many(regions, rule)
    if regions.are_discs:
        return _from_distinct_edges(n, channels, _disc_edges(regions, rule))
    return _from_repeated_edges(n, channels, _polygon_edges(regions, rule))


def _refuse_if_surely_too_many(regions: Regions, rule: str) -> None:
    for share, margin in _SAMPLES:
        estimate = estimate_edges(regions, rule, share)
        if estimate > margin * MAX_CONFLICTS:
            raise _too_many(len(regions.lat), f"about {float(f'{estimate:.2g}'):,.0f}")
        if estimate < MAX_CONFLICTS / margin:
            return


def estimate_edges(regions: Regions, rule: str, share: float) -> float:
    """Return roughly how many pairs conflict, from the pairs within a sample of the sites."""
    n = len(regions.lat)
    size = min(n, max(_SMALLEST_SAMPLE, int(n * share)))
    # A fixed generator: whether a scenario is refused must not depend on its seed.
    sample = np.random.default_rng(0).choice(n, size, replace=False)
    mean_radius_m = regions.radius_m[sample].mean(axis=2, keepdims=True)
    discs = Regions(regions.lat[sample], regions.lon[sample], mean_radius_m)
    found = sum(len(a) for a, _, _ in _disc_edges(discs, rule))
    return found * n * (n - 1) / max(size * (size - 1), 1)


def _from_distinct_edges(n: int, channels: int, batches: Iterable[Edges]) -> Conflicts:
    kept, count = [_no_edges(channels)], 0
    for batch in batches:
        kept.append(batch)
        count += len(batch[0])
        if count > MAX_CONFLICTS:
            raise _too_many(n, "too many")
    return _adjacency(n, kept)


def _adjacency(n: int, batches: list[Edges]) -> Conflicts:
    """Return the conflicts from batches that hold each pair once, and empty the list."""
    a, b, masks = _joined(batches)
    # SciPy's conversion is a counting sort, several times faster than a general one.
    edge = np.tile(np.arange(len(a), dtype=np.int32), 2)
    rows = coo_array((edge, (np.concatenate([a, b]), np.concatenate([b, a]))), (n, n)).tocsr()
    del a, b, edge
    rows.sort_indices()
    start, neighbours = rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False)
    return Conflicts(start, neighbours, masks[rows.data])


def _from_repeated_edges(n: int, channels: int, batches: Iterable[Edges]) -> Conflicts:
    kept, waiting = [_no_edges(channels)], 0
    for batch in batches:
        kept.append(batch)
        waiting += len(batch[0])
        # Merging whenever the repeats outnumber the edges bounds both memory and total work.
        if waiting > max(len(kept[0][0]), 1_000_000):
            kept, waiting = [_merged(n, _joined(kept))], 0
            if len(kept[0][0]) > MAX_CONFLICTS:
                raise _too_many(n, "too many")
    return _from_distinct_edges(n, channels, [_merged(n, _joined(kept))])


def _merged(n: int, edges: Edges) -> Edges:
    """Return each pair of different sites once, with all of its channels."""
    a, b, masks = edges
    keys = np.minimum(a, b).astype(np.int64) * n + np.maximum(a, b)
    order = np.argsort(keys)
    order = order[(a != b)[order]]
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return a[order[first]], b[order[first]], np.bitwise_or.reduceat(masks[order], first, axis=0)


def _no_edges(channels: int) -> Edges:
    nobody = np.empty(0, np.int32)
    return nobody, nobody, np.empty((0, mask_words(channels)), np.uint64)


def _joined(batches: list[Edges]) -> Edges:
    """Concatenate the batches and empty the list, so that their memory is free again."""
    a, b, masks = (np.concatenate(part) for part in zip(*batches, strict=True))
    batches.clear()
    return a, b, masks


def _too_many(n: int, how_many: str) -> InputError:
    return InputError(
        f"These {n:,} sites would have {how_many} conflicts; the limit is {MAX_CONFLICTS:,}. "
        "Take fewer sites (--set sites.count=N), make regions smaller (raise "
        'propagation.threshold_dbm, or set propagation.conflict = "reach"), or check that the '
        "sites do not share one position by mistake."
    )


# Conflicts between regions of any shape: shapely polygons, searched through an STRtree.
#
# Polygons need a plane, and sites may be anywhere. So the Earth is projected from its centre onto
# the six faces of a cube. That keeps geodesics straight, and with them which polygons meet.

_CENTRE_TO_CORNER_RAD = np.arccos(3**-0.5)
_QUERIES_AT_ONCE = 256


def _polygon_edges(regions: Regions, rule: str) -> Iterator[Edges]:
    """Yield batches of conflicting pairs, one channel at a time; a pair may come twice."""
    xyz_m = earth_centred_m(regions.lat, regions.lon)
    axis = np.abs(xyz_m).argmax(axis=1)
    home_face = 2 * axis + (xyz_m[np.arange(len(axis)), axis] < 0)
    channels = regions.radius_m.shape[1]
    for k in range(channels):
        sites = np.flatnonzero(~np.isnan(regions.radius_m[:, k, 0]))
        mask = np.zeros(mask_words(channels), np.uint64)
        mask[k // 64] = 1 << k % 64
        for face in np.unique(home_face[sites]):
            seen = sites[_seen_from(face, xyz_m[sites], float(regions.radius_m[sites, k].max()))]
            corners_m = earth_centred_m(*regions.corners(seen, k))
            polygons = np.asarray(shapely.polygons(_onto(face, corners_m)))
            points = np.asarray(shapely.points(_onto(face, xyz_m[seen])))
            # What must meet a region for a conflict: the other region, or just the other site.
            tree = shapely.STRtree({"overlap": polygons, "reach": points}[rule])
            at_home = np.flatnonzero(home_face[seen] == face)
            for first in range(0, len(at_home), _QUERIES_AT_ONCE):
                batch = at_home[first : first + _QUERIES_AT_ONCE]
                asked, met = tree.query(polygons[batch], predicate="intersects")
                a, b = seen[batch[asked]].astype(np.int32), seen[met].astype(np.int32)
                yield a, b, np.broadcast_to(mask, (len(a), len(mask)))


def _seen_from(face: int, xyz_m: Floats, longest_m: float) -> Flags:
    """Return which sites are near enough to a face to conflict with a site on it."""
    axis, negative = divmod(face, 2)
    cosine = xyz_m[:, axis] * (-1 if negative else 1) / np.linalg.norm(xyz_m, axis=1)
    widest_rad = _CENTRE_TO_CORNER_RAD + 2.02 * longest_m / EARTH_RADIUS_M + 1e-6
    return np.asarray(cosine >= np.cos(widest_rad))


def _onto(face: int, xyz_m: Floats) -> Floats:
    axis = face // 2
    return np.delete(xyz_m, axis, axis=-1) * (EARTH_RADIUS_M / xyz_m[..., axis, None])
