"""The Vickrey-Clarke-Groves auction: the optimum, with each winner paying what she costs others."""

import dataclasses
import time

import numpy as np

from mechanisms.errors import MarketError
from mechanisms.exact.packing import Bracket, Packing, Solution, packings
from mechanisms.exact.solver import TIME_LIMIT_S, Solver, solve_all
from mechanisms.market import Market
from mechanisms.outcome import Outcome

SMALL_PART = 250  # candidates; up to here it is quicker to solve the whole part again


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
    parts = packings(market, reserve_price)
    solved = list(zip(parts, solve_all(parts, gap=0.0, deadline=deadline), strict=True))
    payment = np.zeros(len(market))
    try:
        for part, best in solved:
            without = _weights_without(part, _proven(best), deadline)
            for hers in best.chosen:
                buyer, with_her = (
                    part.buyers[hers],
                    part.weight(c for c in best.chosen if c != hers),
                )
                payment[buyer] = reserve_price + max(without[buyer] - with_her, 0.0)
    except TimeoutError:
        raise MarketError(
            f"vcg could not prove every optimum that its prices need within {time_limit:g} s "
            f"({len(market):,} buyers); raise the option time_limit, use a smaller market, or "
            "use district-vcg, which is truthful too"
        ) from None
    outcome = Bracket.of_solutions(market, solved).outcome(market, payment)
    # A winner who is tied with a loser pays her value, which rounding could exceed.
    payment = np.minimum(outcome.payment, outcome.value)
    return dataclasses.replace(outcome, payment=payment, bound=outcome.welfare, proven=True)


def _weights_without(part: Packing, best: Solution, deadline: float) -> dict[int, float]:
    """Return, for each winner, the greatest weight that the others reach without her."""
    found: dict[int, float] = {}
    if len(part.weights) > SMALL_PART and len(part.by_buyer) > 1:
        from mechanisms.exact.leave_one_out import weights_without  # It is slow to import.

        found = weights_without(part, best, deadline)
    solver = Solver(part)
    for hers in [c for c in best.chosen if part.buyers[c] not in found]:
        buyer, others = part.buyers[hers], [c for c in best.chosen if c != hers]
        start = Solution(others, part.weight(others), best.weight, proven=len(part.by_buyer) == 1)
        relaxed = solver.relax(start, deadline=deadline, without=buyer)
        found[buyer] = _proven(solver.branch(relaxed, deadline=deadline, without=buyer)).weight
    return found


def _proven(solution: Solution) -> Solution:
    if not solution.proven:
        raise TimeoutError
    return solution
