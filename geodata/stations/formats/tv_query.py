"""The pipe-delimited text of the FCC's TV Query, which has no header."""

import math
import re

import numpy as np

from geodata.stations.formats.plain import KW_PER, M_PER, with_unit
from geodata.stations.formats.rows import Rows, is_permit, licence
from geodata.stations.model import Licence
from geodata.tables.cells import check_size
from geodata.tables.delimited import split_rows
from geodata.tables.numerals import parse_number
from geodata.tables.read import Skipped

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


def recognises(text: str) -> bool:
    """Return whether a position and a power in this format's style stand near the top."""
    found = _POSITION.search(text, 0, _HEAD_CHARACTERS)
    return bool(found and (found[1] == "|" or _ERP_WITH_UNIT.search(text, 0, _HEAD_CHARACTERS)))


def read(text: str, *, source: str) -> Rows:
    """Read every record. Applications are left out, as they have never been on the air."""
    check_size(source, rows=text.count("\n"), columns=_END)
    found = _POSITION.search(text)
    lines, records, skipped = [], [], []
    for line, cells in split_rows(text.split("\n"), found[1] if found else "|"):
        # A record starts with a bar, and so with an empty cell, unless somebody removed it.
        start = 0 if cells[0].strip() else 1
        fields = [cell.strip(" \t\xa0\0") for cell in cells[start : start + _ALL]]
        if len(fields) >= _END:
            lines.append(line)
            # Without its unit in this place, an unquoted delimiter has shifted the last fields.
            if not "".join(fields[_ABOVE_SEA : _ABOVE_SEA + 1]).lower().endswith("m"):
                del fields[_END:]
            records.append(fields + [""] * (_ALL - len(fields)))
        else:
            skipped.append(Skipped(line, "too few fields for a TV Query record"))
    return Rows(
        source=source,
        lines=np.array(lines, np.int64),
        name=[record[_NAME] for record in records],
        type=[record[_TYPE] for record in records],
        channel=np.array([parse_number(record[_CHANNEL]) for record in records]),
        lat=np.array([_degrees(record[_LAT:_LON], "N", "S") for record in records]),
        lon=np.array([_degrees(record[_LON:_END], "E", "W") for record in records]),
        erp_kw=np.array([with_unit(record[_ERP], KW_PER, bare=1) for record in records]),
        haat_m=np.array([with_unit(record[_HAAT], M_PER, bare=1) for record in records]),
        licences=list(map(_licence, records)),
        faults={
            "an application that is not granted": np.array(
                [record[_STATUS].upper() == "APP" for record in records], bool
            )
        },
        skipped=tuple(skipped),
        permit=np.array([is_permit(record[_STATUS]) for record in records], bool),
        us_channels=True,
    )


def _licence(record: list[str]) -> Licence:
    above_sea_m, mast_m, haat_m = (
        with_unit(record[field], M_PER, bare=1) for field in (_ABOVE_SEA, _MAST, _HAAT)
    )
    cells = record[_TYPE], (record[_LMS_ID], record[_FILE]), record[_ANTENNA]
    return licence(*cells, above_sea_m=above_sea_m, mast_m=mast_m, haat_m=haat_m)


def _degrees(fields: list[str], positive: str, negative: str) -> float:
    sign = {positive: 1, negative: -1}.get(fields[0].upper(), math.nan)
    degrees, minutes, seconds = map(parse_number, fields[1:])
    if not (degrees >= 0 and 0 <= minutes <= 60 and 0 <= seconds <= 60):
        return math.nan
    return sign * (degrees + minutes / 60 + seconds / 3600)
