"""Calling plug-ins: copying their input, naming them when they fail, and checking their results."""

import contextlib
import copy
import dataclasses
import math
import numbers
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from _aegis.messages import describe_error
from mechanisms.collisions import settle
from mechanisms.errors import MarketError, OutcomeError
from mechanisms.market import Market
from mechanisms.masks import from_channels, to_channels
from mechanisms.outcome import Outcome
from mechanisms.packed import row_groups

# Plug-ins add and subtract values, so a payment may miss its limits by rounding.
_ROUNDING = 1e-12
_RETURN = "return a dict from each winner's id to (channels, payment)"


def name_of(plug_in: object) -> str:
    """Return what to call a plug-in in a message."""
    return str(getattr(plug_in, "__name__", type(plug_in).__name__))


@contextlib.contextmanager
def naming_errors(who: str) -> Iterator[None]:
    """Turn whatever a plug-in raises into one message that names it and the line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise MarketError(f"{who} raised {describe_error(error)}") from error


def private_copy(market: Market) -> Market:
    """Return a market that a plug-in may edit, since it shares nothing with the original."""
    fields = {field.name: getattr(market, field.name) for field in dataclasses.fields(market)}
    return dataclasses.replace(market, **{k: copy.copy(v) for k, v in fields.items()})


def private_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options that a plug-in may edit, since all the data in them is copied.

    Data is what compares by value: lists, dicts, arrays, data frames and dataclasses. A strategy,
    an open file or a sentinel is handed over itself, since a copy would be another thing.
    """
    private = dict(options)
    for key, value in options.items():
        with contextlib.suppress(TypeError):  # a dataclass may hold a lock, which has no copy
            # deepcopy leaves alone whatever its memo already holds.
            private[key] = copy.deepcopy(value, {id(part): part for part in _not_data(value)})
    return private


def _not_data(option: object) -> Iterator[object]:
    seen, unseen = set(), [option]
    while unseen:
        value = unseen.pop()
        if callable(value) or type(value).__eq__ is object.__eq__:
            yield value
        elif isinstance(value, list | tuple | set | dict) and id(value) not in seen:
            seen.add(id(value))
            unseen += [*value, *value.values()] if isinstance(value, dict) else value


def accept(market: Market, answer: object, who: str) -> Outcome:
    """Turn what a mechanism returned into an outcome, or say what is wrong with it."""
    if isinstance(answer, Outcome):
        outcome = _recomputed(market, answer, who)
    elif isinstance(answer, Mapping):
        outcome = _from_awards(market, answer, who)
    else:
        raise MarketError(f"{who} returned {reprlib.repr(answer)}; {_RETURN}")
    if fault := find_fault(market, outcome):
        raise OutcomeError(f"{who} {fault}")
    return dataclasses.replace(outcome, payment=outcome.payment.clip(0, outcome.value))


def _recomputed(market: Market, outcome: Outcome, who: str) -> Outcome:
    """Work out use and value afresh, since a plug-in could claim any welfare."""
    try:
        won, payment = np.array(outcome.won, bool), np.array(outcome.payment, np.float64)
        allocated = np.array(outcome.allocated, np.uint64, order="C")
        fits = won.shape == payment.shape == (len(market),)
        fits &= allocated.shape == market.available.shape
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not fits:
        raise MarketError(f"{who} returned an Outcome without one row per buyer; {_RETURN}")
    if payment[~won].any():
        loser = market.ids[int(np.flatnonzero(~won & (payment != 0))[0])]
        raise OutcomeError(f"{who} charged buyer {str(loser)!r}, who lost; losers pay nothing")
    settled = settle(market, won, allocated, payment, rounds=outcome.rounds)
    return dataclasses.replace(settled, bound=outcome.bound, proven=outcome.proven)


def _from_awards(market: Market, awards: Mapping[Any, Any], who: str) -> Outcome:
    row_of = {str(name): i for i, name in enumerate(market.ids)}
    offered = frozenset(market.channels)
    held: list[frozenset[int]] = [frozenset()] * len(market)
    won, payment = np.zeros(len(market), bool), np.zeros(len(market))
    for name, award in awards.items():
        if name not in row_of:
            raise OutcomeError(f"{who} awarded channels to {name!r}, which is not a buyer's id")
        i = row_of[name]
        try:
            channels, price = award
            held[i] = frozenset(channels)
            payment[i] = price if isinstance(price, numbers.Real) else math.nan
        except (TypeError, ValueError, OverflowError):
            raise MarketError(f"{who} gave {name!r} {reprlib.repr(award)}; {_RETURN}") from None
        if unknown := held[i] - offered:
            raise OutcomeError(f"{who} gave buyer {name!r} channels not on sale: {set(unknown)}")
        won[i] = True
    return settle(market, won, from_channels(held, market.channels), payment)


def find_fault(market: Market, outcome: Outcome) -> str | None:
    """Describe the first thing that makes an outcome infeasible or unacceptable to a buyer."""
    held, payment, value = outcome.allocated, outcome.payment, outcome.value

    def buyer(i: Any) -> str:
        return f"buyer {str(market.ids[i])!r}"

    for i in np.flatnonzero((held & ~market.available).any(axis=1)):
        return f"gave {buyer(i)} a channel that is not available to her"
    here, there = row_groups(market.conflict_start), market.conflict_buyers
    shared = held[here] & held[there] & market.conflict_masks
    for edge in np.flatnonzero(shared.any(axis=1)):
        channel = to_channels(shared[[edge]], market.channels)[0][0]
        return (
            f"gave channel {channel} to both {buyer(here[edge])} and {buyer(there[edge])}, "
            "who conflict on it"
        )
    for i in np.flatnonzero(outcome.won & ~held.any(axis=1)):
        return f"gave {buyer(i)} no channels; leave losers out"
    slack = _ROUNDING * value.max(initial=0)
    for i in np.flatnonzero(~(payment >= -slack)):
        return f"charged {buyer(i)} {payment[i]:g}; a payment is a number, 0 or more"
    for i in np.flatnonzero(payment > value + slack):
        return f"charged {buyer(i)} {payment[i]:g}, above her value of {value[i]:g}"
    return None
