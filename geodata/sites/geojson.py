"""Sites from JSON: GeoJSON, ArcGIS features, and tables of records such as web services give.

A table may be a list of records; records keyed by id; values keyed by column; or rows as lists,
with the columns' names beside them or in the first row. Any of them may be wrapped in objects.
"""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from geodata.errors import warn
from geodata.files import json_records, parse_json
from geodata.positions.angles import LATITUDE, label_of, may_name_points
from geodata.sites.attributes import FEATURE_ID
from geodata.sites.records import ReadOptions, Records, RecordsBuilder
from geodata.tables.headers import listing, name_key, words

_COLUMN_LISTS = ("columns", "cols", "fields", "header", "headers", "columnnames", "fieldnames")
_SAMPLE = 50


@dataclass(frozen=True)
class _JsonTable:
    """The `records` that the members named in `path` lead to, within a document.

    They lie in the object `holder`, which may name their coordinate system. `with_position` is an
    estimate of how many have a position.
    """

    path: tuple[str, ...]
    records: Sequence[Any]
    holder: dict[str, Any]
    with_position: float


def _search(
    value: Any, path: tuple[str, ...], holder: dict[str, Any], named: Collection[str]
) -> Iterator[_JsonTable]:
    """Yield the tables in a value. `named` has the keys of the user's columns of positions."""
    records = _records_in(value, holder, named)
    with_position = _count_with_position(records, named)
    if records:
        yield _JsonTable(path, records, holder, with_position)
    if with_position > 1:
        return
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _search(member, (*path, name), value, named)
    elif isinstance(value, list) and len(value) == 1:
        yield from _search(value[0], path, holder, named)


def _records_in(value: Any, holder: dict[str, Any], named: Collection[str]) -> Sequence[Any]:
    if isinstance(value, list) and value:
        if isinstance(value[0], list):
            return _from_rows(value, holder)
        return value if isinstance(value[0], dict) else []
    if not isinstance(value, dict):
        return []
    columns = {name: cells for name, cells in value.items() if isinstance(cells, list | dict)}
    if any(_names_position(name, named) and _is_column(name, columns[name]) for name in columns):
        return _from_columns(columns)
    # GeoJSON features keep their own id, so the key goes beside their other members.
    keyed = [
        {FEATURE_ID: key} | (member if isinstance(member, dict) else {"position": member})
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
        return "type" not in cells and any(isinstance(v, str) or _is_pair(v) for v in values)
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
    is_header = all(isinstance(cell, str) and cell.strip("-+.0123456789") for cell in rows[0])
    if names is None and is_header:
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


def _count_with_position(records: Sequence[Any], named: Collection[str]) -> float:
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
    is_latitude = is_grid or label_of(name).axis is LATITUDE
    return is_latitude or may_name_points(name) or name_key(name) in named


# Sites from OpenStreetMap's elements, as the Overpass API answers with them in JSON.

_KINDS = ("node", "way", "relation")
_TOWERS = ("mast", "tower", "communications_tower", "antenna")


def _is_element(record: Any) -> bool:
    """Tell whether a JSON value is a node, a way or a relation."""
    if not (isinstance(record, dict) and record.get("type") in _KINDS):
        return False
    has_content = any(key in record for key in ("lat", "tags", "nodes", "center"))
    return has_content and isinstance(record.get("id"), int | float | str)


def _read_elements(elements: Sequence[tuple[int, Any]], source: str) -> Records:
    """Read the elements, given with their lines. A way or a relation stands at its centre."""
    known = [element for _, element in elements if _is_element(element)]
    nodes = {element["id"]: element for element in known if element["type"] == "node"}
    corners = {ref for element in known for ref in _node_ids(element)}
    uses = Counter(element["id"] for element in known if _is_site(element, corners))
    builder = RecordsBuilder(source)
    for line, element in elements:
        if not _is_element(element):
            builder.skip(line, "not a node, way or relation")
        elif not _is_site(element, corners):
            builder.skip(line, "only a corner of a way")
        else:
            # A node and a way may have the same number.
            number = element["id"]
            site_id = number if uses[number] == 1 else f"{element['type']}/{number}"
            builder.add(line, {"id": site_id} | _tags(element), _centre(element, nodes))
    return builder.build()


def _is_site(element: dict[str, Any], corners: set[Any]) -> bool:
    return element["type"] != "node" or "tags" in element or element["id"] not in corners


def _node_ids(element: dict[str, Any]) -> list[Any]:
    return [ref for ref in _list(element.get("nodes")) if isinstance(ref, int | float | str)]


def _tags(element: dict[str, Any]) -> dict[str, Any]:
    tags = element.get("tags")
    if not isinstance(tags, dict):
        return {}
    # A height is the building's, except on a mast. Other tags keep clear of our columns' names.
    renamed = {"name": "name", "height": "building height"}
    if tags.get("man_made") in _TOWERS:
        renamed["height"] = "tower height"
    return {renamed.get(key, f"tags.{key}"): value for key, value in tags.items()}


def _centre(element: dict[str, Any], nodes: dict[Any, dict[str, Any]]) -> list[tuple[Any, Any]]:
    for holder in (element, element.get("center")):
        if isinstance(holder, dict) and "lat" in holder:
            return [(holder.get("lon"), holder["lat"])]
    bounds, geometry = element.get("bounds"), element.get("geometry")
    if isinstance(bounds, dict):
        corners = [(bounds.get(f"{end}lon"), bounds.get(f"{end}lat")) for end in ("min", "max")]
    else:
        referred = (nodes.get(ref) for ref in _node_ids(element))
        points = geometry if isinstance(geometry, list) else referred
        corners = [(p.get("lon"), p.get("lat")) for p in points if isinstance(p, dict)]
    numeric: list[Any] = [xy for xy in corners if all(isinstance(v, int | float) for v in xy)]
    outline = [(lon, lat) for lon, lat in numeric if abs(lon) + abs(lat) < 1e3]
    if not outline:
        return []
    lon, lat = (statistics.fmean((min(axis), max(axis))) for axis in zip(*outline, strict=True))
    return [(lon, lat)]


_RECORD_ARRAYS = ("features", "results", "elements", "records", "sites")
_SHAPES = ("Point", "MultiPoint", "GeometryCollection")
_OTHER_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
# Only a code is taken from the file: a PROJ string or a link could name other files to open.
_CRS_CODE = re.compile(r"(EPSG|ESRI)(?:[:/]+[\d.]*[:/]|[:/]|\.xml#)(\d{4,6})$", re.IGNORECASE)


def read_json(text: str, source: str, options: ReadOptions) -> Records:
    """Read each feature or record.

    The usual layouts are read a record at a time. For any other the document is searched whole.
    """
    rest: dict[str, Any] = {}
    stream = json_records(text, source=source, arrays=_RECORD_ARRAYS, rest=rest)
    head = list(itertools.islice(stream, 2))
    first = head[0][1] if head else None
    if _is_element(first):
        return _read_elements([*head, *stream], source)
    table = None
    if isinstance(first, list):
        table = _choose_table(parse_json(text, source=source), source, options)
    elif len(head) == 1 and not _is_one_site(first):
        table = _choose_table(first, source, options)
    if table is None:
        return _records(itertools.chain(head, stream), source, rest)
    is_member = table.holder is first and table.records is first[table.path[0]]
    if is_member and not rest and text.lstrip().startswith("{"):
        # Reading a list again, a record at a time, gives each its line.
        lined = json_records(text, source=source, arrays={table.path[0].lower()}, rest={})
        return _records(lined, source, table.holder)
    return _records(enumerate(table.records, start=1), source, table.holder)


def _records(records: Iterable[tuple[int, Any]], source: str, holder: dict[str, Any]) -> Records:
    """Collect records, given with their lines. The object that holds them may name their system."""
    builder = RecordsBuilder(source)
    declared: dict[str, Any] = {}
    has_geometry = False
    for line, record in records:
        if not isinstance(record, dict):
            builder.skip(line, "not a JSON object")
            continue
        attributes, geometry = _parts(record)
        is_point = isinstance(geometry, dict) and geometry.get("type") == "Point"
        builder.add(line, attributes, _points(geometry), has_shape=bool(geometry) and not is_point)
        has_geometry = has_geometry or geometry is not None or record.get("type") == "Feature"
        if "crs" in record and geometry:
            declared = record
    if has_geometry:
        return builder.build(crs=declared_crs(declared | holder))
    return Records(builder.build().table)


def _is_one_site(record: Any) -> bool:
    if not isinstance(record, dict) or record.get("type") == "Feature":
        return True
    plain = (name for name, value in record.items() if not isinstance(value, list | dict))
    return _parts(record)[1] is not None or any(name_key(name) in LATITUDE.names for name in plain)


def _choose_table(document: Any, source: str, options: ReadOptions) -> _JsonTable | None:
    """Return the table that holds the sites, or None if the document is best read as one record."""
    found = _search(document, (), {}, set(map(name_key, options.position_columns)))
    tables = sorted(found, key=lambda table: (-table.with_position, -len(table.records)))
    named = [table for table in tables if options.layer in (*table.path[-1:], ".".join(table.path))]
    if not tables or named:
        return named[0] if named else None
    best, others = tables[0], [table for table in tables[1:] if table.with_position > 1]
    if others:
        names = [".".join(table.path) for table in (best, *others)]
        which = "" if options.anonymize else f" ({listing(names, most=8)})"
        warn(
            f"{source} holds {len(names):,} lists of positions{which}. Only the longest is read; "
            "name another with --set sites.layer=NAME."
        )
    # One site whose members are objects looks like a table keyed by id.
    is_keyed = FEATURE_ID in best.records[0] if isinstance(best.records[0], dict) else False
    members = document.values() if isinstance(document, dict) else [None]
    has_plain = not all(isinstance(member, dict | list) for member in members)
    return None if is_keyed and best.with_position == 1 and has_plain else best


def _parts(record: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Return a record's attributes and its geometry."""
    if record.get("type") in _SHAPES + _OTHER_SHAPES and _is_geometry(record):
        return {}, record
    for member in ("properties", "attributes"):
        if member in record and ("geometry" in record or len(record) <= 3):
            attributes = _flat(record[member]) if isinstance(record[member], dict) else {}
            if "id" in record or FEATURE_ID in record:
                attributes[FEATURE_ID] = record.get("id", record.get(FEATURE_ID))
            if isinstance(geometry := record.get("geometry"), str):
                return attributes | {"geometry": geometry}, None
            return attributes, geometry
    geometry = next(filter(_is_geometry, record.values()), None)
    return _flat(record), geometry


def _is_geometry(value: Any) -> bool:
    shaped = isinstance(value, dict) and "type" in value
    return shaped and ("coordinates" in value or "geometries" in value)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + name] = value
        elif not _is_geometry(value):
            flat.update(_flat(value, f"{prefix}{name}."))
    return flat


def _points(geometry: Any) -> list[tuple[Any, Any]]:
    if not isinstance(geometry, dict):
        return []
    if "x" in geometry:
        return [(geometry["x"], geometry.get("y"))]
    kind = str(geometry.get("type")).lower()
    if kind == "geometrycollection":
        return [point for part in _list(geometry.get("geometries")) for point in _points(part)]
    coordinates = _list(geometry.get("coordinates"))
    spots = {"point": [coordinates], "multipoint": coordinates}.get(kind, geometry.get("points"))
    padded = ([*_list(spot), None, None] for spot in _list(spots) if spot)
    return [(spot[0], spot[1]) for spot in padded]


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def declared_crs(document: dict[str, Any]) -> str | None:
    """Return the coordinate system that a GeoJSON or ArcGIS document names, if it names one."""
    reference = document.get("spatialReference")
    if isinstance(reference, dict):
        code = str(reference.get("latestWkid") or reference.get("wkid"))
        if re.fullmatch(r"\d{4,6}", code):
            return f"{'ESRI' if int(code) > 32767 else 'EPSG'}:{code}"
    member = document.get("crs")
    if isinstance(member, dict) and isinstance(properties := member.get("properties"), dict):
        member = properties.get("name") or f"EPSG:{properties.get('code')}"
    if not member or str(member).upper().endswith("CRS84"):
        return None
    found = _CRS_CODE.search(str(member)[:200])
    # PROJ will refuse this placeholder, and the error then asks for --crs.
    return f"{found[1].upper()}:{found[2]}" if found else "the file's crs member"
