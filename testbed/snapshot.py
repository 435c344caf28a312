"""The paper's setting: one market, with a buyer at every site."""

import numpy as np

from mechanisms.market import Market
from testbed.demand.model import DemandModel, valuation_seeds
from testbed.demand.operators import site_operators
from testbed.geometry.area import Area, build_area
from testbed.geometry.band import public_sites
from testbed.progress import Progress, silent
from testbed.results.service import plan_service
from testbed.scenario import Scenario


def build_market(scenario: Scenario, *, progress: Progress = silent) -> Market:
    """Build the market of a single auction, with a truthful buyer at every site of a scenario.

    Args:
        scenario: Gives the sites, channels, conflicts and demand. Its timetable is not used.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Returns:
        The market, with values per hour, for `mechanisms.run_auction` or `Market.save`.

    Raises:
        InputError: A file, a value or a plug-in cannot be used.

    Example:
        >>> market = build_market(Scenario(sites={"count": 5}, spectrum={"stations": "none"}))
        >>> len(market.buyers)
        5
    """
    demand = DemandModel(scenario.demand)
    return market_on(build_area(scenario, progress), scenario, demand)


def market_on(area: Area, scenario: Scenario, demand: DemandModel) -> Market:
    """Build the market of a single auction on geometry that is already computed."""
    sites, count = public_sites(scenario, area.band), len(area.band.sites)
    draw = demand.on(area, scenario, lambda: plan_service(scenario, area))
    seeds = valuation_seeds(scenario.seed, count)
    drawn = draw(np.arange(count, dtype=np.int32), np.zeros(count), seeds)
    return Market(
        channels=area.band.channels,
        ids=sites.ids,
        operators=site_operators(scenario, sites).declared,
        available=area.open_channels,
        bundle_start=np.concatenate([[0], np.cumsum(drawn.counts)]),
        bundle_masks=drawn.masks,
        bundle_values=drawn.values,
        conflict_start=area.conflicts.start,
        conflict_buyers=area.conflicts.neighbours,
        conflict_masks=area.conflicts.masks,
    )
