"""Tables as CSV files in which numbers are exact and text stays text.

A spreadsheet runs a cell that starts with = + - or @ as a formula. Such text is written with an
apostrophe in front, as is text that starts with an apostrophe, so reading can always undo it.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.results.schema import TEXT, conform

_ROWS_AT_ONCE = 20_000
_NEEDS_APOSTROPHE = re.compile(r"[\t\r\n']|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Semicolons and tabs too: a spreadsheet set to split on one would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')
# Lines in which this finds nothing need neither, as is usual for a whole column of ids.
_NOT_PLAIN = re.compile(r"[^\w .:\n-]|^[ -]| $", re.MULTILINE)


class Cells(NamedTuple):
    """Some rows of one column. Row i is the `length[i]` bytes from `text[start[i]]`."""

    text: NDArray[np.uint8]
    start: NDArray[np.int64]
    length: NDArray[np.int64]


Column = Callable[[slice], Cells]


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write UTF-8 with a header. pandas' own writer would take most of a large run's time."""
    from testbed.storage.csv_lines import lines  # it needs numba, and reading does not

    columns = [_cells(column) for _, column in frame.items()]
    with path.open("wb") as file:
        file.write(b",".join(_text_cell(str(name)) for name in frame.columns) + b"\n")
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            file.write(lines([cells(rows) for cells in columns]))


def read_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """Read the columns in `types` from a file that `write_csv` wrote."""
    text = [name for name, kind in types.items() if kind == TEXT]
    try:
        frame = pd.read_csv(
            path,
            usecols=types.__contains__,
            dtype=types,
            keep_default_na=False,
            na_values={name: [""] for name in types if name not in text},
        )
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{path} is not as the run wrote it ({str(error).strip()}). Restore it, or run the "
            "folder's scenario.toml again."
        ) from None
    for name in frame.columns.intersection(text):
        frame[name] = frame[name].str.removeprefix("'")
    return conform(frame, types)


def _cells(column: "pd.Series[Any]") -> Column:
    """Return a function that gives the finished cells of some rows of a column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _looked_up(column.cat.codes.to_numpy(), column.cat.categories.tolist())
    if column.dtype.kind not in "iuf":
        codes, labels = pd.factorize(column.to_numpy(object))
        return _looked_up(codes, list(map(str, labels)))
    if isinstance(column.dtype, np.dtype):
        values = column.to_numpy()
        return lambda rows: _number_cells(values[rows])
    return lambda rows: _optional_cells(column.iloc[rows])


def _looked_up(codes: NDArray[Any], labels: list[str]) -> Column:
    """Spell each label once. The code -1 gives an empty cell."""
    joined = "\n".join([*labels, ""])
    if _NOT_PLAIN.search(joined) or joined.count("\n") != len(labels):
        spelled = [*map(_text_cell, labels), b""]
        length = np.array([len(cell) for cell in spelled], np.int64)
        known = Cells(np.frombuffer(b"".join(spelled), np.uint8), length.cumsum() - length, length)
    else:
        known = _split(joined.encode(), b"\n")
    return lambda rows: Cells(known.text, known.start[codes[rows]], known.length[codes[rows]])


def _number_cells(values: NDArray[Any]) -> Cells:
    """Give each number its shortest exact spelling, and leave NaN empty."""
    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    cells = _split(listed[1:-1], b",")
    cells.length[~np.isfinite(values)] = 0
    return cells


def _optional_cells(column: "pd.Series[Any]") -> Cells:
    cells = _number_cells(column.to_numpy(column.dtype.type, na_value=0))
    cells.length[column.isna().to_numpy()] = 0
    return cells


def _split(joined: bytes, separator: bytes) -> Cells:
    text = np.frombuffer(joined + separator, np.uint8)
    end = np.flatnonzero(text == ord(separator))
    start = np.append(0, end[:-1] + 1)
    return Cells(text, start, end - start)


def _text_cell(text: str) -> bytes:
    if _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
