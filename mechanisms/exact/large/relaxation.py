"""A bound on the welfare that is true at every step, from prices on cliques.

At most one candidate of a clique wins. So for any prices that are not negative, no allocation is
worth more than the sum of the prices plus each buyer's best surplus, if that is positive. A
candidate's surplus is her value less the prices of her cliques.

The prices are found by coordinate descent on a smoothed form of that bound. A candidate's share is
exp(surplus / temperature), and each clique's price moves until its shares add up to 1, or the price
is 0. As the temperature falls, the shares approach the optimum of the linear relaxation.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from _aegis.jit import compiled
from mechanisms.exact.large.graph import Graph
from mechanisms.exact.large.separation import overfull_cliques
from mechanisms.masks import Floats

SWEEPS = 30
_OVERSHOOT = 1.5  # Moving each price beyond its own best speeds the descent.
_MAX_FALL = 1.0  # of a price in one sweep, in temperatures
_IGNORED = -25.0  # A candidate with a surplus below this many temperatures sits a step out.


class Relaxation:
    """Prices on a growing set of cliques.

    Attributes:
        bound: The lowest bound so far.
        temperature: How far the bound is smoothed, in the unit of the values.
        surplus: Each candidate's value less her prices, her buyer's own clique included.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._graph, self._rng = graph, rng
        count, self._buyers = len(graph.weights), len(graph.buyer_start) - 1
        entries = np.ones(count), np.arange(count, dtype=np.int32), graph.buyer_start.astype("i4")
        self._cliques = csr_array(entries, shape=(self._buyers, count))
        self._prices = np.maximum.reduceat(graph.weights, graph.buyer_start[:-1])
        self.temperature = 0.1 * float(graph.weights.max())
        self.bound = math.inf
        self._measure()

    @property
    def shares(self) -> Floats:
        """The part of a win that each candidate gets."""
        shares: Floats = np.exp(np.clip(self.surplus / self.temperature, -200, 200))
        return shares

    def step(self, cooling: float) -> None:
        """Add cliques that the shares overfill, lower the temperature, and adjust the prices."""
        found = overfull_cliques(self._graph, self.shares, self._rng)
        kept = self._prices > 0
        kept[: self._buyers] = True
        self._cliques = vstack([self._cliques[kept], found], format="csr")
        self._prices = np.concatenate([self._prices[kept], np.zeros(found.shape[0])])
        self.temperature *= cooling
        active = self.surplus > _IGNORED * self.temperature
        rows = self._cliques[:, active]
        start, members = rows.indptr.astype(np.int64), rows.indices.astype(np.uint32)
        _descend(start, members, self.shares[active], self._prices, self.temperature, SWEEPS)
        self._measure()

    def _measure(self) -> None:
        buyer_start, own = self._graph.buyer_start, self._prices[: self._buyers]
        self.surplus: Floats = self._graph.weights - self._prices @ self._cliques
        best = np.maximum.reduceat(self.surplus, buyer_start[:-1]) + own
        bound = float(self._prices[self._buyers :].sum() + np.maximum(best, 0).sum())
        self.bound = min(self.bound, bound)


@compiled
def _descend(
    start: NDArray[np.int64],
    members: NDArray[np.uint32],
    shares: Floats,
    prices: Floats,
    temperature: float,
    sweeps: int,
) -> None:
    for sweep in range(sweeps):
        overshoot = _OVERSHOOT if 0 < sweep < sweeps - 1 else 1.0
        for row in range(len(prices)):
            entries = range(np.uint64(start[row]), np.uint64(start[row + 1]))
            total = 1e-300
            for entry in entries:
                total += shares[members[entry]]
            if total > 1 or prices[row] > 0:
                rise = max(overshoot * math.log(total), -_MAX_FALL)
                price = max(prices[row] + temperature * rise, 0.0)
                factor = math.exp((prices[row] - price) / temperature)
                prices[row] = price
                for entry in entries:
                    shares[members[entry]] *= factor
