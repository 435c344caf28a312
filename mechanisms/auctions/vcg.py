"""The Vickrey-Clarke-Groves auction: the optimum, with each winner paying what she costs others."""

import dataclasses
import time

import numpy as np

from mechanisms.auctions.optimal import TIME_LIMIT_S, allocate, solve_all
from mechanisms.errors import MarketError
from mechanisms.exact.packing import Solution, packings
from mechanisms.exact.solver import Solver
from mechanisms.market import Market
from mechanisms.outcome import Outcome


def vcg(
    market: Market,
    rng: np.random.Generator,
    *,
    reserve_price: float = 0.0,
    time_limit: float = TIME_LIMIT_S,
) -> Outcome:
    """Maximise the sum of value less reserve, and charge the Clarke payment plus the reserve.

    Raises:
        MarketError: If an optimum is not proven in time. Prices from a near miss are not truthful.
    """
    deadline = time.monotonic() + time_limit

    def require_proof(solution: Solution) -> None:
        if not solution.proven:
            raise MarketError(
                f"vcg could not prove every optimum that its prices need within {time_limit:g} s "
                f"({len(market):,} buyers); raise the option time_limit, use a smaller market, or "
                "use posted-price, which is truthful too"
            )

    parts = packings(market, reserve_price)
    solutions = solve_all(parts, gap=0.0, deadline=deadline)
    payment = np.zeros(len(market))
    for part, best in zip(parts, solutions, strict=True):
        require_proof(best)
        solver = Solver(part)
        for hers in best.chosen:
            buyer, others = part.buyers[hers], [c for c in best.chosen if c != hers]
            with_her = part.weight(others)
            start = Solution(others, with_her, best.weight, proven=len(part.by_buyer) == 1)
            relaxed = solver.relax(start, deadline=deadline, without=buyer)
            without_her = solver.branch(relaxed, deadline=deadline, without=buyer)
            require_proof(without_her)
            payment[buyer] = reserve_price + max(without_her.weight - with_her, 0.0)
    outcome = allocate(market, parts, solutions, payment)
    payment = np.minimum(outcome.payment, outcome.value)  # rounding, when she is all but tied
    return dataclasses.replace(outcome, payment=payment, bound=outcome.welfare, proven=True)
