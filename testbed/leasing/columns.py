"""Append-only columns of numbers, so that millions of records need no Python objects."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_FIRST_CAPACITY = 1024


class Column:
    """An array that grows at its end, in amortised constant time per row."""

    def __init__(self, dtype: DTypeLike, *row_shape: int) -> None:
        self._store: NDArray[Any] = np.empty((_FIRST_CAPACITY, *row_shape), dtype)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> NDArray[Any]:
        """A writable view of the rows so far, valid until the next `extend`."""
        return self._store[: self._size]

    def extend(self, rows: Any, count: int | None = None) -> None:
        """Append an array of rows, or `count` copies of one."""
        end = self._size + (len(rows) if count is None else count)
        if end > len(self._store):
            larger = np.empty((2 * end, *self._store.shape[1:]), self._store.dtype)
            larger[: self._size] = self.rows
            self._store = larger
        self._store[self._size : end] = rows
        self._size = end


def grown(array: NDArray[Any], size: int, fill: float) -> NDArray[Any]:
    """Return the array itself if it has `size` rows or more, and else a longer copy."""
    if len(array) >= size:
        return array
    return np.concatenate([array, np.full(size - len(array), fill, array.dtype)])
