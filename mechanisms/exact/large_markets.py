"""`optimal` on markets too large to solve whole: a good allocation under a true upper bound.

A Lagrangian relaxation on cliques comes first: it gives the bound, its shares round to a good
allocation, and its prices tell which bundles are worth trying. Then large-neighbourhood search
improves the allocation, with larger neighbourhoods in each pass. Start reading at `improve`.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled, inlined
from mechanisms.collisions import ConflictGraph, is_subset, lowest_position
from mechanisms.exact.cutting_planes import CuttingPlanes
from mechanisms.exact.packing import Allocation, Packing, packings, restricted
from mechanisms.exact.solver import branch_on, search
from mechanisms.market import Market, row_groups, starts
from mechanisms.masks import Masks, pack
from mechanisms.packed import reports_of

_WORDS_AT_A_TIME = 1 << 17  # The clock is read between such batches.


class BundleGraph(NamedTuple):
    """The candidates, with each buyer's side by side, and which of them exclude each other.

    Exclusions are rows of bits that store only the words that are not 0. Neighbours are numbered
    close together, which puts many of a row's bits into each word.

    Attributes:
        bundles: For each candidate, its row among the market's bundles.
        weights: For each candidate, its value.
        buyer_start: Where each buyer's candidates begin, and where the last one's end.
        start: Candidate c excludes those in rows `start[c]:start[c + 1]` of the next two.
        words: A word's position in a full row of bits.
        bits: That word.
    """

    bundles: Ints
    weights: Floats
    buyer_start: Ints
    start: Ints
    words: NDArray[np.int32]
    bits: Masks


def _conflict_matrix(market: Market) -> csr_array:
    """Return which buyers conflict on some channel."""
    pattern = np.ones(len(market.conflict_buyers), np.int8)
    shape = len(market), len(market)
    return csr_array((pattern, market.conflict_buyers, market.conflict_start), shape=shape)


def most_connected_bundles(market: Market) -> int:
    """Count the bundles of the largest group of buyers who are joined by conflicts."""
    # Conflicts are listed from both ends, so this spares making the matrix symmetric.
    _, group = connected_components(_conflict_matrix(market), connection="strong")
    return int(np.bincount(group, np.diff(market.bundle_start)).max())


def graph_of(market: Market, deadline: float) -> BundleGraph:
    """Build the graph, or raise TimeoutError at the deadline, a reading of `time.monotonic`."""
    place = np.argsort(reverse_cuthill_mckee(_conflict_matrix(market), symmetric_mode=True))
    needed = np.zeros(len(market.bundle_values), bool)
    _mark_needed(*reports_of(market), needed)
    owner = row_groups(market.bundle_start)
    bundles = np.flatnonzero(needed)
    bundles = bundles[np.argsort(place[owner[bundles]], kind="stable")]
    buyers, masks = owner[bundles], market.bundle_masks[bundles]
    by_place = starts(place[buyers], len(market))
    spans = np.column_stack([by_place[place], by_place[place + 1]])

    row = np.zeros(len(bundles) // 64 + 1, np.uint64)
    sizes, words, bits = np.zeros(len(bundles), np.int64), [], []
    conflicts, done = ConflictGraph.of(market), 0
    while done < len(bundles):
        if time.monotonic() >= deadline:
            raise TimeoutError
        room = _WORDS_AT_A_TIME + len(row)
        batch = np.empty(room, np.int32), np.empty(room, np.uint64)
        done, count = _fill(conflicts, buyers, masks, spans, done, row, sizes, *batch)
        words.append(batch[0][:count])
        bits.append(batch[1][:count])
    return BundleGraph(
        bundles=bundles,
        weights=market.bundle_values[bundles],
        buyer_start=np.unique(by_place),
        start=np.concatenate([[0], np.cumsum(sizes)]),
        words=np.concatenate(words),
        bits=np.concatenate(bits),
    )


@inlined
def bit_of(candidate: int) -> np.uint64:
    """Return a candidate's bit within her word, which is number `candidate >> 6`."""
    return np.uint64(1) << np.uint64(candidate & 63)


@compiled
def _mark_needed(start: Ints, masks: Masks, values: Floats, needed: Flags) -> None:
    """Mark each bundle, unless it is worth nothing or less than a subset of it is to its buyer."""
    for i in range(len(start) - 1):
        for b in range(start[i], start[i + 1]):
            needed[b] = values[b] > 0
            for other in range(start[i], start[i + 1]):
                if values[other] > values[b] and is_subset(masks[other], masks[b]):
                    needed[b] = False
                    break


@compiled
def _fill(
    conflicts: ConflictGraph,
    buyers: Ints,
    masks: Masks,
    spans: Ints,
    c: int,
    row: Masks,
    sizes: Ints,
    words: NDArray[np.int32],
    bits: Masks,
) -> tuple[int, int]:
    """Write rows from candidate c on, while there is room. Return the next c and the words used."""
    count = 0
    while c < len(buyers) and count + len(row) < len(words):
        i, first = buyers[c], count
        for d in range(spans[i, 0], spans[i, 1]):
            if d != c:
                count = _set(row, d, words, count)
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            j = conflicts.buyers[edge]
            for word in range(masks.shape[1]):
                contested = masks[c, word] & conflicts.masks[edge, word]
                for d in range(spans[j, 0], spans[j, 1]):
                    if contested & masks[d, word]:
                        count = _set(row, d, words, count)
        for entry in range(first, count):
            bits[entry], row[words[entry]] = row[words[entry]], 0
        sizes[c] = count - first
        c += 1
    return c, count


@inlined
def _set(row: Masks, candidate: int, words: NDArray[np.int32], count: int) -> int:
    """Set a bit, and list its word if that was 0. Return the length of the list."""
    words[count] = candidate >> 6
    if not row[candidate >> 6]:
        count += 1
    row[candidate >> 6] |= bit_of(candidate)
    return count


def take_in_turn(graph: BundleGraph, order: Ints) -> Flags:
    """Go through candidates, and choose each that still fits."""
    count = len(graph.weights)
    chosen = np.zeros(count, bool)
    _take(graph, order, np.zeros(count // 64 + 1, np.uint64), chosen)
    return chosen


def open_around(
    graph: BundleGraph, chosen: Flags, promising: Flags, centre: int, size: int
) -> tuple[Ints, Ints]:
    """Release the winners nearest to one, until about `size` candidates are free to win.

    Return those released, nearest first, and the promising candidates that only they exclude.
    """
    queue, freed = np.empty(len(chosen), np.int64), np.empty(len(chosen), np.int64)
    queue[0], winners = centre, pack(chosen)
    blockers = np.zeros(len(chosen), np.int64)
    released, count = _open(
        graph, winners, winners.copy(), pack(promising & ~chosen), size, blockers, queue, freed
    )
    return queue[:released], freed[:count]


@compiled
def _take(graph: BundleGraph, order: Ints, excluded: Masks, chosen: Flags) -> None:
    for c in order:
        if not excluded[c >> 6] & bit_of(c):
            chosen[c] = True
            for entry in range(graph.start[c], graph.start[c + 1]):
                excluded[graph.words[entry]] |= graph.bits[entry]


@compiled
def _open(
    graph: BundleGraph,
    winners: Masks,
    unqueued: Masks,
    promising: Masks,
    size: int,
    blockers: Ints,
    queue: Ints,
    freed: Ints,
) -> tuple[int, int]:
    """Search breadth first, from a winner to those who exclude the same candidates as she does."""
    unqueued[queue[0] >> 6] ^= bit_of(queue[0])
    released, queued, count = 0, 1, 0
    while released < queued and released + count < size:
        winner = queue[released]
        released += 1
        for entry in range(graph.start[winner], graph.start[winner + 1]):
            rest = graph.bits[entry] & promising[graph.words[entry]]
            while rest:
                c = 64 * graph.words[entry] + lowest_position(rest)
                rest ^= bit_of(c)
                if not blockers[c]:
                    for hers in range(graph.start[c], graph.start[c + 1]):
                        word = graph.words[hers]
                        others = graph.bits[hers] & winners[word]
                        while others:
                            other = 64 * word + lowest_position(others)
                            others ^= bit_of(other)
                            blockers[c] += 1
                            queue[queued] = other
                            queued += unqueued[word] & bit_of(other) != 0
                            unqueued[word] &= ~bit_of(other)
                blockers[c] -= 1
                freed[count] = c
                count += blockers[c] == 0
    return released, count


# These prove nearly every neighbourhood. Time is better spent on the next than on the few others.
CUT_ROUNDS = 8
MAX_BRANCHES = 30


def solve_around(
    market: Market,
    graph: BundleGraph,
    chosen: Flags,
    priority: Floats,
    centre: int,
    size: int,
    deadline: float,
) -> Ints:
    """Choose anew among about `size` candidates around a winner, and write any gain into `chosen`.

    The other winners stay. Only winners, and candidates whose `priority` is positive, are
    considered. Return the neighbourhood's winners, or raise TimeoutError at the deadline.
    """
    if time.monotonic() >= deadline:
        raise TimeoutError
    released, freed = open_around(graph, chosen, priority > 0, centre, size)
    if not len(freed):
        return released
    # In a dense market, releasing a single winner can free thousands.
    candidates = np.concatenate([released, freed[np.argsort(-priority[freed])[:size]]])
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


_SEED_SHARE = 0.05  # A clique is grown from each candidate with this share, and some with less.
_LEAST_SUM = 1.02
_NEGLIGIBLE = 1e-5
_ROOM = 16  # entries of new cliques per candidate, in one call


def separate_cliques(graph: BundleGraph, shares: Floats, rng: np.random.Generator) -> csr_array:
    """Return maximal cliques whose shares add up to over 1, as rows of 1s. They vary at random."""
    count = len(shares)
    seeds = rng.permutation(np.flatnonzero(shares >= _SEED_SHARE * rng.random(count)))
    start, members = np.zeros(len(seeds) + 1, np.int32), np.empty((_ROOM + 1) * count, np.int32)
    words = count // 64 + 1
    pool = np.empty(words, np.int32), np.empty(words, np.uint64), np.zeros(words, np.uint64)
    score, support = shares * rng.uniform(0.3, 1, count), pack(shares >= _NEGLIGIBLE)
    covered = np.zeros(count, bool)
    found = _grow_all(graph, seeds, shares, score, support, covered, pool, start, members)
    entries = np.ones(start[found]), members[: start[found]].copy(), start[: found + 1]
    return csr_array(entries, shape=(found, count))


# The candidates that may still join a clique: words' positions, their bits, and a spare full row.
_Pool = tuple[NDArray[np.int32], Masks, Masks]


@compiled
def _grow_all(
    graph: BundleGraph,
    seeds: Ints,
    shares: Floats,
    score: Floats,
    support: Masks,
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
            words[k] = graph.words[graph.start[seed] + k]
            bits[k] = graph.bits[graph.start[seed] + k]
        members[end], total, end, choosing = seed, shares[seed], end + 1, True
        while size:
            joiner = _highest_scoring(pool, size, support, score) if choosing else -1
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
def _highest_scoring(pool: _Pool, size: int, support: Masks, score: Floats) -> int:
    """Return the pool's candidate of highest score among those with a share, or -1."""
    words, bits, _ = pool
    best, highest = -1, 0.0
    for k in range(size):
        rest = bits[k] & support[words[k]]
        while rest:
            c = 64 * words[k] + lowest_position(rest)
            if score[c] > highest:
                best, highest = c, score[c]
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
        """Each candidate's value in the smoothed relaxation."""
        shares: Floats = np.exp(np.clip(self.surplus / self.temperature, -200, 200))
        return shares

    def step(self, cooling: float) -> None:
        """Add cliques that the shares violate, lower the temperature, and adjust the prices."""
        found = separate_cliques(self._graph, self.shares, self._rng)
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
    start: Ints,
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
_FINAL_TEMPERATURE, _LEAST_SURPLUS = 1e-3, -0.15


def improve(
    market: Market, start: Allocation, enough: Callable[[Allocation], bool], deadline: float
) -> Allocation:
    """Improve `start` until it is `enough`, or until `deadline` on the monotonic clock."""
    best = start
    with suppress(TimeoutError):
        for found in _AnytimeSearch(market, graph_of(market, deadline), start, deadline).progress():
            if enough(best := best.tightened(found)):
                break
    return best


class _AnytimeSearch:
    """The relaxation and the best allocation so far."""

    def __init__(
        self, market: Market, graph: BundleGraph, start: Allocation, deadline: float
    ) -> None:
        self._market, self._graph, self._deadline = market, graph, deadline
        self._rng = np.random.default_rng(0)  # Fixed, since the optimum does not depend on a seed.
        self._relaxation = Relaxation(graph, self._rng)
        self._chosen = self._filled(np.isin(graph.bundles, start.bundles))
        self._step_s = 0.0

    def progress(self) -> Iterator[Allocation]:
        """Yield the state after each piece of work. Raise TimeoutError at the deadline."""
        yield self._state()
        relaxation, now = self._relaxation, time.monotonic()
        until = now + _RELAXING_PART * (self._deadline - now)
        while (
            fall := _FINAL_TEMPERATURE * self._mean_value() / relaxation.temperature
        ) < 1 and now < until:
            # Cool faster if the steps that there is time for would not get cold enough.
            in_time = fall ** (self._step_s / (until - now))
            yield self._step(min(max(in_time, _FASTEST_COOLING), _SLOWEST_COOLING))
            now = time.monotonic()
        size = FIRST_SIZE
        while True:
            yield from self._pass(size)
            for _ in range(_STEPS_PER_PASS):
                warm = relaxation.temperature > _FINAL_TEMPERATURE * self._mean_value() / 5
                yield self._step(_SLOWEST_COOLING if warm else 1.0)
            size = min(math.ceil(size * GROWTH), len(self._chosen))

    def _step(self, cooling: float) -> Allocation:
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

    def _pass(self, size: int) -> Iterator[Allocation]:
        """Solve neighbourhoods until every winner has been in one."""
        market, graph, deadline = self._market, self._graph, self._deadline
        relaxation, chosen = self._relaxation, self._chosen
        least = _LEAST_SURPLUS * self._mean_value() - 3 * relaxation.temperature
        priority, seen = relaxation.surplus - least, np.zeros(len(chosen), bool)
        for centre in self._rng.permutation(np.flatnonzero(chosen)).tolist():
            if chosen[centre] and not seen[centre]:
                seen[solve_around(market, graph, chosen, priority, centre, size, deadline)] = True
                yield self._state()
        self._chosen = self._filled(chosen)
        yield self._state()

    def _filled(self, chosen: Flags) -> Flags:
        """Add whatever still fits, heaviest first."""
        return take_in_turn(self._graph, np.lexsort((-self._graph.weights, ~chosen)))

    def _mean_value(self) -> float:
        return float(self._graph.weights[self._chosen].mean())

    def _state(self) -> Allocation:
        winners = np.flatnonzero(self._chosen)
        welfare = float(self._graph.weights[winners].sum())
        return Allocation(self._graph.bundles[winners], welfare, self._relaxation.bound)
