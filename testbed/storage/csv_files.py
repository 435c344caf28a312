"""Tables as CSV files in which numbers are exact and text stays text.

A spreadsheet runs a cell that starts with = + - or @ as a formula. Such text is written with an
apostrophe in front, as is text that starts with an apostrophe, so reading can always undo it.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from testbed.results.schema import REAL, TEXT, WHOLE_OR_EMPTY

_ROWS_AT_ONCE = 20_000
# Before 3.1, pandas gets a number's last digit wrong unless asked; from 3.1 on, asking warns.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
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


def read_csv(
    source: Path | IO[bytes], types: dict[str, str], *, rows_at_once: int
) -> Iterator[pd.DataFrame]:
    """Yield those columns of `types` that a file of `write_csv` has, some rows at a time.

    Raises:
        ValueError: A cell does not suit its column.
    """
    text = [name for name, kind in types.items() if kind == TEXT]
    try:
        with (
            np.errstate(invalid="ignore"),  # pandas first tries to cast an empty cell to an integer
            pd.read_csv(
                source,
                usecols=types.__contains__,
                # pandas reads whole numbers with gaps several times faster as floats.
                dtype={n: REAL if kind == WHOLE_OR_EMPTY else kind for n, kind in types.items()},
                index_col=False,
                keep_default_na=False,
                na_values={name: [""] for name in types if name not in text},
                chunksize=rows_at_once,
                **_EXACT_FLOATS,
            ) as frames,
        ):
            for frame in frames:
                yield compact(frame, types)
    except (TypeError, OverflowError) as error:
        raise ValueError(str(error)) from error


def compact(frame: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """Give freshly read columns their types, with text as categories and no added apostrophe."""
    columns: dict[str, Any] = {}
    for name in frame.columns:
        kind: Any = types[name]
        if kind == TEXT:
            codes, spelled = pd.factorize(frame[name].fillna("").to_numpy(object))
            plain = np.array([cell.removeprefix("'") for cell in spelled], object)
            merged, labels = pd.factorize(plain)
            columns[name] = pd.Categorical.from_codes(merged[codes], pd.Index(labels, dtype=TEXT))
        else:
            columns[name] = frame[name].astype(kind)
    return pd.DataFrame(columns, index=frame.index, copy=False)


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return the frames of `read_csv` as one, with its text still as categories."""
    first, *rest = frames
    if not rest:
        return first
    columns: dict[str, Any] = {}
    for name in list(first.columns):
        parts = [frame.pop(name) for frame in (first, *rest)]
        is_text = isinstance(parts[0].dtype, pd.CategoricalDtype)
        columns[name] = union_categoricals(parts) if is_text else pd.concat(parts).array
    return pd.DataFrame(columns, copy=False)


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
    lines = "\n".join([*labels, ""])
    if _NOT_PLAIN.search(lines) or lines.count("\n") != len(labels):
        spelled = [*map(_text_cell, labels), b""]
        length = np.array([len(cell) for cell in spelled], np.int64)
        known = Cells(np.frombuffer(b"".join(spelled), np.uint8), length.cumsum() - length, length)
    else:
        known = _split(lines.encode(), b"\n")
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


def _split(cells: bytes, separator: bytes) -> Cells:
    text = np.frombuffer(cells + separator, np.uint8)
    end = np.flatnonzero(text == ord(separator))
    start = np.append(0, end[:-1] + 1)
    return Cells(text, start, end - start)


def _text_cell(text: str) -> bytes:
    if _NEEDS_APOSTROPHE.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
