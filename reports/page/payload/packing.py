"""Columns of numbers as one compressed string. `web/js/unpack.js` undoes it."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

_WHOLE_TYPES = (np.uint8, np.uint16, np.int32)


def pack(columns: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    """Return the name, type and length of each column, and all of their bytes.

    A column's first bytes are stored together, then its second bytes, and so on. The high bytes
    hardly vary, so this deflates far better.
    """
    layout, planes = [], []
    for name, column in columns.items():
        values = _narrowed(column.ravel())
        layout.append([name, values.dtype.name, len(values)])
        planes.append(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())
    deflated = zlib.compress(b"".join(planes), 5)
    return {"layout": layout, "deflated": base64.b64encode(deflated).decode("ascii")}


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return the values in the smallest little-endian type that JavaScript has for them."""
    kind = values.dtype
    if kind.kind != "f":
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        fitting = (t for t in _WHOLE_TYPES if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
        kind = np.dtype(next(fitting, np.float64))
    return np.ascontiguousarray(values, kind.newbyteorder("<"))
