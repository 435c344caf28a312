"""The Vickrey-Clarke-Groves auction: the optimum, with each operator paying what she costs others.

A buyer without an operator is her own, and so pays the usual Clarke payment.
"""

import dataclasses
import time
from collections import defaultdict

import numpy as np

from _aegis.arrays import Floats
from mechanisms.errors import MarketError
from mechanisms.exact.packing import Allocation, Packing, Solution, packings
from mechanisms.exact.solver import TIME_LIMIT_S, Solver, solve_all
from mechanisms.market import Market
from mechanisms.outcome import Outcome
from mechanisms.packed import operator_rows

SMALL_PART = 250  # candidates; up to here it is quicker to solve the whole part again


def vcg(
    market: Market,
    rng: np.random.Generator,
    *,
    reserve_price: float = 0.0,
    time_limit: float = TIME_LIMIT_S,
) -> Outcome:
    """Maximise the sum of value less reserve, and charge the reserve plus the Clarke payment.

    Raises:
        MarketError: If an optimum is not proven in time. Prices from a near miss are not truthful.
    """
    try:
        best, clarke = solve_and_price(market, reserve_price, time.monotonic() + time_limit)
    except TimeoutError:
        advice = "is truthful too" if market.operators is None else "is truthful site by site"
        raise MarketError(
            f"vcg could not prove every optimum that its prices need within {time_limit:g} s "
            f"({len(market):,} buyers); raise the option time_limit, use a smaller market, or "
            f"use district-vcg, which {advice}"
        ) from None
    outcome = best.outcome(market, reserve_price + clarke)
    # A winner who is tied with a loser pays her value, which rounding could exceed.
    payment = np.minimum(outcome.payment, outcome.value)
    return dataclasses.replace(outcome, payment=payment, bound=outcome.welfare, proven=True)


def solve_and_price(
    market: Market, reserve_price: float, deadline: float
) -> tuple[Allocation, Floats]:
    """Return the best allocation on values less the reserve, and each buyer's Clarke payment.

    An operator pays what her presence costs all the others. That is split among her winners in
    proportion to their values less the reserve.

    Raises:
        TimeoutError: If an optimum is not proven by the deadline, a reading of `time.monotonic`.
    """
    parts, operator = packings(market, reserve_price), operator_rows(market)
    solved = list(zip(parts, solve_all(parts, gap=0.0, deadline=deadline), strict=True))
    cost, weight = np.zeros(len(market)), np.zeros(len(market))
    for part, best in solved:
        winners = [part.buyers[c] for c in _proven(best).chosen]
        weight[winners] = [part.weights[c] for c in best.chosen]
        # Her losing buyers leave with her. If all of hers lose, she costs the others nothing.
        buyers_of: dict[int, list[int]] = defaultdict(list)
        for buyer in part.by_buyer:
            buyers_of[operator[buyer]].append(buyer)
        groups = [tuple(buyers_of[row]) for row in dict.fromkeys(operator[winners])]
        for group, without in _weights_without(part, best, groups, deadline).items():
            cost[operator[group[0]]] += max(without - part.weight(part.less(best.chosen, group)), 0)
    total = np.bincount(operator, weight)[operator]
    share = np.divide(weight, total, out=np.zeros(len(market)), where=total > 0)
    return Allocation.of_solutions(market, solved), cost[operator] * share


def _weights_without(
    part: Packing, best: Solution, groups: list[tuple[int, ...]], deadline: float
) -> dict[tuple[int, ...], float]:
    """Return, for each group of buyers, the greatest weight that the others reach without it."""
    if len(groups[0] if groups else part.by_buyer) == len(part.by_buyer):
        return dict.fromkeys(groups, 0.0)  # There are no others.
    found: dict[tuple[int, ...], float] = {}
    if len(part.weights) > SMALL_PART:
        from mechanisms.exact.leave_one_out import weights_without  # It is slow to import.

        found = weights_without(part, best, groups, deadline)
    solver = Solver(part)
    for group in [group for group in groups if group not in found]:
        others = part.less(best.chosen, group)
        start = Solution(others, part.weight(others), best.weight, proven=False)
        relaxed = solver.relax(start, deadline=deadline, without=group)
        found[group] = _proven(solver.branch(relaxed, deadline=deadline, without=group)).weight
    return found


def _proven(solution: Solution) -> Solution:
    if not solution.proven:
        raise TimeoutError
    return solution
