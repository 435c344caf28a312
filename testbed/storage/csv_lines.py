"""Lays columns of finished cells out as CSV lines, without making a Python object of each cell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from _text_and_jit.jit import compiled_with

Text = NDArray[np.uint8]
Places = NDArray[np.int64]


def lines(columns: Sequence[tuple[Text, Places, Places]]) -> memoryview:
    """Return the rows, with a comma between cells and a line break after each.

    A column is a text, with the start and the length of each row's cell in it.
    """
    width = np.sum([length for _, _, length in columns], axis=0) + len(columns)
    end = width.cumsum()
    laid_out, cursor = np.empty(end[-1], np.uint8), end - width
    for column in columns:
        _append(laid_out, cursor, *column, ord(","))
    laid_out[end - 1] = ord("\n")
    return laid_out.data


@compiled_with()
def _append(
    laid_out: Text, cursor: Places, text: Text, start: Places, length: Places, separator: int
) -> None:
    for row in range(len(cursor)):
        # Unsigned indices spare numba the test for negative ones.
        to, source, size = np.uint64(cursor[row]), np.uint64(start[row]), np.uint64(length[row])
        for offset in range(size):
            laid_out[to + np.uint64(offset)] = text[source + np.uint64(offset)]
        laid_out[to + size] = separator
        cursor[row] += length[row] + 1
