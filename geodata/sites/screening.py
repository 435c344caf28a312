"""Rows that are not sites of their own: other radios, clients, repeat sightings, and totals."""

import functools
import re
from collections.abc import Callable, Sequence

import numpy as np

from _aegis.arrays import Floats, Indices, Ints
from geodata.earth import wrap_longitude
from geodata.errors import warn
from geodata.positions.doubts import outliers
from geodata.sites.attributes import NAME_NAMES, is_mac
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import is_total_label, may_hold_total_label, name_key, words
from geodata.tables.numerals import parse_number

RADIO = "survey radio"
"""The column for a kind of radio that a format states apart from its attributes."""

MAC_NAMES = ("bssid", "mac", "netid", "mac address", "mac addr", "network id")

_A_CLIENT = "a client, not an access point"
_CELLULAR = "not WiFi (cellular)"
_SIGNAL_NAMES = (
    *("rssi", "rssi dbm", "signal", "signal dbm", "signal strength", "best level", "level"),
    *("best signal", "max signal", "dbm", "strongest signal", "power", "pwr"),
)
SIGNAL = Meaning("signal", _SIGNAL_NAMES, rivals=False)
# Columns, by `name_key`, that may name another radio; and those that may name a client.
_RADIO_COLUMNS = (
    *("gentype", "type", "radio", "phy", "phyname", "nettype", "networktype", "devicetype"),
    *("devtype", "radiotype", name_key(RADIO)),
)
_ROLE_COLUMNS = (*_RADIO_COLUMNS, "role", "mode", "kind", "devicerole", "wirelessmode", "category")
_OTHER_RADIOS = {
    "Bluetooth": re.compile(r"bt|ble|btle|bluetooth.*|bt classic|br/edr"),
    "cellular": re.compile(
        r"gsm|w?cdma|umts|lte|nr|cell|cellular|cell[ _]?tower|gprs|hspa\+?|[45]g[ -]?(?:nr|lte)"
    ),
    "another radio": re.compile(r"zigbee|802\.15\.4|z-?wave|rtl.*|adsb|nrf.*|uav|meter"),
}
_CLIENT = re.compile(
    r"(?:wi-?fi |wireless )?(?:client|client device|station|sta|probe|cpe|subscriber)"
    r"|wi-?fi (?:device|bridged|wds device|wds|device \(inferred\))"
)
_ACCESS_POINT = re.compile(r"(?:wi-?fi )?(?:ap|access[ _-]?point)")
_CELL_ID = re.compile(r"\d+(?:_\d+){2,3}")
# What WiGLE writes in place of a WiFi network's encryption.
_CELL_CAPABILITIES = re.compile(r"(?:GSM|W?CDMA|UMTS|LTE|NR|EDGE|GPRS|HS[DU]?PA\+?|IWLAN);")
_BLUETOOTH_CAPABILITIES = re.compile(r"\[(?:LE|BT|BLE)\]")
# WiGLE's app has one letter for each in its database.
_WIGLE_LETTERS = {**dict.fromkeys("be", "Bluetooth"), **dict.fromkeys("gcdln", "cellular")}
_WIFI = re.compile(r"w|wi-?fi.*|wlan|ap|infra.*|.*802\.11.*")
_HEX = re.compile(r"[0-9a-f]{4,16}")
_PLACEHOLDERS = ("000000000000", "ffffffffffff")


def is_log_of_sightings(table: Table) -> bool:
    """Tell whether a table has the signal strengths or speeds that a moving surveyor logs."""
    return any(key.startswith(("rssi", "signal", "speed")) for key in table.keys)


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


def not_access_points(columns: Columns, mac: int | None) -> dict[int, str]:
    """Return the rows that are not sightings of a WiFi access point, each with the reason."""
    table = columns.table
    is_survey = mac is not None or table.find("trilat", "rssi") is not None
    is_wigle = table.find("currentlatitude", "bestlevel") is not None
    rejected = _clients(columns, is_survey=is_survey)
    if mac is not None and any("_" in block for block in table.blocks[mac]):
        macs = table.text(mac)
        # In a list of nothing but cell towers, they are what the user wants.
        if is_wigle or any(map(is_mac, macs)):
            rejected |= {row: _CELLULAR for row, c in enumerate(macs) if _CELL_ID.fullmatch(c)}
    for column, key in enumerate(table.keys):
        if is_survey and key in ("capabilities", "authmode"):
            rejected |= _rows_with(table.text(column), _why_not_by_capabilities)
    for column, key in enumerate(table.keys):
        if key not in _RADIO_COLUMNS:
            continue
        kinds = table.text(column)
        # Among a city's hotspots, a type such as "LTE" or "BT" is the backhaul or the operator.
        names_wifi = "ssid" in table.keys and any(kind.lower() == "wifi" for kind in set(kinds))
        if is_survey or names_wifi or table.header[column] == RADIO:
            columns.use("radio", column)
            by_letter = is_wigle and key == "type"
            rejected |= _rows_with(kinds, functools.partial(_why_not_wifi, is_wigle=by_letter))
    if is_wigle and "type" in table.keys:
        # A log ends so when the power fails, perhaps in the middle of a coordinate.
        for row in np.flatnonzero(np.isin(table.lines, table.short_lines)).tolist():
            rejected[row] = "the row is cut short"
    return rejected


def _clients(columns: Columns, *, is_survey: bool) -> dict[int, str]:
    table = columns.table
    rejected: dict[int, str] = {}
    for column, key in enumerate(table.keys):
        if key not in _ROLE_COLUMNS:
            continue
        kinds = [kind.lower() for kind in table.text(column)]
        is_stated = table.header[column] == RADIO
        # A "Station" may be a railway's, so other rows must be marked as access points.
        if not (is_survey or is_stated or any(map(_ACCESS_POINT.fullmatch, set(kinds)))):
            continue
        found = _rows_with(kinds, lambda kind: _A_CLIENT if _CLIENT.fullmatch(kind) else None)
        if not found or len(found) < len(table) or is_stated:
            rejected |= found
            if found:
                columns.use("role", column)
        else:
            warn(
                f"{table.source}: {columns.quoted(column)} marks every row as a client, "
                "not an access point. They are taken for sites all the same."
            )
    return rejected


def _rows_with(cells: Sequence[str], why: Callable[[str], str | None]) -> dict[int, str]:
    """Return the rows for whose cell `why` gives a reason."""
    reason = {cell: found for cell in set(cells) if (found := why(cell))}
    return {row: reason[cell] for row, cell in enumerate(cells) if cell in reason} if reason else {}


def _why_not_wifi(kind: str, *, is_wigle: bool) -> str | None:
    kind = kind.lower()
    radio = next((name for name, kinds in _OTHER_RADIOS.items() if kinds.fullmatch(kind)), None)
    if is_wigle and not radio and kind and not (_WIFI.fullmatch(kind) or _CLIENT.fullmatch(kind)):
        radio = _WIGLE_LETTERS.get(kind, "another radio")
    return f"not WiFi ({radio})" if radio else None


def _why_not_by_capabilities(cell: str) -> str | None:
    if _CELL_CAPABILITIES.match(cell):
        return _CELLULAR
    return "not WiFi (Bluetooth)" if _BLUETOOTH_CAPABILITIES.search(cell) else None


def merge_sightings(columns: Columns, mac: int | None, rows: Ints) -> tuple[Ints, Indices]:
    """Merge those of the rows that have the same MAC.

    Returns:
        For each access point, in order of first sighting, the row with its strongest signal (the
        first, if there is a tie or no signal); and for each row given, its access point.
    """
    if mac is None:
        return rows, np.arange(len(rows))
    macs = columns.table.text(mac)
    first_seen: dict[str | int, int] = {}
    keys = (_mac_key(macs[row]) or row for row in rows.tolist())
    owner = np.array([first_seen.setdefault(key, len(first_seen)) for key in keys], dtype=np.intp)
    if len(first_seen) == len(rows):
        return rows, owner
    signal = _signal_dbm(columns)[rows]
    strongest = np.full(len(first_seen), -np.inf)
    np.maximum.at(strongest, owner, signal)
    at_peak = signal == strongest[owner]
    best = np.full(len(first_seen), len(macs))
    np.minimum.at(best, owner[at_peak], rows[at_peak])
    return best, owner


def _mac_key(cell: str) -> str | None:
    # Only real addresses merge rows: two that say "unknown" are two devices.
    key = cell.lower().replace(":", "").replace("-", "").replace(".", "").replace(" ", "")
    if key in _PLACEHOLDERS or not _HEX.fullmatch(key):
        return None
    if len(key) >= 12:
        return key
    # Some apps leave out leading zeros, so 1:11:… and 11:1:… must stay apart.
    return "".join(part.zfill(2) for part in cell.lower().split(":")) if ":" in cell else None


def _signal_dbm(columns: Columns) -> Floats:
    cells = columns.text("signal")
    level = {cell: parse_number(cell.lower().removesuffix("dbm")) for cell in set(cells)}
    signal = np.array([level[cell] for cell in cells], dtype=np.float64)
    # Loggers write 0 or -1 for "not measured", which would beat every real reading.
    return np.where(np.isnan(signal) | (signal == 0) | (signal == -1), -np.inf, signal)


# Rows that sum up or average others, and whose numbers may pass for a position.

_WORD_TOTAL = re.compile(r"\b(?:sub)?totals?\b", re.IGNORECASE)
_ROUNDING_DEG = 0.006


def total_rows(table: Table, mac: int | None, lat: Floats, lon: Floats) -> list[int]:
    """Return the rows of totals, given the position that was read from each row.

    A site may be named Total, as filling stations are. So a label counts only where the row's
    position is a sum, a mean, missing or far from the rest, or where the label stands in place of
    an id or opens the first or last row.
    """
    labels = _labels(table, mac)
    found = []
    ordinary = np.isfinite(lat)
    ordinary[list(labels)] = False
    far = np.zeros(len(table), dtype=bool)
    if labels and ordinary.any():
        far = outliers(lat, lon, among=ordinary)
    positions = np.stack([lat, lon, np.ones(len(lat))], axis=1)
    sums_before = np.cumsum(np.vstack([[0, 0, 0], np.where(ordinary[:, None], positions, 0)]), 0)

    def sums_up(row: int, start: int, end: int, *, or_mean: bool) -> bool:
        """Tell whether a row's position is the sum, or the mean, of those from `start` to `end`."""
        *total, count = sums_before[end] - sums_before[start]
        if count < 2:
            return False
        is_sum = (np.abs(wrap_longitude(positions[row, :2] - total)) < _ROUNDING_DEG).all()
        is_mean = (np.abs(positions[row, :2] - np.divide(total, count)) < 1e-6).all()
        return bool(is_sum or (or_mean and is_mean))

    first, last = np.flatnonzero(ordinary)[[0, -1]] if ordinary.any() else (0, len(table))
    group_start = 0
    for row, (column, is_exact, opens_row) in sorted(labels.items()):
        is_name = not set(words(table.header[column])).isdisjoint(NAME_NAMES)
        by_label = opens_row and not (is_name and first <= row <= last)
        by_position = np.isnan(lat[row]) or far[row]
        if (is_exact and (by_label or by_position)) or any(
            sums_up(row, start, end, or_mean=is_exact)
            for start, end in ((group_start, row), (0, len(table)))
        ):
            found.append(row)
            group_start = row + 1
    end = len(table) - 1
    # pandas and spreadsheets also add a total with no label.
    if ordinary[end] and sums_up(end, 0, end, or_mean=False) and not table.text(0)[end]:
        found.append(end)
    return found


def _labels(table: Table, mac: int | None) -> dict[int, tuple[int, bool, bool]]:
    """Return, by row, a label's column, whether it is the whole cell, and if it opens the row."""
    labels: dict[int, tuple[int, bool, bool]] = {}
    for column in range(len(table.header)) if mac is None else sorted({0, mac}):
        if any(map(may_hold_total_label, table.blocks[column])):
            for row, cell in enumerate(table.text(column)):
                if (is_exact := is_total_label(cell)) or _WORD_TOTAL.search(cell):
                    labels.setdefault(row, (column, is_exact, True))
    for column in range(max((column for column, _, _ in labels.values()), default=0)):
        cells = table.text(column)
        for row, (own, is_exact, _) in labels.items():
            if column < own and cells[row]:
                labels[row] = (own, is_exact, False)
    if labels and mac is not None:
        macs = table.text(mac)
        return {row: label for row, label in labels.items() if not is_mac(macs[row])}
    return labels
