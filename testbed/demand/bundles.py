"""Checking and packing the (channels, value) pairs that come from a user's code."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mechanisms.masks import Floats, Ints, Masks, from_channels

Bundles = list[tuple[tuple[int, ...], float]]


class BundleError(ValueError):
    """Bundles cannot be used. `found` is the faulty part, and `rule` says what it should be."""

    def __init__(self, found: str, rule: str) -> None:
        super().__init__(found, rule)
        self.found, self.rule = found, rule


def listed(answer: object) -> object:
    """Read a generator or a dict of bundles to its end, which runs the user's code."""
    pairs = answer.items() if isinstance(answer, Mapping) else answer
    return list(pairs) if hasattr(pairs, "__iter__") else pairs


def checked(pairs: object, open_channels: Collection[int]) -> Bundles:
    """Return `listed` pairs as the bundles of a user who has these channels."""
    try:
        bundles = [(frozenset(wanted), value) for wanted, value in pairs]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise BundleError(
            repr(pairs)[:80], "Bundles are (channels, value) pairs, such as [([21, 22], 0.7)]."
        ) from None
    for wanted, value in bundles:
        if not wanted or not wanted.issubset(open_channels):
            raise BundleError(
                f"the bundle {list(wanted)}", "A bundle holds one or more of her channels."
            )
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise BundleError(f"the value {value!r}", "A value is a finite number, 0 or more.")
    return [(tuple(sorted(wanted)), float(value)) for wanted, value in bundles]


def packed(wishes: Sequence[Bundles], channels: Sequence[int]) -> tuple[Ints, Masks, Floats]:
    """Return how many bundles each user has, and all their masks and values in order."""
    bundles = [bundle for wish in wishes for bundle in wish]
    return (
        np.array([len(wish) for wish in wishes], np.int64),
        from_channels((wanted for wanted, _ in bundles), channels),
        np.array([value for _, value in bundles], np.float64),
    )
