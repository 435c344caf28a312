"""Posted prices: an auction that is truthful for multi-minded buyers. It is not in the paper.

Buyers are visited one at a time. Each sees a price on every channel that is still free to her, and
takes the bundle that she likes best at those prices. Her turn and her prices follow from public
data and from what earlier buyers took, never from her report, so she can do no better than choose.

A channel's price estimates what its sale costs the neighbours who are still to come. Each of them
stands to lose the channel's share of her prospects, and those are poorer the more rivals she has.
"""

import math
from typing import NamedTuple

import numpy as np

from _text_and_jit.jit import compiled, inlined
from mechanisms.compiled.collisions import (
    Rivals,
    assign,
    is_subset,
    lowest_position,
    settle,
    size_of,
)
from mechanisms.market import Market
from mechanisms.masks import Flags, Floats, Ints, Masks, sizes
from mechanisms.outcome import Outcome


class _Seller(NamedTuple):
    """All that the seller knows. It holds no bundle and no value."""

    rivals: Rivals
    free: Masks  # The channels that each buyer can still get; none once she has been visited.
    share: Floats  # 1 / the number of channels available to her
    pressure: Floats  # Over her free channels, the sum of the shares of rivals who can get them.
    handicap: Floats  # The part of her rank that never changes.
    rank: Floats  # The lowest is visited next.
    bracket: Ints  # A knockout tree over the ranks: node p holds the winner of 2p and 2p + 1.


def posted_price(
    market: Market,
    rng: np.random.Generator,
    *,
    price_scale: float = 0.5,
    reserve_price: float = 0.0,
) -> Outcome:
    """Let each buyer in turn choose at posted prices; `price_scale` is a typical value."""
    n = len(market)
    seller = _Seller(
        rivals=Rivals.of(market),
        free=market.available.copy(),
        share=1 / np.maximum(sizes(market.available), 1),
        pressure=np.zeros(n),
        handicap=1 + 1e-3 * rng.random(n),  # The seed decides between buyers who look alike.
        rank=np.empty(n),
        bracket=np.empty(2 * n, np.int64),
    )
    won, payment = np.zeros(n, bool), np.zeros(n)
    held = np.zeros(market.available.shape, np.uint64)
    _sell(
        seller,
        (market.bundle_start, market.bundle_masks, market.bundle_values),
        float(price_scale),
        float(reserve_price),
        (np.empty(len(market.channels)), np.empty(market.available.shape[1], np.uint64)),
        (won, held, payment),
    )
    return settle(market, won, held, payment)


@compiled
def _sell(
    seller: _Seller,
    reports: tuple[Ints, Masks, Floats],
    price_scale: float,
    reserve_price: float,
    scratch: tuple[Floats, Masks],
    result: tuple[Flags, Masks, Floats],
) -> None:
    (start, masks, values), (prices, offered), (won, held, payment) = reports, scratch, result
    rivals = seller.rivals
    _open(seller)
    for _ in range(len(won)):
        i = seller.bracket[1]
        if seller.rank[i] == math.inf:
            break
        assign(offered, seller.free[i])
        for word in range(len(offered)):
            _close(seller, i, word, offered[word])
        _post_prices(seller, i, offered, price_scale, prices)

        surplus = 0.0
        for b in range(start[i], start[i + 1]):
            if is_subset(masks[b], offered):
                price = max(_total(prices, masks[b]), reserve_price)
                if values[b] - price > surplus:
                    surplus, won[i], payment[i] = values[b] - price, True, price
                    assign(held[i], masks[b])

        for edge in range(rivals.start[i], rivals.start[i + 1]):
            for word in range(len(offered)):
                _close(seller, rivals.buyers[edge], word, held[i, word] & rivals.masks[edge, word])
        _rerank(seller, i)
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            _rerank(seller, rivals.buyers[edge])


@inlined
def _load(seller: _Seller, j: int) -> float:
    """Return how many rivals still to come can be expected on one of buyer j's free channels."""
    return float(seller.pressure[j] / max(_free_count(seller, j), 1))


@inlined
def _post_prices(seller: _Seller, i: int, offered: Masks, scale: float, prices: Floats) -> None:
    rivals = seller.rivals
    prices.fill(0.0)
    for edge in range(rivals.start[i], rivals.start[i + 1]):
        j = rivals.buyers[edge]
        loss = scale * seller.share[j] / (1 + _load(seller, j))
        for word in range(len(offered)):
            contested = offered[word] & rivals.masks[edge, word] & seller.free[j, word]
            while contested:
                prices[64 * word + lowest_position(contested)] += loss
                contested &= contested - np.uint64(1)


@inlined
def _rerank(seller: _Seller, j: int) -> None:
    """Rank first those with few rivals left, and those who have lost channels already.

    The sale so spreads outwards from each winner, which packs channels more tightly than
    scattered winners do. The form of the rank was tuned on generated markets.
    """
    left = _free_count(seller, j) * seller.share[j]
    rank = seller.handicap[j] * (1 + _load(seller, j)) * left if left else math.inf
    if rank != seller.rank[j]:
        seller.rank[j] = rank
        node = (len(seller.rank) + j) // 2
        while node:
            a, b = seller.bracket[2 * node], seller.bracket[2 * node + 1]
            seller.bracket[node] = a if seller.rank[a] <= seller.rank[b] else b
            node //= 2


@inlined
def _open(seller: _Seller) -> None:
    rivals, n = seller.rivals, len(seller.rank)
    for i in range(n):
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            j = rivals.buyers[edge]
            for word in range(seller.free.shape[1]):
                contested = seller.free[i, word] & rivals.masks[edge, word] & seller.free[j, word]
                seller.pressure[i] += size_of(contested) * seller.share[j]
        # Few rivals left is measured against the crowd that she started in.
        seller.handicap[i] /= math.sqrt(1 + _load(seller, i))
        seller.rank[i] = math.inf
        seller.bracket[n + i] = i
    for node in range(n - 1, 0, -1):
        seller.bracket[node] = seller.bracket[2 * node]
    for i in range(n):
        _rerank(seller, i)


@inlined
def _close(seller: _Seller, j: int, word: int, channels: np.uint64) -> None:
    """Take channels away from buyer j, which eases the pressure on her rivals."""
    rivals, lost = seller.rivals, seller.free[j, word] & channels
    if lost:
        seller.free[j, word] ^= lost
        for edge in range(rivals.start[j], rivals.start[j + 1]):
            other = rivals.buyers[edge]
            count = size_of(lost & rivals.masks[edge, word] & seller.free[other, word])
            seller.pressure[j] -= count * seller.share[other]
            seller.pressure[other] -= count * seller.share[j]


@inlined
def _free_count(seller: _Seller, j: int) -> int:
    count = 0
    for word in range(seller.free.shape[1]):
        count += size_of(seller.free[j, word])
    return count


@inlined
def _total(prices: Floats, bundle: Masks) -> float:
    total = 0.0
    for word in range(len(bundle)):
        rest = bundle[word]
        while rest:
            total += prices[64 * word + lowest_position(rest)]
            rest &= rest - np.uint64(1)
    return total
