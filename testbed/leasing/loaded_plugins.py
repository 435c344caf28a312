"""The plug-ins that a scenario's market runs on, loaded and checked before any long work."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mechanisms.errors import MarketError
from mechanisms.registry import MECHANISMS, STRATEGIES, Auction, prepare
from testbed import plugins
from testbed.demand.model import DemandModel
from testbed.errors import InputError
from testbed.leasing.bidders import Bidders
from testbed.scenario import Scenario
from testbed.sharing import UNLICENSED, unlicensed

# From the name of a mechanism and its options to an auction that is ready to run.


def prepare_auction(mechanism: str | plugins.Plugin, options: Mapping[str, Any]) -> Auction:
    """Load the mechanism and its strategy, if they are plug-ins, and check the options.

    The auction has its own copy of them, defaults included, in which a plug-in may keep notes.
    """
    options = _with_strategy(options)
    found = plugins.resolve(mechanism, plugins.MECHANISM, {**MECHANISMS, UNLICENSED: unlicensed})
    auction = prepare(found, options, name=plugins.name_of(mechanism))
    # The outcome of any plug-in is checked for holders who conflict, and that of `unlicensed` not.
    built_in = auction.built_in or found is unlicensed
    return replace(auction, arguments=plugins.own_copy(auction.arguments), built_in=built_in)


def with_options(auction: Auction, options: Mapping[str, Any]) -> Auction:
    """Return the same mechanism with some options changed. It must take each of them."""
    given = _with_strategy({**auction.arguments, **plugins.own_copy(options)})
    changed = prepare(auction.mechanism, given, name=auction.name)
    for key in options.keys() - changed.arguments.keys():
        takes = f"It has: {', '.join(changed.arguments) or 'none'}."
        raise MarketError(f"mechanism {auction.name} has no option {key!r}. {takes}")
    return replace(changed, built_in=auction.built_in)


def _with_strategy(options: Mapping[str, Any]) -> dict[str, Any]:
    strategy = options.get("strategy")
    if isinstance(strategy, str) and strategy not in STRATEGIES:
        return {**options, "strategy": plugins.resolve(strategy, plugins.STRATEGY, STRATEGIES)}
    return dict(options)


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
