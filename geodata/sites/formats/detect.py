"""Which format a site file is in, by its content, and the reader for it."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from geodata.errors import InputError, warn
from geodata.files.archive import Archive, is_archive
from geodata.files.safe_xml import root_tag
from geodata.files.text import FilePath, decode, gunzipped, read_bytes
from geodata.sites.formats import gis
from geodata.sites.formats.geojson import read_json
from geodata.sites.formats.kismet import read_kismet, read_netxml
from geodata.sites.formats.placemarks import read_gpx, read_kml
from geodata.sites.formats.qth import is_qth, read_qth
from geodata.sites.records import ReadOptions, Records
from geodata.tables.headers import listing
from geodata.tables.read import parse_table, parse_workbook
from geodata.tables.workbook import is_workbook

_XML_READERS: dict[str, Callable[[str, str], Records]] = {
    "kml": read_kml,
    "Document": read_kml,
    "Folder": read_kml,
    "Placemark": read_kml,
    "gpx": read_gpx,
    "detection-run": read_netxml,
}
# A title such as "[Draft] hotspots" opens with a bracket too. Comments are not JSON, but a file
# that starts with one is better told so than read as a table.
_JSON_START = re.compile(
    r"""(?:[\s\x1e]|(?://|#|/\*).*)*+(?:\{\s*["'}]|\{\s*$|\[\s*(?:[\[{\]]|$))"""
)
_DATA_SUFFIXES = (
    (".shp", ".kml", ".gpkg", ".geojson", ".netxml", ".csv", ".tsv", ".gz"),
    (".json", ".txt", ".xml"),
    (".gpx", ".kismet", ".xlsx", ".xls", ".ods"),
)


def read_records(path: FilePath, options: ReadOptions) -> Records:
    """Read a site file in any of the formats."""
    source, data = str(path), read_bytes(path)
    if is_workbook(data, source=source):
        return _from_workbook(data, source, options)
    if is_archive(data):
        return _from_archive(Archive(data, source=source), options)
    if gis.is_shapefile(data) or Path(path).suffix.lower() in gis.SHAPEFILE_PARTS:
        return gis.read_shapefile(_parts_beside(Path(path), data), source, options)
    if gis.is_sqlite(data):
        _warn_of_pending_edits(source)
        return _from_database(data, source, options)
    text = decode(data, source=source, encoding=options.encoding)
    del data
    if source.lower().endswith(".qth") and "," not in text:
        return read_qth([(source, text)], source)
    return _from_text(text, source, options)


def _from_workbook(data: bytes, source: str, options: ReadOptions) -> Records:
    table = parse_workbook(
        data,
        source=source,
        header_hints=options.header_hints,
        sheet=options.layer,
        numbered=options.numbered_columns,
    )
    return Records(table)


def _from_database(data: bytes, source: str, options: ReadOptions) -> Records:
    if gis.is_geopackage(data):
        return gis.read_geopackage(data, source, options)
    return read_kismet(data, source)


def _from_text(text: str, source: str, options: ReadOptions) -> Records:
    if _JSON_START.match(text):
        return read_json(text, source, options)
    tag = root_tag(text)
    if tag is None and is_qth(text):
        return read_qth([(source, text)], source)
    if tag is None:
        hints, numbered = options.header_hints, options.numbered_columns
        return Records(parse_table(text, source=source, header_hints=hints, numbered=numbered))
    if tag in _XML_READERS:
        return _XML_READERS[tag](text, source)
    if tag.lower() == "html":
        raise InputError(f"{source} is a web page. Download the data itself, as CSV or GeoJSON.")
    kind = {"cnml": "CNML", "osm": "OpenStreetMap XML"}.get(tag.lower(), "XML")
    raise InputError(
        f"{source} is {kind}, and neither KML, GPX nor Kismet netxml. "
        "Export its sites as CSV or GeoJSON."
    )


def _warn_of_pending_edits(source: str) -> None:
    # SQLite keeps recent changes in a log beside the file, until the last program closes it.
    with contextlib.suppress(OSError):
        if Path(f"{source}-wal").stat().st_size:
            warn(f"{source} is open in another program, whose latest edits are not read. Close it.")


def _parts_beside(path: Path, data: bytes) -> dict[str, bytes]:
    parts = {}
    for suffix in (".shp", *gis.SHAPEFILE_PARTS):
        spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
        if found := next(filter(Path.is_file, spellings), None):
            parts[suffix] = data if found == path else read_bytes(found)
    if ".shp" not in parts and path.suffix.lower() in gis.SHAPEFILE_PARTS:
        raise InputError(f"{path} is one part of a Shapefile, whose .shp file is not beside it.")
    return {".shp": data} | parts


def _from_archive(archive: Archive, options: ReadOptions) -> Records:
    # A .qth file holds one site, so an archive of them is read whole.
    qth_files = [name for name in archive.names if name.lower().endswith(".qth")]
    if qth_files and not any(name.lower().endswith(_DATA_SUFFIXES[0]) for name in archive.names):
        sources = {f"{archive.source} ({name})": name for name in sorted(qth_files)}
        texts = (
            (source, decode(archive.read(name), source=source, encoding=options.encoding))
            for source, name in sources.items()
        )
        return read_qth(texts, archive.source)
    name = _data_member(archive, options.layer)
    source = f"{archive.source} ({name})"
    data = gunzipped(archive.read(name), source=source)
    if name.lower().endswith(".shp"):
        members = {member.lower(): member for member in archive.names}
        wanted = {suffix: name.lower()[:-4] + suffix for suffix in gis.SHAPEFILE_PARTS}
        parts = {suffix: archive.read(members[m]) for suffix, m in wanted.items() if m in members}
        return gis.read_shapefile({".shp": data} | parts, source, options)
    if gis.is_sqlite(data):
        return _from_database(data, source, options)
    if is_workbook(data, source=source):
        return _from_workbook(data, source, options)
    return _from_text(decode(data, source=source, encoding=options.encoding), source, options)


def _data_member(archive: Archive, layer: str | None) -> str:
    if "xl/workbook.bin" in archive.names:
        raise InputError(f"{archive.source} is an xlsb file. Save it as .xlsx or CSV.")
    for suffixes in _DATA_SUFFIXES:
        if members := [name for name in archive.names if name.lower().endswith(suffixes)]:
            break
    else:
        raise InputError(
            f"{archive.source} is a zip archive with no CSV, KML, GeoJSON, GeoPackage or "
            "Shapefile in it. Check that this is the right file."
        )
    named = [m for m in members if layer in (m, PurePosixPath(m).name, PurePosixPath(m).stem)]
    likely = named or members
    if len(likely) > 1:
        raise InputError(
            f"{archive.source} holds several files that could be meant: {listing(likely)}. "
            "Name one with --set sites.layer=NAME."
        )
    return likely[0]
