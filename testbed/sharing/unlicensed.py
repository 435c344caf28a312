"""The mechanism `unlicensed`: nobody is refused, nobody pays, and holders may conflict."""

import numpy as np
from numpy.typing import NDArray

from _aegis.jit import compiled_with
from geodata.conflicts.adjacency import Conflicts
from mechanisms.market import Market
from mechanisms.masks import Floats, Ints, Masks
from mechanisms.outcome import Outcome

UNLICENSED = "unlicensed"


def unlicensed(market: Market, rng: np.random.Generator) -> Outcome:
    """Let the buyers choose on a band that is empty."""
    return choose(market, np.zeros((len(market), len(market.channels)), np.int32))


def choose(market: Market, rivals_on: NDArray[np.int32]) -> Outcome:
    """Let each buyer in turn take the bundle that she expects most of.

    That is its value times the mean, over its channels, of 1 / (1 + conflicting users already on
    it). Of equal bundles she takes her first.

    Args:
        market: The buyers, in order of arrival.
        rivals_on: By buyer and channel, the conflicting users who are on it from earlier periods.
            The buyers' own choices are added to it.
    """
    taken = _take_turns(
        market.bundle_start,
        market.bundle_masks,
        market.bundle_values,
        market.conflict_start,
        market.conflict_buyers,
        market.conflict_masks,
        rivals_on,
    )
    won = taken >= 0
    used, value = np.zeros_like(market.available), np.zeros(len(market))
    used[won], value[won] = market.bundle_masks[taken[won]], market.bundle_values[taken[won]]
    return Outcome(won=won, allocated=used, used=used, value=value, payment=np.zeros(len(market)))


def count_rivals(
    conflicts: Conflicts, sites: NDArray[np.int32], in_use: Masks, channel_count: int
) -> NDArray[np.int32]:
    """Count, for some sites and each channel, the conflicting sites whose mask `in_use` has it."""
    rivals_on = np.zeros((len(sites), channel_count), np.int32)
    _count_around(rivals_on, sites, in_use, conflicts.start, conflicts.neighbours, conflicts.masks)
    return rivals_on


@compiled_with()
def _take_turns(
    bundle_start: Ints,
    bundle_masks: Masks,
    bundle_values: Floats,
    conflict_start: Ints,
    conflict_buyers: NDArray[np.int32],
    conflict_masks: Masks,
    rivals_on: NDArray[np.int32],
) -> Ints:
    """Return the row of each buyer's bundle, or -1 if she has none to choose from."""
    taken = np.full(len(rivals_on), -1)
    for buyer in range(len(rivals_on)):
        best = -1.0
        for row in range(bundle_start[buyer], bundle_start[buyer + 1]):
            shares, size = 0.0, 0
            for k in range(rivals_on.shape[1]):
                if _has(bundle_masks[row], k):
                    shares += 1 / (1 + rivals_on[buyer, k])
                    size += 1
            expected = bundle_values[row] * (shares / size)
            if expected > best:
                best = expected
                taken[buyer] = row
        for k in range(rivals_on.shape[1]):
            if taken[buyer] >= 0 and _has(bundle_masks[taken[buyer]], k):
                for edge in range(conflict_start[buyer], conflict_start[buyer + 1]):
                    rivals_on[conflict_buyers[edge], k] += _has(conflict_masks[edge], k)
    return taken


@compiled_with()
def _count_around(
    rivals_on: NDArray[np.int32],
    sites: NDArray[np.int32],
    in_use: Masks,
    start: Ints,
    neighbours: NDArray[np.int32],
    masks: Masks,
) -> None:
    for row in range(len(sites)):
        for edge in range(start[sites[row]], start[sites[row] + 1]):
            for k in range(rivals_on.shape[1]):
                rivals_on[row, k] += _has(in_use[neighbours[edge]], k) and _has(masks[edge], k)


@compiled_with()
def _has(mask: Masks, k: int) -> bool:
    return bool(mask[k >> 6] >> np.uint64(k & 63) & np.uint64(1))
