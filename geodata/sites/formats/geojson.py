"""Sites from JSON: GeoJSON, ArcGIS features, and tables of records such as web services give."""

import itertools
import re
import warnings
from collections.abc import Iterable
from typing import Any

from geodata.errors import InputWarning
from geodata.files.safe_json import json_records, parse_json
from geodata.positions.names import LATITUDE
from geodata.sites.formats.json_layouts import Found, find_tables
from geodata.sites.formats.overpass import is_element, read_elements
from geodata.sites.options import ReadOptions
from geodata.sites.records import FEATURE_ID, Records, RecordsBuilder
from geodata.tables.headers import listing, name_key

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
    if is_element(first):
        return read_elements([*head, *stream], source)
    if isinstance(first, list):
        table = _choose_table(parse_json(text, source=source), source, options)
    elif len(head) == 1 and not _is_one_site(first):
        table = _choose_table(first, source, options)
    else:
        table = None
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
        builder.add(line, attributes, _points(geometry), has_shape=_is_other_shape(geometry))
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


def _choose_table(document: Any, source: str, options: ReadOptions) -> Found | None:
    """Return the table that holds the sites, or None if the document is best read as one record."""
    tables = find_tables(document, list(filter(None, (options.lat_column, options.lon_column))))
    named = [table for table in tables if options.layer in (*table.path[-1:], ".".join(table.path))]
    if not tables or named:
        return named[0] if named else None
    best, others = tables[0], [table for table in tables[1:] if table.placed > 1]
    if others:
        names = [".".join(table.path) for table in (best, *others)]
        which = "" if options.anonymize else f" ({listing(names, most=8)})"
        warnings.warn(
            f"{source} holds {len(names):,} lists of positions{which}. Only the longest is read; "
            "name another with --set sites.layer=NAME.",
            InputWarning,
            stacklevel=2,
        )
    # One site whose members are objects looks like a table keyed by id.
    is_keyed = FEATURE_ID in best.records[0] if isinstance(best.records[0], dict) else False
    return None if is_keyed and best.placed == 1 and not _is_all_keyed(document) else best


def _is_all_keyed(document: Any) -> bool:
    return isinstance(document, dict) and all(isinstance(v, dict | list) for v in document.values())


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


def _is_other_shape(geometry: Any) -> bool:
    return bool(geometry) and not (isinstance(geometry, dict) and geometry.get("type") == "Point")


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
