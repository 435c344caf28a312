"""Sites from Kismet's netxml logs."""

from xml.etree.ElementTree import Element

from geodata.files.safe_xml import xml_records
from geodata.sites.records import Records, RecordsBuilder
from geodata.tables.numerals import parse_number


def read_netxml(text: str, source: str) -> Records:
    """Read each wireless network. Its clients have positions too, but are no sites."""
    builder = RecordsBuilder(source)
    for line, network in xml_records(text, source=source, tags=("wireless-network",)):
        if network.get("type") == "probe":
            builder.skip(line, "a client looking for a network, not an access point")
            continue
        names = (essid.text for essid in network.iterfind("SSID/essid"))
        attributes = {
            "bssid": network.findtext("BSSID"),
            "ssid": next(filter(None, names), ""),
            "signal": network.findtext("snr-info/max_signal_dbm"),
        }
        builder.add(line, attributes, _position(network))
    return builder.build()


def _position(network: Element) -> list[tuple[float, float]]:
    # The peak is where the signal was strongest, which is how sightings merge in other surveys.
    written = [
        (parse_number(lon), parse_number(lat))
        for kind in ("peak", "avg", "min")
        if (lon := network.findtext(f"gps-info/{kind}-lon"))
        and (lat := network.findtext(f"gps-info/{kind}-lat"))
    ]
    # With no fix Kismet leaves 0,0, and the starting value 90,180 in the minimum.
    fixed = [point for point in written if point not in ((0, 0), (180, 90))]
    return fixed[:1] or [point for point in written if point == (0, 0)][:1]
