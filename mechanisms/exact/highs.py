"""A packing as a model in HiGHS, which runs silently and on one thread."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING

import highspy
import numpy as np

from _aegis.arrays import Flags, Floats
from mechanisms.exact.packing import TOLERANCE, Packing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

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


class Model:
    """Maximise the weight of shares between 0 and 1 that sum to at most 1 in each row."""

    def __init__(
        self, weights: Sequence[float], rows: Sequence[Sequence[int]], *, whole: bool
    ) -> None:
        self._count, self._whole = len(weights), whole
        self._scale = _HEAVIEST / max(*map(abs, weights), 1e-300)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _SETTINGS.items():
            self._highs.setOptionValue(name, value)
        everyone = np.arange(self._count, dtype=np.int32)
        self._highs.addVars(self._count, np.zeros(self._count), np.ones(self._count))
        self._highs.changeColsCost(self._count, everyone, np.array(weights) * self._scale)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.add_rows(rows)
        if whole:
            kinds = np.full(self._count, highspy.HighsVarType.kInteger.value, np.uint8)
            self._highs.changeColsIntegrality(self._count, everyone, kinds)

    def add_rows(self, rows: Sequence[Sequence[int]]) -> None:
        """Let at most one candidate of each row be chosen."""
        members = np.fromiter(chain.from_iterable(rows), np.int32)
        start = np.cumsum([0, *map(len, rows)], dtype=np.int32)[:-1]
        lowest, highest = np.full(len(rows), -highspy.kHighsInf), np.ones(len(rows))
        self._highs.addRows(
            len(rows), lowest, highest, len(members), start, members, np.ones(len(members))
        )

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
        """Hold some candidates at one share for a while."""
        for candidate in candidates:
            self._highs.changeColBounds(candidate, share, share)
        yield
        for candidate in candidates:
            self._highs.changeColBounds(candidate, 0.0, 1.0)

    def start_from(self, chosen: Iterable[int], *, slack: float) -> None:
        """Give the search for whole shares a first answer, and the gap at which it may stop."""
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
        run = self._run_interruptibly if self._whole else self._highs.run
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
        """Return the ceiling that the last run proved; infinity if it proved none."""
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if self._whole and status in (_DONE, highspy.HighsModelStatus.kTimeLimit):
            # Stopped before its first bound, the solver reports none that makes sense.
            return info.mip_dual_bound / self._scale if info.mip_dual_bound > 0 else math.inf
        return info.objective_function_value / self._scale if status == _DONE else math.inf


# A short depth-first search on a relaxation, which spares setting up HiGHS's branch and cut.

ROUNDING = 1e-11  # A bound this near to a weight, as a part of it, proves it.


def branch_on(
    model: Model, packing: Packing, chosen: list[int], *, branches: int, deadline: float
) -> tuple[list[int], float]:
    """Improve on `chosen`. Return the best choice, and a ceiling on the weight of any other."""
    weight = packing.weight

    def descend(chosen: list[int]) -> tuple[list[int], float]:
        nonlocal branches
        branches -= 1
        if branches < 0 or not model.solve(deadline):
            return chosen, math.inf
        shares, bound = model.shares(), model.bound()
        if bound > weight(chosen):
            chosen = max(chosen, packing.rounded(shares), key=weight)
        doubt = np.minimum(shares, 1 - shares)
        if bound <= weight(chosen) * (1 + ROUNDING) or doubt.max() < TOLERANCE:
            return chosen, bound
        candidate = int(np.argmax(np.where(doubt < TOLERANCE, -1, doubt * packing.weights)))
        below = []
        for share in (1, 0):
            with model.fixing([candidate], share):
                chosen, ceiling = descend(chosen)
            below.append(ceiling)
        return chosen, min(bound, max(below))

    return descend(chosen)
