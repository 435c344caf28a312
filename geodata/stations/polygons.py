"""Protected areas that come as geometry, in GeoJSON, KML, KMZ, a GeoPackage or the FCC's text.

The user's own polygons have a channel, and are protected as drawn. The FCC's contours name only
their licence. One station's KML or GeoJSON holds a point with its file number, and then its ring.
The country's file, `TV_service_contour_current`, has a line of bar-separated fields for each
transmitter: application id, service, LMS id, site number, position, and a position for each degree.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from _aegis.arrays import Floats
from geodata import files
from geodata.earth import unwrapped
from geodata.errors import InputError, warn
from geodata.positions.coordinates import parse_crs, to_degrees
from geodata.rules.model import BandPlan
from geodata.sites import gis
from geodata.sites.geojson import declared_crs
from geodata.stations.contours import PUBLISHED, Contours
from geodata.stations.model import DrawnAreas, is_low_power, join_keys, not_a_channel_of
from geodata.stations.tables import CHANNEL, FILE_NUMBER, LMS_ID, NAME
from geodata.tables.cells import Skipped, Table, TableBuilder, account_for
from geodata.tables.columns import Columns

# Comments are not JSON, but a file that starts with one is better told so than read as a table.
_JSON_START = re.compile(r'(?:\s|(?://|#|/\*).*)*+(?:\{\s*"|\[\s*\{)')
_KML_ROOTS = ("kml", "Document", "Folder", "Placemark")
_BAD_SHAPE = (ValueError, TypeError, LookupError, AttributeError, OverflowError)

Features = Iterable[tuple[int, Mapping[str, Any], shapely.Geometry | None]]
"""The line, the attributes and any geometry of each feature."""


def features_in_container(data: bytes, source: str) -> Features | None:
    """Read a GeoPackage, or a zip archive of KML or GeoJSON. None if the bytes are neither."""
    if gis.is_geopackage(data):
        return _in_geopackage(data, source)
    if not files.is_archive(data):
        return None
    archive = files.Archive(data, source=source)
    names = [name for name in archive.names if name.lower().endswith((".kml", ".geojson"))]
    texts = (files.decode(archive.read(name), source=source) for name in names)
    found = (feature for text in texts for feature in features_in_text(text, source) or ())
    return found if names else None


def features_in_text(text: str, source: str) -> Features | None:
    """Read GeoJSON or KML. None if the text is neither."""
    if _JSON_START.match(text):
        return _in_geojson(text, source)
    return _in_kml(text, source) if files.root_tag(text) in _KML_ROOTS else None


def polygons_in(shape: shapely.Geometry | None) -> list[shapely.Polygon]:
    """Return the polygons in a geometry. A line that ends where it began counts as one."""
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    if isinstance(shape, shapely.LineString):
        is_ring = shape.is_closed and len(shape.coords) > 3 and np.isfinite(shape.coords).all()
        return [shapely.Polygon(shape.coords)] if is_ring else []
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_in(part)]


def _tabulated(features: Features, source: str) -> tuple[Table, list[shapely.Geometry | None]]:
    """Return a row of attributes for each feature, and their geometries."""
    builder, shapes = TableBuilder(source), []
    with np.errstate(invalid="ignore"):  # shapely remarks on NaN, which callers refuse
        for line, attributes, shape in features:
            builder.add_record(line, attributes)
            shapes.append(shape)
    table = builder.build()
    if len(set(table.lines.tolist())) < len(table):  # then their numbers say more than their lines
        table = replace(table, lines=np.arange(1, len(table) + 1))
    return table, shapes


def _in_geojson(text: str, source: str) -> Features:
    rest: dict[str, Any] = {}
    found = []
    for line, record in files.json_records(text, source=source, arrays=("features",), rest=rest):
        feature = record if isinstance(record, dict) else {}
        attributes, shape = feature.get("properties"), None
        with (
            contextlib.suppress(*_BAD_SHAPE, shapely.errors.ShapelyError),
            np.errstate(all="ignore"),
        ):
            shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
        named = attributes.items() if isinstance(attributes, dict) else ()
        found.append((line, {name.lower(): value for name, value in named}, shape))
        if "crs" in feature:
            rest.setdefault("crs", feature["crs"])
    shapes = _in_degrees([shape for _, _, shape in found], declared_crs(rest), source)
    return [(line, row, shape) for (line, row, _), shape in zip(found, shapes, strict=True)]


def _in_kml(text: str, source: str) -> Features:
    for line, placemark in files.xml_records(text, source=source, tags=("Placemark",)):
        attributes = {key: placemark.findtext(key, "") for key in ("name", "description")}
        data = [(d.get("name", ""), d.text) for d in placemark.iter("SimpleData")]
        data += [(d.get("name", ""), d.findtext("value")) for d in placemark.iter("Data")]
        attributes |= {name.lower(): value for name, value in data if value}
        shape = None
        with contextlib.suppress(*_BAD_SHAPE, shapely.errors.ShapelyError):
            shape = shapely.GeometryCollection(list(_kml_shapes(placemark)))
        yield line, attributes, shape


def _kml_shapes(element: Element) -> Iterator[shapely.Geometry]:
    for part in element:
        if part.tag == "MultiGeometry":
            yield from _kml_shapes(part)
        elif part.tag == "Polygon":
            holes = [_corners(ring) for ring in part.iterfind("innerBoundaryIs/LinearRing")]
            yield shapely.Polygon(_corners(part.findall("outerBoundaryIs/LinearRing")[0]), holes)
        elif part.tag == "LinearRing":
            yield shapely.Polygon(_corners(part))
        elif part.tag == "LineString":
            yield shapely.LineString(_corners(part))
        elif part.tag == "Point":
            yield shapely.Point(_corners(part)[0])


def _corners(element: Element) -> list[tuple[float, float]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext("coordinates", ""))
    corners = [corner.split(",") for corner in text.split()]
    if any(len(corner) > 3 for corner in corners):
        raise ValueError("decimal commas")
    return [(float(corner[0]), float(corner[1])) for corner in corners]


def _in_geopackage(data: bytes, source: str) -> Features:
    """Read every layer that has geometry: leaving one out could leave a station unprotected."""
    found: list[tuple[int, dict[str, Any], shapely.Geometry | None]] = []
    with gis.copied({".gpkg": data}, source, "GeoPackage") as stem:
        import pyogrio.raw

        dataset = f'GPKG:"{stem}.gpkg"'
        for layer, kind in pyogrio.list_layers(dataset).tolist():
            if kind:
                meta, _, wkb, columns = pyogrio.raw.read(dataset, layer=layer, force_2d=True)
                crs = None if "undefined" in str(meta["crs"])[:40].lower() else meta["crs"]
                shapes = _in_degrees(shapely.from_wkb(wkb, on_invalid="ignore"), crs, source)
                names = [name.lower() for name in meta["fields"]]
                for shape, *cells in zip(shapes, *(c.tolist() for c in columns), strict=True):
                    found.append((len(found) + 1, dict(zip(names, cells, strict=True)), shape))
    return found


def _in_degrees(shapes: Any, crs: str | None, source: str) -> Any:
    if crs is None:
        return shapes
    system = parse_crs(crs, source=source)
    return shapely.transform(
        shapes, lambda xy: np.column_stack(to_degrees(xy[:, 0], xy[:, 1], system, source=source))
    )


# An edge is straight in degrees, and so curved on the ground. In steps this short it is off by 1 m.
_LONGEST_EDGE_DEG = 0.05


def drawn_areas(
    found: Features, source: str, plan: BandPlan, given: Mapping[str, str]
) -> DrawnAreas:
    """Return a contour for each polygon. A feature of several parts gives several."""
    table, shapes = _tabulated(found, source)
    columns = Columns(table, "stations", (NAME, CHANNEL), given)
    if not columns.find("channel"):
        raise InputError(
            f"{source}: its features have no attribute named channel. Give each polygon a channel "
            "and a name. The FCC's own contour files have none: name those in spectrum.contours, "
            "and a list of stations in spectrum.stations. If another attribute holds the channel, "
            f"name it with {columns.setting('channel')}"
        )
    skipped, areas = [], []
    rows = table.lines.tolist(), columns.text("name"), columns.numbers("channel"), shapes
    for line, name, channel, shape in zip(*rows, strict=True):
        lon, lat = shapely.get_coordinates(shape).T
        if channel not in plan.low_edge_mhz:
            skipped.append(Skipped(line, not_a_channel_of(plan)))
        elif not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
            skipped.append(Skipped(line, "corners that are not longitude and latitude in degrees"))
        elif parts := [part for polygon in polygons_in(shape) for part in _repaired(polygon)]:
            areas += [(name or f"line {line}", channel, part) for part in parts]
        else:
            skipped.append(Skipped(line, "no polygon that can be read"))
    if not areas:
        raise InputError(f"{source} holds no usable polygon; {account_for(skipped)}.")
    if skipped:
        warn(f"{source}: {account_for(skipped)}.")

    names, channels, drawn = zip(*areas, strict=True)
    lon, lat = shapely.get_coordinates(shapely.centroid(drawn)).T
    columns.finish(lat, lon)
    polygons = shapely.segmentize(drawn, _LONGEST_EDGE_DEG)
    contours = Contours.polygons(names, channels, lat, lon, polygons, PUBLISHED)
    return DrawnAreas(contours, tuple(skipped))


def _repaired(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Join up a polygon that crosses longitude 180, and split one whose edge crosses itself."""
    first_lon = unwrapped(polygon.exterior.coords[0][0], 0)
    joined = shapely.transform(
        polygon, lambda xy: np.column_stack([unwrapped(xy[:, 0], first_lon), xy[:, 1]])
    )
    valid = shapely.make_valid(joined, method="structure", keep_collapsed=False)
    return polygons_in(valid)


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


Rings = Mapping[str, Sequence[Ring]]


def read_rings(paths: Sequence[Path]) -> Rings:
    """Read files, and those directly inside folders. Return the rings by their join keys."""
    rings: dict[str, list[Ring]] = {}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = [f for f in sorted(path.glob("[!.]*")) if f.name.lower().endswith(_SUFFIXES)]
        found = [entry for file in inside for entry in _in_file(files.read_bytes(file), str(file))]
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
    if files.is_archive(data):
        archive = files.Archive(data, source=source)
        for name in () if zipped else archive.names:
            if name.lower().endswith(_SUFFIXES):
                member = files.gunzipped(archive.read(name), source=source)
                yield from _in_file(member, f"{source} ({name})", zipped=True)
    elif gis.is_geopackage(data):
        yield from _in_features(_in_geopackage(data, source), source)
    elif (found := features_in_text(text := files.decode(data, source=source), source)) is not None:
        yield from _in_features(found, source)
    else:
        for record in _RECORD.finditer(text):
            service, lms_id, positions = record.groups()
            for key in join_keys(lms_id):
                yield key, Ring(positions, is_low_power(service))


def _in_features(found: Features, source: str) -> Iterator[tuple[str, Ring]]:
    """Give each ring its own keys, or else those of the last point before it."""
    table, shapes = _tabulated(found, source)
    headings = (("name",), ("description",), FILE_NUMBER.names, LMS_ID.names)
    columns = (table.find(*names) for names in headings)
    cells = [[""] * len(table) if column is None else table.text(column) for column in columns]
    keys: tuple[str, ...] = ()
    centre = np.full((1, 2), nan)
    for shape, name, description, *numbers in zip(shapes, *cells, strict=True):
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
