"""Angles that are spread over several columns: degrees, minutes, seconds and hemisphere."""

import re
from dataclasses import dataclass

import numpy as np

from geodata.positions.angles import Angles, parse_angles
from geodata.positions.hemispheres import UNKNOWN, hemisphere_column, hemisphere_letters
from geodata.positions.names import LATITUDE, Axis, Label, Part, labels_of
from geodata.tables.cells import Table
from geodata.tables.headers import words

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
    for part in (Part.MINUTES, Part.SECONDS):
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
    table: Table, labels: list[Label], found: list[int], axis: Axis, part: Part, *, nameless: bool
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
