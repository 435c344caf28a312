"""VERITAS-EX: the paper's extension of VERITAS to multi-minded buyers, as a baseline.

A buyer declares the union of her bundles, the size of the smallest and her lowest value. She is
granted that many channels of the union, whether or not they make up a bundle.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled, compiled_counting, inlined
from mechanisms.auctions.aegis_sg import NO_BID, highest_first
from mechanisms.collisions import ConflictGraph, assign, is_subset, settle
from mechanisms.market import Market
from mechanisms.masks import Masks, sizes
from mechanisms.outcome import Outcome
from mechanisms.packed import union_by_buyer


class _Declarations(NamedTuple):
    """The declarations, and each buyer's place in the order (past its end if she is out)."""

    conflicts: ConflictGraph
    union: Masks
    demand: Ints
    bids: Floats
    order: Ints
    place: Ints


def veritas_ex(market: Market, rng: np.random.Generator, *, reserve_price: float = 0.0) -> Outcome:
    """Grant the lowest free channels from the highest bid down, at the critical bid."""
    declared = _declare_all(market, reserve_price)
    granted = np.zeros(market.available.shape, np.uint64)
    _grant_all(declared, granted)
    wanted = settle(market, sizes(granted) > 0, granted, np.zeros(len(market))).used
    won = sizes(wanted) > 0
    payment = np.zeros(len(market))
    payment[won] = _critical_bids(declared, granted, np.flatnonzero(won))
    return settle(market, won, granted, np.maximum(payment, reserve_price))


def _declare_all(market: Market, reserve_price: float) -> _Declarations:
    start = market.bundle_start
    some = start[1:] > start[:-1]
    demand, bids = np.zeros(len(market), np.int64), np.full(len(market), NO_BID)
    demand[some] = np.minimum.reduceat(sizes(market.bundle_masks), start[:-1][some])
    bids[some] = np.minimum.reduceat(market.bundle_values, start[:-1][some])
    order = highest_first(bids, bids >= reserve_price)
    place = np.full(len(market), len(market), np.int64)
    place[order] = np.arange(len(order))
    union = union_by_buyer(market.bundle_masks, start)
    return _Declarations(ConflictGraph.of(market), union, demand, bids, order, place)


@inlined
def _offer(declared: _Declarations, granted: Masks, i: int, before: int, offer: Masks) -> bool:
    """Write into `offer` what i is granted after the buyers placed `before`; False if nothing."""
    conflicts, missing = declared.conflicts, declared.demand[i]
    for word in range(len(offer)):
        free = declared.union[i, word]
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            j = conflicts.buyers[edge]
            closed = granted[j, word] & conflicts.masks[edge, word]
            free &= ~closed if declared.place[j] < before else free
        beyond = free
        while beyond and missing:
            beyond &= beyond - np.uint64(1)
            missing -= 1
        offer[word] = free ^ beyond
    if missing:
        offer.fill(0)
    return bool(missing == 0)


@compiled
def _grant_all(declared: _Declarations, granted: Masks) -> None:
    for i in declared.order:
        _offer(declared, granted, i, declared.place[i], granted[i])


@compiled_counting
def _critical_bids(declared: _Declarations, granted: Masks, winners: Ints) -> Floats:
    """Find, for each winner, the bid after which too few channels would be left for her.

    That takes the auction without her. Instead of running it whole, only the buyers whom her
    absence can reach are granted again, in their order, and the changes are then undone.
    """
    conflicts, n = declared.conflicts, len(granted)
    without, offer = granted.copy(), np.empty(granted.shape[1], np.uint64)
    queued_for, neighbour_of, changed = np.full(n, -1), np.full(n, -1), np.empty(n, np.int64)
    critical = np.zeros(len(winners))
    for row in range(len(winners)):
        i = winners[row]
        last = declared.place[i]
        for j in conflicts.buyers[conflicts.start[i] : conflicts.start[i + 1]]:
            neighbour_of[j] = i
            last = max(last, declared.place[j] if declared.place[j] < n else 0)
        queue, change_count = [declared.place[i]], 0
        while queue and queue[0] <= last:
            place = heappop(queue)
            j = declared.order[place]
            _offer(declared, without, j, place, offer)
            if j == i:
                offer.fill(0)
            if not (is_subset(offer, without[j]) and is_subset(without[j], offer)):
                assign(without[j], offer)
                changed[change_count] = j
                change_count += 1
                for later in conflicts.buyers[conflicts.start[j] : conflicts.start[j + 1]]:
                    if place < declared.place[later] < n and queued_for[later] != i:
                        queued_for[later] = i
                        heappush(queue, declared.place[later])
            if neighbour_of[j] == i and not _offer(declared, without, i, place + 1, offer):
                critical[row] = declared.bids[j]
                break
        for j in changed[:change_count]:
            assign(without[j], granted[j])
    return critical
