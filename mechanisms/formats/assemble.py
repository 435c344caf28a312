"""Checking buyers, bundles and conflicts from any source, and packing them into arrays."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats, Ints
from mechanisms.errors import MarketError
from mechanisms.masks import Masks, to_channels, word_count
from mechanisms.packed import MAX_CHANNELS, MAX_VALUE, PackedMarket, starts

# For the masks of one market. A short file can ask for very many: in CATS every pair conflicts.
MAX_MASK_BYTES = 1 << 30
_NUMBER = (int, float, np.integer, np.floating)


def channel_numbers(channels: Iterable[Any]) -> tuple[int, ...]:
    """Return the channels on sale in ascending order."""
    listed = list(channels)
    if len(listed) > MAX_CHANNELS:
        raise MarketError(f"channels: {len(listed):,} are more than the {MAX_CHANNELS:,} allowed")
    for channel in listed:
        whole = isinstance(channel, _NUMBER) and -(2**53) < channel < 2**53 and channel % 1 == 0
        if isinstance(channel, bool) or not whole:
            raise MarketError(
                f"channels: {reprlib.repr(channel)} is not a channel number; use whole numbers"
            )
    for channel, count in Counter(listed).items():
        if count > 1:
            raise MarketError(f"channels: {channel} is listed {count} times; list it once")
    return tuple(sorted(map(int, listed)))


def require_room(mask_count: int, channel_count: int) -> None:
    """Refuse a market whose masks would not fit the limit, before they are built."""
    needed = mask_count * word_count(channel_count) * 8
    if needed > MAX_MASK_BYTES:
        raise MarketError(
            f"{mask_count:,} buyers, bundles and conflicts on {channel_count:,} channels need "
            f"{needed:,} bytes, over the limit of {MAX_MASK_BYTES:,}; use a smaller market"
        )


def rows_by_id(ids: Sequence[str]) -> dict[str, int]:
    """Return each buyer's row, refusing an id that is repeated or cannot be written."""
    row_of: dict[str, int] = {}
    for i, name in enumerate(ids):
        if row_of.setdefault(name, i) != i:
            raise MarketError(
                f"buyers[{i}]: the id {name!r} repeats that of buyers[{row_of[name]}]; "
                "give each buyer her own"
            )
        _require_unicode(name, f"buyers[{i}]: the id")
    return row_of


def _require_unicode(name: str, place: str) -> None:
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise MarketError(f"{place} {name!r} is not valid Unicode; retype it")


def _operator(given: object, row: int) -> str | None:
    """Return an operator's name as text. None, NaN and blank text all mean that there is none."""
    if given is None or (isinstance(given, float) and np.isnan(given)):
        return None
    if isinstance(given, bool) or not isinstance(given, str | int | np.integer):
        raise MarketError(
            f"buyers[{row}].operator: is {reprlib.repr(given)}; give a name in quotes"
        )
    name = str(given)
    _require_unicode(name, f"buyers[{row}]: the operator")
    return name if name.strip() else None


def assemble(
    *,
    channels: tuple[int, ...],
    ids: Sequence[str],
    available: Masks,
    bundle_buyers: Ints,
    bundle_masks: Masks,
    bundle_values: Floats,
    pairs: Ints,
    pair_masks: Masks,
    operators: Sequence[object] = (),
) -> PackedMarket:
    """Check bundles and conflicts, given in any order, and pack them into a market."""
    for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1]):
        raise MarketError(
            f"conflicts[{row}]: buyer {ids[pairs[row, 0]]!r} conflicts with herself; remove it"
        )
    names = tuple(_operator(given, row) for row, given in enumerate(operators))
    order = np.argsort(bundle_buyers, kind="stable")
    contested = pair_masks & available[pairs[:, 0]] & available[pairs[:, 1]]
    here, there, masks = _both_ways(pairs, contested, len(ids))
    market = PackedMarket(
        channels=channels,
        ids=tuple(ids),
        available=available,
        bundle_start=starts(bundle_buyers, len(ids)),
        bundle_masks=bundle_masks[order],
        bundle_values=bundle_values[order] + 0.0,  # no negative zero
        conflict_start=starts(here, len(ids)),
        conflict_buyers=there.astype(np.int32),
        conflict_masks=masks,
        operators=names if any(names) else None,
    )
    _check_bundles(market, bundle_buyers[order])
    return market


def _both_ways(pairs: Ints, masks: Masks, n: int) -> tuple[Ints, Ints, Masks]:
    """List each conflict from both ends, in order, with repeats merged and empty ones dropped."""
    pairs, masks = pairs[masks.any(axis=1)], masks[masks.any(axis=1)]
    keys = np.concatenate([pairs[:, 0] * n + pairs[:, 1], pairs[:, 1] * n + pairs[:, 0]])
    order = np.argsort(keys)
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    merged = np.bitwise_or.reduceat(masks[order % max(len(masks), 1)], first, axis=0)
    here, there = np.divmod(keys[first], max(n, 1))
    return here, there, merged


def _check_bundles(market: PackedMarket, owner: Ints) -> None:
    def place(b: Any) -> str:
        i = int(owner[b])
        return f"buyers[{i}].bundles[{b - market.bundle_start[i]}] (buyer {market.ids[i]!r})"

    values, masks = market.bundle_values, market.bundle_masks
    for b in np.flatnonzero(~((values >= 0) & (values <= MAX_VALUE))):
        raise MarketError(f"{place(b)}: {bad_value(values[b])}")
    for b in np.flatnonzero(~masks.any(axis=1)):
        raise MarketError(f"{place(b)}: the bundle is empty; give it a channel or remove it")
    outside = masks & ~market.available[owner]
    for b in np.flatnonzero(outside.any(axis=1)):
        channel = to_channels(outside[[b]], market.channels)[0][0]
        raise MarketError(
            f"{place(b)}: channel {channel} is not available to her; "
            "take it out of the bundle, or make it available"
        )


def bad_value(value: float) -> str:
    """Say what is wrong with a value that lies outside the range."""
    cause = (
        "is negative" if value < 0 else "is too large" if np.isfinite(value) else "is not finite"
    )
    return f"the value {value:g} {cause}; give a number from 0 to {MAX_VALUE:g}"


def checked_array(name: str, given: ArrayLike, shape: tuple[int | None, ...]) -> NDArray[Any]:
    """Return an argument as an array of numbers. None in `shape` allows any size."""
    wanted = " × ".join("any" if size is None else str(size) for size in shape)
    try:
        array = np.asarray(given)
    except ValueError:
        raise MarketError(f"{name}: its rows differ in length; give the shape {wanted}") from None
    if array.shape == (0,):
        array = np.zeros((0, *(size or 0 for size in shape[1:])))
    if array.dtype.kind not in "biuf":
        raise MarketError(f"{name}: holds {array.dtype}; give numbers")
    if array.ndim != len(shape) or any(
        size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True)
    ):
        raise MarketError(f"{name}: has the shape {array.shape}; give the shape {wanted}")
    return array


def buyer_rows(name: str, given: ArrayLike, shape: tuple[int | None, ...], n: int) -> Ints:
    """Return an argument as an array of rows among `n` buyers."""
    rows = checked_array(name, given, shape)
    for place in np.argwhere(~np.isin(rows, np.arange(n))):
        raise MarketError(
            f"{name}[{place[0]}]: there is no buyer {rows[tuple(place)]}; use rows 0 to {n - 1}"
        )
    return rows.astype(np.int64)
