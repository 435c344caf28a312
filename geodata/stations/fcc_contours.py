"""The contours that the FCC publishes. They name no channel, only the licence that they belong to.

One station's KML or GeoJSON holds a point with its file number, and then its ring. The file for
the whole country, `TV_service_contour_current`, has a line of bar-separated fields for each
transmitter: application id, service, LMS id, site number, position, and a position for each degree.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from pathlib import Path

import numpy as np
import shapely

from _aegis.arrays import Floats
from geodata.errors import InputError
from geodata.files import Archive, decode, gunzipped, is_archive, read_bytes
from geodata.sites.gis import is_geopackage
from geodata.stations.polygons import Features, features_in_container, features_in_text, polygons_in
from geodata.stations.rows import is_low_power, join_keys
from geodata.stations.tables import FILE_NUMBER, LMS_ID

_SUFFIXES = (".txt", ".kml", ".kmz", ".json", ".geojson", ".gpkg", ".zip", ".gz")
_RECORD = re.compile(
    r"^[^|\n]*\|([^|\n]*)\|([^|\n]*)\|[^|\n]*\|( *-?[\d.]+ *, *-?[\d.]+ *\|.*)", re.MULTILINE
)
_FILE_NUMBER = re.compile(r"File (?:No|Number)\b[.:]*\s*([A-Z]*\s*-?\s*\d+[A-Z]*)", re.IGNORECASE)
_LEVEL = re.compile(r"(\d{2}(?:\.\d+)?) ?dBu", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Ring:
    """One published contour.

    Attributes:
        written: Longitude and latitude of the transmitter (NaN if not given) and then of each
            corner; or the text of a record, as most of a country's are never needed.
        low_power: Whether the file says that the station is one.
        label_dbu: The field strength that the file gives for it.
    """

    written: Floats | str
    low_power: bool = False
    label_dbu: float = nan

    def positions(self) -> Floats | None:
        """Return `written` as numbers, or None if it is damaged or cut short."""
        found = self.written
        if isinstance(found, str):
            cells = found.partition("^")[0].strip("| \t").replace("|", ",").split(",")
            try:
                found = np.array(cells, float).reshape(-1, 2)[:, ::-1]
            except ValueError:
                return None
            if len(found) <= 360 or "^" not in self.written:
                return None
        lon, lat = found[1:].T
        in_range = ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all() and not abs(found[0, 1]) > 90
        return found if in_range else None


def read_rings(paths: Sequence[Path]) -> dict[str, list[Ring]]:
    """Read files, and those directly inside folders. Return the rings by their join keys."""
    rings: dict[str, list[Ring]] = {}
    for path in paths:
        files = [path]
        if path.is_dir():
            files = [f for f in sorted(path.glob("[!.]*")) if f.name.lower().endswith(_SUFFIXES)]
        found = [entry for file in files for entry in _in_file(read_bytes(file), str(file))]
        if not found:
            raise InputError(
                f"{path} holds no contour with a file number or LMS id. spectrum.contours takes "
                "the FCC's KML or GeoJSON files, or its TV_service_contour_current. Polygons that "
                "have a channel go in spectrum.stations."
            )
        for key, ring in found:
            rings.setdefault(key, []).append(ring)
    return rings


def _in_file(data: bytes, source: str, *, zipped: bool = False) -> Iterator[tuple[str, Ring]]:
    if is_archive(data):
        archive = Archive(data, source=source)
        for name in () if zipped else archive.names:
            if name.lower().endswith(_SUFFIXES):
                member = gunzipped(archive.read(name), source=source)
                yield from _in_file(member, f"{source} ({name})", zipped=True)
        return
    if is_geopackage(data):
        text, found = "", features_in_container(data, source)
    else:
        text = decode(data, source=source)
        found = features_in_text(text, source)
    if found is not None:
        yield from _in_features(found)
        return
    for record in _RECORD.finditer(text):
        service, lms_id, positions = record.groups()
        for key in join_keys(lms_id):
            yield key, Ring(positions, is_low_power(service))


def _in_features(found: Features) -> Iterator[tuple[str, Ring]]:
    """Give each ring its own keys, or else those of the last point before it."""
    table = found.table
    headings = (("name",), ("description",), FILE_NUMBER.names, LMS_ID.names)
    columns = (table.find(*names) for names in headings)
    cells = [[""] * len(table) if column is None else table.text(column) for column in columns]
    keys: tuple[str, ...] = ()
    centre = np.full((1, 2), nan)
    for shape, name, description, *numbers in zip(found.shapes, *cells, strict=True):
        own = join_keys(*numbers, *_FILE_NUMBER.findall(description))
        points = [part for part in shapely.get_parts(shape) if isinstance(part, shapely.Point)]
        if points or (own and own != keys):
            keys = own
            centre = shapely.get_coordinates([*points, shapely.Point(nan, nan)])[:1]
        level = _LEVEL.search(name)
        for polygon in polygons_in(shape):
            positions = np.vstack([centre, shapely.get_coordinates(polygon.exterior)])
            for key in keys:
                yield key, Ring(positions, label_dbu=float(level[1]) if level else nan)
