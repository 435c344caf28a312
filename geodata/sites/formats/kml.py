"""Sites from KML: placemarks, as Google Earth, city portals and WiGLE write them."""

import re
from xml.etree.ElementTree import Element

from geodata.files.safe_xml import xml_records
from geodata.sites.records import FEATURE_ID, Records, RecordsBuilder
from geodata.sites.survey import RADIO

_OTHER_SHAPES = frozenset(("LineString", "LinearRing", "Polygon", "Track", "Model"))
_LINE_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
# Survey apps write these into a placemark's description, WiGLE at times with nothing between them.
_SURVEY_FIELDS = {
    "bssid": re.compile(r"(?:Network ID|BSSID|MAC): *((?:[\dA-Fa-f]{1,2}:){5}[\dA-Fa-f]{1,2})"),
    "signal": re.compile(r"(?:Signal|RSSI|Rssi): *(-\d+(?:\.\d+)?)"),
    RADIO: re.compile(r"Type: *(WIFI|BT|BLE|GSM|W?CDMA|UMTS|LTE|NR)\b"),
}


def read_kml(text: str, source: str) -> Records:
    """Read each placemark. Links to other files are not followed."""
    builder = RecordsBuilder(source)
    for line, element in xml_records(text, source=source, tags=("Placemark", "NetworkLink")):
        if element.tag == "NetworkLink":
            builder.skip(line, "a link to another file, which is not followed")
            continue
        written = (point.findtext("coordinates", "") for point in element.iter("Point"))
        points = [_point(coordinates) for coordinates in written if coordinates.strip()]
        has_shape = not points and any(part.tag in _OTHER_SHAPES for part in element.iter())
        builder.add(line, _attributes(element), points, has_shape=has_shape)
    return builder.build()


def _point(coordinates: str) -> tuple[str, str]:
    parts = coordinates.split(",")
    # More than three would be decimal commas, and could be divided in more than one way.
    return (parts[0], parts[1]) if len(parts) in (2, 3) else ("", "")


def _attributes(placemark: Element) -> dict[str, str]:
    description = _TAG.sub("", _LINE_BREAK.sub("\n", placemark.findtext("description", "")))
    fields = {name: pattern.search(description) for name, pattern in _SURVEY_FIELDS.items()}
    attributes = {name: found[1] for name, found in fields.items() if found}
    for data in placemark.iter("SimpleData"):
        attributes[data.get("name", "")] = data.text or ""
    for data in placemark.iter("Data"):
        attributes[data.get("name", "")] = data.findtext("value", "")
    if name := placemark.findtext("name"):
        attributes["name"] = name
    if feature_id := placemark.get("id"):
        attributes[FEATURE_ID] = feature_id
    return attributes
