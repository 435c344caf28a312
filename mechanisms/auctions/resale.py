"""The option `resell_idle` of the ascending auctions. It is not in the paper."""

from collections.abc import Callable

import numpy as np

from _aegis.arrays import Flags
from _aegis.jit import compiled
from mechanisms.compiled.collisions import ConflictGraph, Group, free_part, join, settle
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome


def resell(market: Market, sell: Callable[[Masks], Outcome], *, reuse: bool) -> Outcome:
    """Let winners keep only what they use, and sell the rest to the losers until nothing sells.

    `sell` holds one auction of the channels that it is given for each buyer.
    """
    rivals, winners = ConflictGraph.of(market, reuse=reuse), Group.empty(market)
    on_sale, held = market.available.copy(), np.zeros(market.available.shape, np.uint64)
    payment, rounds = np.zeros(len(market)), 0
    while (sold := sell(on_sale)).won.any():
        held |= sold.used
        payment += sold.payment
        rounds += sold.rounds or 0
        _withdraw(on_sale, rivals, winners, sold.won, held)
    return settle(market, winners.members, held, payment, rounds=rounds)


@compiled
def _withdraw(
    on_sale: Masks, rivals: ConflictGraph, winners: Group, won: Flags, held: Masks
) -> None:
    """Add the latest winners. They bid no more, and their rivals cannot have what they hold."""
    for i in range(len(won)):
        if won[i]:
            join(winners, rivals, i, held[i])
            on_sale[i].fill(0)
    for i in range(len(won)):
        free_part(winners, rivals, i, on_sale[i], on_sale[i])
