"""Sites from JSON: GeoJSON, ArcGIS features, and lists of records such as WiGLE's API gives."""

import re
from collections.abc import Collection
from typing import Any

from geodata.files.safe_json import json_records
from geodata.positions.columns import LATITUDE
from geodata.sites.records import FEATURE_ID, Records, RecordsBuilder
from geodata.tables.headers import name_key

_RECORD_ARRAYS = ("features", "results", "elements", "records", "sites")
_SHAPES = ("Point", "MultiPoint", "GeometryCollection")
_OTHER_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
# Only a code is taken from the file: a PROJ string or a link could name other files to open.
_CRS_CODE = re.compile(r"(EPSG|ESRI)(?:[:/]+[\d.]*[:/]|[:/]|\.xml#)(\d{4,6})$", re.IGNORECASE)


def read_json(text: str, source: str, *, arrays: Collection[str] = _RECORD_ARRAYS) -> Records:
    """Read each feature or record."""
    builder = RecordsBuilder(source)
    rest: dict[str, Any] = {}
    declared: dict[str, Any] = {}
    count, record, has_geometry = 0, None, False
    for line, record in json_records(text, source=source, arrays=arrays, rest=rest):
        count += 1
        if not isinstance(record, dict):
            builder.skip(line, "not a JSON object")
            continue
        attributes, geometry = _parts(record)
        builder.add(line, attributes, _points(geometry), has_shape=_is_other_shape(geometry))
        has_geometry = has_geometry or geometry is not None or record.get("type") == "Feature"
        if "crs" in record and geometry:
            declared = record
    if has_geometry:
        return builder.build(crs=declared_crs(declared | rest))
    if count == 1 and not rest and arrays is _RECORD_ARRAYS and (name := _longest_list(record)):
        return read_json(text, source, arrays={name.lower()})
    return Records(builder.build().table)


def _longest_list(document: Any) -> str | None:
    """Return the member that holds the records, in a document that has its own name for them."""
    if not isinstance(document, dict) or any(name_key(key) in LATITUDE.names for key in document):
        return None
    lists = [key for key, value in document.items() if _list(value) and isinstance(value[0], dict)]
    return max(lists, key=lambda key: len(document[key]), default=None)


def _parts(record: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Return a record's attributes and its geometry."""
    if record.get("type") in _SHAPES + _OTHER_SHAPES and _is_geometry(record):
        return {}, record
    for member in ("properties", "attributes"):
        if member in record and ("geometry" in record or len(record) <= 3):
            attributes = _flat(record[member]) if isinstance(record[member], dict) else {}
            if "id" in record:
                attributes[FEATURE_ID] = record["id"]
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
    # An unknown system stays unknown to PROJ, whose error then asks for --crs.
    return f"{found[1].upper()}:{found[2]}" if found else "the file's crs member"
