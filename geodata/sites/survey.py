"""Wireless surveys: rows that are not WiFi, and several sightings of one access point."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geodata.tables.cells import Table
from geodata.tables.headers import words
from geodata.tables.numerals import parse_number

RADIO = "survey radio"
"""The column for a kind of radio that a format states apart from its attributes."""

MAC_NAMES = ("bssid", "mac", "netid", "mac address", "mac addr", "network id")

_SIGNAL_NAMES = (
    *("rssi", "rssi dbm", "signal", "signal dbm", "signal strength", "best level", "level"),
    *("best signal", "max signal", "dbm"),
)
_OTHER_RADIOS = {
    **dict.fromkeys(("bt", "ble", "btle", "bluetooth", "bt classic"), "Bluetooth"),
    **dict.fromkeys(("gsm", "cdma", "wcdma", "umts", "lte", "nr", "cell", "cellular"), "cellular"),
}
# WiGLE's app has one letter for each in its database.
_WIGLE_LETTERS = {**dict.fromkeys("be", "Bluetooth"), **dict.fromkeys("gcdln", "cellular")}
_WIFI = re.compile(r"w|wi-?fi.*|wlan|ap|infra.*|.*802\.11.*")
_FULL_MAC = re.compile(r"[0-9a-f]{2}([:-])(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}", re.IGNORECASE)
_HEX = re.compile(r"[0-9a-f]{4,16}")
_PLACEHOLDERS = ("000000000000", "ffffffffffff")


def mac_column(table: Table) -> int | None:
    """Return the column of MAC addresses, if the table has one."""
    for name in MAC_NAMES:
        column = table.find(name)
        sample = [] if column is None else table.sample(column)
        # "Network ID" is also what an operator may call a group of hotspots.
        if sample and (name != "network id" or any(map(is_mac, sample))):
            return column
    for column, name in enumerate(table.header):
        if words(name) in (["id"], ["ap", "mac"], ["ap", "bssid"], ["device", "mac"]):
            sample = table.sample(column)
            if sample and all(map(is_mac, sample)):
                return column
    return None


def is_mac(cell: str) -> bool:
    """Tell whether a cell is a MAC address in its usual spelling."""
    return _FULL_MAC.fullmatch(cell) is not None


def not_access_points(table: Table) -> dict[int, str]:
    """Return the rows of a survey that are no sighting of WiFi, each with the reason."""
    # Among a city's hotspots, a type such as "LTE" or "BT" is the backhaul or the operator.
    is_survey = mac_column(table) is not None or table.find("trilat", "rssi") is not None
    column = table.find(RADIO, *(("gentype", "type", "radio", "phy") if is_survey else ()))
    if column is None:
        return {}
    kinds = table.text(column)
    is_wigle = table.find("currentlatitude", "bestlevel") is not None
    reason = {kind: _why_not_wifi(kind.lower(), is_wigle=is_wigle) for kind in set(kinds)}
    rejected = {row: why for row, kind in enumerate(kinds) if (why := reason[kind])}
    if is_wigle:
        # A log ends so when the power fails, perhaps in the middle of a coordinate.
        for row in np.flatnonzero(np.isin(table.lines, table.short_lines)).tolist():
            rejected[row] = "the row is cut short"
    return rejected


def _why_not_wifi(kind: str, *, is_wigle: bool) -> str | None:
    radio = _OTHER_RADIOS.get(kind)
    if is_wigle and not radio and kind and not _WIFI.fullmatch(kind):
        radio = _WIGLE_LETTERS.get(kind, "another radio")
    return f"not WiFi ({radio})" if radio else None


def merge_sightings(
    table: Table, rows: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Merge those of the rows that have the same MAC.

    Returns:
        For each access point, in order of first sighting, the row with its strongest signal (the
        first, if there is a tie or no signal); and for each row given, its access point.
    """
    column = mac_column(table)
    if column is None:
        return rows, np.arange(len(rows))
    macs = table.text(column)
    first_seen: dict[str | int, int] = {}
    owner = np.array(
        [first_seen.setdefault(_mac_key(macs[r]) or r, len(first_seen)) for r in rows.tolist()],
        dtype=np.intp,
    )
    if len(first_seen) == len(rows):
        return rows, owner
    signal = _signal_dbm(table)[rows]
    strongest = np.full(len(first_seen), -np.inf)
    np.maximum.at(strongest, owner, signal)
    at_peak = signal == strongest[owner]
    best = np.full(len(first_seen), len(table))
    np.minimum.at(best, owner[at_peak], rows[at_peak])
    return best, owner


def _mac_key(cell: str) -> str | None:
    # "unknown" in two rows is no sign of one device.
    key = cell.lower().replace(":", "").replace("-", "").replace(".", "").replace(" ", "")
    if key in _PLACEHOLDERS or not _HEX.fullmatch(key):
        return None
    if len(key) >= 12:
        return key
    # Some apps leave out leading zeros, so 1:11:… and 11:1:… must stay apart.
    return "".join(part.zfill(2) for part in cell.lower().split(":")) if ":" in cell else None


def _signal_dbm(table: Table) -> NDArray[np.float64]:
    column = table.find(*_SIGNAL_NAMES)
    cells: Sequence[str] = [""] * len(table) if column is None else table.text(column)
    level = {cell: parse_number(cell.lower().removesuffix("dbm")) for cell in set(cells)}
    signal = np.array([level[cell] for cell in cells], dtype=np.float64)
    # Loggers write 0 for "not measured", which would beat every real reading.
    return np.where(np.isnan(signal) | (signal == 0), -np.inf, signal)
