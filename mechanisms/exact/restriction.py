"""A market cut down to some of its bundles."""

import numpy as np

from mechanisms.market import Market, starts
from mechanisms.masks import Ints


def restricted(market: Market, bundles: Ints) -> Market:
    """Return the market of just these bundles, given as ascending rows, and of their buyers."""
    owner = np.searchsorted(market.bundle_start, bundles, side="right") - 1
    buyers, new_owner = np.unique(owner, return_inverse=True)
    place = np.full(len(market), -1, np.int32)
    place[buyers] = np.arange(len(buyers))
    first = market.conflict_start[buyers]
    degree = market.conflict_start[buyers + 1] - first
    edges = np.arange(degree.sum()) + np.repeat(first - (np.cumsum(degree) - degree), degree)
    others = place[market.conflict_buyers[edges]]
    inside = others >= 0
    return Market(
        channels=market.channels,
        ids=buyers,
        available=market.available[buyers],
        bundle_start=starts(new_owner, len(buyers)),
        bundle_masks=market.bundle_masks[bundles],
        bundle_values=market.bundle_values[bundles],
        conflict_start=starts(np.repeat(np.arange(len(buyers)), degree)[inside], len(buyers)),
        conflict_buyers=others[inside],
        conflict_masks=market.conflict_masks[edges[inside]],
    )
