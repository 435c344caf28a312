"""Finding the records in a JSON document, however it lays its table out.

The layouts are: a list of records; records keyed by id; values keyed by column; and rows as lists,
with the columns' names beside them or in the first row. Any of them may be wrapped in objects.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from geodata.positions.names import LATITUDE, label_of, may_name_points
from geodata.sites.records import FEATURE_ID
from geodata.tables.headers import name_key, words

_COLUMN_LISTS = ("columns", "cols", "fields", "header", "headers", "columnnames", "fieldnames")
_SAMPLE = 50


@dataclass(frozen=True)
class Found:
    """Records within a document.

    Attributes:
        path: The names of the members that lead to them.
        records: The records, as objects.
        holder: The object in which they lie, which may name their coordinate system.
        placed: About how many of them have a position.
    """

    path: tuple[str, ...]
    records: Sequence[Any]
    holder: dict[str, Any]
    placed: float


def find_tables(document: Any, named: Collection[str]) -> list[Found]:
    """Return the tables in a document, the one with most positions first.

    `named` holds the columns of positions that the user has named.
    """
    found = _search(document, (), {}, {name_key(name) for name in named})
    return sorted(found, key=lambda table: (-table.placed, -len(table.records)))


def _search(
    value: Any, path: tuple[str, ...], holder: dict[str, Any], named: Collection[str]
) -> Iterator[Found]:
    records = _records(value, holder, named)
    placed = _placed(records, named)
    if records:
        yield Found(path, records, holder, placed)
    if placed > 1:
        return
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _search(member, (*path, name), value, named)
    elif isinstance(value, list) and len(value) == 1:
        yield from _search(value[0], path, holder, named)


def _records(value: Any, holder: dict[str, Any], named: Collection[str]) -> Sequence[Any]:
    if isinstance(value, list) and value:
        if isinstance(value[0], list):
            return _from_rows(value, holder)
        return value if isinstance(value[0], dict) else []
    if not isinstance(value, dict):
        return []
    columns = {name: cells for name, cells in value.items() if isinstance(cells, list | dict)}
    if any(
        _names_position(name, named) and _is_column(name, cells) for name, cells in columns.items()
    ):
        return _from_columns(columns)
    # GeoJSON features keep their own id, so the key goes beside their other members.
    keyed = [
        {FEATURE_ID: key, **member}
        if isinstance(member, dict)
        else {FEATURE_ID: key, "position": member}
        for key, member in columns.items()
        if isinstance(member, dict) or _is_pair(member)
    ]
    return keyed if len(keyed) > len(value) / 2 else []


def _is_column(name: str, cells: list[Any] | dict[str, Any]) -> bool:
    """Tell a column of coordinates from one record's position, and from a record with that id."""
    if isinstance(cells, dict) and any(label_of(key).axis or key in "xy" for key in cells):
        return False
    values = list(itertools.islice(cells.values() if isinstance(cells, dict) else cells, _SAMPLE))
    if may_name_points(name):
        return (
            any(isinstance(value, str) or _is_pair(value) for value in values)
            and "type" not in cells
        )
    return not any(isinstance(value, dict | list) for value in values)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(isinstance(v, float) for v in value)


def _from_columns(columns: dict[str, Any]) -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for name, cells in columns.items():
        for key, cell in cells.items() if isinstance(cells, dict) else enumerate(cells):
            # pandas keys the cells by its index, which is an id unless it merely counts the rows.
            row = rows.setdefault(str(key), {} if str(key).isdigit() else {FEATURE_ID: key})
            row[name] = cell
    return list(rows.values())


def _from_rows(rows: list[Any], holder: dict[str, Any]) -> list[Any]:
    names = _column_names(holder, len(rows[0]))
    if names is None and all(
        isinstance(cell, str) and cell.strip("-+.0123456789") for cell in rows[0]
    ):
        names, rows = rows[0], rows[1:]
    if names is None:
        names = [f"column {number}" for number in range(1, len(rows[0]) + 1)]
    # Degrees and minutes may repeat a name, and each must keep its column.
    names = [name and name + " " * names[:i].count(name) for i, name in enumerate(names)]
    records = [
        {name: _cell(cell) for name, cell in zip(names, row, strict=False) if name is not None}
        if isinstance(row, list)
        else row
        for row in rows
    ]
    index = holder.get("index")
    if isinstance(index, list) and all(isinstance(key, str) for key in index):
        for key, record in zip(index, records, strict=False):
            if isinstance(record, dict):
                record[FEATURE_ID] = key
    return records


def _column_names(holder: dict[str, Any], width: int, depth: int = 2) -> list[Any] | None:
    """Return the names that an object gives to columns, with None for those to leave out."""
    for key, member in holder.items():
        if name_key(key) in _COLUMN_LISTS and isinstance(member, list) and len(member) >= width:
            return [_column_name(column) for column in member]
    # Socrata has them under meta.view.
    inner = (member for member in holder.values() if depth and isinstance(member, dict))
    return next(filter(None, (_column_names(member, width, depth - 1) for member in inner)), None)


def _column_name(column: Any) -> str | None:
    if not isinstance(column, dict):
        return str(column)
    # Socrata's own bookkeeping includes columns named id and position.
    if column.get("dataTypeName") == "meta_data" or str(column.get("fieldName")).startswith(":"):
        return None
    keys = ("name", "fieldName", "label", "title", "text", "field", "id")
    return next((str(column[key]) for key in keys if column.get(key)), None)


def _cell(value: Any) -> Any:
    # Socrata's location is an address, a latitude, a longitude, and two more members.
    if isinstance(value, list) and len(value) == 5 and isinstance(value[4], bool | None):
        return {"latitude": value[1], "longitude": value[2]}
    return value


def _placed(records: Sequence[Any], named: Collection[str]) -> float:
    """Estimate how many records have a position, under the name that most of them use."""
    sample = records[:: len(records) // _SAMPLE + 1]
    uses = Counter(path for record in sample for path in _position_paths(record, named))
    return max(uses.values(), default=0) * len(records) / max(len(sample), 1)


def _position_paths(record: Any, named: Collection[str], prefix: str = "") -> Iterator[str]:
    for name, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict):
            yield from _position_paths(value, named, f"{prefix}{name}.")
        elif (
            _names_position(name, named)
            or name_key(prefix + name) in named
            or (isinstance(value, str) and value.startswith("POINT"))
        ):
            yield prefix + name


def _names_position(name: str, named: Collection[str]) -> bool:
    is_grid = not set(words(name)).isdisjoint(LATITUDE.grid_names)
    return (
        label_of(name).axis is LATITUDE
        or is_grid
        or may_name_points(name)
        or name_key(name) in named
    )
