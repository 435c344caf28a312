"""A market as independent set-packing problems, without the bundles that no optimum needs.

A *candidate* is a bundle that may win. Its *share* is its variable in the linear relaxation.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from operator import or_

import numpy as np

from _aegis.arrays import Floats, Ints
from mechanisms.cliques import Neighbours, channel_cliques, connected, neighbours_of
from mechanisms.collisions import settle
from mechanisms.market import Market, row_groups, starts
from mechanisms.masks import to_ints
from mechanisms.outcome import Outcome

TOLERANCE = 1e-6  # A share this near to 0 or 1 counts as integral.
_EVERY_CHANNEL = -1


@dataclass(frozen=True)
class Solution:
    """A packing's chosen candidates, their weight, and an upper bound on the optimum."""

    chosen: list[int]
    weight: float
    bound: float
    proven: bool


@dataclass(frozen=True)
class Packing:
    """Choose candidates of the greatest weight, no two of one buyer and no two that collide.

    Attributes:
        bundles: For each candidate, its row among the market's bundles.
        buyers: For each candidate, its buyer. Each buyer's come together, heaviest first.
        masks: For each candidate, its channels.
        weights: For each candidate, its value less the reserve price.
        neighbours: For each buyer of the market, the mask of her conflict with each neighbour.
    """

    bundles: list[int]
    buyers: list[int]
    masks: list[int]
    weights: list[float]
    neighbours: Neighbours

    @cached_property
    def by_buyer(self) -> dict[int, list[int]]:
        """Each buyer's candidates, heaviest first."""
        by_buyer: dict[int, list[int]] = {}
        for candidate, buyer in enumerate(self.buyers):
            by_buyer.setdefault(buyer, []).append(candidate)
        return by_buyer

    def weight(self, chosen: Iterable[int]) -> float:
        """Add up the weights of some candidates."""
        return math.fsum(self.weights[candidate] for candidate in chosen)

    def candidates_of(self, buyers: Iterable[int]) -> list[int]:
        """Return all the candidates of some buyers."""
        return [candidate for buyer in buyers for candidate in self.by_buyer[buyer]]

    def less(self, chosen: Iterable[int], buyers: Collection[int]) -> list[int]:
        """Return the chosen candidates that belong to none of these buyers."""
        absent = set(buyers)
        return [candidate for candidate in chosen if self.buyers[candidate] not in absent]

    def fill(self, order: Iterable[int]) -> list[int]:
        """Go through candidates, and take each that still fits."""
        chosen: list[int] = []
        closed = dict.fromkeys(self.by_buyer, 0)
        for candidate in order:
            buyer, mask = self.buyers[candidate], self.masks[candidate]
            if not mask & closed[buyer]:
                chosen.append(candidate)
                closed[buyer] = _EVERY_CHANNEL
                for neighbour, contested in self.neighbours[buyer].items():
                    closed[neighbour] |= mask & contested
        return chosen

    def rounded(self, shares: Floats) -> list[int]:
        """Take the largest shares first. Whatever a solver's tolerances, the result fits."""
        support = np.flatnonzero(shares > TOLERANCE)
        return self.fill(support[np.argsort(-shares[support], kind="stable")].tolist())

    def excludes(self, candidate: int) -> set[int]:
        """Return the other candidates that cannot be chosen with this one."""
        buyer, mask = self.buyers[candidate], self.masks[candidate]
        colliding = (
            other
            for neighbour, contested in self.neighbours[buyer].items()
            for other in self.by_buyer[neighbour]
            if mask & contested & self.masks[other]
        )
        return {*self.by_buyer[buyer], *colliding} - {candidate}

    @cached_property
    def exclusion_bits(self) -> list[int]:
        """Every candidate's `excludes` as the bits of one integer. For small packings only."""
        return [sum(1 << other for other in self.excludes(c)) for c in range(len(self.weights))]

    def rows(self) -> Iterator[list[int]]:
        """Yield groups of candidates that exclude each other, until every such pair is in one."""
        yield from self.by_buyer.values()
        seen: set[tuple[int, ...]] = set()
        for _, row in channel_cliques(zip(self.buyers, self.masks, strict=True), self.neighbours):
            if self.buyers[row[0]] != self.buyers[row[-1]] and tuple(row) not in seen:
                seen.add(tuple(row))
                yield row

    def greedy(self) -> Solution:
        """Return a greedy solution. Its bound is the sum of every buyer's heaviest candidate."""
        everyone, weights = range(len(self.weights)), self.weights
        blocked = [
            1 + mask.bit_count() * len(self.neighbours[buyer])
            for buyer, mask in zip(self.buyers, self.masks, strict=True)
        ]
        by_weight = self.fill(sorted(everyone, key=lambda c: -weights[c]))
        by_density = self.fill(sorted(everyone, key=lambda c: -weights[c] / math.sqrt(blocked[c])))
        chosen = max(by_weight, by_density, key=self.weight)
        bound = self.weight(hers[0] for hers in self.by_buyer.values())
        return Solution(chosen, self.weight(chosen), bound, proven=self.weight(chosen) == bound)


def violated_cliques(shares: Floats, excludes: Callable[[int], set[int]]) -> list[list[int]]:
    """Find clique cuts: candidates that all exclude each other, whose shares add up to over 1."""
    fractional = np.flatnonzero((shares > TOLERANCE) & (shares < 1 - TOLERANCE)).tolist()
    share = dict(zip(fractional, shares[fractional].tolist(), strict=True))
    cuts, covered = [], set[int]()
    for seed in fractional:
        if seed in covered:
            continue
        clique, joinable = [seed], excludes(seed)
        for c in sorted(share.keys() & joinable, key=lambda c: (-share[c], c)):
            if c in joinable:
                clique, joinable = [*clique, c], joinable & excludes(c)
        if sum(share[c] for c in clique) > 1 + 1e-3:
            covered.update(clique)
            while joinable:
                clique.append(min(joinable))
                joinable = joinable & excludes(clique[-1])
            cuts.append(clique)
    return cuts


def packings(market: Market, reserve_price: float = 0.0) -> list[Packing]:
    """Split a market into parts that cannot affect each other, smallest first.

    The parts keep the optimum of the market, and also that of the market less any set of buyers.
    """
    masks, values = to_ints(market.bundle_masks), market.bundle_values.tolist()
    neighbours = neighbours_of(market)
    wanted = [
        sorted((b for b in range(*rows) if values[b] >= reserve_price), key=lambda b: -values[b])
        for rows in pairwise(market.bundle_start.tolist())
    ]
    demand = _drop_dominated(wanted, masks, neighbours)
    contested = [
        {j: shared for j, mask in hers.items() if (shared := mask & demand[i] & demand[j])}
        for i, hers in enumerate(neighbours)
    ]
    parts = []
    for members in connected({i: contested[i] for i, hers in enumerate(wanted) if hers}):
        bundles = [b for i in members for b in wanted[i]]
        buyers = [i for i in members for _ in wanted[i]]
        weights = [values[b] - reserve_price for b in bundles]
        parts.append(Packing(bundles, buyers, [masks[b] for b in bundles], weights, contested))
    return sorted(parts, key=lambda part: len(part.bundles))


def _drop_dominated(wanted: list[list[int]], masks: list[int], neighbours: Neighbours) -> list[int]:
    """Drop each bundle that needs all the contested channels of a better one of the same buyer.

    A drop can leave a neighbour's channel uncontested, so her bundles are then checked again.
    Return the channels that each buyer still wants.
    """
    demand = [_union(masks[b] for b in hers) for hers in wanted]
    queue, queued = deque(range(len(wanted))), [True] * len(wanted)
    while queue:
        i = queue.popleft()
        queued[i] = False
        contested = _union(mask & demand[j] for j, mask in neighbours[i].items())
        kept: dict[int, int] = {}
        for b in wanted[i]:
            if all(needs & ~masks[b] for needs in kept.values()):
                kept[b] = masks[b] & contested
        wanted[i] = list(kept)
        freed = demand[i] & ~_union(masks[b] for b in kept)
        demand[i] ^= freed
        for j, mask in neighbours[i].items() if freed else ():
            if freed & mask & demand[j] and not queued[j]:
                queued[j] = True
                queue.append(j)
    return demand


def _union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)


def restricted(market: Market, bundles: Ints) -> Market:
    """Return the market of just these bundles, given as ascending rows, and of their buyers."""
    owner = np.searchsorted(market.bundle_start, bundles, side="right") - 1
    buyers, new_owner = np.unique(owner, return_inverse=True)
    place = np.full(len(market), -1, np.int32)
    place[buyers] = np.arange(len(buyers))
    first = market.conflict_start[buyers]
    degree = market.conflict_start[buyers + 1] - first
    edges = np.arange(degree.sum()) + np.repeat(first - (np.cumsum(degree) - degree), degree)
    others = place[market.conflict_buyers[edges]]
    inside = others >= 0
    return Market(
        channels=market.channels,
        ids=buyers,
        available=market.available[buyers],
        bundle_start=starts(new_owner, len(buyers)),
        bundle_masks=market.bundle_masks[bundles],
        bundle_values=market.bundle_values[bundles],
        conflict_start=starts(np.repeat(np.arange(len(buyers)), degree)[inside], len(buyers)),
        conflict_buyers=others[inside],
        conflict_masks=market.conflict_masks[edges[inside]],
    )


@dataclass(frozen=True)
class Allocation:
    """The winning rows of a market's bundles, their welfare, and an upper bound on the optimum."""

    bundles: Ints
    welfare: float
    bound: float

    @staticmethod
    def of_solutions(market: Market, solved: Sequence[tuple[Packing, Solution]]) -> "Allocation":
        """Put together the solutions of some independent parts."""
        bundles = np.array([part.bundles[c] for part, s in solved for c in s.chosen], np.int64)
        welfare = math.fsum(market.bundle_values[bundles].tolist())
        gap = math.fsum(s.bound - s.weight for _, s in solved)
        return Allocation(bundles, welfare, welfare + gap)

    @staticmethod
    def of_outcome(market: Market, outcome: Outcome) -> "Allocation":
        """Take the bundles that another mechanism's winners use. It proves no bound."""
        owner = row_groups(market.bundle_start)
        used = (market.bundle_masks == outcome.used[owner]).all(axis=1) & outcome.won[owner]
        matches = np.flatnonzero(used & (market.bundle_values == outcome.value[owner]))
        first = np.unique(owner[matches], return_index=True)[1]
        return Allocation(matches[first], outcome.welfare, math.inf)

    def within(self, gap: float) -> bool:
        """Whether the bound exceeds the welfare by no more than this part of it."""
        return self.bound - self.welfare <= gap * self.welfare

    def tightened(self, other: "Allocation") -> "Allocation":
        """Return the better allocation with the tighter bound. Both are of the same buyers."""
        best = other if other.welfare > self.welfare else self
        bound = max(min(self.bound, other.bound), best.welfare)
        return Allocation(best.bundles, best.welfare, bound)

    def combined(self, other: "Allocation") -> "Allocation":
        """Add the allocation of other buyers, who cannot collide with these."""
        bundles = np.concatenate([self.bundles, other.bundles])
        return Allocation(bundles, self.welfare + other.welfare, self.bound + other.bound)

    def outcome(self, market: Market, payment: Floats) -> Outcome:
        """Give each winning bundle to its buyer."""
        won, held = np.zeros(len(market), bool), np.zeros(market.available.shape, np.uint64)
        winners = row_groups(market.bundle_start)[self.bundles]
        won[winners], held[winners] = True, market.bundle_masks[self.bundles]
        return settle(market, won, held, payment)
