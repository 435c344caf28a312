"""From a site file in any format, or a DataFrame, to sites, with every row accounted for."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata import limits
from geodata.errors import InputError, InputWarning, warn
from geodata.files import Archive, FilePath, decode, gunzipped, is_archive, read_bytes, root_tag
from geodata.positions import coordinates
from geodata.positions.coordinates import LAT, LON, Located, locate_points, parse_crs
from geodata.positions.doubts import misplacement, warn_of_outliers, warn_of_partial_positions
from geodata.readings import ColumnUse, Reading, record
from geodata.sites import attributes, gis, screening
from geodata.sites.geojson import read_json
from geodata.sites.kismet import read_kismet, read_netxml
from geodata.sites.placemarks import read_gpx, read_kml
from geodata.sites.qth import is_qth, read_qth
from geodata.sites.records import NOT_A_POINT, ReadOptions, Records
from geodata.sites.sites import Sites
from geodata.tables.cells import Skipped, Table, account_for, line_list
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import A_TOTAL, listing
from geodata.tables.numerals import looks_numeric
from geodata.tables.read import parse_table, parse_workbook
from geodata.tables.units import find_unit
from geodata.tables.workbook import is_workbook


def read_sites(source: FilePath | pd.DataFrame, **options: Any) -> Sites:
    """Read sites from a DataFrame, or a file in any format of docs/inputs.md.

    `options` are the fields of `ReadOptions`. A file that cannot be read, is ambiguous or gives no
    site is an `InputError`.

    Example:
        >>> import pandas as pd
        >>> masts = pd.DataFrame({"lat": [39.95], "lon": [-75.16], "mast": [100]})
        >>> read_sites(masts, columns={"height": "mast:ft"}).height_m.round(2).tolist()
        [30.48]
    """
    chosen = ReadOptions(**options)
    return _sites(_records(source, chosen), chosen)[0]


def read_site_numbers(
    source: FilePath | pd.DataFrame, column: str, options: ReadOptions
) -> tuple[NDArray[np.object_], Floats]:
    """Return the ids of the sites, and each one's number in a column: NaN for an empty cell.

    The warnings about the sites themselves are left to `read_sites`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        records = _records(source, options)
        sites, rows, reading = _sites(records, options)
    table = records.table
    index = table.require(column)
    numbers = table.numbers(index)[rows]
    unreadable = np.isnan(numbers) & (np.array(table.text(index), dtype=object)[rows] != "")
    if unreadable.any():
        raise InputError(
            f"{table.source}, {line_list(table.lines[rows[unreadable]])}: "
            f"{table.header[index]!r} is not a number. Correct it, or leave the cell empty."
        )
    record(Reading(reading.file, "demand", (ColumnUse("value by site", column),)))
    return sites.ids, numbers


def _records(source: FilePath | pd.DataFrame, options: ReadOptions) -> Records:
    if isinstance(source, str | os.PathLike):
        records = _from_file(source, options)
    else:
        records = gis.read_frame(source, options)
    return replace(records, table=replace(records.table, private=options.anonymize))


def _columns(table: Table, options: ReadOptions) -> Columns:
    is_log = screening.is_log_of_sightings(table)
    meanings = [
        *(LAT, LON, *map(Meaning, ("id", "name", "operator", "mac")), screening.SIGNAL),
        attributes.HEIGHT,
        attributes.SURVEY_AZIMUTH if is_log else attributes.AZIMUTH,
        attributes.BEAMWIDTH,
        attributes.ANTENNA,
    ]
    return Columns(table, "sites", meanings, options.given)


def _sites(records: Records, options: ReadOptions) -> tuple[Sites, Ints, Reading]:
    """Return the sites, the row of the table that each is from, and how the table was read."""
    table = records.table
    # A lone row of numbers was taken for the header, which `find_positions` goes on to say.
    if len(table) == 0 and sum(map(looks_numeric, table.header)) < 2:
        raise _no_sites(table.source, table.skipped)
    columns = _columns(table, options)
    row, located, skipped = _locate(records, columns, options)
    problem, mac = located.problem, columns.index_or("mac", screening.mac_column)
    rejected = screening.not_access_points(columns, mac)
    if located.columns and len(table):
        totals = screening.total_rows(table, mac, located.lat, located.lon)
        rejected |= dict.fromkeys(totals, A_TOTAL)
    if rejected:
        reasons = np.full(len(table), "", dtype=object)
        reasons[list(rejected)] = list(rejected.values())
        problem = np.where(reasons[row] != "", reasons[row], problem)
    usable = problem == ""
    skipped += map(Skipped, table.lines[row[~usable]].tolist(), problem[~usable].tolist())
    skipped.sort(key=lambda entry: entry.line)
    if not usable.any():
        raise _no_sites(table.source, skipped)

    row, lat, lon = row[usable], located.lat[usable], located.lon[usable]
    sighted = row[np.diff(row, prepend=-1) > 0]
    best, owner = screening.merge_sightings(columns, mac, sighted)
    point, point_owner = _points_of(best, row)
    if len(point) > limits.MAX_SITES:
        raise InputError(
            f"{table.source} has {len(point):,} sites, above the limit of {limits.MAX_SITES:,}. "
            "Cut it down to the area that you need."
        )
    lines = table.lines[row[point]]
    if len(short := lines[np.isin(lines, table.short_lines)]):
        warn(
            f"{table.source}, {line_list(short)}: fewer cells than the header has. The last ones "
            "were taken as empty; check that none is missing before them."
        )
    rows, lat, lon = best[point_owner], lat[point], lon[point]
    warn_of_outliers(lat, lon, lines, table.source)
    warn_of_partial_positions(columns, located.columns, lat, lon)

    def texts(meaning: str) -> NDArray[np.object_] | None:
        return np.array(columns.text(meaning), object)[rows] if columns.find(meaning) else None

    sites = Sites(
        ids=attributes.unique_ids(attributes.site_ids(columns, best, mac), point_owner),
        names=attributes.site_names(columns, best, sighted, owner)[point_owner],
        lat=lat,
        lon=lon,
        height_m=attributes.heights_m(columns, rows, default_key="propagation.tx_height_m"),
        skipped=tuple(skipped),
        merged=len(sighted) - len(best),
        azimuth_deg=attributes.sector_angles_deg(columns, "azimuth", rows),
        beamwidth_deg=attributes.sector_angles_deg(columns, "beamwidth", rows),
        antenna=texts("antenna"),
        operators=texts("operator"),
    )
    if crs := options.crs or (None if located.columns else records.crs):
        axis = parse_crs(crs, source=table.source).axis_info[0]
        if find_unit(axis.unit_name, "m") == "ft":
            columns.doubt_unit("height", "ft", "the coordinates are in feet")
    return sites, rows, columns.finish(lat, lon)


def _locate(
    records: Records, columns: Columns, options: ReadOptions
) -> tuple[Ints, Located, list[Skipped]]:
    """Return the row of each point, the points, and the lines skipped so far."""
    table, points = records.table, records.points
    columns_named = bool(options.position_columns)
    no_point = (Skipped(int(table.lines[row]), why) for row, why in records.without_point.items())
    skipped = [*table.skipped, *no_point]
    if points is not None and len(points.row) and not columns_named:
        crs = options.crs or records.crs
        x, y, lines = points.x, points.y, table.lines[points.row]
        advice = "Exchange them in the file."
        located = locate_points(x, y, lines, crs=crs, source=table.source, if_swapped=advice)
        unit = parse_crs(crs, source=table.source).name if crs else "deg"
        columns.note("position", "the geometry", unit=unit)
        if doubt := misplacement(table, located.lat, located.lon, rows=points.row):
            warn(f"{table.source}: {doubt.finding} Check the file, and any --crs.")
        return points.row, located, skipped
    if points is not None and not (columns_named or coordinates.has_positions(table)):
        if NOT_A_POINT in records.without_point.values():
            raise InputError(
                f"{table.source} holds lines or areas, but no points. "
                "Convert them to points (their centroids, say) in a GIS."
            )
        raise _no_sites(table.source, skipped)
    located = coordinates.find_positions(columns, crs=options.crs)
    return np.arange(len(table)), located, list(table.skipped)


def _points_of(best: Ints, row: Ints) -> tuple[Indices, Indices]:
    """Return the points of the `best` rows in that order, and which of those rows each is from."""
    count = np.bincount(row)
    first = np.cumsum(count) - count
    owner = np.repeat(np.arange(len(best)), count[best])
    before = np.cumsum(count[best]) - count[best]
    return first[best][owner] + np.arange(len(owner)) - before[owner], owner


def _no_sites(source: str, skipped: Sequence[Skipped]) -> InputError:
    if not skipped:
        return InputError(f"{source} holds no sites. Check that this is the right file.")
    return InputError(
        f"{source} gives no site: {account_for(skipped)}. Correct those rows or, if the wrong "
        "columns were read, name them with --lat-column and --lon-column."
    )


_XML_READERS: dict[str, Callable[[str, str], Records]] = {
    **dict.fromkeys(("kml", "Document", "Folder", "Placemark"), read_kml),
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


def _from_file(path: FilePath, options: ReadOptions) -> Records:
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
    hints, sheet, numbered = options.header_hints, options.layer, options.numbered_columns
    table = parse_workbook(data, source=source, header_hints=hints, sheet=sheet, numbered=numbered)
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
