"""The run format `aegis-run/1`: its columns, and how damage to it is noticed.

It has no `contents.json`. Its summary counts the rows of some tables, and the others are checked
against those.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from testbed.scenario import Scenario
from testbed.schema import power_column
from testbed.storage.contents import damaged, last_line

FORMAT = "aegis-run/1"

_COLUMNS = {
    "sites": "id name lat lon height_m",
    "periods": "period time_h users_present buyers winners satisfaction welfare revenue "
    "leases_active channels_allocated channels_used eccentricity price_per_channel "
    "interference_exceeded",
    "leases": "lease period user site start_h end_h allocated used value payment refund ended_by",
    "interference": "lease interference_dbm threshold_dbm",
    "users": "user site arrival_h left_h fate auctions leases",
    "bundles": "user channels value",
    "events": "time_h event user site period lease incumbent",
    "channels": "channel sites_open allocated used price_per_channel jain_index",
    "incumbents": "incumbent lat lon radius_m channels start_h end_h",
    "contours": "name kind channel lat lon radius_km closed_within_km",
    "skipped": "input line reason",
}

# Of the tables that can be large, the columns that `check_tables` looks at.
CHECKED_COLUMNS = {
    "leases": ["lease", "period", "user", "end_h", "value", "ended_by"],
    "users": ["user", "site", "fate", "auctions", "leases"],
    "bundles": ["user", "value"],
    "events": ["event"],
    "interference": ["lease", "interference_dbm", "threshold_dbm"],
}

_LEASE_ENDS = {"expiry", "departure", "incumbent", "horizon"}


def columns_of(table: str, channels: Sequence[int]) -> list[str]:
    """Return the columns that the format gives a table; none if it lacks the table."""
    power = map(power_column, channels) if table == "sites" else ()
    return [*_COLUMNS.get(table, "").split(), *power]


def check_last_row(path: Path, columns: Sequence[str]) -> None:
    """Refuse a table that stops before its last row's last cell."""
    line = last_line(path)
    separators = max(line.count(mark) for mark in ",;\t|")
    if not line.endswith(("\n", "\r", "\0")) and '"' not in line and separators < len(columns) - 1:
        raise damaged(path, "is cut short")


def check_tables(
    folder: Path, tables: Mapping[str, pd.DataFrame], channels: Sequence[int], scenario: Scenario
) -> None:
    """Refuse the first table that lacks something which the other tables call for."""
    for name, fault in _faults(tables, channels, scenario):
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
