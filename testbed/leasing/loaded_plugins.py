"""The mechanism, bidders and processes of a market, loaded and checked before any long work."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _aegis.messages import describe_error
from mechanisms import metrics
from mechanisms.collisions import settle
from mechanisms.errors import MarketError
from mechanisms.market import Market
from mechanisms.masks import to_channels
from mechanisms.outcome import Outcome
from mechanisms.registry import MECHANISMS, STRATEGIES, Auction, prepare
from testbed import plugins
from testbed.demand.model import BundleError, Bundles, DemandModel, checked, listed
from testbed.errors import InputError
from testbed.leasing.population import Fate, Rows
from testbed.scenario import Scenario
from testbed.sharing import UNLICENSED, unlicensed


def prepare_auction(mechanism: str | plugins.Plugin, options: Mapping[str, Any]) -> Auction:
    """Load the mechanism and its strategy, if they are plug-ins, and check the options.

    The auction has its own copy of them, defaults included, in which a plug-in may keep state.
    """
    options = _with_strategy(options)
    found = plugins.resolve(mechanism, plugins.MECHANISM, {**MECHANISMS, UNLICENSED: unlicensed})
    auction = prepare(found, options, name=plugins.name_of(mechanism))
    # A plug-in's outcome is checked for holders who conflict, which only `unlicensed` may have.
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


@dataclass(frozen=True, kw_only=True)
class BidResult:
    """How one auction went for one user. A loser has no channels, and pays and gets 0.

    Attributes:
        period: The auction's number.
        time_h: When it was held.
        won: Whether she got a lease.
        allocated: Its channels.
        used: Those of her most valuable true bundle inside them.
        value: What that bundle is truly worth to her, per hour.
        payment: What she pays, per hour.
        price_per_channel: The mean over all of the auction's winners; NaN if there are none.
    """

    period: int
    time_h: float
    won: bool
    allocated: tuple[int, ...]
    used: tuple[int, ...]
    value: float
    payment: float
    price_per_channel: float


class Bidders:
    """A bidder object per present user, which says what she reports."""

    def __init__(self, spec: str | plugins.Plugin) -> None:
        self._make = plugins.resolve(spec, plugins.BIDDER, {})
        self._name = f"bidder {plugins.name_of(spec)}"
        self._by_user: dict[int, Any] = {}
        try:
            inspect.signature(self._make).bind()
            usable = not inspect.isclass(self._make) or callable(getattr(self._make, "bid", None))
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"{self._name} should be a class that is made with no arguments, and has a method "
                "bid(bundles)."
            )

    def reports(
        self, users: Rows, truths: list[Bundles], open_at: list[tuple[int, ...]], time_h: float
    ) -> list[Bundles]:
        """Ask each user's bidder what she reports. It is handed a list that it may change."""
        reports = []
        for user, truth, channels in zip(users.tolist(), truths, open_at, strict=True):
            if user not in self._by_user:
                self._by_user[user] = self._call(user, time_h, self._make)
            answer = self._call(user, time_h, _bid, self._by_user[user], list(truth))
            try:
                reports.append(checked(answer, channels))
            except BundleError as error:
                raise InputError(
                    f"{self._name} returned {error.found} for user {user + 1} at {time_h:g} h, "
                    f"with channels {list(channels)}. {error.rule}"
                ) from None
        return reports

    def notify(
        self, users: Rows, outcome: Outcome, channels: Sequence[int], period: int, time_h: float
    ) -> None:
        """Tell each bidder that has a method `observe` how the auction went for her."""
        prices = metrics.price_per_channel(outcome.payment, outcome.allocated)[outcome.won]
        price = float(prices.mean()) if len(prices) else np.nan
        allocated, used = (to_channels(m, channels) for m in (outcome.allocated, outcome.used))
        for i, user in enumerate(users.tolist()):
            if observe := getattr(self._by_user[user], "observe", None):
                result = BidResult(
                    period=period,
                    time_h=time_h,
                    won=bool(outcome.won[i]),
                    allocated=allocated[i],
                    used=used[i],
                    value=float(outcome.value[i]),
                    payment=float(outcome.payment[i]),
                    price_per_channel=price,
                )
                self._call(user, time_h, observe, result)

    def forget_absent(self, fate: NDArray[np.int8]) -> None:
        """Forget the bidders of users who have left, given each user's `Fate`."""
        self._by_user = {u: b for u, b in self._by_user.items() if fate[u] == Fate.PRESENT.value}

    def _call(self, user: int, time_h: float, method: plugins.Plugin, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self._name} failed for user {user + 1} at {time_h:g} h: {describe_error(error)}"
            ) from error


def _bid(bidder: Any, bundles: Bundles) -> object:
    return listed(bidder.bid(bundles))


def at_true_values(outcome: Outcome, true_market: Market, truthful: Sequence[bool]) -> Outcome:
    """Let each winner who lied use her best true bundle. What she holds and pays stays."""
    true = settle(true_market, outcome.won, outcome.allocated, outcome.payment)
    honest = np.array(truthful, bool)
    used = np.where(honest[:, None], outcome.used, true.used)
    return replace(outcome, used=used, value=np.where(honest, outcome.value, true.value))


@dataclass(frozen=True)
class LoadedPlugins:
    """The plug-ins of one run. `processes` holds the name and the function of each process."""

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
    demand = DemandModel(scenario.demand)
    bidders = None if scenario.demand.bidder is None else Bidders(scenario.demand.bidder)
    return LoadedPlugins(auction, demand, bidders, tuple(map(_process, scenario.processes)))


def _process(spec: str | plugins.Plugin) -> tuple[str, plugins.Plugin]:
    name, function = plugins.name_of(spec), plugins.resolve(spec, plugins.PROCESS, {})
    try:
        inspect.signature(function).bind("sim")
    except (TypeError, ValueError):
        raise InputError(f"process {name} should take one argument, the simulation.") from None
    return name, function
