"""Numbers as people and spreadsheets write them: 1234.5, 1234,5, 1,234.5, 1.234,5, 1 234,5."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from _aegis.arrays import Floats

_PLAIN_SIGNS = str.maketrans("−–‐‑－，．", "-----,.")  # noqa: RUF001
_NUMERIC = re.compile(r"\s*[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?\s*")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ \xa0\u202f\u2009'’]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is digits, with perhaps a sign, separators and an exponent."""
    return _NUMERIC.fullmatch(cell) is not None


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """Return the cells as numbers, quickly, or None unless each is empty or as Python writes it."""
    if "_" in "".join(cells):
        return None
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    values[np.isinf(values)] = np.nan
    return values


def parse_number(cell: str, decimal_mark: str | None = None) -> float:
    """Return the finite number in a cell, or NaN.

    The mark matters only to a cell such as 1,234, whose separator is decimal unless the mark is
    the other one.
    """
    cell = _tidied(cell)
    mark = decimal_mark if _EITHER_WAY.fullmatch(cell) else _mark_shown(cell)
    if mark and _GROUPED[mark].fullmatch(cell):
        cell = cell.replace("," if mark == "." else ".", "")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in cell else math.nan


def reads_either_way(cell: str) -> bool:
    """Tell whether a cell's one separator could mark decimals as well as thousands."""
    return _EITHER_WAY.fullmatch(_tidied(cell)) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that cells show beyond doubt: a point, a comma, both or none."""
    tidied = map(_tidied, cells)
    shown = (_mark_shown(cell) for cell in tidied if not _EITHER_WAY.fullmatch(cell))
    return {mark for mark in shown if mark}


def _tidied(cell: str) -> str:
    # An apostrophe in front is how spreadsheets keep a cell as text.
    cell = cell.strip().removeprefix("'")
    if not cell.isascii():
        cell = cell.translate(_PLAIN_SIGNS)
    return re.sub(r"[\s'’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _mark_shown(cell: str) -> str | None:
    separators = cell.count(".") + cell.count(",")
    if separators == 0 or not looks_numeric(cell):
        return None
    if separators == 1:
        return "." if "." in cell else ","
    return next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell)), None)
