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
    """Return one market with a buyer at every site of the scenario, conflicts included."""
    demand = DemandModel(scenario.demand)
    return market_on(build_area(scenario, progress), scenario, demand)


def market_on(area: Area, scenario: Scenario, demand: DemandModel) -> Market:
    """Do what `build_market` does, on geometry that is already computed."""
    sites, count = public_sites(scenario, area.band), len(area.band.sites)
    draw = demand.on(area, scenario, lambda: plan_service(scenario, area))
    drawn = draw(
        np.arange(count, dtype=np.int32),
        np.zeros(count),
        valuation_seeds(scenario.seed, count),
    )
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
