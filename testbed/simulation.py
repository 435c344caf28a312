"""The main job: from a scenario to a run."""

from mechanisms.errors import MarketError
from mechanisms.registry import Auction
from testbed.auctioneer import prepare_auction
from testbed.demand.arrivals import Arrivals, arrival_rate, random_arrivals
from testbed.demand.model import DemandModel
from testbed.errors import InputError
from testbed.geometry.area import Area, build_area, cutoff_db
from testbed.leasing.exchange import Exchange
from testbed.leasing.incumbents import default_radius_m, draw_incumbents
from testbed.leasing.loop import LeaseLoop
from testbed.progress import Progress, silent
from testbed.results.interference import measure_interference
from testbed.results.ledger import Ledger, close_books
from testbed.results.summary import summarize
from testbed.results.tables import LedgerTables
from testbed.run import Run
from testbed.scenario import Scenario
from testbed.scenario.sections.sites import DEFAULT_SITE_COUNT, PAPER_BBOX
from testbed.storage.geometry import Geometry
from testbed.streams import Stream
from testbed.timetable import Timetable


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a simulation. `run` holds the finished periods, marked as partial."""

    def __init__(self, run: Run) -> None:
        super().__init__(f"stopped after {run.summary['periods']} periods")
        self.run = run


def simulate(scenario: Scenario | None = None, *, progress: Progress = silent) -> Run:
    """Run a scenario, by default the default one.

    Args:
        scenario: What to run.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Raises:
        InputError: A file, a value or a plug-in cannot be used.
        Interrupted: On Ctrl-C, if a period has finished.
    """
    if not isinstance(scenario, Scenario | None):
        raise TypeError("simulate takes a Scenario; read a file with Scenario.load(path).")
    return simulate_on(None, scenario or Scenario(), progress)


def simulate_on(area: Area | None, scenario: Scenario, progress: Progress = silent) -> Run:
    """Do what `simulate` does, on the scenario's geometry if that is already computed."""
    try:
        # Plug-ins and options first: a typo should not wait for the geometry.
        auction = prepare_auction(scenario.auction.mechanism, scenario.auction.options)
        demand = DemandModel(scenario.demand)
        area = area or build_area(scenario, progress)
        ledger = _lease(scenario, area, auction, demand, progress)
    except MarketError as error:
        raise InputError(str(error)) from error

    threshold_dbm = scenario.propagation.threshold_dbm
    summed = measure_interference(ledger, area.summed_interference_dbm, threshold_dbm, progress)
    tables = LedgerTables(ledger, summed)
    scenario = _with_defaults(scenario, area, auction)
    conflicts = area.conflicts
    run = Run(
        scenario,
        summarize(scenario, area, ledger, tables.periods()),
        tables,
        Geometry(conflicts.start, conflicts.neighbours, conflicts.masks, area.radius_m),
    )
    if run.summary["partial"]:
        raise Interrupted(run)
    return run


def _lease(
    scenario: Scenario, area: Area, auction: Auction, demand: DemandModel, progress: Progress
) -> Ledger:
    section = scenario.auction
    timetable = Timetable(section.periods, section.period_hours)
    incumbents = draw_incumbents(scenario, area, timetable)
    progress("Holding auctions", 0, section.periods)
    exchange = Exchange(scenario, area, _arrivals(scenario, area, timetable), demand)
    loop = LeaseLoop(
        exchange, timetable, lease_periods=section.lease_periods, incumbents=incumbents
    )
    loop.run(auction, Stream.MECHANISM.of(scenario.seed), progress)
    if not exchange.periods_held:
        raise KeyboardInterrupt
    return close_books(
        exchange,
        period_hours=section.period_hours,
        lease_periods=section.lease_periods,
        incumbents=incumbents,
    )


def _arrivals(scenario: Scenario, area: Area, timetable: Timetable) -> Arrivals:
    if scenario.demand.trace:
        from testbed.demand.trace import read_trace

        return read_trace(scenario.demand.trace, area.band.sites, timetable)
    return random_arrivals(scenario, len(area.band.sites), until_h=timetable.last_auction_h)


def _with_defaults(scenario: Scenario, area: Area, auction: Auction) -> Scenario:
    """Fill in the defaults that depend on other keys, so that no later release changes them."""
    filled: dict[str, object] = {
        "spectrum.channels": area.band.channels,
        "auction.options": {**auction.options, **scenario.auction.options},
        "incumbents.radius_m": default_radius_m(scenario),
    }
    if not scenario.demand.trace:
        filled["demand.arrivals_per_hour"] = arrival_rate(scenario, len(area.band.sites))
    if not scenario.propagation.measured:
        filled["propagation.interference_cutoff_db"] = cutoff_db(scenario)
        if scenario.sites.file is None:
            filled["sites.count"] = scenario.sites.count or DEFAULT_SITE_COUNT
            filled["sites.bbox"] = scenario.sites.bbox or PAPER_BBOX
    return scenario.with_settings(filled)
