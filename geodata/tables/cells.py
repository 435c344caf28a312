"""A table in memory, whatever file it came from."""

import array
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from geodata import limits
from geodata.errors import InputError
from geodata.tables import numerals
from geodata.tables.headers import listing, name_key

_MOST_LISTED = 8


@dataclass(frozen=True, slots=True)
class Skipped:
    """A row that was left out: its line in the file, from 1, and why."""

    line: int
    reason: str


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of text under a header.

    Attributes:
        source: What messages call the file.
        header: The columns' names.
        lines: The line of the file on which each row starts.
        blocks: For each column, runs of its cells joined by NUL. One string for each cell would
            take several times the memory of the file, mostly for columns that nobody reads.
        skipped: The lines that could not be made into rows.
        short_lines: The rows that ended early and were filled up with empty cells.
        long_lines: The rows that went on past the header's last column, and were cut there.
        decimal_mark: The file's decimal point or comma; None if its numbers do not show which.
        private: Whether messages must quote nothing from the file.
    """

    source: str
    header: tuple[str, ...]
    lines: Ints
    blocks: tuple[tuple[str, ...], ...]
    skipped: tuple[Skipped, ...] = ()
    short_lines: tuple[int, ...] = ()
    long_lines: tuple[int, ...] = ()
    decimal_mark: str | None = None
    private: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def keys(self) -> list[str]:
        """The columns' names without case, accents, spaces and punctuation."""
        return [name_key(name) for name in self.header]

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that any has.

        Whole names are compared, without case, accents, spaces and punctuation.
        """
        keys = self.keys
        for name in names:
            if self.header.count(name) == 1:
                return self.header.index(name)
            if (key := name_key(name)) and key in keys:
                return self.only([column for column, other in enumerate(keys) if other == key])
        return None

    def require(self, *names: str) -> int:
        """Return what `find` does, or raise an error that lists the columns."""
        column = self.find(*names)
        if column is None:
            raise InputError(
                f"{self.source} has no column named {' or '.join(map(repr, names[:4]))}. "
                f"{self.columns_sentence()} Add or rename one."
            )
        return column

    def columns_sentence(self) -> str:
        """Say which columns there are, for a message."""
        if self.private:
            # If the file has no header, these names are a row of data, and may be private.
            return f"It has {len(self.header)} columns, which --anonymize keeps from being shown."
        if self.header and not any(self.header):
            return f"It has {len(self.header)} columns, and no header."
        return f"Its columns are {listing(self.header)}." if self.header else "It has no columns."

    def text(self, column: int) -> list[str]:
        """Return a column's cells, without the spaces around them."""
        return [cell.strip() for block in self.blocks[column] for cell in block.split("\0")]

    def sample(self, column: int, count: int = 50) -> list[str]:
        """Return the first cells of a column that are not empty."""
        filled = (block for block in self.blocks[column] if block.strip("\0"))
        cells = (cell.strip() for block in filled for cell in block.split("\0"))
        return list(itertools.islice(filter(None, cells), count))

    def numbers(self, column: int) -> Floats:
        """Return a column as numbers, NaN where a cell is empty or holds no finite number.

        A cell such as 1,234 is read as the column's other cells suggest, or else the file's.
        Where nothing settles it, that is an error.
        """
        cells = self.text(column)
        if self.decimal_mark != "," and (plain := numerals.plain_numbers(cells)) is not None:
            return plain
        distinct = set(cells)
        marks = numerals.decimal_marks(distinct)
        mark = marks.pop() if len(marks) == 1 else None if marks else self.decimal_mark
        if mark is None:
            for line, cell in zip(self.lines, cells, strict=True):
                if "," in cell and numerals.reads_either_way(cell):
                    raise InputError(
                        f"{self.source}, line {line}: {cell!r} in column {self.header[column]!r} "
                        f"could be {cell.replace(',', '')} or {cell.replace(',', '.')}. "
                        "Write it as one of those."
                    )
        value = {cell: numerals.parse_number(cell, mark) for cell in distinct}
        return np.array([value[cell] for cell in cells], dtype=np.float64)

    def refuse(self, rows: Flags, cause: str) -> None:
        """Raise an error that names the line of the first marked row, if there is one."""
        if rows.any():
            raise InputError(f"{self.source}, line {self.lines[rows.argmax()]}: {cause}")

    def only(self, columns: Sequence[int]) -> int:
        """Return one of several columns of one name, or raise an error if they differ."""
        filled = [column for column in columns if self.sample(column, 1)] or columns
        if any(self.blocks[column] != self.blocks[filled[0]] for column in filled):
            raise InputError(
                f"{self.source}: columns {filled[0] + 1} and {filled[-1] + 1} are both named "
                f"{self.header[filled[0]]!r} but differ. Rename or remove one."
            )
        return filled[0]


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

    def build(self, *, decimal_mark: str | None = ".") -> Table:
        """Return the table."""
        self._pack()
        header, blocks = tuple(self._header), tuple(map(tuple, self._blocks))
        lines, skipped = np.array(self._lines, dtype=np.int64), tuple(self._skipped)
        return Table(self.source, header, lines, blocks, skipped, decimal_mark=decimal_mark)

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


def account_for(skipped: Sequence[Skipped]) -> str:
    """Count skipped rows by reason, each with the first of its lines."""
    if not skipped:
        return "no row was skipped"
    counts = Counter(row.reason for row in skipped)
    first_line = {row.reason: row.line for row in sorted(skipped, key=lambda row: -row.line)}
    parts = []
    for reason, count in counts.most_common(_MOST_LISTED):
        more = f" and {count - 1:,} more" if count > 1 else ""
        parts.append(f"line {first_line[reason]}{more}: {reason}")
    if len(counts) > _MOST_LISTED:
        parts.append("and others")
    rows = "1 row was" if len(skipped) == 1 else f"{len(skipped):,} rows were"
    return f"{rows} skipped ({'; '.join(parts)})"


def line_list(lines: Ints) -> str:
    """Name some lines for a message."""
    lines = np.unique(lines)
    shown = ", ".join(map(str, lines[:_MOST_LISTED])) + (", …" if len(lines) > _MOST_LISTED else "")
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}"
