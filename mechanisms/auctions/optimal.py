"""The allocation of greatest welfare, with no payments: the yardstick for the others."""

import dataclasses
import math
import time
from collections.abc import Sequence

import numpy as np

from mechanisms.compiled.collisions import settle
from mechanisms.exact.packing import Packing, Solution, packings
from mechanisms.exact.solver import Solver
from mechanisms.market import Market
from mechanisms.masks import Floats
from mechanisms.outcome import Outcome

TIME_LIMIT_S = 60.0


def optimal(
    market: Market, rng: np.random.Generator, *, time_limit: float = TIME_LIMIT_S, gap: float = 1e-4
) -> Outcome:
    """Maximise welfare to within a relative `gap`, or as far as `time_limit` seconds allow."""
    deadline = time.monotonic() + time_limit
    parts = packings(market)
    solutions = solve_all(parts, gap=gap, deadline=deadline)
    outcome = allocate(market, parts, solutions, np.zeros(len(market)))
    welfare = outcome.welfare
    bound = welfare + math.fsum(solution.bound - solution.weight for solution in solutions)
    proven = all(solution.proven for solution in solutions) or bound - welfare <= gap * welfare
    return dataclasses.replace(outcome, bound=bound, proven=proven)


def solve_all(parts: Sequence[Packing], *, gap: float, deadline: float) -> list[Solution]:
    """Solve the parts of a market, which share both the gap and the time."""
    # Every part is relaxed first, so that a hard one cannot leave the others without a bound.
    solutions, unproven = [], {}
    for p, part in enumerate(parts):
        solver = Solver(part)
        solutions.append(solver.relax(part.greedy(), deadline=deadline))
        if not solutions[p].proven:
            unproven[p] = solver
    effort = {p: len(parts[p].weights) ** 2 for p in unproven}
    effort_left = sum(effort.values())
    slack_left = gap * math.fsum(solution.weight for solution in solutions)
    for p, solver in unproven.items():
        slack = slack_left * effort[p] / effort_left
        solutions[p] = solver.branch(solutions[p], deadline=deadline, slack=slack)
        slack_left -= min(solutions[p].bound - solutions[p].weight, slack)
        effort_left -= effort[p]
    return solutions


def allocate(
    market: Market, parts: Sequence[Packing], solutions: Sequence[Solution], payment: Floats
) -> Outcome:
    """Give each chosen bundle to its buyer."""
    won, held = np.zeros(len(market), bool), np.zeros(market.available.shape, np.uint64)
    pairs = [(part, c) for part, found in zip(parts, solutions, strict=True) for c in found.chosen]
    winners = [part.buyers[c] for part, c in pairs]
    won[winners] = True
    held[winners] = market.bundle_masks[[part.bundles[c] for part, c in pairs]]
    return settle(market, won, held, payment)
