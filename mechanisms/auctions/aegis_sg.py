"""AEGIS-SG: the sealed-bid auction for single-minded buyers (Section IV of the paper).

CRWDP, one of the paper's baselines, is its counterpart with no spatial reuse.
"""

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled
from mechanisms.collisions import assign, best_bundles, settle
from mechanisms.market import Market
from mechanisms.masks import Masks, positions, sizes, to_ints
from mechanisms.outcome import Outcome

NO_BID = -1.0


def aegis_sg(market: Market, rng: np.random.Generator, *, reserve_price: float = 0.0) -> Outcome:
    """Grant bundles from the highest bid down, and charge each winner her critical bid."""
    bundles, bids = declarations(market)
    won, payment = np.zeros(len(market), bool), np.zeros(len(market))
    allocated = np.zeros(bundles.shape, np.uint64)
    conflicts = market.conflict_start, market.conflict_buyers, market.conflict_masks
    order = highest_first(bids, bids >= reserve_price)
    _grant_and_price(*conflicts, bundles, bids, order, reserve_price, won, allocated, payment)
    value = np.where(won, bids, 0.0)
    return Outcome(won=won, allocated=allocated, used=allocated, value=value, payment=payment)


def declarations(market: Market) -> tuple[Masks, Floats]:
    """Return each buyer's one bundle and bid: the first of her most valuable, or `NO_BID`."""
    return best_bundles(market, market.available, np.full(len(market), NO_BID))


def highest_first(rank: Floats, taking_part: Flags) -> Ints:
    """Return the buyers who take part from the highest rank down, ties in buyer order."""
    buyers = taking_part.nonzero()[0]
    keys = -rank[buyers]
    order = keys.argsort()
    ranked = keys[order]
    # The stable sort is several times slower, and only ties need it.
    if (ranked[1:] == ranked[:-1]).any():
        order = keys.argsort(kind="stable")
    return buyers[order]


@compiled
def _grant_and_price(
    start: Ints,
    neighbours: NDArray[np.int32],
    contested: Masks,
    bundles: Masks,
    bids: Floats,
    order: Ints,
    reserve_price: float,
    won: Flags,
    allocated: Masks,
    payment: Floats,
) -> None:
    """Run Algorithm 1, and find every winner's critical bid (the paper's π) in the same pass."""
    for i in order:
        # The winners so far who block i are one buyer exactly if the lowest is also the highest.
        lowest, highest = len(won), -1
        for word in range(bundles.shape[1]):
            wanted = bundles[i, word]
            for edge in range(np.uint64(start[i]), np.uint64(start[i + 1])):
                j = neighbours[edge]
                blocks = (wanted & contested[edge, word] & allocated[np.uint32(j), word]) != 0
                lowest = min(lowest, j if blocks else len(won))
                highest = max(highest, j if blocks else -1)
        if highest < 0:
            won[i] = True
            assign(allocated[i], bundles[i])
            payment[i] = reserve_price
        elif lowest == highest:
            # Bids fall along the order, so the first buyer whom she alone blocks is the maximum.
            payment[lowest] = max(payment[lowest], bids[i])


def crwdp(market: Market, rng: np.random.Generator, *, reserve_price: float = 0.0) -> Outcome:
    """Sell each channel once in the whole market, from the highest bid / √size down.

    That rank is the usual one for such greedy auctions. It is not checked against CRWDP's paper.
    """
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
