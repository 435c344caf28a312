"""Arrivals read from a table of site, arrival and departure."""

import contextlib
import itertools
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from _aegis.arrays import Floats, Ints
from geodata.sites import Sites
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.read import read_table
from testbed.demand.arrivals import Arrivals
from testbed.errors import InputError, warn
from testbed.timetable import Timetable

_TIMES = ("arrival", "departure")
_DATE_ORDERS = ("dmy", "mdy")
_NOTATIONS = ("iso", *_DATE_ORDERS, "unix", "spreadsheet")


def _time_meaning(name: str, *others: str) -> Meaning:
    kinds = ("", "time", "at", "timestamp", "ts", "datetime")
    scales = ("", "utc", "local", "unix", "epoch")
    names = ["_".join(parts) for parts in itertools.product((name, *others), kinds, scales)]
    like = "|".join(rf"\w*{word}\w*" for word in (name, *others))
    return Meaning(name, names, like=like, unit="h", assumed="h", notations=_NOTATIONS)


_MEANINGS = (
    # Ids are checked against the sites, so a wrong choice among these cannot pass unnoticed.
    Meaning("site", ("site", "site_id", "id", "ap", "bssid", "mac"), like="site|ap", rivals=False),
    _time_meaning("arrival", "arrives", "start", "begin", "login"),
    _time_meaning("departure", "departs", "end", "stop", "logout"),
    Meaning("date", ("arrival_date", "start_date", "date"), like="date|day"),
    Meaning("departure_date", ("departure_date", "end_date")),
)


def read_trace(
    path: Path, sites: Sites, timetable: Timetable, columns: Mapping[str, str] | None = None
) -> Arrivals:
    """Read the users who arrive by the last auction. Those of one instant keep the file's order.

    Times are hours from the start of the run. Dates with times, Unix times and spreadsheet dates
    count from the midnight before the first arrival. `columns` is the scenario's `columns.trace`.
    """
    table = read_table(path, header_hints=header_hints(_MEANINGS, columns))
    found = Columns(table, "trace", _MEANINGS, columns)
    site = _site_rows(found, sites)
    arrival_h, departure_h = map(timetable.snap, _hours(found, timetable))
    if table.skipped:
        raise InputError(f"{path}, line {table.skipped[0].line}: {table.skipped[0].reason}.")
    table.refuse(departure_h <= arrival_h, "the departure is not after the arrival.")
    reading = found.finish()

    order = np.argsort(arrival_h, kind="stable")
    order = order[arrival_h[order] <= timetable.last_auction_h]
    if late := len(table) - len(order):
        use = next(use for use in reading.columns if use.meaning == "arrival")
        doubt = ""
        if not use.stated and use.unit in ("h", "spreadsheet"):
            doubt = f" The times were read as {use.unit!r}. For seconds use {_advice(found, 's')}"
        warn(
            f"{path.name}: {late:,} of {len(table):,} users arrive after the last auction, at "
            f"{timetable.last_auction_h:g} h, and are left out. Raise auction.periods.{doubt}"
        )
    return Arrivals(
        arrival_h=arrival_h[order],
        departure_h=departure_h[order],
        site=site[order].astype(np.int32),
        fallback=np.empty(0),
    )


def _site_rows(columns: Columns, sites: Sites) -> Ints:
    columns.require("site")
    names, lookup = columns.text("site"), SiteLookup(sites.ids)
    rows = np.array([lookup.index(name) for name in names], np.int64)
    if (unknown := rows == NO_SITE).any():
        cause = f"the run has no site {names[int(np.argmax(unknown))]!r}."
        columns.table.refuse(unknown, f"{cause} `aegis sites` lists a file's ids.")
    return rows


def _hours(columns: Columns, timetable: Timetable) -> tuple[Floats, Floats]:
    """Return arrivals and departures in hours from the start. An empty departure is never."""
    table, (arrival, departure) = columns.table, map(columns.require, _TIMES)
    notation = next((c.unit for c in (arrival, departure) if c.unit in _NOTATIONS), "")
    first = next(iter(table.sample(arrival.index, 1)), "")
    # Eight digits could be a compact date, but are a number if their unit is stated.
    is_date = _DATE.match(first if arrival.stated and len(first) == 8 else _with_dashes(first))
    if notation in ("iso", *_DATE_ORDERS) or is_date or _CLOCK.fullmatch(first):
        example = f"Write every time like the first, {first!r}, with a date that exists."
        times = _calendar_hours(columns, notation)
    else:
        example = "Give hours from the start of the run, such as 8.5, or dates in every row."
        times = _numeric_hours(columns, notation, timetable)
    times[1][np.array([not cell for cell in columns.text("departure")], bool)] = np.inf
    for column, hours in zip((arrival, departure), times, strict=True):
        if (wrong := np.isnan(hours) | ((hours < 0) & (column is arrival))).any():
            cell = table.text(column.index)[int(np.argmax(wrong))]
            table.refuse(wrong, f"{table.header[column.index]} is {cell!r}. {example}")
    return times[0], times[1]


_FIRST_UNIX_S = 1e8  # in 1973; as hours or seconds from the start, it is longer than any run
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100
_DAY_S = 86_400


def _numeric_hours(columns: Columns, notation: str, timetable: Timetable) -> list[Floats]:
    """Read durations in any unit of time, Unix times, or a spreadsheet's count of days."""
    arrival, departure = map(columns.require, _TIMES)
    written = [columns.table.numbers(column.index) for column in (arrival, departure)]
    earliest = np.nanmin(written[0], initial=np.inf)
    stated = bool(notation)
    if not notation and timetable.last_auction_h < earliest < np.inf:
        if earliest >= _FIRST_UNIX_S and (arrival.unit != "ms" or earliest >= 1000 * _FIRST_UNIX_S):
            notation = "unix"
        elif arrival.unit in ("h", "d") and _SPREADSHEET_DAYS[0] <= earliest < _SPREADSHEET_DAYS[1]:
            notation = "spreadsheet"
            if not (np.nan_to_num(written) % 1).any():
                raise InputError(
                    f"{columns.table.source}: times such as {earliest:.0f} could be seconds, or a "
                    f"spreadsheet's dates. For dates use {_advice(columns, notation)} and for "
                    f"seconds {_advice(columns, 's')}"
                )
    if not notation:
        if arrival.stated != departure.stated:  # one heading's unit goes for both columns
            for name in _TIMES:
                columns.assume(name, arrival.unit if arrival.stated else departure.unit)
        return [columns.numbers(name) for name in _TIMES]

    _record(columns, notation, stated=stated)
    with np.errstate(all="ignore"):
        if notation == "spreadsheet":
            seconds = np.round(np.array(written) * _DAY_S)
        else:  # seconds, milliseconds or a finer step: whichever gives a year from 1973 to 5138
            steps = np.floor(np.log10(max(earliest, _FIRST_UNIX_S) / _FIRST_UNIX_S) / 3)
            seconds = np.array(written) / 1000**steps
        midnight = np.nanmin(seconds[0], initial=np.inf) // _DAY_S * _DAY_S
        return list((seconds - midnight) / 3600)


_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[T\s,]+|$)")
_CLOCK = re.compile(
    r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?))?")


def _with_dashes(cell: str) -> str:
    """Expand ISO's compact form, such as 202603020030, which could pass for a Unix time."""
    if not (found := _COMPACT.fullmatch(cell)):
        return cell
    year, month, day, hour, minute, second, zone = found.groups("")
    return f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{zone}"


def _calendar_hours(columns: Columns, notation: str) -> list[Floats]:
    """Read dates with times, or times of day with their date in another column or with none."""
    cells = [[_with_dashes(cell) for cell in columns.text(name)] for name in _TIMES]
    stated = bool(notation)
    if not any(map(_DATE.match, cells[0])):
        dates, dated = columns.text("date"), columns.find("date")
        ends = columns.text("departure_date") if columns.find("departure_date") else dates
        # A spreadsheet's dates come with a time of 00:00.
        for times, days in zip(cells, (dates, ends), strict=True):
            bare = [re.split(r"[T ]", day)[0] if dated else "2000-01-01" for day in days]
            times[:] = [time and f"{day} {time}" for day, time in zip(bare, times, strict=True)]

    written = [date for column in cells for cell in column if (date := _DATE.match(cell))]
    year_last = [date for date in written if len(date[1]) <= 2]
    if notation in _DATE_ORDERS or not year_last:
        orders = [notation or "iso"]
    else:  # with dots the day comes first everywhere
        orders = ["dmy"] if year_last[0][2] == "." else list(_DATE_ORDERS)
    readings = {order: _hours_from_midnight(columns.table, cells, order) for order in orders}
    unread = {order: int(np.isnan(hours).sum()) for order, hours in readings.items()}
    best, *others = [order for order in orders if unread[order] == min(unread.values())]
    if others and not np.array_equal(readings[best], readings[others[0]], equal_nan=True):
        raise InputError(
            f"{columns.table.source}: in dates such as {year_last[0][0].strip()!r} the day or the "
            f"month could come first. For the day use {_advice(columns, 'dmy')} and for the month "
            f"{_advice(columns, 'mdy')}"
        )
    _record(columns, best, stated=stated or not year_last)
    return list(readings[best])


def _hours_from_midnight(table: Table, cells: list[list[str]], order: str) -> Floats:
    """Return [arrival or departure, row], from midnight in the first arrival's own time zone."""
    parsed = {cell: _parse_time(cell, order) for cell in {*cells[0], *cells[1]}}
    known = {cell: time for cell, time in parsed.items() if time}
    if len({time.tzinfo is None for time in known.values()}) > 1:
        raise InputError(f"{table.source}: only some times have a time zone. Add it to the rest.")
    arrivals = [known[cell] for cell in cells[0] if cell in known]
    if not arrivals:
        return np.full((2, len(table)), np.nan)
    midnight = min(arrivals).replace(hour=0, minute=0, second=0, microsecond=0)
    hours = {cell: (time - midnight).total_seconds() / 3600 for cell, time in known.items()}
    return np.array([[hours.get(cell, np.nan) for cell in column] for column in cells])


def _parse_time(cell: str, order: str) -> datetime | None:
    """Return a date with an optional time of day, or None if the cell is not one."""
    date = _DATE.match(cell)
    clock = date and _CLOCK.fullmatch(cell[date.end() :] or "0:00")
    if not date or not clock:
        return None
    first, month, last = int(date[1]), int(date[3]), int(date[4])
    year, day = (first, last) if len(date[1]) > 2 else (last + 2000 * (last < 100), first)
    if order == "mdy" and len(date[1]) <= 2:
        day, month = month, day
    hour, zone = int(clock[1]), clock[5] or ""
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].upper() == "PM")
    seconds = float((clock[3] or "0").replace(",", "."))
    with contextlib.suppress(ValueError, OverflowError):
        offset = "Z" if zone.isalpha() else zone
        tzinfo = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
        since_midnight = timedelta(hours=hour, minutes=int(clock[2]), seconds=seconds)
        return datetime(year, month, day, tzinfo=tzinfo) + since_midnight
    return None


def _record(columns: Columns, notation: str, *, stated: bool) -> None:
    for name in _TIMES:
        columns.use(name, columns.require(name).index, unit=notation, stated=stated)


def _advice(columns: Columns, unit: str) -> str:
    return " ".join(columns.setting(name, columns.require(name).index, unit) for name in _TIMES)
