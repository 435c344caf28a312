"""From the ledger of a market that has closed to its tables, and from those to a `Run`."""

from collections.abc import Mapping
from typing import Any

from testbed.demand.arrivals import arrival_rate
from testbed.geometry.area import Area, cutoff_db
from testbed.geometry.sites import site_defaults
from testbed.leasing.incumbents import default_radius_m
from testbed.metrics.record import Record
from testbed.progress import Progress
from testbed.results.interference import measure_interference
from testbed.results.ledger import Ledger
from testbed.results.service import ServicePlan, measure_service
from testbed.results.summary import summarize
from testbed.results.tables import LedgerTables
from testbed.results.tv_interference import measure_tv_interference
from testbed.run import Run
from testbed.scenario import Scenario
from testbed.storage.geometry import geometry_of


def tabulate(
    scenario: Scenario, area: Area, ledger: Ledger, plan: ServicePlan, progress: Progress
) -> LedgerTables:
    """Work out what the leases meant on the air: interference, throughput, and the sum at TV."""
    return LedgerTables(
        ledger=ledger,
        summed=measure_interference(ledger, area, scenario.propagation.threshold_dbm, progress),
        links=measure_service(plan, ledger, progress),
        at_tv=measure_tv_interference(ledger, progress),
    )


def record_of(tables: LedgerTables, area: Area, *, warm_up: int = 0) -> Record:
    """Return what the metrics of the periods after `warm_up` are computed from."""
    return Record(
        tables=tables,
        period_hours=tables.ledger.timetable.period_hours,
        sites=len(area.band.sites),
        conflicts=int(area.conflicts.edge_count),
        warm_up=warm_up,
    )


def assemble_run(
    scenario: Scenario, area: Area, options: Mapping[str, Any], tables: LedgerTables
) -> Run:
    """Return the run. `options` are those that the mechanism began with."""
    scenario = _with_defaults(scenario, area, options, tables.links.range_m)
    service = {"range_m": tables.links.range_m, "why_not": tables.links.why_not}
    summary = summarize(scenario, area, record_of(tables, area), service)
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
    if not scenario.demand.trace:
        filled["demand.arrivals_per_hour"] = arrival_rate(scenario, len(area.band.sites))
    if not scenario.propagation.measured:
        filled["propagation.interference_cutoff_db"] = cutoff_db(scenario)
        filled |= site_defaults(scenario.sites)
    return scenario.with_settings(filled)
