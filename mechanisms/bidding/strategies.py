"""How a buyer in an ascending auction answers the chance to shrink her active bundle.

The paper leaves that choice open among the undominated strategies (its Definition 9). A strategy
is a function of a `Turn` and a random generator that returns her new bundle, or None to keep it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mechanisms.buyer import Bundle, Buyer


@dataclass(frozen=True, kw_only=True)
class Turn:
    """What a buyer knows when she can shrink.

    Attributes:
        buyer: Herself, with all her bundles and values.
        bid: Her current bid.
        active: Her active bundle.
        free: The channels of `active` on which no earlier buyer of this round blocks her.
        feasible: Her bundles inside `free` that are worth `bid` or more; never empty.
        must_shrink: Whether she drops out if she stays silent (Definition 8).
    """

    buyer: Buyer
    bid: float
    active: frozenset[int]
    free: frozenset[int]
    feasible: tuple[Bundle, ...]
    must_shrink: bool


Strategy = Callable[[Turn, np.random.Generator], Iterable[int] | None]


def eager(turn: Turn, rng: np.random.Generator) -> frozenset[int]:
    """Always shrink, to the most valuable feasible bundle."""
    return max(turn.feasible, key=lambda bundle: bundle.value).channels


def reluctant(turn: Turn, rng: np.random.Generator) -> frozenset[int] | None:
    """Shrink only when staying silent means dropping out."""
    return eager(turn, rng) if turn.must_shrink else None


def random(turn: Turn, rng: np.random.Generator) -> frozenset[int]:
    """Always shrink, to any feasible bundle plus each other free channel with probability 1/2."""
    core = turn.feasible[int(rng.random() * len(turn.feasible))].channels
    return core.union(channel for channel in sorted(turn.free - core) if rng.random() < 0.5)


STRATEGIES: dict[str, Strategy] = {"eager": eager, "reluctant": reluctant, "random": random}
