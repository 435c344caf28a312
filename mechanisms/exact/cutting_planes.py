"""A packing's linear relaxation, with cuts added until its best shares are integral."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array, vstack

from _aegis.arrays import Flags, Floats, Ints
from mechanisms.exact.packing import TOLERANCE, Packing, violated_cliques
from mechanisms.exact.solver import ROUNDING, HighsModel, branch_on
from mechanisms.masks import positions

# Zero-half cuts: rows that every allocation keeps, but that fractional shares may break.
#
# Add up some rows, halve the sum, and round both sides down. Five buyers in a ring can each hold
# half of a channel; their five rows give "at most 2 of the 5". Such cuts close most of the gap that
# cliques leave. The rows to add up are found by Gaussian elimination modulo 2.

MAX_CUTS = 20
MAX_ENTRIES = 250  # Longer cuts slow the solver by more than they help.
# A sum of rows is broken by (1 - its waste) / 2, where the waste is what halving rounds away.
_MAX_WASTE = 0.9


def zero_half_cuts(rows: csr_array, limits: Floats, shares: Floats) -> tuple[csr_array, Floats]:
    """Return further rows and limits that `shares` breaks. Both sides hold whole numbers."""
    full = shares >= 1 - TOLERANCE
    fractional = np.flatnonzero((shares > TOLERANCE) & ~full)
    fractional = fractional[np.argsort(-shares[fractional], kind="stable")]
    slack = limits - rows @ shares
    odd_entries = rows[:, fractional]
    odd_entries.data %= 2
    odd_entries.eliminate_zeros()
    useful = np.flatnonzero((np.diff(odd_entries.indptr) > 0) & (slack < 0.5))
    useful = useful[np.lexsort((np.diff(rows.indptr)[useful], slack[useful].round(6)))]
    # A full candidate's entry is made even at no waste, by adding her row "share <= 1".
    odd_limit = (limits - rows @ full)[useful] % 2 == 1
    found = _odd_sums(odd_entries[useful], odd_limit, slack[useful], shares[fractional])
    best = [members for _, members in sorted(found, reverse=True)[:MAX_CUTS]]

    added = as_matrix([useful[list(positions(members))] for members in best], len(limits))
    sums = added @ rows
    raised = (sums.data % 2 == 1) & full[sums.indices]
    raises = csr_array((raised.astype(float), sums.indices, sums.indptr), shape=sums.shape)
    new_limits = (added @ limits + raises.sum(axis=1)) // 2
    sums.data = (sums.data + raised) // 2
    sums.eliminate_zeros()
    short = np.diff(sums.indptr) <= MAX_ENTRIES
    return sums[short], new_limits[short]


def as_matrix(rows: list[list[int]] | list[Ints], columns: int) -> csr_array:
    """Return a matrix with a 1 at the given columns of each row."""
    start = np.cumsum([0, *map(len, rows)])
    members = np.concatenate([np.zeros(0, np.int64), *rows])
    return csr_array((np.ones(len(members)), members, start), shape=(len(rows), columns))


def _odd_sums(
    odd_entries: csr_array, odd_limit: Flags, slack: Floats, shares: Floats
) -> Iterator[tuple[float, int]]:
    """Yield (strength, rows as bits) for sums of rows that have an odd limit and little waste."""
    columns, start = odd_entries.indices.tolist(), odd_entries.indptr.tolist()
    share_of, slack_of = shares.tolist(), slack.tolist()
    pivots: dict[int, tuple[int, int, bool]] = {}
    for row, odd in enumerate(odd_limit.tolist()):
        entries, members = sum(1 << c for c in columns[start[row] : start[row + 1]]), 1 << row
        while pivot := pivots.get(entries & -entries):
            entries, members, odd = entries ^ pivot[0], members ^ pivot[1], odd ^ pivot[2]
        if entries:
            pivots[entries & -entries] = entries, members, odd
        if odd and (waste := _waste(entries, share_of)) < _MAX_WASTE:
            waste += _waste(members, slack_of)
            if waste < _MAX_WASTE:
                yield (1 - waste) / math.sqrt(members.bit_count()), members


def _waste(bits: int, amounts: list[float]) -> float:
    """Add up the amounts at the bits that are set, or stop once the sum is too large."""
    total = 0.0
    for position in positions(bits):
        total += amounts[position]
        if total >= _MAX_WASTE:
            break
    return total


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
        self.model = HighsModel(packing.weights, [], integral=False)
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
        """Cut off fractional shares, round by round. Return the last, integral or not."""
        for _ in range(rounds):
            if is_integral(shares):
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
        model = HighsModel(self.packing.weights, [], integral=True)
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


def is_integral(shares: Floats) -> bool:
    """Whether every share is 0 or 1."""
    return bool(np.minimum(shares, 1 - shares).max() < TOLERANCE)
