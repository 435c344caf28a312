"""CRWDP: a truthful auction for single-minded buyers with no spatial reuse, as a baseline.

The rank, bid / √size, is the usual one for this family of greedy auctions. It has not been checked
against CRWDP's own paper.
"""

import numpy as np

from mechanisms.auctions.aegis_sg import declarations, highest_first
from mechanisms.compiled.collisions import settle
from mechanisms.market import Market
from mechanisms.masks import positions, sizes, to_ints
from mechanisms.outcome import Outcome


def crwdp(market: Market, rng: np.random.Generator, *, reserve_price: float = 0.0) -> Outcome:
    """Sell each channel once in the whole market, from the highest rank down."""
    bundles, bids = declarations(market)
    root_size = np.sqrt(np.maximum(sizes(bundles), 1))
    rank = bids / root_size
    wanted = to_ints(bundles)
    won, critical_rank = np.zeros(len(market), bool), np.zeros(len(market))
    sold, holder = 0, {}
    for i in highest_first(rank, bids >= reserve_price).tolist():
        taken = wanted[i] & sold
        if not taken:
            won[i] = True
            sold |= wanted[i]
            holder.update(dict.fromkeys(positions(wanted[i]), i))
            continue
        blocker = holder[taken.bit_length() - 1]
        if not taken & ~wanted[blocker] and rank[i] > critical_rank[blocker]:
            critical_rank[blocker] = rank[i]
    # On a tie, dividing and multiplying by the root can round to just above her bid.
    critical_bid = np.minimum(critical_rank * root_size, bids)
    return settle(market, won, bundles, np.maximum(critical_bid, reserve_price))
