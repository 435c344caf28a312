"""What every format of measured conflicts yields, and how a table's columns give it."""

import operator
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts import mask_words
from geodata.errors import InputError
from geodata.rules.model import MAX_CHANNEL_NUMBER, MAX_CHANNELS
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import words
from geodata.tables.numerals import parse_number

END_COLUMNS = (
    ("source", "target"),
    ("src", "dst"),
    ("source", "destination"),
    ("src", "dest"),
    ("from", "to"),
    ("tx", "rx"),
    ("transmitter", "receiver"),
    ("sender", "receiver"),
    ("site_a", "site_b"),
    ("node_a", "node_b"),
    ("site_1", "site_2"),
    ("node_1", "node_2"),
    ("ap_1", "ap_2"),
    ("id_1", "id_2"),
    ("a", "b"),
    ("u", "v"),
    ("i", "j"),
)
CHANNEL = ("channel", "channels", "ch", "chan", "canal", "kanal", "canale")
_SIGNAL = ("mean_rssi", "rssi", "signal", "rss", "signal_strength", "dbm")
MEANINGS = (
    Meaning("source"),
    Meaning("target"),
    Meaning("channel", CHANNEL, like="channels?|chan|ch|freq|frequency"),
    Meaning("rssi", _SIGNAL, like=r"\w*loss|level|power|strength|si?nr", unit="dBm", assumed="dBm"),
)
HEADER_HINTS = (*(name for pair in END_COLUMNS for name in pair), *CHANNEL, *_SIGNAL, "rssi_dbm")
ID_ATTRIBUTE = "id attribute"
"""The column for a node's attribute named id, beside the id that the format gives it."""

_MAX_SIGNAL_DBM = 30


@dataclass(frozen=True, eq=False)
class MeasuredLinks:
    """Pairs of sites as a file lists them.

    Attributes:
        layout: The name of the file's format.
        table: A row for each pair.
        ends: The columns that hold the two sites.
        nodes: The sites with their attributes, if the file lists them apart from the pairs.
        channels: The channels of the rows that give none.
        notices: Warnings about how the file was read.
    """

    layout: str
    table: Table
    ends: tuple[int, int] = (0, 1)
    nodes: Table | None = None
    channels: str = ""
    notices: tuple[str, ...] = ()


def end_columns(table: Table) -> tuple[int, int] | None:
    """Return the columns of the two sites, if the header names them."""
    for first, second in END_COLUMNS:
        a, b = table.find(first), table.find(second)
        if a is not None and b is not None:
            return a, b
    return None


def signal_dbm(links: MeasuredLinks, columns: Columns) -> NDArray[np.float64] | None:
    """Return each row's received power (NaN if it has none), or None if rows are conflicts."""
    table = links.table
    if columns.find("rssi"):
        dbm = columns.numbers("rssi")
    elif columns.is_given("rssi"):
        return None
    elif (column := _signal_by_another_name(links, columns)) is not None:
        columns.use("rssi", column, unit="dBm", stated="dbm" in table.keys[column])
        dbm = table.numbers(column)
    else:
        return None
    if (dbm > _MAX_SIGNAL_DBM).any() or (dbm > 0).sum() > (dbm <= 0).sum():
        raise InputError(
            f"{table.source}, line {table.lines[np.nanargmax(dbm)]}: {np.nanmax(dbm):g} is too "
            "high for a received power. Give signal strength in dBm, such as -72."
        )
    return dbm


def _signal_by_another_name(links: MeasuredLinks, columns: Columns) -> int | None:
    """Find the signal by a word of its name. To overlook it would make every row a conflict."""
    table = links.table
    others = [c for c in range(len(table.header)) if c not in links.ends]
    header_words = {c: set(words(table.header[c])) for c in others}
    for c in others:  # `words` splits "dBm" at its capital
        header_words[c] |= {"dbm"} if table.keys[c].endswith("dbm") else set()
    named = [c for c in others if header_words[c] & {"rssi", "rss", "dbm", "signal"}]
    if len(named) == 1 and not header_words[named[0]] & {"tx", "noise", "std", "snr"}:
        return named[0]
    suspects = named or [
        c
        for c in others
        if not header_words[c] & {"lat", "lon", "lng", "latitude", "longitude", "x", "y"}
        and (cells := table.sample(c))
        and all(-200 <= parse_number(cell) <= -10 for cell in cells)
    ]
    if suspects:
        raise InputError(
            f"{table.source}: {columns.quoted(*suspects[:5])} may be the signal strength. If every "
            "row is a conflict, use --set columns.measured.rssi=none. Otherwise name it with "
            f"{columns.setting('rssi', suspects[0], 'dBm')}"
        )
    return None


# The channels on which each row of a file holds: `21`, `21 22`, `21-25`, or empty for all.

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


def channel_sets(links: MeasuredLinks, columns: Columns, *, ends_in_total: bool) -> ChannelSets:
    """Read the column of channels. With none, every row holds on all channels."""
    table, cells = links.table, columns.text("channel")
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
