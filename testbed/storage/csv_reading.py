"""Reads the CSV files that `csv_files.py` writes: numbers exactly, and text as text.

It stands apart from the writer so that opening a run does not wait for numba.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from testbed.schema import REAL, TEXT, WHOLE_OR_EMPTY

# Before 3.1, pandas gets a number's last digit wrong unless asked; from 3.1 on, asking warns.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_csv(
    source: Path | IO[bytes], types: dict[str, str], *, rows_at_once: int
) -> Iterator[pd.DataFrame]:
    """Yield those columns of `types` that the file has, some rows at a time.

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
