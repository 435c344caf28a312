"""Writes tables as CSV files in which numbers are exact and text stays text.

A spreadsheet runs a cell that starts with = + - or @ as a formula. Such text is written with an
apostrophe in front, as is text that starts with an apostrophe, so reading can always undo it.

Whole columns are formatted at once, with no Python object per cell.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Flags, Ints
from _aegis.jit import compiled

Text = NDArray[np.uint8]

ROWS_AT_ONCE = 8192  # so that their lines fit the processor's cache
_NEEDS_APOSTROPHE = re.compile(r"[\t\r\n']|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Semicolons and tabs too: a spreadsheet set to split on one would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')
# Text of these characters alone needs neither, unless it starts or ends awkwardly.
_PLAIN = bytes(byte for byte in range(32, 127) if byte not in b"\"',;=+@") + b"\n"


class Cells(NamedTuple):
    """Some rows of one column. Row i is the `length[i]` bytes from `text[start[i]]`."""

    text: Text
    start: Ints
    length: Ints

    def take(self, rows: NDArray[Any]) -> "Cells":
        """Return the cells at these positions."""
        rows = rows.astype(np.intp, copy=False)
        return Cells(self.text, self.start.take(rows), self.length.take(rows))


def text_cells(texts: Sequence[bytes]) -> Cells:
    """Return a cell for each text."""
    length = np.fromiter(map(len, texts), np.int64, len(texts))
    return Cells(_as_text(b"".join(texts)), length.cumsum() - length, length)


def split(text: bytes, count: int, separator: bytes, *, first: int = 0) -> Cells:
    """Return `count` cells from `text[first:]`. A separator ends each, or the text's last byte."""
    cells = Cells(_as_text(text), np.empty(count, np.int64), np.empty(count, np.int64))
    _find_cells(*cells, ord(separator), first)
    return cells


def number_cells(values: NDArray[Any]) -> Cells:
    """Format each number exactly, in the fewest digits; `null` if it is not finite."""
    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return split(listed, len(values), b",", first=1)


def lines(columns: Sequence[Cells], after: Sequence[bytes]) -> memoryview:
    """Return the rows, each cell followed by its column's text in `after`."""
    width = np.full(len(columns[0].length), sum(map(len, after)))
    for column in columns:
        width += column.length
    end = width.cumsum()
    laid_out, cursor = np.empty(end[-1], np.uint8), end - width
    for column, text in zip(columns, after, strict=True):
        _append(laid_out, cursor, *column, _as_text(text))
    return laid_out.data


def _as_text(text: bytes) -> Text:
    return np.frombuffer(text, np.uint8)


@compiled
def _find_cells(text: Text, start: Ints, length: Ints, separator: int, first: int) -> None:
    # `length` first holds where each cell ends. Storing at every byte is faster than a branch.
    count, row = np.uint64(len(start)), np.uint64(0)
    for position in range(first, len(text)):
        if row == count:
            break
        length[row] = position
        row += np.uint64(text[np.uint64(position)] == separator)
    for cell in range(len(start)):
        start[cell], end = first, length[cell]
        length[cell], first = end - first, end + 1


@compiled
def _append(
    laid_out: Text, cursor: Ints, text: Text, start: Ints, length: Ints, after: Text
) -> None:
    for row in range(len(cursor)):
        # Unsigned indices spare numba the test for negative ones.
        to, source, size = np.uint64(cursor[row]), np.uint64(start[row]), np.uint64(length[row])
        for offset in range(size):
            laid_out[to + np.uint64(offset)] = text[source + np.uint64(offset)]
        if len(after) == 1:
            laid_out[to + size] = after[0]
        else:
            for offset in range(len(after)):
                laid_out[to + size + np.uint64(offset)] = after[offset]
        cursor[row] += length[row] + len(after)


def write_csv(path: Path, frame: pd.DataFrame, *, append: bool = False) -> None:
    """Write UTF-8 with a header, or add rows. pandas' writer would take most of a run's time."""
    columns = [_cells(column) for _, column in frame.items()]
    after = [b","] * (len(columns) - 1) + [b"\n"]
    with path.open("ab" if append else "wb") as file:
        if not append:
            file.write(b",".join(_text_cell(str(name)) for name in frame.columns) + b"\n")
        for start in range(0, len(frame), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            file.write(lines([cells(rows) for cells in columns], after))


def _cells(column: "pd.Series[Any]") -> Callable[[slice], Cells]:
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


def _looked_up(codes: NDArray[Any], labels: list[str]) -> Callable[[slice], Cells]:
    """Format each label once. The code -1 gives an empty cell."""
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


def _numbers(values: NDArray[Any], given: Flags) -> Cells:
    """Format numbers, and leave empty those not given. Repeats are formatted once."""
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
