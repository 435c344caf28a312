"""A table that anyone can type: name, channel, lat, lon, erp_kw, haat_m, type."""

from collections.abc import Mapping

import numpy as np

from geodata.errors import InputError
from geodata.positions.coordinates import POSITION_HINTS, positions
from geodata.stations.formats.rows import Floats, Rows
from geodata.stations.formats.units import KW_PER, M_PER, with_unit
from geodata.tables.read import Table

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
HEADER_HINTS = (*CHANNEL, *ERP_COLUMNS, *HAAT_COLUMNS, "erp", *POSITION_HINTS)

_BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


def read(table: Table) -> Rows:
    """Read a table whose columns are named as above, or with one of their other names."""
    if table.find(*CHANNEL) is None or table.find(*ERP_COLUMNS) is None:
        raise InputError(f"{table.source}: {_what_is_missing(table)}")
    lat, lon = positions(table)
    return rows_at(table, lat, lon, erp_kw=_converted(table, ERP_COLUMNS, KW_PER))


def rows_at(table: Table, lat: Floats, lon: Floats, *, erp_kw: Floats) -> Rows:
    """Add the columns that all tables of stations have in common."""
    haat_m = _converted(table, HAAT_COLUMNS, M_PER)
    written = [text.lower() not in _BLANKS for text in texts(table, *HAAT_COLUMNS)]
    return Rows(
        source=table.source,
        lines=table.lines,
        name=texts(table, *NAME),
        type=texts(table, *TYPE),
        channel=table.numbers(table.require(*CHANNEL)),
        lat=lat,
        lon=lon,
        erp_kw=erp_kw,
        haat_m=haat_m,
        faults={"a HAAT that is not a number": np.array(written, bool) & np.isnan(haat_m)},
        skipped=tuple(table.skipped),
    )


def texts(table: Table, *names: str) -> list[str]:
    """Return the cells of the first of these columns that exists, or else empty ones."""
    column = table.find(*names)
    return [""] * len(table) if column is None else [text.strip() for text in table.text(column)]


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
        "the columns name, channel, lat, lon, erp_kw, haat_m and type, the FCC's TV Query text "
        "or repack list, or a Google Spectrum Database list."
    )
