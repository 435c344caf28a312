"""One packing solved, by the cheapest means that proves it.

In order: exhaustive search; the linear relaxation, tightened by cliques; a few branches on that
relaxation; and HiGHS's full branch and cut, which takes long to set up.

Of tied optima, and of allocations within the gap, these steps decide which one is returned. To
change them is to change stored results, which is why they use no zero-half cuts.
"""

import math
import time
from collections.abc import Collection, Sequence
from functools import cache
from itertools import islice

from mechanisms.exact.highs import ROUNDING, Model, branch_on
from mechanisms.exact.packing import Packing, Solution, violated_cliques

TIME_LIMIT_S = 60.0
# Up to these sizes, exhaustive search takes less time than setting up a solver.
MAX_CANDIDATES, MAX_STATES = 64, 3000
CUT_ROUNDS = 10
MAX_BRANCHES = 60
_ROWS_AT_A_TIME = 100


def search(packing: Packing, *, without: Collection[int] = ()) -> Solution | None:
    """Find the best choice without some buyers by exhaustive search; None if that is too long."""
    if len(packing.weights) > MAX_CANDIDATES:
        return None
    excludes = packing.exclusion_bits
    # Going buyer by buyer, keep only the heaviest choice for each set of candidates left open.
    best: dict[int, tuple[float, tuple[int, ...]]] = {(1 << len(excludes)) - 1: (0.0, ())}
    states = 0
    for buyer, hers in packing.by_buyer.items():
        later = -1 << hers[-1] + 1
        after: dict[int, tuple[float, tuple[int, ...]]] = {}
        for still_open, (weight, chosen) in best.items():
            moves = [
                (still_open & ~excludes[c] & later, weight + packing.weights[c], (*chosen, c))
                for c in hers
                if still_open >> c & 1 and buyer not in without
            ]
            for state, total, path in [*moves, (still_open & later, weight, chosen)]:
                if state not in after or total > after[state][0]:
                    after[state] = total, path
        best = after
        states += len(best)
        if states > MAX_STATES:
            return None
    winners = list(best[0][1])
    return Solution(winners, packing.weight(winners), packing.weight(winners), proven=True)


class Solver:
    """Solves one packing, and again without any of its buyers.

    Each method takes the best solution so far and returns one that is no worse. Deadlines are
    readings of `time.monotonic`.
    """

    def __init__(self, packing: Packing) -> None:
        self.packing = packing
        self._rows: list[list[int]] = []
        self._rows_to_come = packing.rows()
        self._relaxation: Model | None = None
        self._excludes = cache(packing.excludes)

    def relax(self, best: Solution, *, deadline: float, without: Collection[int] = ()) -> Solution:
        """Try all but HiGHS's branch and cut. That often proves the optimum."""
        if best.proven:
            return best
        if (found := search(self.packing, without=without)) is not None:
            return found
        if (model := self._set_up(deadline)) is None:
            return best
        with model.fixing(self.packing.candidates_of(without), 0):
            for _ in range(CUT_ROUNDS):
                if not model.solve(deadline):
                    return best
                shares = model.shares()
                best = self._better(best, self.packing.rounded(shares), model.bound())
                if best.proven or not (cuts := violated_cliques(shares, self._excludes)):
                    break
                self._rows += cuts
                model.add_rows(cuts)
            if not best.proven:
                chosen, bound = branch_on(
                    model, self.packing, best.chosen, branches=MAX_BRANCHES, deadline=deadline
                )
                best = self._better(best, chosen, bound)
        return best

    def branch(
        self, best: Solution, *, deadline: float, slack: float = 0.0, without: Collection[int] = ()
    ) -> Solution:
        """Go on until the solution is within `slack` of the bound, or until the deadline."""
        if best.proven or self._set_up(deadline) is None or time.monotonic() >= deadline:
            return best
        model = Model(self.packing.weights, self._rows, whole=True)
        with model.fixing(self.packing.candidates_of(without), 0):
            model.start_from(best.chosen, slack=slack)
            done = model.solve(deadline)
            found = self._better(best, self.packing.rounded(model.shares()), model.bound())
        return Solution(found.chosen, found.weight, found.bound, found.proven or done)

    def _set_up(self, deadline: float) -> Model | None:
        """Return the relaxation, which keeps its basis and its cuts from one solve to the next."""
        # In a dense market, finding the cliques alone can outlast the time limit.
        while self._relaxation is None and time.monotonic() < deadline:
            self._rows += (found := list(islice(self._rows_to_come, _ROWS_AT_A_TIME)))
            if not found:
                self._relaxation = Model(self.packing.weights, self._rows, whole=False)
        return self._relaxation

    def _better(self, best: Solution, chosen: list[int], bound: float) -> Solution:
        chosen = max(best.chosen, chosen, key=self.packing.weight)
        weight = self.packing.weight(chosen)
        bound = max(min(best.bound, bound), weight)
        return Solution(chosen, weight, bound, proven=bound <= weight * (1 + ROUNDING))


def solve_all(parts: Sequence[Packing], *, gap: float, deadline: float) -> list[Solution]:
    """Solve the parts of a market. The gap and the time are for all of them together."""
    # Every part is relaxed first, so that a hard one cannot leave the others without a bound.
    solutions, unproven = [], {}
    for p, part in enumerate(parts):
        solver = Solver(part)
        solutions.append(solver.relax(part.greedy(), deadline=deadline))
        if not solutions[p].proven:
            unproven[p] = solver
    # Larger parts are harder to close, so they are allowed more of the gap.
    effort = {p: len(parts[p].weights) ** 2 for p in unproven}
    effort_left = sum(effort.values())
    slack_left = gap * math.fsum(solution.weight for solution in solutions)
    for p, solver in unproven.items():
        slack = slack_left * effort[p] / effort_left
        solutions[p] = solver.branch(solutions[p], deadline=deadline, slack=slack)
        slack_left -= min(solutions[p].bound - solutions[p].weight, slack)
        effort_left -= effort[p]
    return solutions
