"""What every site format is read into: a table of attributes and, if it has geometry, points."""

import array
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from _aegis.arrays import Floats, Ints
from geodata.positions.coordinates import NO_POSITION, POSITION_HINTS
from geodata.sites.attributes import ID_NAMES, NAME_NAMES
from geodata.sites.screening import MAC_NAMES
from geodata.tables.cells import Skipped, Table, TableBuilder, check_size
from geodata.tables.columns import header_hints
from geodata.tables.headers import column_number
from geodata.tables.numerals import parse_number

NOT_A_POINT = "geometry is not a point"
_Pairs = Sequence[tuple[Any, Any]]


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates as the file gives them, each with its row. A multi-point has several a row."""

    row: Ints
    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Records:
    """The content of a site file, with one row of `table` for each record.

    `points` is None if the positions are to be found in the table's columns. `crs` is the system
    that the file names for them, and `without_point` gives the reason for each row that has none.
    """

    table: Table
    points: Points | None = None
    crs: str | None = None
    without_point: Mapping[int, str] = field(default_factory=dict)


class RecordsBuilder:
    """Collects features one at a time."""

    def __init__(self, source: str) -> None:
        self._table = TableBuilder(source)
        self._row, self._x, self._y = array.array("q"), array.array("d"), array.array("d")
        self._without_point: dict[int, str] = {}
        self._skipped_numbers: list[int] = []

    def add(
        self, line: int, attributes: Mapping[str, Any], points: _Pairs, *, has_shape: bool = False
    ) -> None:
        """Add a feature and its (x, y) points; `has_shape` if it has geometry of another kind."""
        row = len(self._table)
        self._table.add_record(line, attributes)
        if not points:
            self._without_point[row] = NOT_A_POINT if has_shape else NO_POSITION
        for x, y in points:
            self._row.append(row)
            self._x.append(_coordinate(x))
            self._y.append(_coordinate(y))

    def skip(self, line: int, reason: str) -> None:
        """Count a record that is not a feature, as skipped."""
        self._table.skip(line, reason)
        self._skipped_numbers.append(len(self._table) + len(self._skipped_numbers) + 1)

    def build(self, *, crs: str | None = None) -> Records:
        """Return the records."""
        check_size(self._table.source, rows=len(self._row), columns=1)
        points = Points(np.array(self._row), np.array(self._x), np.array(self._y))
        table = self._table.build()
        # Where all records share one line, their numbers say more than the line does.
        if len(table) > 1 and table.lines[0] == table.lines[-1]:
            numbers = np.arange(1, len(table) + len(table.skipped) + 1)
            skipped = map(Skipped, self._skipped_numbers, (entry.reason for entry in table.skipped))
            lines = np.setdiff1d(numbers, self._skipped_numbers)
            table = replace(table, lines=lines, skipped=tuple(skipped))
        return Records(table, points, crs, self._without_point)


def _coordinate(value: Any) -> float:
    if isinstance(value, float):
        return value
    return parse_number(str(value)) if isinstance(value, int | str) else math.nan


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_sites`, which mean what those keys of the scenario's `[sites]` do.

    A column may also be given by its number, from 1, unless one has that number for its name.
    `columns` is the scenario's `columns.sites`, and overrides the six keywords before it.
    `anonymize` keeps names and MACs out of messages. The sites themselves keep theirs, so that
    other files can be joined on them, until `Sites.anonymized` is called.
    """

    lat_column: str | None = None
    lon_column: str | None = None
    id_column: str | None = None
    name_column: str | None = None
    height_column: str | None = None
    operator_column: str | None = None
    columns: Mapping[str, str] | None = None
    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    anonymize: bool = False

    @property
    def given(self) -> dict[str, str]:
        """All the columns that the user has named, by meaning."""
        meanings = ("lat", "lon", "id", "name", "height", "operator")
        named = {meaning: getattr(self, f"{meaning}_column") for meaning in meanings}
        return {key: text for key, text in named.items() if text} | dict(self.columns or {})

    @property
    def position_columns(self) -> list[str]:
        """The columns that the user has named for latitude and longitude, without any unit."""
        named = (self.given.get(meaning) for meaning in ("lat", "lon"))
        return [re.sub(r"(?i):(?:deg|dms|(?:dms-)?[SW])$", "", text) for text in named if text]

    @property
    def header_hints(self) -> list[str]:
        """The names by which the header of a table is found."""
        return [*header_hints((), self.given), *POSITION_HINTS, *ID_NAMES, *MAC_NAMES, *NAME_NAMES]

    @property
    def numbered_columns(self) -> list[int]:
        """The columns of both coordinates, counted from 1, if the user gave both as numbers."""
        numbers = list(filter(None, map(column_number, self.position_columns)))
        return numbers if len(numbers) == 2 else []
