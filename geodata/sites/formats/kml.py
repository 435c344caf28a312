"""Sites from KML: placemarks, as Google Earth, city portals and WiGLE write them."""

import re
from xml.etree.ElementTree import Element

from geodata.files.safe_xml import xml_records
from geodata.sites.formats.descriptions import survey_fields
from geodata.sites.records import FEATURE_ID, Records, RecordsBuilder
from geodata.sites.survey import RADIO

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
    for line, element in xml_records(
        text, source=source, tags=("Placemark", "NetworkLink", "name")
    ):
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
