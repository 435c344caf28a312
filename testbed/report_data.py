"""Converts a run to the plain data that the `reports` package draws from."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from _aegis.arrays import Indices
from geodata.coasts import backdrop
from geodata.earth import BBox, widen
from geodata.service.clients import client_positions
from geodata.towns import UNDER_THE_FCC, built_up_radius_km, town_near, towns_in
from mechanisms.descriptions import describe, joint_lie_warning
from reports.data import Basemap, Coasts, MechanismTraits, MetricValue, RunData
from testbed.metrics import figures
from testbed.reasons import run_reasons
from testbed.scenario.model import Scenario, as_plain
from testbed.schema import Tables, column_types, conform
from testbed.storage.geometry import Geometry, contour_outlines
from testbed.storage.large_tables import chunks

_TOWN_MARGIN_KM = 60
_UNLICENSED = MechanismTraits(
    how="which holds no auction: nobody pays, nobody is refused, and users who conflict "
    "contend for the air",
    why_lost="She asked for no bundle that she could use.",
    reuse=True,
    exclusive=False,
    auction=False,
    joint_lies=None,
)


def report_data(
    name: str, scenario: Scenario, summary: dict[str, Any], tables: Tables, geometry: Geometry
) -> RunData:
    """Return what a report titled `name` is drawn from. The long tables stay where they are."""

    def whole(table: str) -> pd.DataFrame:
        return conform(tables[table], column_types(table, summary["channels"]))

    def power_limits(rows: Indices) -> pd.DataFrame | None:
        if summary["power"] == "unknown":
            return None
        return run_reasons(scenario, geometry, sites.iloc[rows], contours)

    sites, contours = whole("sites"), whole("contours")
    has_operators = "operator" in sites and sites["operator"].fillna("").ne("").any()
    bbox = summary["bbox"] and tuple(summary["bbox"])
    range_m = summary.get("service", {}).get("range_m")
    return RunData(
        name=name,
        summary=summary,
        scenario=as_plain(scenario),
        mechanism=mechanism_traits(summary["mechanism"]),
        planned_periods=scenario.auction.periods,
        lease_periods=scenario.auction.lease_periods,
        patience=scenario.demand.patience,
        metrics=tuple(map(_metric, figures(summary, tables, scenario.auction.period_hours))),
        channels=tuple(summary["channels"]),
        bbox=bbox,
        is_outside_the_us=_is_outside_the_us(sites),
        sites=sites,
        periods=whole("periods"),
        channel_totals=whole("channels"),
        operators=whole("operators") if has_operators else pd.DataFrame(),
        incumbents=whole("incumbents"),
        contours=contours.assign(outline=contour_outlines(geometry, contours)),
        tv_interference=whole("tv_interference"),
        basemap=basemap(bbox),
        radius_m=geometry.radius_m,
        conflict_start=geometry.conflict_start,
        conflict_neighbours=geometry.conflict_neighbours,
        conflict_masks=geometry.conflict_masks,
        chunks=partial(chunks, tables),
        power_limits=power_limits,
        clients=partial(_clients, sites, whole("clients"), scenario.service.clients, range_m),
    )


def mechanism_traits(name: str) -> MechanismTraits:
    """Return a mechanism's description, or the traits of unlicensed sharing."""
    if name == "unlicensed":
        return _UNLICENSED
    traits: dict[str, Any] = asdict(describe(name)) | {"joint_lies": joint_lie_warning(name)}
    return MechanismTraits(**traits)


def basemap(bbox: BBox | None) -> Basemap:
    """Return the towns and coasts for a map of (west, south, east, north)."""
    return Basemap(towns=_towns(bbox), coasts=_coasts)


def _metric(figure: dict[str, Any]) -> MetricValue:
    if figure["value"] is None:
        figure["value"] = math.nan
    return MetricValue(**figure)


def _clients(
    sites: pd.DataFrame, listed: pd.DataFrame, count: int, range_m: float | None, rows: Indices
) -> pd.DataFrame:
    """Return the clients that the run lists for some sites, and the generated ones of the rest."""
    chosen = sites.iloc[rows]
    owner = pd.Index(chosen["id"]).get_indexer(pd.Index(listed["site"]))
    own: pd.DataFrame = listed[["lat", "lon"]][owner >= 0].assign(site=rows[owner[owner >= 0]])
    rest = chosen[~chosen["id"].isin(listed["site"])]
    if not (count and range_m and len(rest)):
        return own
    lat, lon = client_positions(
        rest["lat"],
        rest["lon"],
        count=count,
        range_m=range_m,
        azimuth_deg=rest.get("azimuth_deg"),
        beamwidth_deg=rest.get("beamwidth_deg"),
    )
    site = np.repeat(rest.index.to_numpy(), count)
    return pd.concat([own, pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel(), "site": site})])


def _coasts(bbox: BBox) -> Coasts:
    found = backdrop(bbox)
    return Coasts(
        land=found.land,
        lakes=found.lakes,
        borders=shapely.MultiLineString([*found.borders.geoms, *found.state_borders.geoms]),
        accuracy_m=found.accuracy_m,
        credit="Coasts: GSHHG, LGPL",
    )


def _towns(bbox: BBox | None) -> pd.DataFrame:
    columns = ("name", "lat", "lon", "population")
    towns = towns_in(widen(bbox, _TOWN_MARGIN_KM)) if bbox else None
    table = pd.DataFrame({name: getattr(towns, name, []) for name in columns})
    return table.assign(radius_km=built_up_radius_km(table["population"].to_numpy(float)))


def _is_outside_the_us(sites: pd.DataFrame) -> bool:
    """Judge by the town nearest to the site of middle latitude."""
    placed = sites[["lat", "lon"]].dropna().to_numpy()
    if not len(placed):
        return False
    town, _ = town_near(*placed[np.argsort(placed[:, 0])[len(placed) // 2]])
    return town.country not in UNDER_THE_FCC
