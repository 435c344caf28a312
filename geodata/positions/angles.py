"""Latitudes and longitudes as people write them: 39,95 or 39.95 N or 39°57'00"N or 39:57:00."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
