"""Latitudes and longitudes as people write them: 39,95 or 39.95 N or 39°57'00"N or 39:57:00."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodata.positions.names import LATITUDE, LONGITUDE, AnglePart, Axis, Label, labels_of
from geodata.tables.cells import Table
from geodata.tables.headers import name_key, words
from geodata.tables.numerals import parse_number, plain_numbers

_LETTER = r"north|south|east|west|[nsewo]"
_PART = r"\d{1,3}(?:[.,]\d+)?"
# With what a degree sign turns into when it is saved in one code page and read in another.
_DEGREE_SIGN = r"degrees|deg|Â?[°º]|[d*˚⁰¡ø\ufffd]"
_ANGLE = re.compile(
    rf"""(?P<before>{_LETTER})?\s*(?P<sign>[-+−–])?\s*(?P<degrees>{_PART})
    (?:(?:\s*(?:{_DEGREE_SIGN}|[:-](?=\d))\s*|\s+)
        (?:(?P<minutes>{_PART})
            (?:(?:\s*(?:min|(?P<m>m)|['′’‘´]|[:-](?=\d))\s*|\s+)
                (?:(?P<seconds>{_PART})\s*(?:sec|["″”“]|['′’´]{{2}}|(?(m)(?-i:s)|))?)?
            )?
        )?
    )?\s*(?P<after>{_LETTER})?""",  # noqa: RUF001
    re.VERBOSE | re.IGNORECASE,
)
# As photos' metadata has them: (39.0, 57.0, 34.9), 39/1 57/1 349/10 and 39,57.582N.
_FRACTION = r"(\d{1,10}(?:\.\d+)?)(?:/([1-9]\d{0,9}))?"
_THREE_NUMBERS = re.compile(rf"[(\[]?{_FRACTION},? {_FRACTION},? {_FRACTION}[)\]]?")
_COMMA_BEFORE_MINUTES = re.compile(r"(\d{1,3}),(\d{1,2}\.\d+[NSEW])")
_LONGEST_ANGLE = 60


@dataclass(frozen=True, eq=False)
class Angles:
    """A column of angles: signed degrees (NaN for none), and each one's hemisphere letter."""

    degrees: NDArray[np.float64]
    letters: NDArray[np.str_]


def parse_angles(cells: Sequence[str]) -> Angles:
    """Read a column of angles. A comma is always decimal: no angle has thousands."""
    plain = plain_numbers(cells)
    if plain is None:
        plain = plain_numbers([cell.replace(",", ".") for cell in cells])
    if plain is not None:
        return Angles(plain, np.full(len(cells), ""))
    degrees, letters = np.empty(len(cells)), np.full(len(cells), "")
    for row, cell in enumerate(cells):
        degrees[row], letters[row] = parse_angle(cell)
    return Angles(degrees, letters)


def parse_angle(cell: str) -> tuple[float, str]:
    """Return signed degrees, or NaN, and the hemisphere letter in capitals if there is one.

    The letter O is west in French and east in German, so it changes no sign.
    """
    if not math.isnan(number := parse_number(cell)):
        return number, ""
    cell = cell.strip()
    if len(cell) > _LONGEST_ANGLE:
        return math.nan, ""
    found = _ANGLE.fullmatch(cell) or _ANGLE.fullmatch(_respelled(cell))
    if found is None or (found["before"] and found["after"]):
        return math.nan, ""
    written = [part for part in found.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in written]
    letter = (found["before"] or found["after"] or "")[:1].upper()
    minus = found["sign"] not in (None, "+")
    fraction_too_early = any(not part.is_integer() for part in parts[:-1])
    # Exactly 60 is what rounding 59.996 gives.
    if fraction_too_early or any(part > 60 for part in parts[1:]) or (minus and letter in {*"NE"}):
        return math.nan, ""
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return (-degrees if minus or letter in {*"SW"} else degrees), letter


def _respelled(cell: str) -> str:
    """Return an angle from a photo's metadata with spaces between its parts."""
    if numbers := _THREE_NUMBERS.fullmatch(cell):
        written = numbers.groups("1")
        parts = [float(a) / float(b) for a, b in zip(written[::2], written[1::2], strict=True)]
        return " ".join(f"{part:.10f}" for part in parts)
    return _COMMA_BEFORE_MINUTES.sub(r"\1 \2", cell)


# Columns that say in which hemisphere an angle lies: N or S, E or W.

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
        is_vague = is_vague or (column > first and label.part is AnglePart.HEMISPHERE)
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


# Angles that are spread over several columns: degrees, minutes, seconds and hemisphere.

_UNIT_MARK = re.compile(r"""['′’‘´"″”“]|(?<=\d)\s*(?:min|sec|m|s)\b""")  # noqa: RUF001
# Meshtastic's latitudeI and Google's latitudeE7 count ten-millionths of a degree.
_TEN_MILLIONTHS = re.compile(r".*(?:latitude|longitude|lat|lon|lng)(?:i|e7)")


@dataclass(frozen=True)
class Parts:
    """The columns of one angle."""

    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None

    @property
    def columns(self) -> list[int]:
        """All that there are."""
        return [column for column in vars(self).values() if column is not None]


def find_parts(
    table: Table, degrees: int, axis: Axis, *, other: int | None = None, nameless: bool = False
) -> Parts:
    """Return the columns that belong with a column of degrees.

    Minutes and seconds are taken only after whole degrees. Their names must say what they are, and
    either name the axis too or follow the degrees directly.

    Args:
        table: The table.
        degrees: The column of degrees.
        axis: Which coordinate it holds.
        other: The other coordinate's column of degrees.
        nameless: Take following columns that have no name too, as under a merged cell.
    """
    labels = labels_of(table.header)
    found = [degrees]
    for part in (AnglePart.MINUTES, AnglePart.SECONDS):
        for column in _candidates(table, labels, found, axis, part, nameless=nameless):
            if column != other and _divides(table, found[-1], column):
                found.append(column)
                break
        else:
            break
    minutes, seconds = [*found[1:], None, None][:2]
    return Parts(degrees, minutes, seconds, hemisphere_column(table, axis, found))


def read_angles(table: Table, parts: Parts, axis: Axis) -> Angles:
    """Return each row's angle, with the sign that its cells, or else the header, give it."""
    angles = parse_angles(table.text(parts.degrees))
    if _TEN_MILLIONTHS.fullmatch(table.keys[parts.degrees]) and (abs(angles.degrees) > 360).any():
        angles = Angles(angles.degrees / 1e7, angles.letters)
    if parts.minutes is not None:
        angles = _with_minutes(table, parts, angles)
    if parts.hemisphere is None:
        return signed_by_name(angles, table.header[parts.degrees], axis)
    in_column = hemisphere_letters(table, parts.hemisphere, axis)
    letters = np.where(angles.letters == "", in_column, angles.letters)
    degrees = np.where(letters == axis.letters[1], -np.abs(angles.degrees), angles.degrees)
    unknown = letters == UNKNOWN
    return Angles(np.where(unknown, np.nan, degrees), np.where(unknown, "", letters))


def signed_by_name(angles: Angles, name: str, axis: Axis) -> Angles:
    """Apply the hemisphere in a column's name, as in "Longitude (°W)", to cells that have none."""
    named = set(words(name))
    negative = {"s", "south"} if axis is LATITUDE else {"w", "west"}
    # "Longitude (E/W)" names no hemisphere, and neither does "Latitude (D M S)".
    if not named & negative or named & {"n", "e", "north", "east", "m"}:
        return angles
    degrees = np.where(angles.letters == "", -np.abs(angles.degrees), angles.degrees)
    return Angles(degrees, angles.letters)


def _candidates(
    table: Table,
    labels: list[Label],
    found: list[int],
    axis: Axis,
    part: AnglePart,
    *,
    nameless: bool,
) -> list[int]:
    following = found[-1] + 1
    if following < len(labels) and hemisphere_column(table, axis, found) == following:
        following += 1
    candidates: list[int] = []
    for column, label in enumerate(labels):
        named = label.part is part and label.axis in (axis, None)
        # The m of height_m is not minutes: other words must be those of the degrees' name.
        named &= label.rest <= labels[found[0]].rest
        if column == following and (
            named or (nameless and label == Label(None, None, frozenset()))
        ):
            candidates.insert(0, column)
        elif named and label.axis is axis and label.rest == labels[found[0]].rest:
            candidates.append(column)
    return [column for column in candidates if column not in found]


def _divides(table: Table, larger: int, smaller: int) -> bool:
    """Tell whether one column holds sixtieths of the whole numbers in another."""
    whole, sixtieths = (
        np.abs(_numbers(table.sample(column, 1000)).degrees) for column in (larger, smaller)
    )
    whole, sixtieths = whole[np.isfinite(whole)], sixtieths[np.isfinite(sixtieths)]
    if not (len(whole) and len(sixtieths)):
        return False
    return bool((whole % 1 == 0).mean() >= 0.5 and (sixtieths <= 60).mean() >= 0.5)


def _numbers(cells: list[str]) -> Angles:
    return parse_angles([_UNIT_MARK.sub("", cell) for cell in cells])


def _with_minutes(table: Table, parts: Parts, degrees: Angles) -> Angles:
    # The sign bit tells -0° 30' from 0° 30'. Some tables put the minus on every part.
    is_negative, total, letters = np.signbit(degrees.degrees), abs(degrees.degrees), degrees.letters
    has_fraction = total % 1 > 0
    is_complete = has_fraction.copy()
    for column, per_degree in ((parts.minutes, 60), (parts.seconds, 3600)):
        if column is None:
            continue
        cells = table.text(column)
        filled, part = np.array([bool(cell) for cell in cells], dtype=bool), _numbers(cells)
        value = np.where(filled, part.degrees, 0)
        is_negative |= np.signbit(value)
        value = np.abs(value)
        # Exactly 60 is what rounding 59.996 gives.
        impossible = (value > 60) | (has_fraction & (value > 0))
        total = np.where(impossible, np.nan, total + value / per_degree)
        has_fraction |= value % 1 > 0
        is_complete |= filled
        letters = np.where(letters == "", part.letters, letters)
    total = np.where(is_complete, total, np.nan)
    return Angles(np.where(is_negative, -total, total), letters)
