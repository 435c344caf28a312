"""Posted prices: an auction that is truthful for multi-minded buyers. It is not in the paper.

Buyers are visited one at a time. Each sees a price on every channel that is still free to her, and
takes the bundle that she likes best at those prices. Her turn and her prices follow from public
data and from what earlier buyers took, never from her report, so she can do no better than choose.
"""

import numpy as np

from _aegis.arrays import Flags, Floats
from _aegis.jit import compiled
from mechanisms.collisions import assign, is_subset, settle
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from mechanisms.packed import Reports, reports_of
from mechanisms.seller import (
    Seller,
    add_loss,
    mark_visited,
    next_buyer,
    price_of,
    rank_all,
    record_sale,
)


def posted_price(
    market: Market,
    rng: np.random.Generator,
    *,
    price_scale: float = 0.5,
    reserve_price: float = 0.0,
) -> Outcome:
    """Let each buyer in turn choose at posted prices; `price_scale` is a typical value."""
    won, payment = np.zeros(len(market), bool), np.zeros(len(market))
    held = np.zeros(market.available.shape, np.uint64)
    scratch = np.empty(len(market.channels)), np.empty(market.available.shape[1], np.uint64)
    terms = float(price_scale), float(reserve_price)
    _sell(Seller.of(market, rng), reports_of(market), *terms, scratch, (won, held, payment))
    return settle(market, won, held, payment)


@compiled
def _sell(
    seller: Seller,
    reports: Reports,
    price_scale: float,
    reserve_price: float,
    scratch: tuple[Floats, Masks],
    result: tuple[Flags, Masks, Floats],
) -> None:
    (start, masks, values), (prices, offered), (won, held, payment) = reports, scratch, result
    rank_all(seller)
    while next_buyer(seller) >= 0:
        i = next_buyer(seller)
        assign(offered, seller.free[i])
        mark_visited(seller, i)
        prices.fill(0.0)
        for edge in range(seller.conflicts.start[i], seller.conflicts.start[i + 1]):
            add_loss(seller, edge, offered, price_scale, prices)

        surplus = 0.0
        for b in range(start[i], start[i + 1]):
            if is_subset(masks[b], offered):
                price = price_of(masks[b], prices, reserve_price)
                if values[b] - price > surplus:
                    surplus, won[i], payment[i] = values[b] - price, True, price
                    assign(held[i], masks[b])
        record_sale(seller, i, held[i])
