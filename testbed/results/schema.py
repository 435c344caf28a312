"""The tables of a run, and the type of each column. docs/run-folder.md says what they mean."""

from collections.abc import Sequence
from typing import Protocol

import pandas as pd

FORMAT = "aegis-run/1"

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
    ),
    "skipped": _columns(input=TEXT, line=WHOLE, reason=TEXT),
}


def power_column(channel: int) -> str:
    """Return the column of the site table that holds a channel's permissible power."""
    return f"max_eirp_dbm_{channel}"


def column_types(table: str, channels: Sequence[int]) -> dict[str, str]:
    """Return a table's columns, in order, for a run on `channels`."""
    per_channel = channels if table == "sites" else ()
    return TABLES[table] | {power_column(channel): REAL for channel in per_channel}


def conform(frame: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """Give a table its public types: a compact one holds text as categories, and narrow numbers."""
    typed = frame.astype(types)
    return typed.fillna({name: "" for name, kind in types.items() if kind == TEXT})
