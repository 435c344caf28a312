"""The optimum without each operator in turn, found by solving only the buyers around hers.

Once cuts have brought the relaxation down to the known optimum, its multipliers put a price on
each row at which every buyer prefers what the optimum gives her. Take the buyers around hers,
and replace the rows that cross its edge by those prices. Outside it the known optimum is then still
the best choice, so only the inside is solved again. If the answer leaves the crossing rows kept,
and the priced ones full, it meets the Lagrangian bound and is optimal for the whole packing.
If not, leaving her out changes more, and a larger neighbourhood is tried.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from _aegis.arrays import Floats
from mechanisms.exact.cutting_planes import CuttingPlanes, is_integral
from mechanisms.exact.packing import TOLERANCE, Packing, Solution
from mechanisms.exact.solver import HighsModel

FIRST_SIZE = 60  # buyers in a neighbourhood, for each one who is left out
GROWTH = 3
PROOF_ROUNDS = 40  # of cuts
NEIGHBOURHOOD_ROUNDS = 4
_INNER_PART = 0.6  # One neighbourhood serves the winners in this much of it, nearest first.
_ROUNDING = 1e-9  # of the heaviest weight; HiGHS's own tolerances are no finer


@dataclass(frozen=True)
class _DualCertificate:
    """An optimum as 0/1 shares, and Lagrange multipliers whose bound equals its weight."""

    packing: Packing
    shares: Floats
    rows: csc_array
    row_sizes: Floats
    limits: Floats
    slack: Floats
    multipliers: Floats
    weights: Floats
    rounding: float


def weights_without(
    packing: Packing, best: Solution, groups: list[tuple[int, ...]], deadline: float
) -> dict[tuple[int, ...], float]:
    """Return the greatest weight without each of some groups of buyers, which do not overlap.

    All are missing if cuts do not prove `best`, and some if the deadline passes.
    """
    found: dict[tuple[int, ...], float] = {}
    with suppress(TimeoutError):
        proof, size = _prove(packing, best, deadline), FIRST_SIZE
        while proof and groups:
            untried = {group[0]: group for group in groups}
            while untried:
                centres = next(iter(untried.values()))
                buyers = _around(packing, centres, size * len(centres))
                neighbourhood = _Neighbourhood(proof, buyers, deadline)
                inner = dict.fromkeys(buyers[: math.ceil(_INNER_PART * size) * len(centres)])
                for group in [untried[i] for i in inner if i in untried]:
                    if inner.keys() >= set(group):
                        del untried[group[0]]
                        if (weight := neighbourhood.weight_without(group)) is not None:
                            found[group] = weight
            groups, size = [group for group in groups if group not in found], size * GROWTH
    return found


def _prove(packing: Packing, best: Solution, deadline: float) -> _DualCertificate | None:
    weights = np.array(packing.weights)
    planes = CuttingPlanes.of_cliques(packing, deadline)
    planes.tighten(planes.relax(), PROOF_ROUNDS)
    rows, limits, rounding = planes.rows, planes.limits, _ROUNDING * weights.max()
    shares = np.zeros(len(weights))
    shares[best.chosen] = 1
    slack = limits - rows @ shares

    def options() -> Iterator[Floats]:
        # Multipliers at a corner leave many buyers indifferent, so that changes spread far.
        model, central = HighsModel(packing.weights, [], integral=False), np.zeros(len(limits))
        model.add_limits(rows[slack == 0], limits[slack == 0])
        model.prefer_interior()
        if model.solve(deadline):
            central[slack == 0] = model.multipliers()
            yield central
        yield planes.model.multipliers()

    for multipliers in options():
        surplus = weights - multipliers @ rows
        if (np.maximum(surplus, 0) - surplus * shares).sum() + multipliers @ slack <= rounding:
            sizes = np.diff(rows.indptr).astype(float)
            return _DualCertificate(
                packing, shares, rows.tocsc(), sizes, limits, slack, multipliers, weights, rounding
            )
    return None


def _around(packing: Packing, centres: tuple[int, ...], size: int) -> list[int]:
    """Return about `size` buyers, by their number of conflicts away from the nearest centre."""
    buyers, seen = list(centres), set(centres)
    for buyer in buyers:
        if len(buyers) >= size:
            break
        fresh = [neighbour for neighbour in packing.neighbours[buyer] if neighbour not in seen]
        seen.update(fresh)
        buyers += fresh
    return buyers


class _Neighbourhood:
    """Some buyers as a packing of their own, who pay for the rows that they share with others."""

    def __init__(self, proof: _DualCertificate, buyers: list[int], deadline: float) -> None:
        whole, inside = proof.packing, set(buyers)
        candidates = whole.candidates_of(buyers)
        rows = proof.rows[:, candidates].tocsr()
        sizes = np.diff(rows.indptr)
        crossing = (sizes > 0) & (sizes < proof.row_sizes)
        self._proof, self._candidates, self._known = proof, candidates, proof.shares[candidates]
        self._crossing, self._slack = rows[crossing], proof.slack[crossing]
        self._prices = proof.multipliers[crossing]
        self._packing = Packing(
            bundles=[whole.bundles[c] for c in candidates],
            buyers=[whole.buyers[c] for c in candidates],
            masks=[whole.masks[c] for c in candidates],
            weights=(proof.weights[candidates] - self._prices @ self._crossing).tolist(),
            neighbours={
                i: {j: m for j, m in whole.neighbours[i].items() if j in inside} for i in buyers
            },
        )
        # Crossing rows stay too, cut down to the inside: they may bar a collision there.
        kept = sizes > 1
        self._planes = CuttingPlanes(self._packing, rows[kept], proof.limits[kept], deadline)

    def weight_without(self, group: tuple[int, ...]) -> float | None:
        """Return the whole packing's best weight without `group`; None if changes reach outside."""
        planes, hers = self._planes, self._packing.candidates_of(group)
        planes.prune()
        with planes.model.fixing(hers, 0):
            shares = planes.relax()
            if self._stays_inside(shares):
                shares = planes.tighten(shares, NEIGHBOURHOOD_ROUNDS)
        if self._stays_inside(shares) and not is_integral(shares):
            others = self._packing.less(np.flatnonzero(self._known).tolist(), group)
            shares = np.zeros(len(shares))
            shares[planes.branch(hers, others)] = 1
        if not (is_integral(shares) and self._stays_inside(shares.round())):
            return None
        chosen = self._proof.shares > 0
        chosen[self._candidates] = shares > 0.5
        return math.fsum(self._proof.weights[chosen].tolist())

    def _stays_inside(self, shares: Floats) -> bool:
        """Whether these shares keep every crossing row, and fill those that have a price."""
        slack = self._slack - self._crossing @ (shares - self._known)
        unfilled = self._prices[slack > TOLERANCE].sum()
        return bool((slack > -TOLERANCE).all() and unfilled <= self._proof.rounding)
