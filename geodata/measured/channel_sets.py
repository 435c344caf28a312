"""The channels on which each row of a file holds: `21`, `21 22`, `21-25`, or empty for all."""

import operator
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts.adjacency import mask_words
from geodata.errors import InputError
from geodata.measured.links import CHANNEL, Links
from geodata.rules.channels import MAX_CHANNEL_NUMBER, MAX_CHANNELS

Span = tuple[int, int]  # first and last channel; never expanded, as a short cell can span thousands

_EVERY_WORDS = frozenset({"", "all", "any", "*"})
_EVERY: tuple[Span, ...] = ((0, MAX_CHANNEL_NUMBER),)
_ITEM = re.compile(r"([0-9]{1,6})(?:\.0+)?(?:[-–]([0-9]{1,6}))?")


@dataclass(frozen=True, eq=False)
class ChannelSets:
    """The distinct sets of channels in a file, the one of each row, and every channel named."""

    sets: tuple[tuple[Span, ...], ...]
    of_row: NDArray[np.intp]
    named: frozenset[int]

    @property
    def named_only(self) -> bool:
        """Whether the file is silent on the channels that it does not name."""
        return bool(self.named) and _EVERY not in self.sets

    def masks(self, channels: Sequence[int], *, always: Sequence[int] = ()) -> NDArray[np.uint64]:
        """Return each set as a mask over `channels`, with those in `always` added to every one."""
        bit = {channel: 1 << k for k, channel in enumerate(channels)}
        ascending = sorted(bit)
        below = [0, *accumulate(bit[channel] for channel in ascending)]

        def bits(span: Span) -> int:
            return below[bisect_right(ascending, span[1])] - below[bisect_left(ascending, span[0])]

        extra, size = sum(bit[channel] for channel in always), 8 * mask_words(len(channels))
        numbers = (reduce(operator.or_, map(bits, spans), extra) for spans in self.sets)
        packed = b"".join(number.to_bytes(size, "little") for number in numbers)
        return np.frombuffer(packed, "<u8").reshape(-1, size // 8).astype(np.uint64)


def channel_sets(links: Links, *, ends_in_total: bool = False) -> ChannelSets:
    """Read the column of channels. With none, every row holds on all channels."""
    table = links.table
    column = table.find(*CHANNEL)
    cells = [""] * len(table) if column is None else table.text(column)
    if ends_in_total:
        cells[-1] = cells[0]  # a sum of channels is no channel
    sets: dict[tuple[Span, ...], int] = {}
    set_of_cell: dict[str, int] = {}
    spans: dict[str, Span] = {}
    for cell, line in zip(cells, table.lines.tolist(), strict=True):
        if cell not in set_of_cell:
            parsed = _parsed(cell or links.channels, spans, f"{table.source}, line {line}")
            set_of_cell[cell] = sets.setdefault(parsed, len(sets))

    named = np.zeros(MAX_CHANNEL_NUMBER + 1, bool)
    for first, last in spans.values():
        named[first : min(last, first + MAX_CHANNELS) + 1] = True
    if named.sum() > MAX_CHANNELS:
        raise InputError(
            f"{table.source} names more than the limit of {MAX_CHANNELS:,} channels. Remove some."
        )
    of_row = np.fromiter(map(set_of_cell.__getitem__, cells), np.intp, len(cells))
    return ChannelSets(tuple(sets), of_row, frozenset(np.flatnonzero(named).tolist()))


def _parsed(cell: str, spans: dict[str, Span], place: str) -> tuple[Span, ...]:
    """Return a cell's spans, adding to `spans` those that were not met before."""
    if cell.lower() in _EVERY_WORDS:
        return _EVERY
    items = re.findall(r"[^\s,;|\[\](){}']+", cell.replace(" - ", "-"))
    for item in items:
        if item not in spans:
            match = _ITEM.fullmatch(item)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise InputError(
                    f"{place}: {cell[:40]!r} is not a list of channels. "
                    "Write numbers such as 21, 21 22 or 21-25, or nothing for all channels."
                )
            spans[item] = int(match[1]), int(match[2] or match[1])
    return tuple(sorted({spans[item] for item in items}))
