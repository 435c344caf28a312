"""Columns that say in which hemisphere an angle lies: N or S, E or W."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from geodata.positions.names import LATITUDE, LONGITUDE, Axis, Part, labels_of
from geodata.tables.cells import Table
from geodata.tables.headers import name_key, words

UNKNOWN = "?"
"""The letter for a cell that is filled, but names no hemisphere."""

_SPELLINGS = {
    "N": "n north northern nord norte noord nw ne",
    "S": "s south southern sud sur sul zuid sw se",
    "E": "e east eastern est este leste ost oost ne se",
    "W": "w west western ouest oeste ovest nw sw",
}
_SIGNS = {"+": 0, "1": 0, "+1": 0, "-": 1, "−": 1, "-1": 1}
# These say what the column is wherever it stands. "Direction" could be a street's or an antenna's.
_CLEAR_WORDS = frozenset(
    ("ns", "sn", "ew", "we", "eo", "ow", "nors", "eorw", "northsouth", "eastwest", "hem", "hemi")
)
# Alone, a column of such a name says which way an antenna faces.
_BEARING_WORDS = frozenset(("dir", "direction", "orientation", "cardinal"))


def hemisphere_column(table: Table, axis: Axis, angle_columns: Collection[int]) -> int | None:
    """Return the column with the hemisphere of the angle that the given columns hold."""
    labels = labels_of(table.header)
    first, last = min(angle_columns), max(angle_columns)
    beside = [*range(first + 1, last + 2), first - 1]
    for column in dict.fromkeys([*beside, *range(len(labels))]):
        if column in angle_columns or not 0 <= column < len(labels):
            continue
        label, key = labels[column], table.keys[column].rstrip("0123456789")
        names_axis = label.axis is axis
        same_position = label.rest <= labels[first].rest
        is_clear = (names_axis and same_position) or key in _CLEAR_WORDS or key.startswith("hemis")
        is_vague = names_axis or (label.axis is None and not label.rest)
        is_vague = is_vague or (column > first and label.part is Part.HEMISPHERE)
        # An S may also stand for "sí" or "small", so the cells alone prove nothing.
        if not (is_clear or (is_vague and column in beside)):
            continue
        if not _holds_letters(table, column, axis, least_share=0.5 if is_clear else 0.9):
            continue
        may_be_a_bearing = not names_axis and not _BEARING_WORDS.isdisjoint(
            words(table.header[column])
        )
        if not may_be_a_bearing or _has_counterpart(table, column, axis):
            return column
    return None


def _holds_letters(table: Table, column: int, axis: Axis, *, least_share: float) -> bool:
    cells = table.sample(column)
    meaning = _meanings(table, column, axis, cells)
    return bool(cells and np.mean([meaning[cell] != UNKNOWN for cell in cells]) >= least_share)


def _has_counterpart(table: Table, column: int, axis: Axis) -> bool:
    """Tell whether the other coordinate has a column of letters too, as in Lat, Dir, Long, Dir."""
    other_axis = LONGITUDE if axis is LATITUDE else LATITUDE
    others = (other for other in range(len(table.header)) if other != column)
    return any(_holds_letters(table, other, other_axis, least_share=0.9) for other in others)


def hemisphere_letters(table: Table, column: int, axis: Axis) -> NDArray[np.str_]:
    """Return each row's letter: one of the axis's two, `UNKNOWN`, or none for an empty cell."""
    cells = table.text(column)
    meaning = _meanings(table, column, axis, cells) | {"": ""}
    return np.array([meaning[cell] for cell in cells], dtype="U1")


def _meanings(table: Table, column: int, axis: Axis, cells: Collection[str]) -> dict[str, str]:
    name = table.header[column]
    letter_of = {word: letter for letter in axis.letters for word in _SPELLINGS[letter].split()}
    if not any(word.startswith("hem") for word in words(name)):
        letter_of = {k: v for k, v in letter_of.items() if k not in ("nw", "ne", "sw", "se")}
    keys = {cell: name_key(cell) for cell in set(cells)}
    # O is east in German and west in French and Spanish. The other letter in use tells which.
    opposite = {*keys.values(), *words(name)} & {"e", "w"}
    if axis is not LATITUDE and len(opposite) == 1:
        letter_of["o"] = "W" if opposite == {"e"} else "E"
    meaning = {cell: letter_of.get(key, UNKNOWN) for cell, key in keys.items()}
    if name_key(name).endswith("sign"):
        meaning |= {cell: axis.letters[_SIGNS[cell]] for cell in keys if cell in _SIGNS}
    return meaning
