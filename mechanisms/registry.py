"""The built-in mechanisms by name, their options, and `run_auction`."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from _aegis.messages import nearest
from mechanisms.auctions.aegis_mp import aegis_mp, nsr_mp
from mechanisms.auctions.aegis_sg import aegis_sg, crwdp
from mechanisms.auctions.district_vcg import district_vcg
from mechanisms.auctions.first_come import first_come
from mechanisms.auctions.optimal import optimal
from mechanisms.auctions.posted_price import posted_price
from mechanisms.auctions.vcg import vcg
from mechanisms.auctions.veritas_ex import veritas_ex
from mechanisms.bidding import STRATEGIES as STRATEGIES
from mechanisms.errors import MarketError
from mechanisms.market import Market
from mechanisms.outcome import Outcome
from mechanisms.packed import MAX_VALUE
from mechanisms.plugins import accept, name_of, naming_errors, private_copy, private_options


def choices(given: object, known: Iterable[str]) -> str:
    """Return the remedy for an unknown name: the nearest known one, and the list."""
    names = list(known)
    near = nearest(str(given), names)
    return (f"did you mean {near!r}? " if near else "") + f"Choose from {', '.join(names)}"


def _number(name: str, value: object, *, lowest: float, highest: float = MAX_VALUE) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if lowest <= number <= highest:
            return float(value)
    raise MarketError(f"option {name} is {value!r}; give a number from {lowest:g} to {highest:g}")


def _count(name: str, value: object) -> int:
    # A sweep over a range hands over whole numbers as floats.
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if 1 <= number <= 1e18 and number == int(number):
            return int(number)
    raise MarketError(f"option {name} is {value!r}; give a whole number, 1 or more")


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise MarketError(f"option {name} is {value!r}; give true or false")
    return value


def _strategy(name: str, value: object) -> object:
    if callable(value):
        return value
    if isinstance(value, str) and value in STRATEGIES:
        return STRATEGIES[value]
    raise MarketError(f"unknown {name} {value!r}; {choices(value, STRATEGIES)}, or name a plug-in")


# The options of the built-in mechanisms, each with the check of its value.
OPTIONS: dict[str, Callable[[str, object], Any]] = {
    "reserve_price": partial(_number, lowest=0),
    "strategy": _strategy,
    "epsilon": partial(_number, lowest=1 / MAX_VALUE),
    # Nearer to 1, an auction takes millions of rounds.
    "bid_factor": partial(_number, lowest=1.001),
    "grant_uncontested": _flag,
    "resell_idle": _flag,
    "time_limit": partial(_number, lowest=0),
    "gap": partial(_number, lowest=0, highest=1),
    "price_scale": partial(_number, lowest=0),
    "district_size": _count,
}

Mechanism = Callable[..., Any]
_BUILT_IN: dict[str, Mechanism] = {
    "aegis-sg": aegis_sg,
    "aegis-mp": aegis_mp,
    "crwdp": crwdp,
    "nsr-mp": nsr_mp,
    "veritas-ex": veritas_ex,
    "optimal": optimal,
    "vcg": vcg,
    "posted-price": posted_price,
    "district-vcg": district_vcg,
    "first-come": first_come,
}
MECHANISMS = dict(_BUILT_IN)


@dataclass(frozen=True)
class Auction:
    """A mechanism with its options checked, ready to run on any number of markets."""

    name: str
    mechanism: Mechanism
    arguments: Mapping[str, Any]
    built_in: bool

    @property
    def options(self) -> dict[str, Any]:
        """The options that this mechanism takes, defaults included, as a scenario holds them."""
        named = {k: name_of(v) if callable(v) else v for k, v in self.arguments.items()}
        return private_options({k: v for k, v in named.items() if _fits_a_scenario(v)})

    def __call__(self, market: Market, rng: np.random.Generator) -> Outcome:
        """Hold one auction."""
        if self.built_in:
            outcome: Outcome = self.mechanism(market, rng, **self.arguments)
            return outcome
        who, copy = f"mechanism {self.name}", private_copy(market)
        with naming_errors(who):
            answer = self.mechanism(copy, rng, **self.arguments)
        return accept(market, answer, who)


def _fits_a_scenario(value: object) -> bool:
    if isinstance(value, list):
        return all(map(_fits_a_scenario, value))
    if isinstance(value, dict):
        return all(isinstance(k, str) and _fits_a_scenario(v) for k, v in value.items())
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str)


def prepare(
    mechanism: str | Mechanism, options: Mapping[str, Any] | None = None, *, name: str | None = None
) -> Auction:
    """Check a mechanism and its options once. `name` is what messages call a plug-in.

    An option that only another built-in mechanism takes is ignored; an unknown one is an error.
    """
    if isinstance(mechanism, str):
        if mechanism not in MECHANISMS:
            raise MarketError(f"unknown mechanism {mechanism!r}; {choices(mechanism, MECHANISMS)}")
        name, mechanism = name or mechanism, MECHANISMS[mechanism]
    built_in = next((known for known, function in _BUILT_IN.items() if function is mechanism), None)
    name = name or built_in or name_of(mechanism)
    arguments, takes_any = _defaults(mechanism, name)
    for key, given in (options or {}).items():
        if not (key in arguments or key in OPTIONS or takes_any):
            raise MarketError(f"unknown option {key!r}; {choices(key, {**arguments, **OPTIONS})}")
        value = OPTIONS[key](key, given) if key in OPTIONS else given
        if key in arguments or takes_any:
            arguments[key] = value
    for key, value in arguments.items():
        if value is inspect.Parameter.empty:
            raise MarketError(f"mechanism {name} needs the option {key!r}; give it a value")
    return Auction(name, mechanism, arguments, built_in is not None)


def _defaults(mechanism: Mechanism, name: str) -> tuple[dict[str, Any], bool]:
    """Return a mechanism's options with their defaults, and whether it takes any other."""
    try:
        signature = inspect.signature(mechanism)
        leading = signature.bind_partial("market", "rng").arguments
    except (TypeError, ValueError):
        raise MarketError(
            f"mechanism {name} cannot be called as {name}(market, rng); "
            "make it a function of those two, with any options as keywords"
        ) from None
    rest = [p for p in signature.parameters.values() if p.name not in leading]
    named = [p for p in rest if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return {p.name: p.default for p in named}, any(p.kind is p.VAR_KEYWORD for p in rest)


def run_auction(
    market: Market,
    mechanism: str | Mechanism = "aegis-mp",
    *,
    seed: int | np.random.Generator = 1,
    **options: Any,
) -> Outcome:
    """Hold one auction under a built-in mechanism or a function of your own.

    Args:
        market: The buyers, their bids and their conflicts.
        mechanism: A built-in name such as "vcg", or a function `(market, rng)` that returns a
            dict from each winner's id to her `Award`.
        seed: Decides the mechanism's random choices; a number or a NumPy generator.
        **options: The mechanism's options, such as `reserve_price`.

    Returns:
        The winners, their channels and their payments.

    Raises:
        MarketError: If the mechanism or an option is unknown, a plug-in fails, or an exact
            mechanism cannot prove the optimum that its prices need.

    Example:
        >>> import networkx as nx
        >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 7)]})
        >>> run_auction(market, "vcg", reserve_price=6).revenue
        6.0
    """
    return prepare(mechanism, options)(market, np.random.default_rng(seed))
