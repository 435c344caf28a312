"""Filling a `Table` row by row, within the limits."""

import array
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from geodata import limits
from geodata.errors import InputError
from geodata.tables.cells import Skipped, Table

# Small, so that rows are freed before the garbage collector promotes them. Promoted rows set off
# full collections, each of which walks every line of the file, and reading becomes quadratic.
_ROWS_PER_BLOCK = 250


class TableBuilder:
    """Collects rows, and packs them into blocks as it goes."""

    def __init__(self, source: str, header: Iterable[str] = ()) -> None:
        self.source = source
        self._header = [_clean(name).strip() for name in header]
        self._column_of: dict[str, int] = {}
        self._blocks: list[list[str]] = [[] for _ in self._header]
        self._block_sizes: list[int] = []
        self._rows: list[Sequence[str]] = []
        self._lines = array.array("q")
        self._skipped: list[Skipped] = []
        self._check_size()

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: int, cells: Sequence[str]) -> None:
        """Add a row that has a cell for each column."""
        self._lines.append(line)
        self._rows.append(cells)
        if len(self._rows) == _ROWS_PER_BLOCK:
            self._pack()

    def add_record(self, line: int, record: Mapping[str, Any]) -> None:
        """Add a row by its columns' names, and any column that is new."""
        for name in record:
            if name not in self._column_of:
                self._column_of[name] = len(self._header)
                self._header.append(_clean(name).strip())
                self._blocks.append(["\0" * (size - 1) for size in self._block_sizes])
                self._check_size()
        cells = [""] * len(self._header)
        for name, value in record.items():
            cells[self._column_of[name]] = cell_text(value)
        self.add(line, cells)

    def skip(self, line: int, reason: str) -> None:
        """Count a line that makes no row."""
        self._skipped.append(Skipped(line, reason))

    def build(self, *, decimal_mark: str | None = ".", short_lines: Iterable[int] = ()) -> Table:
        """Return the table."""
        self._pack()
        return Table(
            source=self.source,
            header=tuple(self._header),
            lines=np.array(self._lines, dtype=np.int64),
            blocks=tuple(map(tuple, self._blocks)),
            skipped=tuple(self._skipped),
            short_lines=tuple(short_lines),
            decimal_mark=decimal_mark,
        )

    def _pack(self) -> None:
        if not self._rows:
            return
        self._check_size()
        # Records from before a column first appeared are shorter than the rest.
        columns = itertools.zip_longest(*self._rows, fillvalue="")
        for blocks, cells in zip(self._blocks, columns, strict=True):
            block = "\0".join(cells)
            if block.count("\0") >= len(cells):
                block = "\0".join(cell.replace("\0", "") for cell in cells)
            blocks.append(_encodable(block))
        self._block_sizes.append(len(self._rows))
        self._rows = []

    def _check_size(self) -> None:
        check_size(self.source, rows=len(self) + len(self._skipped), columns=len(self._header))


def check_size(source: str, *, rows: int, columns: int) -> None:
    """Refuse a table that is above a limit."""
    for count, limit, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (rows * columns, limits.MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} has more than the limit of {limit:,} {what}. "
                "Cut it down to the area or the columns that you need."
            )


def cell_text(value: Any) -> str:
    """Return a typed value as a cell. Whole numbers have no decimals, since they may be ids."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _clean(name: str) -> str:
    return _encodable(name.replace("\0", ""))


def _encodable(text: str) -> str:
    # JSON can spell half of a surrogate pair, which no file could later be written with.
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
