"""Turns the history of a finished market into tables, a summary and a `Run`."""

import hashlib
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from geodata.files import read_text
from geodata.readings import Reading
from geodata.rules.rule_file import rule_text
from testbed import plugins
from testbed.demand.arrivals import arrival_rate
from testbed.geometry.area import Area, cutoff_db
from testbed.geometry.sites import site_defaults, study_area
from testbed.leasing.incumbents import default_radius_m
from testbed.metrics import MetricInputs, measure
from testbed.progress import Progress
from testbed.results.history import RunHistory
from testbed.results.interference import measure_interference
from testbed.results.service import ServicePlan, measure_service
from testbed.results.tables import HistoryTables
from testbed.results.tv_interference import measure_tv_interference
from testbed.run import Run
from testbed.scenario import Scenario
from testbed.scenario.model import input_files, without_preset
from testbed.schema import FORMAT
from testbed.storage.geometry import geometry_of
from testbed.versions import versions


def tabulate(
    scenario: Scenario, history: RunHistory, plan: ServicePlan, progress: Progress
) -> HistoryTables:
    """Compute the leases' interference, throughput and summed interference to TV."""
    warm_up, threshold_dbm = scenario.auction.warm_up_periods, scenario.propagation.threshold_dbm
    return HistoryTables(
        history=history,
        warm_up=warm_up if warm_up < history.timetable.periods else 0,  # Ctrl-C came within it
        summed=measure_interference(history, plan.actual, threshold_dbm, progress),
        links=measure_service(plan, history, progress),
        at_tv=measure_tv_interference(history, progress),
    )


def metric_inputs(tables: HistoryTables, area: Area) -> MetricInputs:
    """Return what a fresh run's metrics are computed from."""
    return MetricInputs(
        tables=tables,
        period_hours=tables.history.timetable.period_hours,
        sites=len(area.band.sites),
        conflicts=int(area.conflicts.edge_count),
        warm_up=tables.warm_up,
    )


def assemble_run(
    scenario: Scenario,
    area: Area,
    options: Mapping[str, Any],
    tables: HistoryTables,
    readings: Iterable[Reading],
) -> Run:
    """Return the run, given the mechanism's first `options` and how its files were understood."""
    preset = scenario.preset
    scenario = _with_defaults(scenario, area, options, tables.links.range_m)
    record, band = metric_inputs(tables, area), area.band
    periods, bbox = record.warm_up + len(record.periods), study_area(scenario.sites, band.sites)
    measured = scenario.propagation.measured is not None
    summary = {
        "format": FORMAT,
        "version": version("aegis-testbed"),
        "versions": versions(),
        "seed": scenario.seed,
        "partial": periods < scenario.auction.periods,
        "periods": periods,
        "warm_up_periods": record.warm_up,
        "sites": len(band.sites),
        "channels": list(band.channels),
        "conflicts": int(area.conflicts.edge_count),
        "bbox": bbox and [float(degrees) for degrees in bbox],
        "mechanism": plugins.name_of(scenario.auction.mechanism),
        "propagation": "measured" if measured else plugins.name_of(scenario.propagation.model),
        "power": band.power,
        "synthetic_sites": scenario.sites.file is None and not measured,
        "synthetic_stations": band.power == "rules" and scenario.spectrum.stations == "synthetic",
        "anonymized": scenario.sites.anonymize,
        "inputs": _fingerprints(scenario),
        "service": {"range_m": tables.links.range_m, "why_not": tables.links.why_not},
        **measure(record),
        "preset": preset,
        "readings": [each.to_dict() for each in readings],
    }
    return Run(scenario, summary, tables, geometry_of(area))


def _with_defaults(
    scenario: Scenario, area: Area, options: Mapping[str, Any], range_m: float | None
) -> Scenario:
    """Fill in the defaults that depend on other keys, so that no later release changes them."""
    filled: dict[str, object] = {
        "spectrum.channels": area.band.channels,
        "auction.options": {**options, **scenario.auction.options},
        "incumbents.radius_m": default_radius_m(scenario),
    }
    if range_m is not None:
        filled["service.range_m"] = range_m
    if scenario.spectrum.power:
        filled["spectrum.band_plan"] = area.band.plan.name
    if not scenario.demand.trace and not scenario.demand.always_on:
        filled["demand.arrivals_per_hour"] = arrival_rate(scenario, len(area.band.sites))
    if not scenario.propagation.measured:
        filled["propagation.interference_cutoff_db"] = cutoff_db(scenario)
        filled |= site_defaults(scenario.sites)
    return without_preset(scenario).with_settings(filled)


def _fingerprints(scenario: Scenario) -> dict[str, dict[str, str]]:
    """Return the name and SHA-256 of each input file or folder, by scenario key."""
    files = input_files(scenario)
    found = {
        key: {"file": path.name, "sha256": _digest(path)}
        for key, path in files.items()
        if path.is_file() or path.is_dir()
    }
    for key in ("spectrum.rules", "spectrum.tv_reference"):  # with the rule files that they extend
        if key in found and (rules := rule_text(files[key])) != read_text(files[key]):
            found[key]["sha256"] = hashlib.sha256(rules.encode(errors="replace")).hexdigest()
    if isinstance(frame := scenario.sites.file, pd.DataFrame):
        digest = hashlib.sha256(frame.to_csv().encode(errors="replace")).hexdigest()
        found["sites.file"] = {"file": "DataFrame", "sha256": digest}
    return found


def _digest(path: Path) -> str:
    if path.is_dir():
        files = sorted(inner for inner in path.iterdir() if inner.is_file())
        listing = "".join(f"{_digest(file)} {file.name}\n" for file in files)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
