"""The allocation of greatest welfare, with no payments: the yardstick for the others.

A market that is small enough is solved whole. What that leaves unproven, or a larger market, gets
the best allocation that the time allows, under a true bound.
"""

import copy
import dataclasses
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from mechanisms.auctions import district_vcg
from mechanisms.auctions.posted_price import posted_price
from mechanisms.errors import MarketError
from mechanisms.exact.packing import Allocation, Packing, Solution, packings, restricted
from mechanisms.exact.solver import TIME_LIMIT_S, solve_all
from mechanisms.market import Market, row_groups
from mechanisms.outcome import Outcome

# Solving whole is tried up to these sizes, which were measured on generated markets and cities.
CONNECTED_BUNDLES_IN_A_SECOND = 3_500  # It grows with the square root of the time.
BUNDLES_PER_SECOND = 20_000  # in the whole market, where five conflicts count as a bundle
_BOUND_SECONDS_PER_BUNDLE = 1.5e-4
# district-vcg's budget per second left. It takes about a sixth of a second to spend.
_DISTRICT_STEPS_PER_SECOND = 50_000_000
_TIME_TO_COMPILE_DISTRICTS_S = 120.0


def optimal(
    market: Market, rng: np.random.Generator, *, time_limit: float = TIME_LIMIT_S, gap: float = 1e-4
) -> Outcome:
    """Maximise welfare to within a relative `gap`, or as far as `time_limit` seconds allow."""
    deadline = time.monotonic() + time_limit
    if _may_solve_whole(market, time_limit):
        parts = packings(market)
        until = deadline - _seconds_for_bound(market, time_limit)
        solutions = solve_all(parts, gap=gap, deadline=until)
        solved = list(zip(parts, solutions, strict=True))
        best = Allocation.of_solutions(market, solved)
        proven = best.within(gap) or all(solution.proven for solution in solutions)
        if not proven:
            best = _improve_unproven(market, solved, rng, gap, deadline)
    else:
        start = _fast_start(market, rng, deadline)
        best, proven = _improve(market, start, lambda found: found.within(gap), deadline), False
    outcome = best.outcome(market, np.zeros(len(market)))
    bound = max(best.bound, outcome.welfare)
    return dataclasses.replace(outcome, bound=bound, proven=proven or best.within(gap))


def _may_solve_whole(market: Market, seconds: float) -> bool:
    """Whether solving the market whole has a fair chance in that time."""
    bundles = len(market.bundle_values)
    if bundles + len(market.conflict_buyers) / 10 > BUNDLES_PER_SECOND * max(seconds, 1):
        return False
    reach = CONNECTED_BUNDLES_IN_A_SECOND * math.sqrt(max(seconds, 10))
    if bundles <= reach:
        return True
    from mechanisms.exact.large_markets import most_connected_bundles

    return most_connected_bundles(market) <= reach


def _seconds_for_bound(market: Market, seconds: float) -> float:
    """Return how much of the time to keep for a bound, in case solving whole fails."""
    needed = len(market.bundle_values) * _BOUND_SECONDS_PER_BUNDLE
    return min(max(needed, 0.15 * seconds), 0.5 * seconds)


def _improve_unproven(
    market: Market,
    solved: list[tuple[Packing, Solution]],
    rng: np.random.Generator,
    gap: float,
    deadline: float,
) -> Allocation:
    """Keep the parts that are proven, and improve the others as a market of their own."""
    done = Allocation.of_solutions(market, [pair for pair in solved if pair[1].proven])
    unproven = [pair for pair in solved if not pair[1].proven]
    rows = np.sort([b for part, _ in unproven for b in part.bundles])
    rest, start = restricted(market, rows), Allocation.of_solutions(market, unproven)
    start = dataclasses.replace(start, bundles=np.searchsorted(rows, start.bundles))
    start = start.tightened(_fast_start(rest, rng, deadline))
    best = _improve(rest, start, lambda found: done.combined(found).within(gap), deadline)
    return done.combined(dataclasses.replace(best, bundles=rows[best.bundles]))


def _improve(
    market: Market, start: Allocation, enough: Callable[[Allocation], bool], deadline: float
) -> Allocation:
    if enough(start) or time.monotonic() >= deadline:
        return start
    from mechanisms.exact.large_markets import improve  # It is slow to import.

    return improve(market, start, enough, deadline)


def _fast_start(market: Market, rng: np.random.Generator, deadline: float) -> Allocation:
    """Return the better fast mechanism's allocation, bounded by the sum of buyers' best values."""
    best_values = np.zeros(len(market))
    np.maximum.at(best_values, row_groups(market.bundle_start), market.bundle_values)
    best = Allocation(np.zeros(0, np.int64), 0.0, math.fsum(best_values.tolist()))
    if not best.bound:
        return best
    # Rounded to a power of 2, so that values between 0 and 1 get those mechanisms' own default.
    scale = 2.0 ** round(math.log2(best_values[best_values > 0].mean()))
    # Copies of the generator: a run's later draws must not depend on the solver's speed.
    outcomes = [posted_price(market, copy.deepcopy(rng), price_scale=scale)]
    seconds = min(max(deadline - time.monotonic(), 1), _TIME_TO_COMPILE_DISTRICTS_S)
    if district_vcg.is_compiled() or seconds >= _TIME_TO_COMPILE_DISTRICTS_S:
        budget = round(seconds * _DISTRICT_STEPS_PER_SECOND), 0
        with suppress(MarketError):  # It ran out of steps.
            sell = partial(district_vcg.sell_in_districts, budget=budget, solver_seconds=0)
            outcomes.append(sell(market, copy.deepcopy(rng), price_scale=scale))
    for outcome in outcomes:
        best = best.tightened(Allocation.of_outcome(market, outcome))
    return best
