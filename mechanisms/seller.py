"""A seller who visits buyers in turn: whom she visits next, and what she asks for each channel.

`posted-price` and `district-vcg` are truthful because nothing here can read a bundle or a value.

A channel's price estimates what its sale costs the neighbours who are still to come. Each of them
loses one of her channels, and that loss is smaller the more competitors she has for it anyway.
"""

import math
from typing import NamedTuple

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import inlined
from mechanisms.collisions import ConflictGraph, lowest_position, size_of
from mechanisms.market import Market
from mechanisms.masks import Masks, sizes


class Seller(NamedTuple):
    """The seller's state, with a row per buyer and no bids. Call `rank_all` before any use."""

    conflicts: ConflictGraph
    free: Masks  # The channels that she can still get; none once she has been visited.
    share: Floats  # 1 / the number of channels available to her
    contention: Floats  # Over her free channels, the summed shares of those competing for them.
    tie_break: Floats  # A random number from 0 to 1, which decides between buyers who look alike.
    rank_factor: Floats  # The part of her rank that never changes.
    rank: Floats  # The lowest is visited next.
    tree: Ints  # A tournament tree: node p holds the buyer of lower rank of nodes 2p and 2p + 1.

    @staticmethod
    def of(market: Market, rng: np.random.Generator) -> "Seller":
        """Take the public data out of a market."""
        n = len(market)
        tie_break = rng.random(n)
        return Seller(
            conflicts=ConflictGraph.of(market),
            free=market.available.copy(),
            share=1 / np.maximum(sizes(market.available), 1),
            contention=np.zeros(n),
            tie_break=tie_break,
            rank_factor=1 + 1e-3 * tie_break,
            rank=np.empty(n),
            tree=np.empty(2 * n, np.int64),
        )


@inlined
def rank_all(seller: Seller) -> None:
    """Work out every buyer's contention and rank at the start of the sale."""
    conflicts, n = seller.conflicts, len(seller.rank)
    for i in range(n):
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            j = conflicts.buyers[edge]
            for word in range(seller.free.shape[1]):
                both = seller.free[i, word] & seller.free[j, word]
                contested = both & conflicts.masks[edge, word]
                seller.contention[i] += size_of(contested) * seller.share[j]
        # Without this, buyers in crowded places would all come last.
        seller.rank_factor[i] /= math.sqrt(1 + _load(seller, i))
        seller.rank[i] = math.inf
        seller.tree[n + i] = i
    for node in range(n - 1, 0, -1):
        seller.tree[node] = seller.tree[2 * node]
    for i in range(n):
        _rerank(seller, i)


@inlined
def next_buyer(seller: Seller) -> int:
    """Return the buyer to visit next, or -1 if nobody has a free channel left."""
    if len(seller.rank) == 0 or seller.rank[seller.tree[1]] == math.inf:
        return -1
    return int(seller.tree[1])


@inlined
def mark_visited(seller: Seller, i: int) -> None:
    """Stop counting buyer i among those still to come."""
    for word in range(seller.free.shape[1]):
        _remove_channels(seller, i, word, seller.free[i, word])


@inlined
def add_loss(seller: Seller, edge: int, offered: Masks, scale: float, prices: Floats) -> None:
    """Add to `prices` what the sale of each offered channel costs the neighbour across `edge`."""
    j = seller.conflicts.buyers[edge]
    loss = scale * seller.share[j] / (1 + _load(seller, j))
    for word in range(len(offered)):
        contested = offered[word] & seller.conflicts.masks[edge, word] & seller.free[j, word]
        while contested:
            prices[64 * word + lowest_position(contested)] += loss
            contested &= contested - np.uint64(1)


@inlined
def price_of(bundle: Masks, prices: Floats, reserve_price: float) -> float:
    """Return the sum of the prices of a bundle's channels, or the reserve if that is more."""
    total = 0.0
    for word in range(len(bundle)):
        rest = bundle[word]
        while rest:
            total += prices[64 * word + lowest_position(rest)]
            rest &= rest - np.uint64(1)
    return max(total, reserve_price)


@inlined
def record_sale(seller: Seller, i: int, held: Masks) -> None:
    """Close what buyer i took, which may be nothing, to her neighbours, and rank them again."""
    conflicts = seller.conflicts
    for edge in range(conflicts.start[i], conflicts.start[i + 1]):
        for word in range(len(held)):
            closed = held[word] & conflicts.masks[edge, word]
            _remove_channels(seller, conflicts.buyers[edge], word, closed)
    _rerank(seller, i)
    for edge in range(conflicts.start[i], conflicts.start[i + 1]):
        _rerank(seller, conflicts.buyers[edge])


@inlined
def _load(seller: Seller, j: int) -> float:
    """Return the expected number of competitors still to come for one of j's free channels."""
    return float(seller.contention[j] / max(_free_count(seller, j), 1))


@inlined
def _rerank(seller: Seller, j: int) -> None:
    """Rank first those with few competitors left, and those who have lost channels already.

    The sale so spreads outwards from each winner, which packs channels more tightly than
    scattered winners do.
    """
    left = _free_count(seller, j) * seller.share[j]
    rank = seller.rank_factor[j] * (1 + _load(seller, j)) * left if left else math.inf
    if rank != seller.rank[j]:
        seller.rank[j] = rank
        node = (len(seller.rank) + j) // 2
        while node:
            a, b = seller.tree[2 * node], seller.tree[2 * node + 1]
            seller.tree[node] = a if seller.rank[a] <= seller.rank[b] else b
            node //= 2


@inlined
def _remove_channels(seller: Seller, j: int, word: int, channels: np.uint64) -> None:
    """Take channels away from buyer j, which lowers her neighbours' contention."""
    conflicts, lost = seller.conflicts, seller.free[j, word] & channels
    if lost:
        seller.free[j, word] ^= lost
        for edge in range(conflicts.start[j], conflicts.start[j + 1]):
            other = conflicts.buyers[edge]
            count = size_of(lost & conflicts.masks[edge, word] & seller.free[other, word])
            seller.contention[j] -= count * seller.share[other]
            seller.contention[other] -= count * seller.share[j]


@inlined
def _free_count(seller: Seller, j: int) -> int:
    count = 0
    for word in range(seller.free.shape[1]):
        count += size_of(seller.free[j, word])
    return count
