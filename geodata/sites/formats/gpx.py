"""Sites from GPX: the waypoints that a GPS receiver or a phone has marked."""

from geodata.files.safe_xml import xml_records
from geodata.sites.formats.descriptions import survey_fields
from geodata.sites.records import Records, RecordsBuilder


def read_gpx(text: str, source: str) -> Records:
    """Read each waypoint. Tracks and routes are lines, and so no sites."""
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
