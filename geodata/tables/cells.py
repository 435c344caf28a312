"""A table in memory, whatever file it came from."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError
from geodata.tables import numerals
from geodata.tables.headers import column_number, listing, name_key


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
        decimal_mark: What the file as a whole uses, where that shows.
        private: Whether messages must quote nothing from the file.
    """

    source: str
    header: tuple[str, ...]
    lines: NDArray[np.int64]
    blocks: tuple[tuple[str, ...], ...]
    skipped: tuple[Skipped, ...] = ()
    short_lines: tuple[int, ...] = ()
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
                return self._only([column for column, other in enumerate(keys) if other == key])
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

    def chosen(self, name: str, *, option: str) -> int:
        """Return the column that the user named through an option, or counted from 1."""
        column = self.find(name)
        if column is None and 1 <= (column_number(name) or 0) <= len(self.header):
            return int(name) - 1
        if column is None:
            raise InputError(
                f"{self.source} has no column {name!r}. {self.columns_sentence()} "
                f"Name one of them with {option}."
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

    def numbers(self, column: int) -> NDArray[np.float64]:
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
            self._refuse_doubtful(cells, column)
        value = {cell: numerals.parse_number(cell, mark) for cell in distinct}
        return np.array([value[cell] for cell in cells], dtype=np.float64)

    def _refuse_doubtful(self, cells: Sequence[str], column: int) -> None:
        for row, cell in enumerate(cells):
            if "," in cell and numerals.reads_either_way(cell):
                raise InputError(
                    f"{self.source}, line {self.lines[row]}: {cell!r} in column "
                    f"{self.header[column]!r} could be {cell.replace(',', '')} or "
                    f"{cell.replace(',', '.')}. Write it as one of those."
                )

    def _only(self, columns: Sequence[int]) -> int:
        filled = [column for column in columns if self.sample(column, 1)] or columns
        if any(self.blocks[column] != self.blocks[filled[0]] for column in filled):
            raise InputError(
                f"{self.source}: columns {filled[0] + 1} and {filled[-1] + 1} are both named "
                f"{self.header[filled[0]]!r} but differ. Rename or remove one."
            )
        return filled[0]
