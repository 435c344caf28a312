"""The plug-ins that a scenario's market runs on, loaded and checked before any long work."""

import inspect
from dataclasses import dataclass

from mechanisms.errors import MarketError
from mechanisms.registry import Auction
from testbed import plugins
from testbed.demand.model import DemandModel
from testbed.errors import InputError
from testbed.leasing.auctioneer import prepare_auction
from testbed.leasing.bidders import Bidders
from testbed.scenario import Scenario


@dataclass(frozen=True)
class LoadedPlugins:
    """For one run. `processes` holds each one's name and its function."""

    auction: Auction
    demand: DemandModel
    bidders: Bidders | None
    processes: tuple[tuple[str, plugins.Plugin], ...]


def load_plugins(scenario: Scenario) -> LoadedPlugins:
    """Load the mechanism, demand model, bidder and processes, and check their options."""
    try:
        auction = prepare_auction(scenario.auction.mechanism, scenario.auction.options)
    except MarketError as error:
        raise InputError(str(error)) from error
    bidder = scenario.demand.bidder
    return LoadedPlugins(
        auction,
        DemandModel(scenario.demand),
        None if bidder is None else Bidders(bidder),
        tuple(map(_process, scenario.processes)),
    )


def _process(spec: str | plugins.Plugin) -> tuple[str, plugins.Plugin]:
    name, function = plugins.name_of(spec), plugins.resolve(spec, plugins.PROCESS, {})
    try:
        inspect.signature(function).bind("sim")
    except (TypeError, ValueError):
        raise InputError(f"process {name} should take one argument, the simulation.") from None
    return name, function
