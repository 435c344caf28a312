"""Reads a run folder, and refuses one that has lost something."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, StrictInt, ValidationError

from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.schema import FORMAT, SECTOR_COLUMNS, TABLES, Tables, column_types, power_column
from testbed.storage import contents, resaved
from testbed.storage.contents import damaged, last_line
from testbed.storage.geometry import Geometry, read_geometry
from testbed.storage.large_tables import StoredTables, TableOnDisk

# `aegis-run/1`, which does not record what its files hold.
#
# Its summary counts the rows of some tables, and the others are checked against those.

FORMAT_1 = "aegis-run/1"
ROW_COUNTS = {"sites": "sites", "periods": "periods", "leases": "leases", "users": "users_arrived"}

# Of the tables that can be large, the columns that `check_tables` looks at.
CHECKED_COLUMNS = {
    "leases": ["lease", "period", "user", "end_h", "value", "ended_by"],
    "users": ["user", "site", "fate", "auctions", "leases"],
    "bundles": ["user", "value"],
    "events": ["event"],
    "interference": ["lease", "interference_dbm", "threshold_dbm"],
}

_LATER_TABLES = {"service", "clients", "tv_interference"}
_LATER_COLUMNS = {
    "welfare_per_hour",
    "revenue_per_hour",
    "throughput_mbps",
    "shape",
    *SECTOR_COLUMNS,
}
_LEASE_ENDS = {"expiry", "departure", "incumbent", "horizon"}


def columns_of(table: str, channels: Sequence[int]) -> list[str]:
    """Return the columns that the format gives a table; none if it lacks the table."""
    if table in _LATER_TABLES:
        return []
    return [name for name in column_types(table, channels) if name not in _LATER_COLUMNS]


def check_last_row(path: Path, columns: Sequence[str]) -> None:
    """Refuse a table that stops before its last row's last cell."""
    line = last_line(path)
    separators = max(line.count(mark) for mark in ",;\t|")
    if not line.endswith(("\n", "\r", "\0")) and '"' not in line and separators < len(columns) - 1:
        raise damaged(path, "is cut short")


def check_tables(
    folder: Path, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], scenario: Scenario
) -> None:
    """Refuse the first table that lacks something which the other tables call for."""
    for name, fault in _faults(tables, summary["channels"], scenario):
        raise damaged(folder / f"{name}.csv", fault)


def _faults(
    tables: Mapping[str, pd.DataFrame], channels: Sequence[int], scenario: Scenario
) -> Iterator[tuple[str, str]]:
    leases, users, periods = tables["leases"], tables["users"], tables["periods"]
    if not leases.ended_by.isin(_LEASE_ENDS).all():
        yield "leases", "does not say how each lease ended"
    if len(tables["channels"]) != len(channels):
        yield "channels", f"has {len(tables['channels'])} rows, and the run wrote {len(channels)}"
    if users.leases.sum() != len(leases) or users.auctions.sum() != periods.buyers.sum():
        yield "users", "does not count all the run's bids and leases"

    logged = tables["events"].event.value_counts()
    ended, fates = leases.ended_by.value_counts(), users.fate.value_counts()
    incumbents = tables["incumbents"]
    horizon_h = periods.time_h.iloc[0] * (len(periods) + 1)
    expected = {
        "arrival": len(users) - fates.get("turned_away", 0),
        "turned_away": fates.get("turned_away", 0),
        "win": len(leases),
        "loss": periods.buyers.sum() - len(leases),
        "give_up": fates.get("gave_up", 0),
        "departure": fates.get("departed", 0),
        "expiry": ended.get("expiry", 0),
        "revocation": ended.get("incumbent", 0),
        "horizon": ended.get("horizon", 0),
        "incumbent_start": len(incumbents),
        "incumbent_end": (incumbents.end_h < horizon_h * (1 - 1e-6)).sum(),
    }
    for event, count in expected.items():
        if (found := logged.get(event, 0)) < count:
            yield "events", f"has {found:,} events of the kind {event}, and the run had {count:,}"
    if len(incumbents) < (count := logged.get("incumbent_start", 0)):
        yield "incumbents", f"has {len(incumbents):,} rows, and the run wrote {count:,}"

    if (user := _user_without_bundles(tables, channels, scenario)) is not None:
        yield "bundles", f"lacks bundles of user {user}"
    if period := _period_short_of_interference(tables):
        yield "interference", f"lacks leases of period {period}"


def _user_without_bundles(
    tables: Mapping[str, pd.DataFrame], channels: Sequence[int], scenario: Scenario
) -> int | None:
    leases, users, sites, bundles = (tables[n] for n in ("leases", "users", "sites", "bundles"))
    wanting = users.leases > 0
    if scenario.demand.model == "uniform":  # it gives bundles to all who have an open channel
        is_open = sites[list(map(power_column, channels))].notna().any(axis="columns")
        wanting = (users.fate != "turned_away") & users.site.isin(sites.id[is_open].tolist())
    wanted_by = users.user[wanting].to_numpy()
    lacking = wanted_by[~np.isin(wanted_by, bundles.user.to_numpy()[bundles.value.notna()])]
    if len(lacking):
        return int(lacking[0])
    if len(bundles):  # a cut may have left the last user some of hers, but not those that she won
        last = bundles.user.iloc[-1]
        own = bundles.value[bundles.user == last].to_numpy()
        won = leases.value[leases.user == last].to_numpy()
        if not np.isclose(won[:, None], own, rtol=1e-4, atol=1e-5).any(axis=1).all():
            return int(last)
    return None


def _period_short_of_interference(tables: Mapping[str, pd.DataFrame]) -> int | None:
    """Return a period that counts more leases above the threshold than the table can explain."""
    periods, received = tables["periods"], tables["interference"]
    above = received.lease[~(received.interference_dbm < received.threshold_dbm - 0.01)]
    leases = tables["leases"][tables["leases"].lease.isin(above)]
    time_h = periods.time_h.to_numpy()
    begun = np.sort(leases.period).searchsorted(periods.period, "right")
    ended = np.sort(leases.end_h).searchsorted(time_h * (1 - 1e-5), "left")
    exceeded = (periods.interference_exceeded * periods.leases_active).round()
    short = periods.period[exceeded > begun - ended]
    return int(short.iloc[0]) if len(short) else None


LARGEST_TABLE_IN_MEMORY = 2**22  # bytes
SPREADSHEET_ROWS = 2**20


class _Summary(BaseModel):
    """The part of a summary that reading depends on."""

    channels: list[StrictInt]
    bbox: tuple[float, float, float, float] | None
    sites: StrictInt
    periods: Annotated[StrictInt, Field(ge=1)]
    leases: StrictInt
    users_arrived: StrictInt
    conflicts: StrictInt
    seed: StrictInt
    mechanism: str


def is_run(path: Path) -> bool:
    """Return whether `path` is a run folder, of any format version."""
    try:
        _read_summary(path)
    except InputError:
        return False
    return True


def read_run(path: Path) -> tuple[Scenario, dict[str, Any], Tables, Geometry]:
    """Check every file, and return what a `Run` is made of. Large tables are left on disk."""
    summary = _read_summary(path)
    if summary["format"] not in (FORMAT, FORMAT_1):
        raise InputError(
            f"{path} is in the format {summary['format']}, and this release reads up to {FORMAT}. "
            "Upgrade aegis-testbed to open it."
        )
    try:
        _Summary.model_validate(summary)
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise damaged(path / "summary.json", f"is not as the run wrote it: see {key}") from None

    if summary["format"] == FORMAT:
        tables = _read_tables(path, summary)
        scenario = Scenario.load(path / "scenario.toml")
    else:
        scenario = Scenario.load(path / "scenario.toml")
        tables = _read_tables_of_format_1(path, summary, scenario)
    channels = summary["channels"]
    geometry = read_geometry(path / "geometry.npz", sites=summary["sites"], channels=len(channels))
    return scenario, summary, tables, geometry


def _read_tables(folder: Path, summary: dict[str, Any]) -> StoredTables:
    entries = contents.read_contents(folder)
    tables = StoredTables({}, summary["channels"])
    changed = {}
    for name in TABLES:
        path = folder / f"{name}.csv"
        if (entry := entries.get(path.name)) is None:
            raise damaged(folder / contents.CONTENTS, f"does not list {path.name}")
        if name in ROW_COUNTS and entry.rows != summary[ROW_COUNTS[name]]:
            raise damaged(folder / "summary.json", f"counts other {name} than {contents.CONTENTS}")
        types = _types(name, tables, entry.columns)
        if not contents.is_as_written(path, entry):
            contents.check_not_cut(path, entry)
            changed[name] = _read_table(path, types, entry.rows)
            if name == "contours":
                resaved.check_contour_order(path, changed[name], entry)
        elif entry.bytes > LARGEST_TABLE_IN_MEMORY:
            tables.by_name[name] = TableOnDisk(path, types, entry.rows)
        else:
            tables.by_name[name] = _read_table(path, types, entry.rows)
    _add_changed(folder, tables, changed)
    return tables


def _read_tables_of_format_1(
    folder: Path, summary: dict[str, Any], scenario: Scenario
) -> StoredTables:
    tables = StoredTables({name: pd.DataFrame() for name in TABLES}, summary["channels"])
    found, checked = {}, {}
    for name in TABLES:
        if not (columns := columns_of(name, tables.channels)):
            continue
        path, types = folder / f"{name}.csv", _types(name, tables, columns)
        rows = summary.get(ROW_COUNTS.get(name, ""))
        if name in CHECKED_COLUMNS and contents.line_count(path) > SPREADSHEET_ROWS:
            # No spreadsheet can have saved it, so it has nothing to undo and can stay on disk.
            needed = {column: types[column] for column in CHECKED_COLUMNS[name]}
            checked[name] = _read_table(path, needed, rows)
            tables.by_name[name] = TableOnDisk(path, types, len(checked[name]))
        else:
            found[name] = _read_table(path, types, rows)
        check_last_row(path, columns)
    _add_changed(folder, tables, found)
    check_tables(folder, found | checked, summary, scenario)
    return tables


def _types(name: str, tables: StoredTables, columns: list[str]) -> dict[str, str]:
    return {n: kind for n, kind in column_types(name, tables.channels).items() if n in columns}


def _read_table(path: Path, types: dict[str, str], rows: int | None) -> pd.DataFrame:
    frame = resaved.read_table(path, types)
    if rows is not None and len(frame) != rows:
        raise damaged(path, f"has {len(frame):,} rows, and the run wrote {rows:,}")
    return frame


def _add_changed(folder: Path, tables: StoredTables, changed: dict[str, pd.DataFrame]) -> None:
    """Add tables that a spreadsheet may have saved, with the sites' ids as they were."""
    if "sites" in changed:
        changed["sites"] = resaved.restore_sites(folder, changed["sites"])
    tables.by_name.update(changed)
    if changed:
        resaved.restore_site_ids(folder, changed, tables["sites"]["id"].tolist())


def _read_summary(path: Path) -> dict[str, Any]:
    file = path / "summary.json"
    try:
        summary = json.loads(file.read_bytes())
    except OSError as error:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a folder from `aegis run`.") from None
        raise InputError(f"{path} is not a run folder: summary.json: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(summary, dict) or not str(summary.get("format")).startswith("aegis-run/"):
        raise InputError(f"{path} is not a run folder: its summary.json names no run format.")
    return summary
