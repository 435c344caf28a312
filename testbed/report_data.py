"""Hands a run to the `reports` package, which knows nothing of the testbed."""

from typing import Any

import pandas as pd

from geodata.earth.bbox import widen
from geodata.earth.towns import towns_in
from reports.data import RunData
from testbed.results.schema import column_types, conform
from testbed.scenario.model import Scenario, as_plain
from testbed.storage.geometry import Geometry

_TOWN_MARGIN_KM = 60


def report_data(
    name: str,
    scenario: Scenario,
    summary: dict[str, Any],
    tables: Any,
    geometry: Geometry,
) -> RunData:
    """Return what a report titled `name` is drawn from."""

    def typed(table: str) -> pd.DataFrame:
        found = tables(table) if callable(tables) else tables[table]
        return conform(found, column_types(table, summary["channels"]))

    events = typed("events")
    bids = events.loc[events.event.isin(["win", "loss"]), ["period", "user", "site", "event"]]
    bids = bids.assign(won=bids.pop("event") == "win").astype({"period": int, "user": int})
    received = typed("interference").drop(columns="threshold_dbm")
    bbox = summary["bbox"] and tuple(summary["bbox"])
    return RunData(
        name=name,
        summary=summary,
        scenario=as_plain(scenario),
        channels=tuple(summary["channels"]),
        bbox=bbox,
        sites=typed("sites"),
        periods=typed("periods"),
        leases=typed("leases").merge(received, on="lease", how="left"),
        users=typed("users"),
        bundles=typed("bundles"),
        bids=bids.sort_values(["period", "user"], ignore_index=True),
        channel_totals=typed("channels"),
        incumbents=typed("incumbents"),
        contours=typed("contours"),
        towns=_towns(bbox),
        radius_m=geometry.radius_m,
        conflict_start=geometry.conflict_start,
        conflict_neighbours=geometry.conflict_neighbours,
        conflict_masks=geometry.conflict_masks,
    )


def _towns(bbox: tuple[float, float, float, float] | None) -> pd.DataFrame:

    columns = ("name", "lat", "lon", "population")
    towns = towns_in(widen(bbox, _TOWN_MARGIN_KM)) if bbox else None
    return pd.DataFrame({name: getattr(towns, name, []) for name in columns})
