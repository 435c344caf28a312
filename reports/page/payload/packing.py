"""Columns of numbers as one compressed string. `web/js/data/unpack.js` undoes it."""

import base64
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_WHOLE_TYPES = (np.uint8, np.uint16, np.int16, np.int32)


class Rounded(NamedTuple):
    """A column that needs only so many decimal places, and so packs as small whole numbers."""

    values: NDArray[np.float64]
    decimals: int


Columns = dict[str, NDArray[Any] | Rounded]


def pack(columns: Columns) -> dict[str, Any]:
    """Return the name, type and length of each column, and all of their bytes.

    A column's first bytes are stored together, then its second bytes, and so on. The high bytes
    hardly vary, so this deflates far better.
    """
    layout, planes = [], []
    for name, column in columns.items():
        numbers, scale = _whole(column) if isinstance(column, Rounded) else (column, None)
        values = _narrowed(numbers.ravel())
        layout.append([name, values.dtype.name, len(values), scale])
        planes.append(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())
    deflated = zlib.compress(b"".join(planes), 5)
    return {"layout": layout, "deflated": base64.b64encode(deflated).decode("ascii")}


def _whole(column: Rounded) -> tuple[NDArray[np.int64], tuple[int, int]]:
    """Return n, and a divisor and an offset: a value is (n + offset) / divisor, or NaN at n = 0."""
    divisor = 10**column.decimals
    known = np.isfinite(column.values)
    steps = np.rint(np.where(known, column.values, 0) * divisor).astype(np.int64)
    offset = int(steps.min(initial=0)) - 1
    return np.where(known, steps - offset, 0), (divisor, offset)


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return the values in the smallest little-endian type that JavaScript has for them."""
    kind = values.dtype
    if kind.kind != "f":
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        fitting = (t for t in _WHOLE_TYPES if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
        kind = np.dtype(next(fitting, np.float64))
    return np.ascontiguousarray(values, kind.newbyteorder("<"))
