"""Writes layers as a KMZ, with styles and time spans for Google Earth.

GDAL's KML driver writes neither of those, and the one that does is missing from many builds.
"""

import html
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from reports.palette import COLOURS
from testbed.exporting.layers import Layer

Feature = Mapping[str, Any]

_ICON = "dot.png"
# By id: the colour's name, the icon's scale, the line's width, and the fill's opacity out of 255.
_STYLES = {
    "sites": ("vacant", 0.4, 1, 0),
    "regions": ("used", 0, 1, 40),
    "conflicts": ("lost", 0, 1, 0),
    "leases": ("used", 0.7, 1, 0),
    "leases-partly-idle": ("idle", 0.7, 1, 0),
    "contours": ("contour", 0, 2, 16),
}
# Together these would cover the map, so they are off until the user ticks them.
_VISIBILITY = dict.fromkeys(("regions", "conflicts"), "<visibility>0</visibility>")
# KML has elements of its own for these.
_NOT_DATA = {"name", "start", "end", "geometry"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_kmz(path: Path, layers: Iterable[Layer], title: str) -> None:
    """Write a folder for each layer. A feature without a position is left out."""
    # Google Earth reads no ZIP64, and takes the first file of the archive as the document.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        try:
            with io.TextIOWrapper(archive.open("doc.kml", "w"), "utf-8", newline="") as document:
                document.writelines(_document(layers, title))
        except RuntimeError as error:
            raise OSError("a KMZ holds 2 GiB at most; use --channel or a GeoPackage") from error
        archive.writestr(_ICON, _white_dot())


def _document(layers: Iterable[Layer], title: str) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
    yield f"<Document><name>{_text(title)}</name><open>1</open>\n"
    yield from (_style(name, *look) for name, look in _STYLES.items())
    for layer in layers:
        features = chain.from_iterable(map(_features, layer.batches))
        visibility = _VISIBILITY.get(layer.name, "")
        yield f"<Folder><name>{layer.name}</name>{visibility}\n"
        if layer.name == "regions":
            for channel, members in groupby(features, key=lambda feature: feature["channel"]):
                yield f"<Folder><name>regions on channel {channel}</name>{visibility}\n"
                yield from (_placemark(layer.name, feature) for feature in members)
                yield "</Folder>\n"
        else:
            yield from (_placemark(layer.name, feature) for feature in features)
        yield "</Folder>\n"
    yield "</Document></kml>\n"


def _style(name: str, colour: str, scale: float, width: int, opacity: int) -> str:
    red, green, blue = re.findall("..", COLOURS[colour][1:])
    bgr = blue + green + red
    return (
        f'<Style id="{name}"><IconStyle><color>ff{bgr}</color><scale>{scale}</scale>'
        f"<Icon><href>{_ICON}</href></Icon></IconStyle><LabelStyle><scale>0</scale></LabelStyle>"
        f"<LineStyle><color>ff{bgr}</color><width>{width}</width></LineStyle>"
        f"<PolyStyle><color>{opacity:02x}{bgr}</color></PolyStyle>"
        # The usual balloon would show names and data as HTML.
        "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
    )


def _features(batch: gpd.GeoDataFrame) -> Iterator[Feature]:
    """Yield the rows that have a position, without their empty cells."""
    names = list(batch.columns)
    cells = [batch[name].astype(object).mask(batch[name].isna(), "").tolist() for name in names]
    for row in zip(*cells, strict=True):
        feature = {n: c for n, c in zip(names, row, strict=True) if not isinstance(c, str) or c}
        if "geometry" in feature:
            yield feature


def _placemark(layer: str, feature: Feature) -> str:
    name, style, span = _name(layer, feature), layer, ""
    if layer == "leases":
        begin, end = _time(feature["start"]), _time(feature["end"])
        span = f"<TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"
        style += "" if feature.get("used") == feature["allocated"] else "-partly-idle"
    data = {key: str(value) for key, value in feature.items() if key not in _NOT_DATA}
    lines = [name, *(f"{key}: {value}" for key, value in data.items())]
    # A balloon is HTML inside XML, so its text is escaped twice. "$[" would begin a variable.
    balloon = "<br>".join(map(html.escape, lines)).replace("$", "&#36;")
    values = "".join(f'<Data name="{k}"><value>{_text(v)}</value></Data>' for k, v in data.items())
    return (
        f"<Placemark><name>{_text(name)}</name>{_VISIBILITY.get(layer, '')}"
        f"<description>{_text(balloon)}</description>{span}<styleUrl>#{style}</styleUrl>"
        f"<ExtendedData>{values}</ExtendedData>{_geometry(feature['geometry'])}</Placemark>\n"
    )


def _name(layer: str, feature: Feature) -> str:
    match layer:
        case "regions":
            return str(feature["site"])
        case "conflicts":
            return f"{feature['site_a']} – {feature['site_b']}"
        case "leases":
            return f"{feature['site']}: {feature['allocated']}"
    return str(feature.get("name") or feature.get("id", ""))


def _time(moment: pd.Timestamp) -> str:
    return moment.isoformat(timespec="milliseconds").replace(".000", "").replace("+00:00", "Z")


def _geometry(shape: shapely.Geometry) -> str:
    if isinstance(shape, shapely.Point):
        return f"<Point>{_coordinates(shape)}</Point>"
    if isinstance(shape, shapely.LineString):
        return f"<LineString><tessellate>1</tessellate>{_coordinates(shape)}</LineString>"
    rings = shapely.get_rings(shape)
    outer, *holes = (f"<LinearRing>{_coordinates(ring)}</LinearRing>" for ring in rings)
    inner = "".join(f"<innerBoundaryIs>{hole}</innerBoundaryIs>" for hole in holes)
    return f"<Polygon><outerBoundaryIs>{outer}</outerBoundaryIs>{inner}</Polygon>"


def _coordinates(shape: shapely.Geometry) -> str:
    # Longitudes past 180 stay: wrapped, Google Earth would draw the shape around the globe.
    numbers = shapely.get_coordinates(shape).ravel().tolist()
    pairs = "%.7f,%.7f " * (len(numbers) // 2) % tuple(numbers)
    return f"<coordinates>{pairs.rstrip()}</coordinates>"


def _text(text: str) -> str:
    """Escape text for XML, which cannot hold most control characters at all."""
    return _NOT_XML.sub("\ufffd", html.escape(text, quote=False)).replace("\r", "&#13;")


def _white_dot() -> bytes:
    """Return an icon that takes each style's colour, so that none is fetched from the network."""
    from matplotlib.image import imsave

    rgba = np.ones((32, 32, 4))
    rgba[..., 3] = (15 - np.hypot(*np.indices((32, 32)) - 15.5)).clip(0, 1)
    imsave(png := io.BytesIO(), rgba, format="png")
    return png.getvalue()
