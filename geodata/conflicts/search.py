"""From regions to conflicts, refusing early when there would be too many to hold."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array

from geodata.conflicts.adjacency import Conflicts, Edges, mask_words
from geodata.conflicts.discs import disc_edges
from geodata.errors import InputError
from geodata.limits import MAX_CONFLICTS
from geodata.regions import Regions

RULES = ("overlap", "reach")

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
    if rule not in RULES:
        raise InputError(f"propagation.conflict = {rule!r}: choose {' or '.join(RULES)}.")
    n, channels, _ = regions.radius_m.shape
    if n * (n - 1) // 2 > MAX_CONFLICTS:
        _refuse_if_surely_too_many(regions, rule)
    if regions.are_discs:
        return _from_distinct_edges(n, channels, disc_edges(regions, rule))
    from geodata.conflicts.polygons import polygon_edges

    return _from_repeated_edges(n, channels, polygon_edges(regions, rule))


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
    found = sum(len(a) for a, _, _ in disc_edges(discs, rule))
    return found * n * (n - 1) / max(size * (size - 1), 1)


def _from_distinct_edges(n: int, channels: int, batches: Iterable[Edges]) -> Conflicts:
    kept, count = [_no_edges(channels)], 0
    for batch in batches:
        kept.append(batch)
        count += len(batch[0])
        if count > MAX_CONFLICTS:
            raise _too_many(n, "too many")
    a, b, masks = _joined(kept)
    # SciPy's conversion is a counting sort, several times faster than Conflicts.from_edges.
    edge = np.tile(np.arange(count, dtype=np.int32), 2)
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
