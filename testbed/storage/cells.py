"""Spells whole columns and lays them out as lines, without making a Python object of each cell."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from _aegis.jit import compiled

Text = NDArray[np.uint8]
Places = NDArray[np.int64]

ROWS_AT_ONCE = 8192  # so that their lines fit the processor's cache


class Cells(NamedTuple):
    """Some rows of one column. Row i is the `length[i]` bytes from `text[start[i]]`."""

    text: Text
    start: Places
    length: Places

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
    """Give each number its shortest exact spelling; `null` if it is not finite."""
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
def _find_cells(text: Text, start: Places, length: Places, separator: int, first: int) -> None:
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
    laid_out: Text, cursor: Places, text: Text, start: Places, length: Places, after: Text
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
