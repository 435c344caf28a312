"""Writes tables as CSV files in which numbers are exact and text stays text.

A spreadsheet runs a cell that starts with = + - or @ as a formula. Such text is written with an
apostrophe in front, as is text that starts with an apostrophe, so reading can always undo it.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.storage.cells import ROWS_AT_ONCE, Cells, lines, number_cells, split, text_cells

_NEEDS_APOSTROPHE = re.compile(r"[\t\r\n']|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Semicolons and tabs too: a spreadsheet set to split on one would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')
# Text of these characters alone needs neither, unless it starts or ends awkwardly.
_PLAIN = bytes(byte for byte in range(32, 127) if byte not in b"\"',;=+@") + b"\n"

Column = Callable[[slice], Cells]


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write UTF-8 with a header. pandas' own writer would take most of a large run's time."""
    columns = [_cells(column) for _, column in frame.items()]
    after = [b","] * (len(columns) - 1) + [b"\n"]
    with path.open("wb") as file:
        file.write(b",".join(_text_cell(str(name)) for name in frame.columns) + b"\n")
        for start in range(0, len(frame), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            file.write(lines([cells(rows) for cells in columns], after))


def _cells(column: "pd.Series[Any]") -> Column:
    """Return a function that gives the finished cells of some rows of a column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = np.asarray(column.cat.categories, object).tolist()
        return _looked_up(column.cat.codes.to_numpy(), labels)
    if column.dtype.kind not in "iuf":
        codes, distinct = pd.factorize(column.to_numpy(object))
        return _looked_up(codes, list(map(str, distinct)))
    if isinstance(column.dtype, np.dtype):
        values = column.to_numpy()
        return lambda rows: _numbers(values[rows], np.isfinite(values[rows]))
    array = column.array
    return lambda rows: _numbers(
        array[rows].to_numpy(column.dtype.type, na_value=0), ~np.asarray(array[rows].isna())
    )


def _looked_up(codes: NDArray[Any], labels: list[str]) -> Column:
    """Spell each label once. The code -1 gives an empty cell."""
    text = "\n".join(["", *labels, "", ""]).encode(errors="replace")
    known = split(text, len(labels) + 1, b"\n", first=1)
    edges = np.append(known.text[known.start], known.text[known.start + known.length - 1])
    if (
        text.translate(None, _PLAIN)
        or text.count(b"\n") != len(labels) + 2
        or (edges == ord(" ")).any()
        or (edges[: len(labels)] == ord("-")).any()
    ):
        known = text_cells([*map(_text_cell, labels), b""])
    return lambda rows: known.take(codes[rows])


def _numbers(values: NDArray[Any], given: NDArray[np.bool_]) -> Cells:
    """Spell numbers, and leave empty those that are not given. Repeats are spelled once."""
    bits = values.view(f"u{values.itemsize}")  # so that NaN equals NaN, and -0.0 does not equal 0.0
    differs = np.append(True, bits[1:] != bits[:-1])
    if np.count_nonzero(differs) < len(values) // 2:
        cells = number_cells(values[differs]).take(differs.cumsum() - 1)
    else:
        cells = number_cells(values)
    np.multiply(cells.length, given, out=cells.length)
    return cells


def _text_cell(text: str) -> bytes:
    if _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
