"""Sites from the placemarks of KML and the waypoints of GPX."""

import html
import re
from xml.etree.ElementTree import Element

from geodata.files import xml_records
from geodata.sites.attributes import FEATURE_ID
from geodata.sites.records import Records, RecordsBuilder
from geodata.sites.screening import RADIO

# Survey apps write these fields into the description of a placemark or a waypoint.
_LINE_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
# WiGLE at times writes them with nothing in between, so each pattern finds its own end.
_FIELDS = {
    "bssid": re.compile(
        r"(?:Network ID|BSSID|MAC):\s*((?:[\dA-Fa-f]{1,2}:){5}[\dA-Fa-f]{1,2}|\d+(?:_\d+){2,3})"
    ),
    "signal": re.compile(r"(?:Signal|RSSI|Rssi):\s*(-\d+(?:\.\d+)?)"),
    "capabilities": re.compile(r"Capabilities: *([^\n]{1,100})"),
    RADIO: re.compile(
        r"Type:\s*(WIFI|BT|BLE|GSM|W?CDMA|UMTS|LTE|NR|CELL|Bluetooth|BTLE"
        r"|Wi-Fi (?:AP|Client|Device|Bridged))(?![a-z])"
    ),
}


def survey_fields(description: str) -> dict[str, str]:
    """Return the fields that a description holds, which may be HTML, by their columns' names."""
    text = html.unescape(_TAG.sub("", _LINE_BREAK.sub("\n", description)))
    return {name: found[1] for name, pattern in _FIELDS.items() if (found := pattern.search(text))}


_OTHER_SHAPES = frozenset(("LineString", "LinearRing", "Polygon", "Track", "Model"))
# WiGLE's app sorts what it saw into folders.
_RADIO_OF_FOLDER = re.compile(
    r"(cellular|cell|bluetooth) (?:networks|towers|devices)", re.IGNORECASE
)
# With fewer decimals, 8,50,5,0 could be divided in more than one way.
_DECIMAL_COMMAS = re.compile(r"(-?\d{1,3},\d{3,}), *(-?\d{1,2},\d{3,})(?:, *-?\d+(?:,\d+)?)?")


def read_kml(text: str, source: str) -> Records:
    """Read each placemark. Links to other files are not followed."""
    builder = RecordsBuilder(source)
    folder = ""
    tags = ("Placemark", "NetworkLink", "name")
    for line, element in xml_records(text, source=source, tags=tags):
        if element.tag == "name":  # outside a placemark, so a folder's
            folder = (element.text or "").strip()
            continue
        if element.tag == "NetworkLink":
            builder.skip(line, "a link to another file, which is not followed")
            continue
        written = (point.findtext("coordinates", "").strip() for point in element.iter("Point"))
        points = [_point(coordinates) for coordinates in written if coordinates]
        if None in points:
            builder.skip(line, "the coordinates have decimal commas, where KML needs points")
            continue
        attributes = _attributes(element)
        if "bssid" in attributes and (radio := _RADIO_OF_FOLDER.fullmatch(folder)):
            attributes.setdefault(RADIO, radio[1])
        has_shape = not points and any(part.tag in _OTHER_SHAPES for part in element.iter())
        builder.add(line, attributes, list(filter(None, points)), has_shape=has_shape)
    return builder.build()


def _point(coordinates: str) -> tuple[str, str] | None:
    """Return the longitude and latitude, or None if decimal commas leave them in doubt."""
    if found := _DECIMAL_COMMAS.fullmatch(coordinates):
        return found[1], found[2]
    parts = coordinates.split(",")
    if len(parts) > 3 and "." not in coordinates:
        return None
    return (parts[0], parts[1]) if len(parts) in (2, 3) else ("", "")


def _attributes(placemark: Element) -> dict[str, str]:
    attributes = survey_fields(placemark.findtext("description", ""))
    for data in placemark.iter("SimpleData"):
        attributes[data.get("name", "")] = data.text or ""
    for data in placemark.iter("Data"):
        attributes[data.get("name", "")] = data.findtext("value", "")
    if name := placemark.findtext("name"):
        attributes["name"] = name
    if feature_id := placemark.get("id"):
        attributes[FEATURE_ID] = feature_id
    return attributes


def read_gpx(text: str, source: str) -> Records:
    """Read each waypoint. Tracks and routes are lines, and so are not sites."""
    builder = RecordsBuilder(source)
    for line, element in xml_records(text, source=source, tags=("wpt", "trk", "rte")):
        if element.tag != "wpt":
            builder.add(line, {}, [], has_shape=True)
            continue
        attributes = survey_fields(f"{element.findtext('desc', '')}\n{element.findtext('cmt', '')}")
        # An extension's fields count as columns, but never replace the waypoint's own.
        for field in (*element.iterfind("extensions//*"), *element):
            if len(field) == 0:
                attributes[field.tag] = field.text or ""
        lat, lon = element.get("lat"), element.get("lon")
        builder.add(line, attributes, [(lon, lat)] if lat and lon else [])
    return builder.build()
