"""The tables of a run: the name, type and meaning of every column.

A new column is one entry here, and its computation in `results/tables.py`. It is then saved, read
and documented, and is empty in runs that were stored without it.
"""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import pandas as pd

FORMAT = "aegis-run/3"

TEXT, WHOLE, REAL = "str", "int64", "float64"
WHOLE_OR_EMPTY = "Int64"


class Tables(Protocol):
    """Gives each table of a run by name."""

    def __getitem__(self, name: str, /) -> pd.DataFrame: ...


class Column(NamedTuple):
    """A column of a table.

    Attributes:
        type: Its pandas type.
        meaning: What it holds, and in which unit.
        optional: Whether a run has it only if its input did.
        lacking: The text of every row in a run that was stored without this column.
    """

    type: str
    meaning: str
    optional: bool = False
    lacking: str = ""


class TableSpec:
    """A table of a run: what a row stands for, and the columns in order."""

    def __init__(self, row: str, /, **columns: Column) -> None:
        self.row, self.columns = row, columns


_SITE = Column(TEXT, "The site's id.")
_USER = Column(WHOLE, "The user's number, from 1.")
_LEASE = Column(WHOLE, "The lease's number, from 1.")
_PERIOD = Column(WHOLE, "The period's number, from 1.")
_CHANNEL = Column(WHOLE, "The TV channel's number.")
_LAT = Column(REAL, "Latitude, in degrees (WGS 84).")
_LON = Column(REAL, "Longitude, in degrees (WGS 84).")
_HEIGHT = Column(REAL, "Antenna height above ground, in m.")

TABLES = {
    "sites": TableSpec(
        "A row per site. A column `max_eirp_dbm_<channel>` for each channel gives the permissible "
        "power in dBm, and is empty where the channel is closed. On a measured graph whose power "
        "is unknown, 0 marks an open channel.",
        id=_SITE,
        name=Column(TEXT, "Its name."),
        lat=_LAT,
        lon=_LON,
        height_m=_HEIGHT,
        operator=Column(TEXT, "Who owns it.", optional=True),
        azimuth_deg=Column(REAL, "Where its antenna points, in degrees from north.", optional=True),
        beamwidth_deg=Column(REAL, "Its antenna's 3 dB beamwidth, in degrees.", optional=True),
        antenna=Column(TEXT, "The name of its antenna pattern.", optional=True),
    ),
    "periods": TableSpec(
        "A row per auction, and the period that follows it.",
        period=_PERIOD,
        time_h=Column(REAL, "When the auction is held, in hours from the start."),
        users_present=Column(WHOLE, "Users at a site then."),
        buyers=Column(WHOLE, "Users who bid."),
        winners=Column(WHOLE, "Buyers who won a lease."),
        satisfaction=Column(REAL, "Winners over buyers, from 0 to 1."),
        welfare=Column(REAL, "The winners' values together, in value units/h."),
        revenue=Column(REAL, "The winners' payments less later refunds, in value units/h."),
        leases_active=Column(WHOLE, "Leases that run just after the auction."),
        channels_allocated=Column(WHOLE, "Channels allocated to those leases, summed."),
        channels_used=Column(WHOLE, "Channels that those leases transmit on, summed."),
        eccentricity=Column(REAL, "The winners' mean of allocated over used channels."),
        price_per_channel=Column(REAL, "The winners' mean payment per channel, in value units/h."),
        interference_exceeded=Column(
            REAL, "Share of the active leases whose summed interference is over the threshold."
        ),
        welfare_per_hour=Column(REAL, "Value to all holders over the period, in value units/h."),
        revenue_per_hour=Column(REAL, "Paid by all holders over the period, in value units/h."),
        throughput_mbps=Column(REAL, "The active leases' throughput together, in Mbit/s."),
        delivered_per_hour=Column(
            REAL, "As `welfare_per_hour`, but by what each lease carries, in value units/h."
        ),
    ),
    "leases": TableSpec(
        "A row per lease. A renewal is a new lease.",
        lease=_LEASE,
        period=Column(WHOLE, "The period in whose auction it was won."),
        user=_USER,
        site=_SITE,
        start_h=Column(REAL, "When it began, in hours from the start."),
        end_h=Column(REAL, "When it ended, in hours from the start."),
        allocated=Column(TEXT, "The channels that it keeps from its neighbours, between spaces."),
        used=Column(TEXT, "Those of them that it transmits on."),
        value=Column(REAL, "What it is worth to its holder, in value units/h."),
        payment=Column(REAL, "What she pays, in value units/h."),
        refund=Column(REAL, "The payment times the share of the term that an incumbent took away."),
        ended_by=Column(TEXT, "`expiry`, `departure`, `incumbent` or `horizon`."),
    ),
    "interference": TableSpec(
        "A row per lease that receives any interference.",
        lease=_LEASE,
        interference_dbm=Column(
            REAL, "The highest sum at its site, over its periods and used channels, in dBm."
        ),
        threshold_dbm=Column(REAL, "The scenario's threshold, in dBm."),
    ),
    "users": TableSpec(
        "A row per user who arrived.",
        user=_USER,
        site=_SITE,
        arrival_h=Column(REAL, "When she came, in hours from the start."),
        left_h=Column(REAL, "When she left, in hours from the start."),
        fate=Column(TEXT, "`departed`, `gave_up`, `turned_away` or `present`."),
        auctions=Column(WHOLE, "How many auctions she bid in."),
        leases=Column(WHOLE, "How many she won."),
    ),
    "bundles": TableSpec(
        "A row per bundle of channels that a user wants.",
        user=_USER,
        channels=Column(TEXT, "Its channels, between spaces."),
        value=Column(REAL, "What it is worth to her, in value units/h."),
    ),
    "events": TableSpec(
        "A row per event, in the order in which they happened.",
        time_h=Column(REAL, "Hours from the start."),
        event=Column(
            TEXT,
            "Within an instant, in this order: `expiry`, `departure`, `incumbent_end`, "
            "`incumbent_start`, `revocation`, `arrival` or `turned_away`, `win`, `loss`, "
            "`give_up`, `horizon`.",
        ),
        user=_USER._replace(type=WHOLE_OR_EMPTY),
        site=_SITE,
        period=_PERIOD._replace(type=WHOLE_OR_EMPTY),
        lease=_LEASE._replace(type=WHOLE_OR_EMPTY),
        incumbent=Column(WHOLE_OR_EMPTY, "The incumbent's number, from 1."),
    ),
    "channels": TableSpec(
        "A row per channel, over the periods after the warm-up.",
        channel=_CHANNEL,
        sites_open=Column(WHOLE, "Sites at which the rules leave it open."),
        allocated=Column(REAL, "Leases that it is allocated to, as a mean over periods."),
        used=Column(REAL, "Leases that transmit on it, as a mean over periods."),
        price_per_channel=Column(REAL, "Its leases' mean payment per channel, in value units/h."),
        jain_index=Column(REAL, "Jain's index of those prices: 1 if all are equal."),
    ),
    "operators": TableSpec(
        "A row per operator, over the hours after the warm-up. A site that has none is its own "
        "operator, under its id.",
        operator=Column(TEXT, "Her name."),
        sites=Column(WHOLE, "How many sites she owns."),
        channel_hours=Column(REAL, "Her leases' allocated channels times the hours held."),
        value=Column(REAL, "Her leases' values times the hours held, in value units."),
        payments=Column(REAL, "Her leases' payments times the hours held, in value units."),
        throughput_mbps=Column(REAL, "Of all her sites, as a mean over periods, in Mbit/s."),
    ),
    "incumbents": TableSpec(
        "A row per incumbent that appeared during the run.",
        incumbent=Column(WHOLE, "Its number, from 1."),
        lat=_LAT,
        lon=_LON,
        radius_m=Column(REAL, "It closes its channels within this distance, in m."),
        channels=Column(TEXT, "Those channels, between spaces."),
        start_h=Column(REAL, "When it began, in hours from the start."),
        end_h=Column(REAL, "When it ended, or else the horizon, in hours from the start."),
    ),
    "contours": TableSpec(
        "A row per protected area that bears on the sites.",
        name=Column(TEXT, "The station's call sign, or the area's name."),
        kind=Column(TEXT, "What is protected there."),
        channel=_CHANNEL,
        lat=_LAT,
        lon=_LON,
        radius_km=Column(REAL, "The contour's radius, in km."),
        closed_within_km=Column(REAL, "Its own channel is closed within this distance, in km."),
        shape=Column(TEXT, "`published`, `computed` or `circle`.", lacking="circle"),
    ),
    "skipped": TableSpec(
        "A row per row of an input file that was left out.",
        input=Column(TEXT, "The scenario key that names the file."),
        line=Column(WHOLE, "The row's line in the file."),
        reason=Column(TEXT, "Why it was left out."),
    ),
    "service": TableSpec(
        "A row per lease and period: what its clients get just after the auction.",
        lease=_LEASE,
        period=_PERIOD,
        site=_SITE,
        sinr_db=Column(REAL, "Its clients' signal over interference and noise, in dB."),
        airtime=Column(REAL, "Time that it carries data, over a lone radio's; 1 if exclusive."),
        throughput_mbps=Column(REAL, "Of all its channels together, in Mbit/s."),
        worst_client_mbps=Column(REAL, "What its slowest client would get alone, in Mbit/s."),
        clients=Column(WHOLE, "How many clients its site has."),
        clients_linked=Column(WHOLE, "How many of them get any data."),
        interferer=Column(TEXT, "The id of the site that interferes most."),
    ),
    "clients": TableSpec(
        "A row per client in `service.clients_file`, or of a site with an antenna file.",
        site=_SITE,
        lat=_LAT,
        lon=_LON,
        height_m=_HEIGHT,
    ),
    "tv_interference": TableSpec(
        "A row per TV contour and period, at the contour's worst point.",
        contour=Column(
            WHOLE_OR_EMPTY, "Its row in `contours`, from 1; empty if it limits no site."
        ),
        name=Column(TEXT, "The station's call sign."),
        channel=_CHANNEL,
        period=_PERIOD,
        interference_db=Column(
            REAL, "Summed interference, in dB over that of one device at the rules' limit."
        ),
        lat=_LAT,
        lon=_LON,
    ),
}


def describe_table(name: str) -> str:
    """Return the docstring of a table: what a row is, and each column with its unit."""
    table = TABLES[name]
    columns = [
        f"{name}: {column.meaning}" + (" Only if the sites have it." if column.optional else "")
        for name, column in table.columns.items()
    ]
    lines = (
        textwrap.fill(c, 90, initial_indent="    ", subsequent_indent=" " * 8) for c in columns
    )
    return "\n".join([textwrap.fill(table.row, 90), "", "Columns:", *lines])


def power_column(channel: int) -> str:
    """Return the column of the site table that holds a channel's permissible power."""
    return f"max_eirp_dbm_{channel}"


def column_types(table: str, channels: Sequence[int] = ()) -> dict[str, str]:
    """Return the type of each column that a table can have, in order, for a run on `channels`."""
    types = {name: column.type for name, column in TABLES[table].columns.items()}
    return types | dict.fromkeys(map(power_column, channels), REAL) if table == "sites" else types


def completed(frame: pd.DataFrame, table: str, types: dict[str, str]) -> pd.DataFrame:
    """Return the columns in `types`, in order and uncopied. One that the frame lacks is empty."""
    columns = {}
    for name, kind in types.items():
        column = TABLES[table].columns.get(name) or Column(kind, "")
        if name in frame:
            columns[name] = frame[name]
        elif not column.optional:
            empty = column.lacking if kind == TEXT else None
            kind = WHOLE_OR_EMPTY if kind == WHOLE and len(frame) else kind
            columns[name] = pd.Series([empty] * len(frame), index=frame.index, dtype=kind)
    return pd.DataFrame(columns, copy=False)


def conform(frame: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """Give a table its public columns and types, in a frame that shares no memory with `frame`.

    A run keeps its tables compact, with text as categories and narrow numbers.
    """
    return pd.DataFrame({n: _typed(frame[n], kind) for n, kind in types.items() if n in frame})


def _typed(column: "pd.Series[Any]", kind: Any) -> "pd.Series[Any]":
    if kind != TEXT:
        kind = WHOLE_OR_EMPTY if kind == WHOLE and column.hasnans else kind
        return column.astype(kind)
    # pandas 2 spells a missing value "nan" when it converts to text.
    return column.astype(kind).mask(column.isna(), "") if column.hasnans else column.astype(kind)
