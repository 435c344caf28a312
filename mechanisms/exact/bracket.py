"""An allocation and a bound, between which a market's optimum lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mechanisms.compiled.collisions import settle
from mechanisms.exact.packing import Packing, Solution
from mechanisms.market import Market, owners
from mechanisms.masks import Floats, Ints
from mechanisms.outcome import Outcome


@dataclass(frozen=True)
class Bracket:
    """The winning rows of a market's bundles, their welfare, and a ceiling on any allocation's."""

    bundles: Ints
    welfare: float
    bound: float

    @staticmethod
    def of_solutions(market: Market, solved: Sequence[tuple[Packing, Solution]]) -> "Bracket":
        """Put together the solutions of some independent parts."""
        bundles = np.array([part.bundles[c] for part, s in solved for c in s.chosen], np.int64)
        welfare = math.fsum(market.bundle_values[bundles].tolist())
        return Bracket(bundles, welfare, welfare + math.fsum(s.bound - s.weight for _, s in solved))

    @staticmethod
    def of_outcome(market: Market, outcome: Outcome) -> "Bracket":
        """Take the bundles that another mechanism's winners use. It proves no bound."""
        owner = owners(market.bundle_start)
        used = (market.bundle_masks == outcome.used[owner]).all(axis=1) & outcome.won[owner]
        matches = np.flatnonzero(used & (market.bundle_values == outcome.value[owner]))
        first = np.unique(owner[matches], return_index=True)[1]
        return Bracket(matches[first], outcome.welfare, math.inf)

    def within(self, gap: float) -> bool:
        """Whether the bound exceeds the welfare by no more than this part of it."""
        return self.bound - self.welfare <= gap * self.welfare

    def narrowed(self, other: "Bracket") -> "Bracket":
        """Return the better allocation under the lower bound. Both are of the same buyers."""
        best = other if other.welfare > self.welfare else self
        return Bracket(best.bundles, best.welfare, max(min(self.bound, other.bound), best.welfare))

    def beside(self, other: "Bracket") -> "Bracket":
        """Add the bracket of other buyers, who cannot collide with these."""
        bundles = np.concatenate([self.bundles, other.bundles])
        return Bracket(bundles, self.welfare + other.welfare, self.bound + other.bound)

    def outcome(self, market: Market, payment: Floats) -> Outcome:
        """Give each winning bundle to its buyer."""
        won, held = np.zeros(len(market), bool), np.zeros(market.available.shape, np.uint64)
        winners = owners(market.bundle_start)[self.bundles]
        won[winners], held[winners] = True, market.bundle_masks[self.bundles]
        return settle(market, won, held, payment)
