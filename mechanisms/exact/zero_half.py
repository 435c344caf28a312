"""Zero-half cuts: rows that every allocation keeps, but that split shares may break.

Add up some rows, halve the sum, and round both sides down. Five buyers in a ring can each hold half
of a channel; their five rows give "at most 2 of the 5". Such cuts close most of the gap that
cliques leave. The rows to add up are found by Gaussian elimination modulo 2.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from mechanisms.exact.packing import TOLERANCE
from mechanisms.masks import Flags, Floats, Ints, positions

MAX_CUTS = 20
MAX_ENTRIES = 250  # Longer cuts slow the solver by more than they help.
# A sum of rows is broken by (1 - its waste) / 2, where the waste is what halving rounds away.
_MAX_WASTE = 0.9


def zero_half_cuts(rows: csr_array, limits: Floats, shares: Floats) -> tuple[csr_array, Floats]:
    """Return further rows and limits that `shares` breaks. Both sides hold whole numbers."""
    full = shares >= 1 - TOLERANCE
    split = np.flatnonzero((shares > TOLERANCE) & ~full)
    split = split[np.argsort(-shares[split], kind="stable")]
    slack = limits - rows @ shares
    odd_entries = rows[:, split]
    odd_entries.data %= 2
    odd_entries.eliminate_zeros()
    useful = np.flatnonzero((np.diff(odd_entries.indptr) > 0) & (slack < 0.5))
    useful = useful[np.lexsort((np.diff(rows.indptr)[useful], slack[useful].round(6)))]
    # A full candidate's entry is made even at no waste, by adding her row "share <= 1".
    odd_limit = (limits - rows @ full)[useful] % 2 == 1
    found = _odd_sums(odd_entries[useful], odd_limit, slack[useful], shares[split])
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
    """Yield (merit, rows as bits) for sums of rows that have an odd limit and little waste."""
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
