"""The fields that survey apps write into the description of a placemark or a waypoint."""

import html
import re

from geodata.sites.survey import RADIO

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
