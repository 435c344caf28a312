"""The options of the built-in mechanisms, and the values that each may take."""

import difflib
import numbers
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from mechanisms.bidding.strategies import STRATEGIES
from mechanisms.errors import MarketError
from mechanisms.limits import MAX_VALUE


def choices(given: object, known: Iterable[str]) -> str:
    """Return the remedy for an unknown name: the nearest known one, and the list."""
    names = list(known)
    near = difflib.get_close_matches(str(given).lower(), names, n=1)
    return (f"did you mean {near[0]!r}? " if near else "") + f"Choose from {', '.join(names)}"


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
