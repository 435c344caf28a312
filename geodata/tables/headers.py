"""Column names: comparing them as people mean them, and finding the row that holds them."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from geodata.tables.numerals import looks_numeric

_CASE_CHANGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_MEASUREMENT = re.compile(r"\d[., ]-?\d")
_LONGEST_NAME = 200


def words(name: str) -> list[str]:
    """Split a name at punctuation, digits and changes of case; fold case and accents."""
    letters = unicodedata.normalize("NFKD", name[:_LONGEST_NAME])
    if not letters.isascii():
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WORD.findall(_CASE_CHANGE.sub(" ", letters).casefold())


def name_key(name: str) -> str:
    """Return what is left of a name without case, accents, spaces and punctuation."""
    return "".join(words(name))


def header_score(cells: Sequence[str], hint_keys: Collection[str]) -> int:
    """Rate a row as a header: 2 for each hint that is a cell, 1 for a cell with one as a word."""
    cell_words = [words(cell) for cell in cells if cell]
    whole = {key for parts in cell_words if (key := "".join(parts)) in hint_keys}
    # In a row of data, "Long Island" or "POINT (8 50)" is no sign of a header.
    if any(map(_MEASUREMENT.search, cells)) and len(whole) < 2:
        return 0
    if any(map(looks_numeric, cells)):
        return 2 * len(whole)
    partial = sum(
        "".join(parts) not in whole and any(word in hint_keys for word in parts)
        for parts in cell_words
    )
    return 2 * len(whole) + partial


def find_header(rows: Sequence[Sequence[str]], hint_keys: Collection[str]) -> tuple[int, int]:
    """Return the position of the header among a file's first rows, and its score.

    With no hint in any row it is the first row that is about as full as most: a title is not.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = sorted(filled)[len(filled) // 2]
    scores = []
    for row, count in zip(rows, filled, strict=True):
        full = count > usual / 2
        scores.append((header_score(row, hint_keys) if full or count > 1 else 0, full))
    best = scores.index(max(scores))
    return best, scores[best][0]


def listing(names: Sequence[str], *, most: int = 30) -> str:
    """Quote names for a message, cutting a long list or a long name short."""
    shown = ", ".join(repr(name if len(name) <= 60 else name[:59] + "…") for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
