"""A packing's linear relaxation, with cuts added until its best shares are whole."""

import time
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array, vstack

from mechanisms.exact.branching import ROUNDING, branch_on
from mechanisms.exact.clique_cuts import violated_cliques
from mechanisms.exact.highs import Model
from mechanisms.exact.packing import TOLERANCE, Packing
from mechanisms.exact.zero_half import as_matrix, zero_half_cuts
from mechanisms.masks import Floats

MAX_BRANCHES = 300
_ENOUGH_CLIQUES = 5  # With fewer in a round, zero-half cuts are sought too.
_SPARE_CUTS = 100


class CuttingPlanes:
    """Maximises a packing's weight under `rows @ shares <= limits`, which must bar all collisions.

    Cuts hold for every allocation, so they are kept when a buyer is taken out or put back.
    Each method raises TimeoutError at the deadline, a reading of `time.monotonic`.
    """

    def __init__(self, packing: Packing, rows: csr_array, limits: Floats, deadline: float) -> None:
        self.packing, self.rows, self.limits, self._deadline = packing, rows, limits, deadline
        self.model = Model(packing.weights, [], whole=False)
        self.model.add_limits(rows, limits)
        self._excludes = cache(packing.excludes)
        self._first_cut = self._rows_after_pruning = len(limits)

    @staticmethod
    def of_cliques(packing: Packing, deadline: float) -> "CuttingPlanes":
        """Start from the packing's own rows."""
        cliques = []
        for clique in packing.rows():
            if time.monotonic() >= deadline:
                raise TimeoutError
            cliques.append(clique)
        rows = as_matrix(cliques, len(packing.weights))
        return CuttingPlanes(packing, rows, np.ones(len(cliques)), deadline)

    def relax(self) -> Floats:
        """Return the best shares under the rows so far."""
        if not self.model.solve(self._deadline):
            raise TimeoutError
        return self.model.shares()

    def tighten(self, shares: Floats, rounds: int) -> Floats:
        """Cut off split shares, round by round. Return the last, which may still be split."""
        for _ in range(rounds):
            if is_whole(shares):
                break
            before = len(self.limits)
            cliques = violated_cliques(shares, self._excludes)
            if len(cliques) < _ENOUGH_CLIQUES:
                self._add(*zero_half_cuts(self.rows, self.limits, shares))
            self._add(as_matrix(cliques, len(shares)), np.ones(len(cliques)))
            if len(self.limits) == before:
                break
            shares = self.relax()
        return shares

    def branch(self, barred: Sequence[int], start: list[int]) -> list[int]:
        """Return the best choice without some candidates, given one that fits."""
        with self.model.fixing(barred, 0):
            chosen, bound = branch_on(
                self.model, self.packing, start, branches=MAX_BRANCHES, deadline=self._deadline
            )
        if bound <= self.packing.weight(chosen) * (1 + ROUNDING):
            return chosen
        model = Model(self.packing.weights, [], whole=True)
        model.add_limits(self.rows[: self._first_cut], self.limits[: self._first_cut])
        with model.fixing(barred, 0):
            model.start_from(chosen, slack=0.0)
            if not model.solve(self._deadline):
                raise TimeoutError
            return self.packing.rounded(model.shares())

    def prune(self) -> None:
        """If many cuts have piled up, drop those that do not bind. They slow every solve."""
        if len(self.limits) > self._rows_after_pruning + _SPARE_CUTS:
            dropped = self.limits - self.rows @ self.relax() > TOLERANCE
            dropped[: self._first_cut] = False
            self.model.drop_rows(dropped)
            self.rows, self.limits = self.rows[~dropped], self.limits[~dropped]
            self._rows_after_pruning = len(self.limits)

    def _add(self, rows: csr_array, limits: Floats) -> None:
        if len(limits):
            self.model.add_limits(rows, limits)
            self.rows = vstack([self.rows, rows], format="csr")
            self.limits = np.concatenate([self.limits, limits])


def is_whole(shares: Floats) -> bool:
    """Whether every share is 0 or 1."""
    return bool(np.minimum(shares, 1 - shares).max() < TOLERANCE)
