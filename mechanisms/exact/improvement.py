"""Narrows the gap between an allocation and a bound from both sides, for as long as there is time.

The relaxation comes first: it gives the bound, its shares round to a good allocation, and its
prices tell which bundles are worth trying. Then neighbourhoods are solved, larger in each pass.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled, inlined
from mechanisms.compiled.collisions import lowest_position
from mechanisms.exact.bundle_graph import BundleGraph, bit_of, graph_of, open_around, take_in_turn
from mechanisms.exact.cutting_planes import CuttingPlanes
from mechanisms.exact.highs import branch_on
from mechanisms.exact.packing import Bracket, Packing, packings, restricted
from mechanisms.exact.solver import search
from mechanisms.market import Market
from mechanisms.masks import Masks, pack

# Improves an allocation by solving one neighbourhood at a time, while the other winners stay.

# These prove nearly every neighbourhood. Time is better spent on the next than on the few others.
CUT_ROUNDS = 8
MAX_BRANCHES = 30


def solve_around(
    market: Market,
    graph: BundleGraph,
    chosen: Flags,
    promise: Floats,
    centre: int,
    size: int,
    deadline: float,
) -> Ints:
    """Choose anew among about `size` candidates around a winner, and write any gain into `chosen`.

    Only winners, and candidates whose `promise` is positive, are considered.

    Returns:
        The neighbourhood's winners.

    Raises:
        TimeoutError: At the deadline, a reading of `time.monotonic`.
    """
    if time.monotonic() >= deadline:
        raise TimeoutError
    released, freed = open_around(graph, chosen, promise > 0, centre, size)
    if not len(freed):
        return released
    # In a crowd, releasing a single winner can free thousands.
    candidates = np.concatenate([released, freed[np.argsort(-promise[freed])[:size]]])
    candidates = candidates[np.argsort(graph.bundles[candidates])]
    found = []
    for part in packings(restricted(market, graph.bundles[candidates])):
        own = candidates[part.bundles]
        found.append(own[_best(part, np.flatnonzero(chosen[own]).tolist(), deadline)])
    winners = np.concatenate(found)
    if graph.weights[winners].sum() <= graph.weights[released].sum():
        return released
    chosen[released], chosen[winners] = False, True
    return winners


def _best(part: Packing, start: list[int], deadline: float) -> list[int]:
    if (solution := part.greedy()).proven:
        return solution.chosen
    if (found := search(part)) is not None:
        return found.chosen
    planes = CuttingPlanes.of_cliques(part, deadline)
    planes.tighten(planes.relax(), CUT_ROUNDS)
    return branch_on(planes.model, part, start, branches=MAX_BRANCHES, deadline=deadline)[0]


# Finds cliques of candidates whose shares add up to more than 1, in compiled code.

_SURE_SEED = 0.05  # A clique is grown from each candidate with this share, and from some with less.
_LEAST_SUM = 1.02
_NEGLIGIBLE = 1e-5
_ROOM = 16  # entries of new cliques per candidate, in one call


def overfull_cliques(graph: BundleGraph, shares: Floats, rng: np.random.Generator) -> csr_array:
    """Return maximal cliques as rows of 1s. Chance varies them from one call to the next."""
    count = len(shares)
    seeds = rng.permutation(np.flatnonzero(shares >= _SURE_SEED * rng.random(count)))
    start, members = np.zeros(len(seeds) + 1, np.int32), np.empty((_ROOM + 1) * count, np.int32)
    words = count // 64 + 1
    found = _grow_all(
        graph,
        seeds,
        shares,
        shares * rng.uniform(0.3, 1, count),
        pack(shares >= _NEGLIGIBLE),
        np.zeros(count, bool),
        (np.empty(words, np.int32), np.empty(words, np.uint64), np.zeros(words, np.uint64)),
        start,
        members,
    )
    entries = np.ones(start[found]), members[: start[found]].copy(), start[: found + 1]
    return csr_array(entries, shape=(found, count))


# The candidates that may still join a clique: words' positions, their bits, and a spare full row.
_Pool = tuple[NDArray[np.int32], Masks, Masks]


@compiled
def _grow_all(
    graph: BundleGraph,
    seeds: Ints,
    shares: Floats,
    appeal: Floats,
    notable: Masks,
    covered: Flags,
    pool: _Pool,
    start: NDArray[np.int32],
    members: NDArray[np.int32],
) -> int:
    words, bits, _ = pool
    found = 0
    for seed in seeds:
        end = np.int64(start[found])
        if covered[seed] or end + len(shares) > len(members):
            continue
        size = graph.start[seed + 1] - graph.start[seed]
        for k in range(size):
            words[k], bits[k] = (
                graph.words[graph.start[seed] + k],
                graph.bits[graph.start[seed] + k],
            )
        members[end], total, end, choosing = seed, shares[seed], end + 1, True
        while size:
            joiner = _most_appealing(pool, size, notable, appeal) if choosing else -1
            if joiner < 0:
                if total < _LEAST_SUM:
                    break
                # The rest have next to no share, but would get one if the clique left them out.
                joiner, choosing = 64 * words[0] + lowest_position(bits[0]), False
            members[end], total, end = joiner, total + shares[joiner], end + 1
            size = _narrow(graph, pool, size, joiner)
        if total >= _LEAST_SUM:
            for entry in range(start[found], end):
                covered[members[entry]] = True
            found += 1
            start[found] = end
    return found


@inlined
def _most_appealing(pool: _Pool, size: int, notable: Masks, appeal: Floats) -> int:
    """Return the notable candidate of the pool with the highest appeal, or -1."""
    words, bits, _ = pool
    best, highest = -1, 0.0
    for k in range(size):
        rest = bits[k] & notable[words[k]]
        while rest:
            c = 64 * words[k] + lowest_position(rest)
            if appeal[c] > highest:
                best, highest = c, appeal[c]
            rest ^= bit_of(c)
    return best


@inlined
def _narrow(graph: BundleGraph, pool: _Pool, size: int, joiner: int) -> int:
    """Keep in the pool those whom the joiner excludes. Return how many words are left."""
    words, bits, row = pool
    for entry in range(graph.start[joiner], graph.start[joiner + 1]):
        row[graph.words[entry]] = graph.bits[entry]
    left = 0
    for k in range(size):
        words[left], bits[left] = words[k], bits[k] & row[words[k]]
        left += bits[left] != 0
    for entry in range(graph.start[joiner], graph.start[joiner + 1]):
        row[graph.words[entry]] = 0
    return left


# A bound on the welfare that is true at every step, from prices on cliques.
#
# At most one candidate of a clique wins. So for any prices that are not negative, no allocation is
# worth more than the sum of the prices plus each buyer's best surplus, if that is positive. A
# candidate's surplus is her value less the prices of her cliques.
#
# The prices are found by coordinate descent on a smoothed form of that bound. A candidate's share
# is exp(surplus / temperature), and each clique's price moves until its shares add up to 1, or the
# price is 0. As the temperature falls, the shares approach the optimum of the linear relaxation.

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

    def __init__(self, graph: BundleGraph, rng: np.random.Generator) -> None:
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


FIRST_SIZE = 200  # candidates in a neighbourhood
GROWTH = 1.4
_SLOWEST_COOLING, _FASTEST_COOLING = 0.93, 0.8  # of the temperature, per step
_RELAXING_PART = 0.6  # the most of the time that the relaxation gets before the first pass
_STEPS_PER_PASS = 10
# As parts of a winner's mean value: the temperature to reach, and the least surplus worth trying.
_COLD, _LEAST_SURPLUS = 1e-3, -0.15


def improve(
    market: Market, start: Bracket, enough: Callable[[Bracket], bool], deadline: float
) -> Bracket:
    """Narrow `start` until it is `enough`, or until the deadline, a reading of `time.monotonic`."""
    best = start
    with suppress(TimeoutError):
        for found in _GapSearch(market, graph_of(market, deadline), start, deadline).progress():
            if enough(best := best.narrowed(found)):
                break
    return best


class _GapSearch:
    """The relaxation and the best allocation so far."""

    def __init__(self, market: Market, graph: BundleGraph, start: Bracket, deadline: float) -> None:
        self._market, self._graph, self._deadline = market, graph, deadline
        self._rng = np.random.default_rng(0)  # Fixed, since the optimum does not depend on a seed.
        self._relaxation = Relaxation(graph, self._rng)
        self._chosen = self._filled(np.isin(graph.bundles, start.bundles))
        self._step_s = 0.0

    def progress(self) -> Iterator[Bracket]:
        """Yield the state after each piece of work. Raise TimeoutError at the deadline."""
        yield self._state()
        relaxation, now = self._relaxation, time.monotonic()
        until = now + _RELAXING_PART * (self._deadline - now)
        while (fall := _COLD * self._mean_value() / relaxation.temperature) < 1 and now < until:
            # Cool faster if the steps that there is time for would not get cold enough.
            in_time = fall ** (self._step_s / (until - now))
            yield self._step(min(max(in_time, _FASTEST_COOLING), _SLOWEST_COOLING))
            now = time.monotonic()
        size = FIRST_SIZE
        while True:
            yield from self._pass(size)
            for _ in range(_STEPS_PER_PASS):
                warm = relaxation.temperature > _COLD * self._mean_value() / 5
                yield self._step(_SLOWEST_COOLING if warm else 1.0)
            size = min(math.ceil(size * GROWTH), len(self._chosen))

    def _step(self, cooling: float) -> Bracket:
        """Take one step of the relaxation, and round its shares."""
        graph, began = self._graph, time.monotonic()
        if began + self._step_s >= self._deadline:
            raise TimeoutError
        self._relaxation.step(cooling)
        rounded = take_in_turn(graph, np.argsort(-self._relaxation.surplus))
        if graph.weights @ rounded > graph.weights @ self._chosen:
            self._chosen = rounded
        self._step_s = time.monotonic() - began
        return self._state()

    def _pass(self, size: int) -> Iterator[Bracket]:
        """Solve neighbourhoods until every winner has been in one."""
        market, graph, deadline = self._market, self._graph, self._deadline
        relaxation, chosen = self._relaxation, self._chosen
        least = _LEAST_SURPLUS * self._mean_value() - 3 * relaxation.temperature
        promise, seen = relaxation.surplus - least, np.zeros(len(chosen), bool)
        for centre in self._rng.permutation(np.flatnonzero(chosen)).tolist():
            if chosen[centre] and not seen[centre]:
                seen[solve_around(market, graph, chosen, promise, centre, size, deadline)] = True
                yield self._state()
        self._chosen = self._filled(chosen)
        yield self._state()

    def _filled(self, chosen: Flags) -> Flags:
        """Add whatever still fits, heaviest first."""
        return take_in_turn(self._graph, np.lexsort((-self._graph.weights, ~chosen)))

    def _mean_value(self) -> float:
        return float(self._graph.weights[self._chosen].mean())

    def _state(self) -> Bracket:
        winners = np.flatnonzero(self._chosen)
        welfare = float(self._graph.weights[winners].sum())
        return Bracket(self._graph.bundles[winners], welfare, self._relaxation.bound)
