"""The tables of a run, and the type of each column. docs/run-folder.md says what they mean."""

from collections.abc import Sequence
from typing import Any, Protocol

import pandas as pd

FORMAT = "aegis-run/2"

TEXT, WHOLE, REAL = "str", "int64", "float64"
WHOLE_OR_EMPTY = "Int64"


class Tables(Protocol):
    """Gives each table of a run by name."""

    def __getitem__(self, name: str, /) -> pd.DataFrame: ...


def _columns(**kinds: str) -> dict[str, str]:
    return kinds


TABLES: dict[str, dict[str, str]] = {
    "sites": _columns(id=TEXT, name=TEXT, lat=REAL, lon=REAL, height_m=REAL),
    "periods": _columns(
        period=WHOLE,
        time_h=REAL,
        users_present=WHOLE,
        buyers=WHOLE,
        winners=WHOLE,
        satisfaction=REAL,
        welfare=REAL,
        revenue=REAL,
        leases_active=WHOLE,
        channels_allocated=WHOLE,
        channels_used=WHOLE,
        eccentricity=REAL,
        price_per_channel=REAL,
        interference_exceeded=REAL,
        welfare_per_hour=REAL,
        revenue_per_hour=REAL,
        throughput_mbps=REAL,
    ),
    "leases": _columns(
        lease=WHOLE,
        period=WHOLE,
        user=WHOLE,
        site=TEXT,
        start_h=REAL,
        end_h=REAL,
        allocated=TEXT,
        used=TEXT,
        value=REAL,
        payment=REAL,
        refund=REAL,
        ended_by=TEXT,
    ),
    "interference": _columns(lease=WHOLE, interference_dbm=REAL, threshold_dbm=REAL),
    "users": _columns(
        user=WHOLE, site=TEXT, arrival_h=REAL, left_h=REAL, fate=TEXT, auctions=WHOLE, leases=WHOLE
    ),
    "bundles": _columns(user=WHOLE, channels=TEXT, value=REAL),
    "events": _columns(
        time_h=REAL,
        event=TEXT,
        user=WHOLE_OR_EMPTY,
        site=TEXT,
        period=WHOLE_OR_EMPTY,
        lease=WHOLE_OR_EMPTY,
        incumbent=WHOLE_OR_EMPTY,
    ),
    "channels": _columns(
        channel=WHOLE,
        sites_open=WHOLE,
        allocated=REAL,
        used=REAL,
        price_per_channel=REAL,
        jain_index=REAL,
    ),
    "incumbents": _columns(
        incumbent=WHOLE, lat=REAL, lon=REAL, radius_m=REAL, channels=TEXT, start_h=REAL, end_h=REAL
    ),
    "contours": _columns(
        name=TEXT,
        kind=TEXT,
        channel=WHOLE,
        lat=REAL,
        lon=REAL,
        radius_km=REAL,
        closed_within_km=REAL,
        shape=TEXT,
    ),
    "skipped": _columns(input=TEXT, line=WHOLE, reason=TEXT),
    "service": _columns(
        lease=WHOLE,
        period=WHOLE,
        site=TEXT,
        sinr_db=REAL,
        airtime=REAL,
        throughput_mbps=REAL,
        clients=WHOLE,
        clients_linked=WHOLE,
        interferer=TEXT,
    ),
    "clients": _columns(site=TEXT, lat=REAL, lon=REAL, height_m=REAL),
    "tv_interference": _columns(
        contour=WHOLE_OR_EMPTY,
        name=TEXT,
        channel=WHOLE,
        period=WHOLE,
        interference_db=REAL,
        lat=REAL,
        lon=REAL,
    ),
}

# The site table has each of these only if the sites were given with it.
SECTOR_COLUMNS = _columns(azimuth_deg=REAL, beamwidth_deg=REAL, antenna=TEXT)
# A column that a run lacks is empty, but for these.
_WHERE_LACKING = {"shape": "circle"}


def power_column(channel: int) -> str:
    """Return the column of the site table that holds a channel's permissible power."""
    return f"max_eirp_dbm_{channel}"


def column_types(table: str, channels: Sequence[int]) -> dict[str, str]:
    """Return all the columns that a table can have, in order, for a run on `channels`."""
    if table == "sites":
        return TABLES[table] | SECTOR_COLUMNS | dict.fromkeys(map(power_column, channels), REAL)
    return TABLES[table]


def completed(frame: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """Return the columns in `types`, in order and uncopied. One that the frame lacks is empty."""
    columns = {}
    for name, kind in types.items():
        if name in frame:
            columns[name] = frame[name]
        elif name not in SECTOR_COLUMNS:
            empty = _WHERE_LACKING.get(name, "") if kind == TEXT else None
            columns[name] = pd.Series([empty] * len(frame), index=frame.index, dtype=kind)
    return pd.DataFrame(columns, copy=False)


def conform(frame: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """Give a table its public columns and types, in a frame that shares no memory with `frame`.

    A run keeps its tables compact, with text as categories and narrow numbers.
    """
    frame = completed(frame, types)
    return pd.DataFrame({name: _typed(frame[name], types[name]) for name in frame.columns})


def _typed(column: "pd.Series[Any]", kind: Any) -> "pd.Series[Any]":
    if kind != TEXT:
        return column.astype(kind)
    # pandas 2 spells a missing value "nan" when it converts to text.
    return column.astype(kind).mask(column.isna(), "") if column.hasnans else column.astype(kind)
