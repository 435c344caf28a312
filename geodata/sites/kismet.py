"""Sites from Kismet's logs: its SQLite database, and netxml."""

import contextlib
import json
import sqlite3
from typing import Any
from xml.etree.ElementTree import Element

from geodata.errors import InputError
from geodata.files import xml_records
from geodata.sites.records import Records, RecordsBuilder
from geodata.sites.screening import RADIO
from geodata.tables.numerals import parse_number

# Up to version 4 of the log, positions are whole numbers of this many to the degree.
_OLD_UNITS_PER_DEGREE = 100_000


def read_kismet(data: bytes, source: str) -> Records:
    """Read each WiFi device of a SQLite log. Clients are screened out later, by their type."""
    builder = RecordsBuilder(source)
    try:
        with contextlib.closing(sqlite3.connect(":memory:")) as database:
            # Bytes 18 and 19 may ask for a write-ahead log, which memory cannot have.
            database.deserialize(data[:18] + b"\1\1" + data[20:] if data[18:19] == b"\2" else data)
            database.text_factory = lambda text: text.decode("utf-8", "replace")
            database.row_factory = sqlite3.Row
            # A view of that name could run a query that never ends.
            tables = database.execute("select lower(name) from sqlite_master where type = 'table'")
            if not {"kismet", "devices"} <= {name for (name,) in tables}:
                raise InputError(
                    f"{source} is a SQLite database, but neither a GeoPackage nor a Kismet log. "
                    "Export its table of sites as CSV."
                )
            (version,) = database.execute("select max(db_version) from KISMET").fetchone()
            scale = _OLD_UNITS_PER_DEGREE if isinstance(version, int) and version <= 4 else 1
            for number, row in enumerate(database.execute("select * from devices"), start=1):
                _add_device(builder, number, dict(row), scale)
    except sqlite3.Error:
        raise InputError(
            f"{source} is a SQLite database that is damaged or cut short. Copy it again."
        ) from None
    return builder.build()


def _add_device(builder: RecordsBuilder, number: int, row: dict[str, Any], scale: int) -> None:
    try:
        details = json.loads(row.get("device") or "{}", strict=False)
    except (ValueError, TypeError, RecursionError):
        details = {}
    mac, radio = row.get("devmac"), str(row.get("phyname") or "IEEE802.11")
    if "802.11" not in radio:
        is_bluetooth = radio.lower().startswith(("bt", "bluetooth"))
        builder.skip(number, f"not WiFi ({'Bluetooth' if is_bluetooth else 'another radio'})")
        return
    wifi = _member(details, "dot11.device")
    name = (
        _member(wifi, "dot11.device.last_beaconed_ssid_record", "dot11.advertisedssid.ssid")
        or _member(wifi, "dot11.device.last_beaconed_ssid")
        or _member(details, "kismet.device.base.name")
    )
    ssid = "" if name == mac else name  # Kismet calls a hidden network by its address.
    attributes = {"bssid": mac, "ssid": ssid, "signal": row.get("strongest_signal")}
    builder.add(number, attributes | {RADIO: row.get("type")}, _position(row, details, scale))


def _position(row: dict[str, Any], details: Any, scale: int) -> list[tuple[Any, Any]]:
    """Return where the signal peaked, as for other surveys, or else Kismet's average."""
    peak = _member(details, "kismet.device.base.signal", "kismet.common.signal.peak_loc")
    point = _member(peak, "kismet.common.location.geopoint")
    if not (isinstance(point, list) and len(point) == 2):
        point = [_member(peak, f"kismet.common.location.{axis}") for axis in ("lon", "lat")]
    if not any(point):
        average = row.get("avg_lon"), row.get("avg_lat")
        point = [value / scale if isinstance(value, int | float) else value for value in average]
    return [] if None in point else [(point[0], point[1])]


def _member(value: Any, *path: str) -> Any:
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def read_netxml(text: str, source: str) -> Records:
    """Read each wireless network. Its clients have positions too, but are not sites."""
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
        builder.add(line, attributes, _netxml_position(network))
    return builder.build()


def _netxml_position(network: Element) -> list[tuple[float, float]]:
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
