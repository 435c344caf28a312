"""What every format of measured conflicts yields, and how a table's columns give it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError
from geodata.tables.headers import words
from geodata.tables.numerals import parse_number
from geodata.tables.read import Table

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
SIGNAL = ("rssi_dbm", "mean_rssi", "rssi", "signal_dbm", "rss", "signal", "signal_strength", "dbm")
HEADER_HINTS = (*(name for pair in END_COLUMNS for name in pair), *CHANNEL, *SIGNAL)
ID_ATTRIBUTE = "id attribute"
"""The column for a node's attribute named id, beside the id that the format gives it."""

_MAX_SIGNAL_DBM = 30


@dataclass(frozen=True, eq=False)
class Links:
    """Pairs of sites as a file lists them.

    Attributes:
        table: A row for each pair.
        ends: The columns that hold the two sites.
        nodes: The sites with their attributes, if the file lists them apart from the pairs.
        channels: The channels of the rows that give none.
        notices: What the user should know about how the file was read.
    """

    table: Table
    ends: tuple[int, int]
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


def signal_dbm(links: Links) -> NDArray[np.float64] | None:
    """Return each row's received power (NaN if it has none), or None if rows are conflicts."""
    table = links.table
    column = table.find(*SIGNAL)
    if column is None:
        column = _signal_by_another_name(links)
    if column is None:
        return None
    dbm = table.numbers(column)
    if (dbm > _MAX_SIGNAL_DBM).any() or (dbm > 0).sum() > (dbm <= 0).sum():
        raise InputError(
            f"{table.source}, line {table.lines[np.nanargmax(dbm)]}: {np.nanmax(dbm):g} is too "
            "high for a received power. Give signal strength in dBm, such as -72."
        )
    return dbm


def _signal_by_another_name(links: Links) -> int | None:
    """Find the signal by a word of its name. To overlook it would make every row a conflict."""
    table = links.table
    others = [c for c in range(len(table.header)) if c not in links.ends]
    header_words = {c: set(words(table.header[c])) for c in others}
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
        names = " or ".join(repr(table.header[c]) for c in suspects[:5])
        raise InputError(
            f"{table.source}: {names} may be the signal strength. Name that column rssi_dbm, "
            "or remove it if every row is a conflict."
        )
    return None
