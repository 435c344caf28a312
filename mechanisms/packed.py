"""The arrays that hold a market. `Market` adds the ways to build, read, load and save them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from mechanisms.masks import Masks

# Limits on what a market may hold, set well above real use.
MAX_CHANNELS = 100_000
MAX_VALUE = 1e30

Reports = tuple[Ints, Masks, Floats]  # A market's bundle_start, bundle_masks and bundle_values.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PackedMarket:
    """Who may use which channels, who conflicts with whom, and what each buyer wants.

    Attributes:
        channels: Channel numbers, ascending. Masks refer to a channel by its position here.
        ids: One id per buyer. Buyer order breaks ties.
        available: A mask per buyer.
        bundle_start: Buyer i's bundles are rows `bundle_start[i]:bundle_start[i + 1]`.
        bundle_masks: A mask per bundle, inside its buyer's available channels.
        bundle_values: A value per bundle.
        conflict_start: Buyer i's conflicts are rows `conflict_start[i]:conflict_start[i + 1]`.
        conflict_buyers: The other buyer. Each conflict is listed from both of its ends.
        conflict_masks: The channels that the two cannot both hold. Channels that either lacks may
            be among them, and mean nothing.
        operators: A name or None per buyer, or None if no buyer has an operator.
    """

    channels: tuple[int, ...]
    ids: Sequence[str] | NDArray[Any]
    available: Masks
    bundle_start: Ints
    bundle_masks: Masks
    bundle_values: Floats
    conflict_start: Ints
    conflict_buyers: NDArray[np.int32]
    conflict_masks: Masks
    operators: Sequence[str | None] | NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.available)

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self)} buyers, {len(self.bundle_values)} bundles, "
            f"{len(self.channels)} channels, {len(self.conflict_buyers) // 2} conflicts>"
        )


def reports_of(market: PackedMarket) -> Reports:
    """Return the buyers' bundles and values, in the form that compiled code reads."""
    return market.bundle_start, market.bundle_masks, market.bundle_values


def row_groups(start: Ints) -> Ints:
    """Return the group of each row, given where each group starts, as in `bundle_start`."""
    return np.repeat(np.arange(len(start) - 1), start[1:] - start[:-1])


def starts(groups: NDArray[np.integer[Any]], group_count: int) -> Ints:
    """Undo `row_groups`."""
    start = np.zeros(group_count + 1, np.int64)
    np.cumsum(np.bincount(groups, minlength=group_count), out=start[1:])
    return start


def operator_names(market: PackedMarket) -> list[str | None]:
    """Return the name of each buyer's operator, or None for a buyer who is her own."""
    if market.operators is None:
        return [None] * len(market)
    return [None if name is None else str(name) or None for name in market.operators]


def operator_rows(market: PackedMarket) -> Ints:
    """Return, for each buyer, the row of her operator's first buyer: a number per operator."""
    first: dict[str, int] = {}
    names = enumerate(operator_names(market))
    return np.array([first.setdefault(name, i) if name else i for i, name in names], np.int64)


def union_by_buyer(masks: Masks, start: Ints) -> Masks:
    """Return the union of each buyer's rows of `masks`."""
    union = np.zeros((len(start) - 1, masks.shape[1]), np.uint64)
    some = start[1:] > start[:-1]
    union[some] = np.bitwise_or.reduceat(masks, start[:-1][some], axis=0)
    return union


def contested_masks(market: PackedMarket) -> Masks:
    """Return `conflict_masks` cut down to the channels that both buyers may use."""
    here, there = row_groups(market.conflict_start), market.conflict_buyers
    return market.conflict_masks & market.available[here] & market.available[there]
