"""A table that anyone can type: name, channel, lat, lon, erp_kw, haat_m, type."""

import contextlib
import math
from collections.abc import Mapping
from string import ascii_letters

import numpy as np

from _aegis.arrays import Floats
from geodata.errors import InputError
from geodata.positions.coordinates import POSITION_HINTS, positions
from geodata.stations.formats.rows import Rows, is_permit, licence
from geodata.tables.numerals import parse_number
from geodata.tables.read import Table

# Numbers that carry their unit, such as `15. kW` or `820 ft`.

KW_PER = {"kw": 1.0, "w": 1e-3, "watts": 1e-3}
M_PER = {"m": 1.0, "meters": 1.0, "metres": 1.0, "ft": 0.3048, "feet": 0.3048}


def with_unit(cell: str, factors: Mapping[str, float], *, bare: float = math.nan) -> float:
    """Convert by the unit in the cell, or by `bare` if it has none. NaN if that cannot be done."""
    digits = cell.rstrip(ascii_letters)
    unit = cell[len(digits) :].lower()
    return parse_number(digits) * (factors.get(unit, math.nan) if unit else bare)


NAME = ("name", "call_sign", "call", "station", "uid", "id")
CHANNEL = ("rf_channel", "channel", "ch", "chan", "canal", "kanal", "canale")
TYPE = ("type", "tx_type", "service")
# Each name with the factor that gives kW, or m.
ERP_COLUMNS = {"erp_kw": 1.0, "power_kw": 1.0, "erp_watts": 1e-3, "erp_w": 1e-3, "power_w": 1e-3}
HAAT_COLUMNS = {
    "haat_m": 1.0,
    "haat_meters": 1.0,
    "haat_metres": 1.0,
    "haat": 1.0,
    "haat_ft": 0.3048,
}
FILE_NUMBER = ("file_number", "file_no", "file")
LMS_ID = ("lms_application_id", "lms_id")
_IN_METRES = {"_m": 1.0, "_meters": 1.0, "_metres": 1.0, "": 1.0, "_ft": 0.3048}
ABOVE_SEA_COLUMNS = {f"rcamsl{unit}": factor for unit, factor in _IN_METRES.items()}
MAST_COLUMNS = {
    name + unit: factor
    for name in ("rcagl", "mast", "mast_height", "height")
    for unit, factor in _IN_METRES.items()
    if unit or name == "rcagl"
}
HEADER_HINTS = (*CHANNEL, *ERP_COLUMNS, *HAAT_COLUMNS, "erp", *POSITION_HINTS)

_BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


def read(table: Table) -> Rows:
    """Read a table whose columns are named as above, or with one of their other names."""
    if table.find(*CHANNEL) is None or table.find(*ERP_COLUMNS) is None:
        raise InputError(f"{table.source}: {_what_is_missing(table)}")
    lat, lon = positions(table)
    return rows_at(table, lat, lon, erp_kw=_converted(table, ERP_COLUMNS, KW_PER))


def rows_at(
    table: Table, lat: Floats, lon: Floats, *, erp_kw: Floats, service: list[str] | None = None
) -> Rows:
    """Add the columns that all tables of stations have in common."""
    haat_m = _converted(table, HAAT_COLUMNS, M_PER)
    written = [text.lower() not in _BLANKS for text in texts(table, *HAAT_COLUMNS)]
    service = service or texts(table, *TYPE)
    numbers = zip(
        _optional_texts(table, *LMS_ID), _optional_texts(table, *FILE_NUMBER), strict=True
    )
    cells = zip(service, numbers, _optional_texts(table, "da"), strict=True)
    heights = [optional_numbers(table, columns) for columns in (ABOVE_SEA_COLUMNS, MAST_COLUMNS)]
    licences = [
        licence(*text, above_sea_m=above_sea_m, mast_m=mast_m, haat_m=stated_m)
        for text, above_sea_m, mast_m, stated_m in zip(cells, *heights, haat_m, strict=True)
    ]
    return Rows(
        source=table.source,
        lines=table.lines,
        name=texts(table, *NAME),
        type=service,
        channel=table.numbers(table.require(*CHANNEL)),
        lat=lat,
        lon=lon,
        erp_kw=erp_kw,
        haat_m=haat_m,
        licences=licences,
        faults={"a HAAT that is not a number": np.array(written, bool) & np.isnan(haat_m)},
        skipped=tuple(table.skipped),
        permit=np.array(list(map(is_permit, _optional_texts(table, "status"))), bool),
    )


def texts(table: Table, *names: str) -> list[str]:
    """Return the cells of the first of these columns that exists, or else empty ones."""
    column = table.find(*names)
    return [""] * len(table) if column is None else [text.strip() for text in table.text(column)]


def optional_numbers(table: Table, by_name: Mapping[str, float]) -> Floats:
    """Return a column that a station can do without, or NaN if it is absent or ambiguous."""
    with contextlib.suppress(InputError):
        return _converted(table, by_name, M_PER)
    return np.full(len(table), np.nan)


def _optional_texts(table: Table, *names: str) -> list[str]:
    with contextlib.suppress(InputError):
        return texts(table, *names)
    return [""] * len(table)


def _converted(table: Table, by_name: Mapping[str, float], by_unit: Mapping[str, float]) -> Floats:
    """Convert a column by the unit in its name, and a cell that has a unit of its own by that."""
    for name, factor in by_name.items():
        if (column := table.find(name)) is not None:
            values, cells = table.numbers(column) * factor, table.text(column)
            for row in np.flatnonzero(np.isnan(values)):
                # In `1,500 W` the comma could mean either thing.
                values[row] = np.nan if "," in cells[row] else with_unit(cells[row], by_unit)
            return values
    return np.full(len(table), np.nan)


def _what_is_missing(table: Table) -> str:
    if table.find(*CHANNEL) is not None and table.find("erp", "power") is not None:
        return "the power column does not give its unit. Name it erp_kw or erp_watts."
    missing = "channel" if table.find(*CHANNEL) is None else "erp_kw"
    return (
        f"no column is named {missing}, so this is no list of TV stations. Give a table with "
        "the columns name, channel, lat, lon, erp_kw, haat_m and type, the FCC's TV Query text, "
        "repack list or TVStudy parameters, a Google Spectrum Database list, or polygons."
    )
