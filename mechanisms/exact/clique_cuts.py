"""Clique cuts: groups of candidates that exclude each other, and whose shares add up to over 1."""

from collections.abc import Callable

import numpy as np

from mechanisms.exact.packing import TOLERANCE
from mechanisms.masks import Floats


def violated_cliques(shares: Floats, excludes: Callable[[int], set[int]]) -> list[list[int]]:
    """Find candidates that all exclude each other, on whichever channels, and sum to over 1."""
    split = np.flatnonzero((shares > TOLERANCE) & (shares < 1 - TOLERANCE)).tolist()
    share = dict(zip(split, shares[split].tolist(), strict=True))
    cuts, covered = [], set[int]()
    for seed in split:
        if seed in covered:
            continue
        clique, joinable = [seed], excludes(seed)
        for c in sorted(share.keys() & joinable, key=lambda c: (-share[c], c)):
            if c in joinable:
                clique, joinable = [*clique, c], joinable & excludes(c)
        if sum(share[c] for c in clique) > 1 + 1e-3:
            covered.update(clique)
            while joinable:
                clique.append(min(joinable))
                joinable = joinable & excludes(clique[-1])
            cuts.append(clique)
    return cuts
