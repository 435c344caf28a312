"""The pipe-delimited text of the FCC's TV Query, which has no header."""

import math
import re
from collections.abc import Mapping
from pathlib import PurePath
from string import ascii_letters

import numpy as np

from geodata.readings import ColumnUse, Reading, record
from geodata.stations.model import Licence, StationRows, licence
from geodata.tables.cells import Skipped, check_size
from geodata.tables.numerals import parse_number
from geodata.tables.read import split_rows
from geodata.towns import whereabouts

# Counted from the call sign. A record may end after its position.
_NAME, _TYPE, _CHANNEL, _STATUS, _ERP, _HAAT, _LAT, _LON, _END = 0, 2, 3, 8, 13, 15, 18, 22, 26
_ANTENNA, _FILE, _ABOVE_SEA, _MAST, _LMS_ID, _ALL = 4, 12, 30, 35, 38, 39
# Once a spreadsheet has saved the text, something other than bars divides it.
_POSITION = re.compile(
    r"""([|,;\t])[ "]*[NS][ "]*(?:\1[\d., "]{1,20}){3}\1[ "]*[EW][ "]*(?:\1[\d., "]{1,20}){3}""",
    re.IGNORECASE,
)
_ERP_WITH_UNIT = re.compile(r"\d\.? *kW", re.IGNORECASE)
_HEAD_CHARACTERS = 100_000
_KW, _METRES = {"kw": 1.0, "w": 1e-3}, {"m": 1.0, "ft": 0.3048}
_FIELDS_READ = tuple(
    ColumnUse(meaning, f"TV Query field {field + 1}", unit)
    for meaning, field, unit in (
        ("name", _NAME, ""),
        ("type", _TYPE, ""),
        ("channel", _CHANNEL, ""),
        ("status", _STATUS, ""),
        ("erp", _ERP, "kW"),
        ("haat", _HAAT, "m"),
        ("lat", _LAT, "dms"),
        ("lon", _LON, "dms"),
        ("rcamsl", _ABOVE_SEA, "m"),
        ("height", _MAST, "m"),
    )
)


def recognises(text: str) -> bool:
    """Return whether a position and a power in this format's style stand near the top."""
    found = _POSITION.search(text, 0, _HEAD_CHARACTERS)
    return bool(found and (found[1] == "|" or _ERP_WITH_UNIT.search(text, 0, _HEAD_CHARACTERS)))


def read(text: str, *, source: str) -> StationRows:
    """Read every record. Applications are left out, as they have never been on the air."""
    check_size(source, rows=text.count("\n"), columns=_END)
    found = _POSITION.search(text)
    lines, records, skipped = [], [], []
    for line, row in split_rows(text.split("\n"), found[1] if found else "|"):
        # A record starts with a bar, and so with an empty cell, unless somebody removed it.
        start = 0 if row[0].strip() else 1
        fields = [cell.strip(" \t\xa0\0") for cell in row[start : start + _ALL]]
        if len(fields) >= _END:
            lines.append(line)
            # Without its unit in this place, an unquoted delimiter has shifted the last fields.
            if not "".join(fields[_ABOVE_SEA : _ABOVE_SEA + 1]).lower().endswith("m"):
                del fields[_END:]
            records.append(fields + [""] * (_ALL - len(fields)))
        else:
            skipped.append(Skipped(line, "too few fields for a TV Query record"))
    is_application = np.array([cells[_STATUS].upper() == "APP" for cells in records], bool)
    rows = StationRows(
        source=source,
        lines=np.array(lines, np.int64),
        name=[cells[_NAME] for cells in records],
        type=[cells[_TYPE] for cells in records],
        status=[cells[_STATUS] for cells in records],
        channel=np.array([parse_number(cells[_CHANNEL]) for cells in records]),
        lat=np.array([_degrees(cells[_LAT:_LON], "N", "S") for cells in records]),
        lon=np.array([_degrees(cells[_LON:_END], "E", "W") for cells in records]),
        erp_kw=np.array([_number(cells[_ERP], _KW) for cells in records]),
        haat_m=np.array([_number(cells[_HAAT], _METRES) for cells in records]),
        licences=list(map(_licence, records)),
        faults={"an application that is not granted": is_application},
        skipped=tuple(skipped),
        us_channels=True,
    )
    name = PurePath(source).name
    record(Reading(name, "stations", _FIELDS_READ, (), *whereabouts(rows.lat, rows.lon)))
    return rows


def _number(cell: str, units: Mapping[str, float]) -> float:
    """Read a number that may be followed by its unit, such as `15. kW`. NaN for another unit."""
    digits = cell.rstrip(ascii_letters)
    unit = cell[len(digits) :].lower()
    return parse_number(digits) * (units.get(unit, math.nan) if unit else 1)


def _licence(cells: list[str]) -> Licence:
    heights_m = (_number(cells[field], _METRES) for field in (_HAAT, _ABOVE_SEA, _MAST))
    return licence(cells[_TYPE], (cells[_LMS_ID], cells[_FILE]), cells[_ANTENNA], *heights_m)


def _degrees(fields: list[str], positive: str, negative: str) -> float:
    sign = {positive: 1, negative: -1}.get(fields[0].upper(), math.nan)
    degrees, minutes, seconds = map(parse_number, fields[1:])
    if not (degrees >= 0 and 0 <= minutes <= 60 and 0 <= seconds <= 60):
        return math.nan
    return sign * (degrees + minutes / 60 + seconds / 3600)
