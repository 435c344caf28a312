"""Arrivals read from a table of site, arrival and departure."""

from pathlib import Path

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from geodata.sites import Sites
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.tables.read import Table, read_table
from testbed.demand.arrivals import Arrivals
from testbed.errors import InputError, warn
from testbed.timetable import Timetable

_SITE = ("site", "site_id", "id", "ap", "bssid", "mac")
_ARRIVAL = ("arrival_h", "arrival", "arrival_hours", "arrives", "start_h", "start")
_DEPARTURE = ("departure_h", "departure", "departure_hours", "departs", "end_h", "end")


def read_trace(path: Path, sites: Sites, timetable: Timetable) -> Arrivals:
    """Read the users who arrive by the last auction. Those of one instant keep the file's order."""
    table = read_table(path, header_hints=[*_SITE, *_ARRIVAL, *_DEPARTURE])
    site = _site_rows(table, sites)
    arrival_h = _hours(table, table.require(*_ARRIVAL))
    departure_h = _hours(table, table.require(*_DEPARTURE), empty=np.inf)
    if table.skipped:
        raise InputError(f"{path}, line {table.skipped[0].line}: {table.skipped[0].reason}.")
    arrival_h, departure_h = timetable.snap(arrival_h), timetable.snap(departure_h)
    _refuse(table, departure_h <= arrival_h, "the departure is not after the arrival.")

    order = np.argsort(arrival_h, kind="stable")
    order = order[arrival_h[order] <= timetable.last_auction_h]
    if late := len(table) - len(order):
        warn(
            f"{path.name}: {late:,} of {len(table):,} users arrive after the last auction, at "
            f"{timetable.last_auction_h:g} h, and are left out. Raise auction.periods."
        )
    return Arrivals(
        arrival_h=arrival_h[order],
        departure_h=departure_h[order],
        site=site[order].astype(np.int32),
        fallback=np.empty(0),
    )


def _site_rows(table: Table, sites: Sites) -> Ints:
    names, lookup = table.text(table.require(*_SITE)), SiteLookup(sites.ids)
    rows = np.array([lookup.index(name) for name in names], np.int64)
    if (unknown := rows == NO_SITE).any():
        name = names[int(np.argmax(unknown))]
        _refuse(table, unknown, f"the run has no site {name!r}. `aegis sites` lists a file's ids.")
    return rows


def _hours(table: Table, column: int, *, empty: float = np.nan) -> Floats:
    hours, text = table.numbers(column), table.text(column)
    hours = np.where([cell == "" for cell in text], empty, hours)
    wrong = ~(hours >= 0)
    if wrong.any():
        _refuse(
            table,
            wrong,
            f"{table.header[column]} is {text[int(np.argmax(wrong))]!r}. "
            "Give hours from the start of the run, such as 8.5.",
        )
    return hours


def _refuse(table: Table, rows: Flags, cause: str) -> None:
    if rows.any():
        raise InputError(f"{table.source}, line {table.lines[np.argmax(rows)]}: {cause}")
