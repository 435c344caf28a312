"""Tables too large to hold: they stay on disk, and are read some rows at a time."""

import io
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from testbed.schema import Tables, column_types, completed
from testbed.storage.contents import damaged, read_errors
from testbed.storage.csv_reading import joined, read_csv

ROWS_AT_ONCE = 500_000


class TableOnDisk:
    """A CSV file that is as the run wrote it.

    The file is kept open, so that the run can still be read after its folder is moved or replaced.
    """

    def __init__(self, path: Path, types: dict[str, str], rows: int) -> None:
        self._path, self._types, self._rows = path, types, rows
        with read_errors(path):
            self._file, self._lock = path.open("rb", buffering=0), threading.Lock()
        weakref.finalize(self, self._file.close)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the table itself, since an open file cannot be."""
        return pd.DataFrame, (joined(self.frames(list(self._types))),)

    def frames(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """Yield those of the columns that the file has, some rows at a time."""
        wanted = [name for name in columns if name in self._types] or list(self._types)[:1]
        types, rows = {name: self._types[name] for name in wanted}, 0
        source = io.BufferedReader(_Cursor(self._file, self._lock))
        with read_errors(self._path):
            try:
                for frame in read_csv(source, types, rows_at_once=ROWS_AT_ONCE):
                    if len(frame.columns) < len(types):
                        raise ValueError("a column is missing")
                    rows += len(frame)
                    yield frame
            except ValueError as error:
                raise damaged(self._path, f"is not as the run wrote it ({error})") from None
        if rows != self._rows:
            raise damaged(self._path, f"has {rows:,} rows, and the run wrote {self._rows:,}")


class _Cursor(io.RawIOBase):
    """One reader's position in a file that several may be reading."""

    def __init__(self, file: io.FileIO, lock: threading.Lock) -> None:
        self._file, self._lock, self._position = file, lock, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with self._lock:
            self._file.seek(self._position)
            count = self._file.readinto(buffer) or 0
        self._position += count
        return count


@dataclass(frozen=True, eq=False)
class StoredTables:
    """The tables of a loaded run: the small ones in memory, and the large ones on disk."""

    by_name: dict[str, pd.DataFrame | TableOnDisk]
    channels: Sequence[int]

    def __getitem__(self, name: str) -> pd.DataFrame:
        table, types = self.by_name[name], column_types(name, self.channels)
        if isinstance(table, TableOnDisk):
            table = joined(table.frames(list(types)))
        return completed(table, name, types)


def chunks(tables: Tables, name: str, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield some columns of a fresh or a loaded run's table, in order, some rows at a time.

    Text may come as categories, which differ from one frame to the next and may be missing where
    the cell is empty; numbers may come in narrow types. The index counts the table's rows from 0.
    """
    known = column_types(name, tables.channels if isinstance(tables, StoredTables) else ())
    types = {column: known.get(column, "float64") for column in columns}
    stored = tables.by_name[name] if isinstance(tables, StoredTables) else None
    if isinstance(stored, TableOnDisk):
        frames = stored.frames(columns)
    else:
        whole = tables[name]
        whole = whole[[column for column in columns if column in whole]]
        starts = range(0, len(whole), ROWS_AT_ONCE)
        frames = (whole.iloc[start : start + ROWS_AT_ONCE] for start in starts)
    return (completed(frame, name, types) for frame in frames if len(frame))
