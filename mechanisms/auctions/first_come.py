"""First come, first served: the baseline without an auction."""

import numpy as np

from _aegis.jit import compiled
from mechanisms.collisions import (
    ConflictGraph,
    WinnerSet,
    assign,
    best_inside,
    free_part,
    join,
    settle,
)
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from mechanisms.packed import Reports, reports_of


def first_come(market: Market, rng: np.random.Generator, *, reserve_price: float = 0.0) -> Outcome:
    """In buyer order, give each her best bundle that is still free, at the reserve price."""
    served, held = WinnerSet.empty(market), np.zeros(market.available.shape, np.uint64)
    price, free = float(reserve_price), np.empty(market.available.shape[1], np.uint64)
    conflicts = ConflictGraph.of(market)
    _serve(conflicts, market.available, reports_of(market), price, free, served, held)
    return settle(market, served.members, held, np.full(len(market), price))


@compiled
def _serve(
    conflicts: ConflictGraph,
    available: Masks,
    reports: Reports,
    reserve_price: float,
    free: Masks,
    served: WinnerSet,
    held: Masks,
) -> None:
    start, masks, values = reports
    for i in range(len(held)):
        free_part(served, conflicts, i, available[i], free)
        best = best_inside(masks, values, start[i], start[i + 1], free)
        if best >= 0 and values[best] >= reserve_price:
            assign(held[i], masks[best])
            join(served, conflicts, i, held[i])
