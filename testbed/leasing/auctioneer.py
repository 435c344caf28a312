"""From the name of a mechanism and its options to an auction that is ready to run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mechanisms.errors import MarketError
from mechanisms.registry import MECHANISMS, STRATEGIES, Auction, prepare
from testbed import plugins
from testbed.sharing.unlicensed import UNLICENSED, unlicensed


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
