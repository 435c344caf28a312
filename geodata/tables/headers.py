"""Column names: comparing them as people mean them, and finding the row that holds them."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from geodata.errors import first_few
from geodata.tables.numerals import looks_numeric

HEAD_ROWS = 100
"""The number of rows at the top of a file that are searched for the header."""

_CASE_CHANGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_MEASUREMENT = re.compile(r"\d[., ]-?\d")
_COORDINATE = re.compile(r"\W*(?:[NSEW]|POINT)?\W*\d", re.IGNORECASE)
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
    """Rate a row as a header: 2 for each cell that is a hint, 1 for each that contains one."""
    cell_words = [words(cell) for cell in cells if cell]
    whole = {key for parts in cell_words if (key := "".join(parts)) in hint_keys}
    # In a row of data, "Long Island" or "POINT (8 50)" does not suggest a header.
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


def joined_header(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Return the names of a header that goes on in the first row, or None if it does not.

    Such a header has merged cells, as "Latitude" over "Deg", "Min" and "Sec".
    """
    below = [cell.strip() for cell in rows[0]]
    if len(rows) < 2 or len(below) != len(header) or re.search(r"\d", "".join(below)):
        return None
    merged = [
        column
        for column, cell in enumerate(rows[1][: len(header)])
        if column and not header[column].strip() and below[column] and looks_numeric(cell)
    ]
    if not merged or not any(header):
        return None
    above = [header[0]]
    for name in header[1:]:
        above.append(name.strip() or above[-1])
    return [
        f"{group} {own}".strip() if own else name
        for name, group, own in zip(header, above, below, strict=True)
    ]


def column_number(name: str | None) -> int | None:
    """Return the number that a user gave in place of a column's name, if it is one."""
    return int(name) if name and re.fullmatch(r" *[0-9]{1,5} *", name) else None


def start_without_header(rows: Sequence[Sequence[str]], numbered: Sequence[int]) -> int | None:
    """Return the position of the first row of data, or None if a header stands above it.

    `numbered` holds the columns, from 1, in which the user says that the coordinates are.
    """

    def cells(row: Sequence[str]) -> list[str]:
        return [row[number - 1].strip() if 0 < number <= len(row) else "" for number in numbered]

    is_data = [all(map(_COORDINATE.match, cells(row))) for row in rows]
    if not any(is_data):
        return None
    start = is_data.index(True)
    first = [cell.strip() for cell in rows[start]]
    # Columns may be named by numbers, as pandas names them.
    is_numbered = all(str(number) in first for number in numbered)
    if is_numbered and not any(map(_MEASUREMENT.search, cells(first))):
        return None
    if any(all(cells(row)) for row in rows[:start]):
        return None
    # A row with no position is data all the same. A title has one cell.
    for above in reversed(rows[:start]):
        if len(above) <= 1 or (len(above) != len(first) and not any(above[1:])):
            break
        start -= 1
    return start


def listing(names: Sequence[str], *, most: int = 30) -> str:
    """Quote names for a message, cutting a long list or a long name short."""
    return first_few([repr(name if len(name) <= 60 else name[:59] + "…") for name in names], most)


A_TOTAL = "a row of totals"
"""The reason that is given for skipping a row of totals."""

_WORDS = (
    *("total", "totaal", "totaux", "sum", "somme", "suma", "soma", "gesamt", "ergebnis"),
    *("average", "avg", "mean", "moyenne", "promedio", "mittelwert", "count", "razem"),
    *("итого", "всего", "合計", "合计", "总计", "합계"),
)
_ENDINGS = "s|e|es|t|me|summe|ergebnis| g[eé]n[eé]ral| geral| sum| result| count"
_LABEL = re.compile(
    rf"\W*(?:(?:grand|sub|overall|sous|ins|zwischen)\W?)?(?:{'|'.join(_WORDS)})"
    rf"(?:{_ENDINGS})?"
    r"(?:\W+(?:\d+|of|all|sites?|rows?|records?|items?|towers?|hotspots?))*\W*",
    re.IGNORECASE,
)


def is_total_label(cell: str) -> bool:
    """Tell whether a cell says no more than "Total", "Grand total:", "Sum (3 sites)" or so."""
    return len(cell) < 40 and _LABEL.fullmatch(cell) is not None


def may_hold_total_label(text: str) -> bool:
    """Tell quickly whether a long run of cells is worth searching for a label."""
    lower = text.lower()
    return any(word in lower and re.search(rf"{word}(?:{_ENDINGS})?\b", lower) for word in _WORDS)
