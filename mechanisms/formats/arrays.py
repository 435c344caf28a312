"""A market from plain arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mechanisms.errors import MarketError
from mechanisms.formats.assemble import assemble, channel_numbers, rows_by_id
from mechanisms.masks import Ints, Masks, pack
from mechanisms.packed import PackedMarket


def build(
    *,
    channels: Iterable[int],
    available: ArrayLike,
    bundle_buyers: ArrayLike,
    bundle_channels: ArrayLike,
    bundle_values: ArrayLike,
    conflict_pairs: ArrayLike,
    conflict_channels: ArrayLike | None,
    ids: Iterable[str] | None,
) -> PackedMarket:
    """See `Market.from_arrays`."""
    listed = list(channels)
    on_sale = channel_numbers(listed)

    def masks(name: str, flags: ArrayLike, rows: int | None) -> Masks:
        array = _array(name, flags, (rows, len(listed)))
        if array.dtype != bool and not np.isin(array, (0, 1)).all():
            raise MarketError(f"{name}: give true or false for each channel, not channel numbers")
        return pack(array[:, np.argsort(listed)])

    names = None if ids is None else [str(name) for name in ids]
    open_masks = masks("available", available, None if names is None else len(names))
    n = len(open_masks)
    names = names or [str(i) for i in range(n)]
    rows_by_id(names)
    owner = _buyer_rows("bundle_buyers", bundle_buyers, (None,), n)
    pairs = _buyer_rows("conflict_pairs", conflict_pairs, (None, 2), n)
    return assemble(
        channels=on_sale,
        ids=names,
        available=open_masks,
        bundle_buyers=owner,
        bundle_masks=masks("bundle_channels", bundle_channels, len(owner)),
        bundle_values=_array("bundle_values", bundle_values, (len(owner),)).astype(np.float64),
        pairs=pairs,
        pair_masks=open_masks[pairs[:, 0]]
        if conflict_channels is None
        else masks("conflict_channels", conflict_channels, len(pairs)),
    )


def _array(name: str, given: ArrayLike, shape: tuple[int | None, ...]) -> NDArray[Any]:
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


def _buyer_rows(name: str, given: ArrayLike, shape: tuple[int | None, ...], n: int) -> Ints:
    rows = _array(name, given, shape)
    for place in np.argwhere(~np.isin(rows, np.arange(n))):
        raise MarketError(
            f"{name}[{place[0]}]: there is no buyer {rows[tuple(place)]}; use rows 0 to {n - 1}"
        )
    return rows.astype(np.int64)
