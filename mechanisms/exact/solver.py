"""Exact solution of a set-packing problem, by the cheapest method that proves the optimum.

In order: exhaustive search; the linear relaxation, tightened by cliques; a few branches on that
relaxation; and HiGHS's full branch and cut, which takes long to set up.

Of tied optima, and of allocations within the gap, these steps decide which one is returned. To
change them is to change stored results, which is why they use no zero-half cuts.
"""

import math
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from typing import TYPE_CHECKING

import highspy
import numpy as np

from _aegis.arrays import Flags, Floats
from mechanisms.exact.packing import TOLERANCE, Packing, Solution, violated_cliques

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TIME_LIMIT_S = 60.0
# Up to these sizes, exhaustive search takes less time than setting up a solver.
MAX_CANDIDATES, MAX_STATES = 64, 3000
CUT_ROUNDS = 10
MAX_BRANCHES = 60
_ROWS_AT_A_TIME = 100
ROUNDING = 1e-11  # A bound within this fraction of a weight proves it optimal.
# HiGHS's tolerances are absolute, so in any currency the heaviest candidate is scaled to this.
_HEAVIEST = 1000.0
_DONE = highspy.HighsModelStatus.kOptimal
_SETTINGS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_detect_symmetry": False,
}
_INTERIOR: dict[str, str | float] = {
    "solver": "ipm",
    "run_crossover": "off",
    "presolve": "off",
    "ipm_optimality_tolerance": 1e-12,
}


class HighsModel:
    """A packing in HiGHS, which runs silently on one thread: a linear or a binary program.

    It maximises the weight of shares between 0 and 1 that sum to at most 1 in each row.
    """

    def __init__(
        self, weights: Sequence[float], rows: Sequence[Sequence[int]], *, integral: bool
    ) -> None:
        self._count, self._integral = len(weights), integral
        self._scale = _HEAVIEST / max(*map(abs, weights), 1e-300)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _SETTINGS.items():
            self._highs.setOptionValue(name, value)
        everyone = np.arange(self._count, dtype=np.int32)
        self._highs.addVars(self._count, np.zeros(self._count), np.ones(self._count))
        self._highs.changeColsCost(self._count, everyone, np.array(weights) * self._scale)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.add_rows(rows)
        if integral:
            kinds = np.full(self._count, highspy.HighsVarType.kInteger.value, np.uint8)
            self._highs.changeColsIntegrality(self._count, everyone, kinds)

    def add_rows(self, rows: Sequence[Sequence[int]]) -> None:
        """Let at most one candidate of each row be chosen."""
        members = np.fromiter(chain.from_iterable(rows), np.int32)
        start = np.cumsum([0, *map(len, rows)], dtype=np.int32)[:-1]
        lowest, highest = np.full(len(rows), -highspy.kHighsInf), np.ones(len(rows))
        ones = np.ones(len(members))
        self._highs.addRows(len(rows), lowest, highest, len(members), start, members, ones)

    def add_limits(self, rows: "csr_array", limits: Floats) -> None:
        """Require `rows @ shares <= limits`."""
        lowest, start = np.full(len(limits), -highspy.kHighsInf), rows.indptr[:-1]
        self._highs.addRows(len(limits), lowest, limits, rows.nnz, start, rows.indices, rows.data)

    def drop_rows(self, dropped: Flags) -> None:
        """Remove the rows that are flagged."""
        self._highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))

    def prefer_interior(self) -> None:
        """Of several optimal `multipliers`, find those in the middle instead of a corner."""
        for name, value in _INTERIOR.items():
            self._highs.setOptionValue(name, value)

    @contextmanager
    def fixing(self, candidates: Sequence[int], share: float) -> Iterator[None]:
        """Fix some candidates' shares within a `with` block."""
        for candidate in candidates:
            self._highs.changeColBounds(candidate, share, share)
        yield
        for candidate in candidates:
            self._highs.changeColBounds(candidate, 0.0, 1.0)

    def start_from(self, chosen: Iterable[int], *, slack: float) -> None:
        """Give branch and cut a starting solution, and the gap at which it may stop."""
        start, shares = highspy.HighsSolution(), np.zeros(self._count)
        shares[list(chosen)] = 1
        start.col_value = shares.tolist()
        self._highs.setSolution(start)
        self._highs.setOptionValue("mip_abs_gap", slack * self._scale)

    def solve(self, deadline: float) -> bool:
        """Run until done or the deadline, a reading of `time.monotonic`. Return whether done."""
        if (seconds := deadline - time.monotonic()) <= 0:
            return False
        # The limit applies to all the runs of one model together.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        run = self._run_interruptibly if self._integral else self._highs.run
        if run() == highspy.HighsStatus.kError:
            # HiGHS keeps a pool of threads, and refuses to run if other code has sized it.
            self._highs.resetGlobalScheduler(True)
            run()
        return self._highs.getModelStatus() == _DONE

    def _run_interruptibly(self) -> highspy.HighsStatus:
        """Wait for the solver on another thread, since only a waiting Python notices Ctrl-C."""
        stop = threading.Event()
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
        with ThreadPoolExecutor(1) as pool:
            try:
                return pool.submit(self._highs.run).result()
            finally:
                stop.set()

    def shares(self) -> Floats:
        """Return the best shares found; all 0 if there are none."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else np.zeros(self._count)

    def multipliers(self) -> Floats:
        """Return what one more unit of each row would add to the relaxation's weight."""
        multipliers: Floats = np.abs(np.array(self._highs.getSolution().row_dual)) / self._scale
        return multipliers

    def bound(self) -> float:
        """Return the upper bound that the last run proved; infinity if it proved none."""
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if self._integral and status in (_DONE, highspy.HighsModelStatus.kTimeLimit):
            # Stopped before its first bound, the solver reports none that makes sense.
            return info.mip_dual_bound / self._scale if info.mip_dual_bound > 0 else math.inf
        return info.objective_function_value / self._scale if status == _DONE else math.inf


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
        self._relaxation: HighsModel | None = None
        self._excludes = cache(packing.excludes)

    def relax(self, best: Solution, *, deadline: float, without: Collection[int] = ()) -> Solution:
        """Try every method short of HiGHS's branch and cut, which often proves the optimum."""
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
        model = HighsModel(self.packing.weights, self._rows, integral=True)
        with model.fixing(self.packing.candidates_of(without), 0):
            model.start_from(best.chosen, slack=slack)
            done = model.solve(deadline)
            found = self._better(best, self.packing.rounded(model.shares()), model.bound())
        return Solution(found.chosen, found.weight, found.bound, found.proven or done)

    def _set_up(self, deadline: float) -> HighsModel | None:
        """Return the relaxation, which keeps its basis and its cuts from one solve to the next."""
        # In a dense market, finding the cliques alone can outlast the time limit.
        while self._relaxation is None and time.monotonic() < deadline:
            self._rows += (found := list(islice(self._rows_to_come, _ROWS_AT_A_TIME)))
            if not found:
                self._relaxation = HighsModel(self.packing.weights, self._rows, integral=False)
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


def branch_on(
    model: HighsModel, packing: Packing, chosen: list[int], *, branches: int, deadline: float
) -> tuple[list[int], float]:
    """Improve on `chosen` by a short depth-first search, which is quicker to set up than HiGHS's.

    Return the best choice found, and an upper bound on the weight of any other.
    """
    weight = packing.weight

    def descend(chosen: list[int]) -> tuple[list[int], float]:
        nonlocal branches
        branches -= 1
        if branches < 0 or not model.solve(deadline):
            return chosen, math.inf
        shares, bound = model.shares(), model.bound()
        if bound > weight(chosen):
            chosen = max(chosen, packing.rounded(shares), key=weight)
        fractionality = np.minimum(shares, 1 - shares)
        if bound <= weight(chosen) * (1 + ROUNDING) or fractionality.max() < TOLERANCE:
            return chosen, bound
        score = np.where(fractionality < TOLERANCE, -1, fractionality * packing.weights)
        candidate = int(score.argmax())
        below = []
        for share in (1, 0):
            with model.fixing([candidate], share):
                chosen, upper_bound = descend(chosen)
            below.append(upper_bound)
        return chosen, min(bound, max(below))

    return descend(chosen)
