"""The buyers' side of an ascending auction: their strategies, and the proxies that play them.

This is the only part that sees values. The auctioneer asks it `can_afford` and `offer_shrink`. The
paper leaves a buyer's way of shrinking open among the undominated strategies (its Definition 9).
The built-in ones run as compiled copies of the functions here, and others through `StrategyCaller`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import inlined
from mechanisms.collisions import assign, best_inside, is_empty, is_subset
from mechanisms.errors import MarketError
from mechanisms.market import Bundle, Buyer, Market
from mechanisms.masks import Masks, from_channels, to_sets
from mechanisms.plugins import name_of, naming_errors, private_copy


@dataclass(frozen=True, kw_only=True)
class Turn:
    """What a bidding strategy is shown when a buyer in `aegis-mp` can shrink her active bundle.

    A strategy is a function `(turn, rng)` that returns her new channels, or None to keep them.

    Attributes:
        buyer: Herself, with all her bundles and values.
        bid: Her current bid.
        active: Her active bundle.
        free: The channels of `active` on which no earlier buyer of this round blocks her.
        feasible: Her bundles inside `free` that are worth `bid` or more; never empty.
        must_shrink: Whether she drops out if she stays silent (Definition 8 of the paper).

    Example:
        >>> def first_when_forced(turn, rng):
        ...     return turn.feasible[0].channels if turn.must_shrink else None
        >>> import networkx as nx, mechanisms
        >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 70)]})
        >>> mechanisms.run_auction(market, "aegis-mp", strategy=first_when_forced).welfare
        70.0
    """

    buyer: Buyer
    bid: float
    active: frozenset[int]
    free: frozenset[int]
    feasible: tuple[Bundle, ...]
    must_shrink: bool


Strategy = Callable[[Turn, np.random.Generator], Iterable[int] | None]


def eager(turn: Turn, rng: np.random.Generator) -> frozenset[int]:
    """Always shrink, to the most valuable feasible bundle."""
    return max(turn.feasible, key=lambda bundle: bundle.value).channels


def reluctant(turn: Turn, rng: np.random.Generator) -> frozenset[int] | None:
    """Shrink only when staying silent means dropping out."""
    return eager(turn, rng) if turn.must_shrink else None


def random(turn: Turn, rng: np.random.Generator) -> frozenset[int]:
    """Always shrink, to any feasible bundle plus each other free channel with probability 1/2."""
    core = turn.feasible[int(rng.random() * len(turn.feasible))].channels
    return core.union(channel for channel in sorted(turn.free - core) if rng.random() < 0.5)


STRATEGIES: dict[str, Strategy] = {"eager": eager, "reluctant": reluctant, "random": random}
EAGER, RELUCTANT, RANDOM, PLUG_IN = range(4)
_CODES = ((eager, EAGER), (reluctant, RELUCTANT), (random, RANDOM))


class ProxyBidders(NamedTuple):
    """The buyers' private bundles and values, in the form that compiled code reads.

    Rows `start[i]:end[i]` are those of buyer i's bundles that her active bundle still holds, and
    `best_value[i]` is the highest of their values.
    """

    start: Ints
    end: Ints
    masks: Masks
    values: Floats
    best_value: Floats
    strategy: int  # One of the four codes above.

    @staticmethod
    def of(market: Market, strategy: Strategy) -> "ProxyBidders":
        """Return the buyers of a market, all following one strategy."""
        return ProxyBidders(
            start=market.bundle_start,
            end=market.bundle_start[1:].copy(),
            masks=market.bundle_masks.copy(),
            values=market.bundle_values.copy(),
            best_value=np.empty(len(market)),
            strategy=next((code for known, code in _CODES if known is strategy), PLUG_IN),
        )


class StrategyCaller:
    """Asks a strategy written in Python for a buyer's choice, and checks its answer."""

    def __init__(self, market: Market, strategy: Strategy, rng: np.random.Generator) -> None:
        # A copy, since a strategy could edit the `conflicts` of the buyer that it is shown.
        self.market, self.strategy, self.rng = private_copy(market), strategy, rng

    def answer(self, i: int, bundle: Masks, free: Masks, bid: float, must_shrink: bool) -> None:
        """Overwrite `bundle` with what the strategy shrinks it to."""
        buyer, channels = self.market.buyers[i], self.market.channels
        active, open_to_her = to_sets(np.stack([bundle, free]), channels)
        feasible = tuple(b for b in buyer.bundles if b.channels <= open_to_her and b.value >= bid)
        turn = Turn(
            buyer=buyer,
            bid=float(bid),
            active=active,
            free=open_to_her,
            feasible=feasible,
            must_shrink=bool(must_shrink),
        )
        who = f"strategy {name_of(self.strategy)}"
        with naming_errors(who):
            answer = self.strategy(turn, self.rng)
        try:
            chosen = None if answer is None else frozenset(answer)
        except Exception:
            raise MarketError(
                f"{who} returned {answer!r}; return a set of channels, or None to keep the bundle"
            ) from None
        if fault := _fault(turn, chosen):
            raise MarketError(f"{who}, for buyer {buyer.id!r}, {fault}")
        if chosen is not None:
            bundle[:] = from_channels([chosen], channels)[0]


def _fault(turn: Turn, chosen: frozenset[int] | None) -> str | None:
    if chosen is None:
        silent = "returned None although turn.must_shrink is true; return one of turn.feasible"
        return silent if turn.must_shrink else None
    if not chosen <= turn.free:
        return f"chose {set(chosen)}; choose channels inside turn.free, {sorted(turn.free)}"
    if turn.buyer.value(chosen) < turn.bid:
        return (
            f"chose {sorted(chosen)}, which is worth less to her than her bid of {turn.bid:g}; "
            "include the channels of one of turn.feasible"
        )
    return None


@inlined
def drop_lost_bundles(bidders: ProxyBidders, i: int, bundle: Masks) -> None:
    """Let buyer i forget the bundles outside her active bundle, and note what it is worth."""
    end, best_value = bidders.start[i], 0.0
    for b in range(bidders.start[i], bidders.end[i]):
        inside, value = is_subset(bidders.masks[b], bundle), bidders.values[b]
        # Always written and then kept or not: a branch here would be mispredicted half the time.
        assign(bidders.masks[end], bidders.masks[b])
        bidders.values[end] = value
        end += inside
        best_value = max(best_value, value * inside)
    bidders.end[i], bidders.best_value[i] = end, best_value


@inlined
def can_afford(bidders: ProxyBidders, i: int, bid: float) -> bool:
    """Whether buyer i will bid that much for her active bundle."""
    return bool(bid <= bidders.best_value[i])


@inlined
def offer_shrink(
    bidders: ProxyBidders,
    caller: StrategyCaller | None,
    rng: np.random.Generator,
    i: int,
    bundle: Masks,
    free: Masks,
    bid: float,
    next_bid: float,
    losing: bool,
) -> None:
    """Let buyer i shrink `bundle` to a part of `free`. `losing`: she loses this round if not."""
    must_shrink = losing & (not can_afford(bidders, i, next_bid))  # Definition 8
    if ((bidders.strategy == RELUCTANT) & (not must_shrink)) | is_empty(free):
        return
    first, last = bidders.start[i], bidders.end[i]
    feasible = 0
    for b in range(first, last):
        feasible += is_subset(bidders.masks[b], free) & (bidders.values[b] >= bid)
    if feasible == 0:
        return
    if caller is not None:
        caller.answer(i, bundle, free, bid, must_shrink)
    elif bidders.strategy == RANDOM:
        _shrink_at_random(bidders, rng, first, feasible, bundle, free, bid)
    else:
        assign(bundle, bidders.masks[best_inside(bidders.masks, bidders.values, first, last, free)])
    if last - first > 1:  # with one bundle left, she has just kept it, and nothing changes
        drop_lost_bundles(bidders, i, bundle)


@inlined
def _shrink_at_random(
    bidders: ProxyBidders,
    rng: np.random.Generator,
    first: int,
    feasible: int,
    bundle: Masks,
    free: Masks,
    bid: float,
) -> None:
    core, to_skip = first - 1, int(rng.random() * feasible)
    while to_skip >= 0:
        core += 1
        to_skip -= is_subset(bidders.masks[core], free) & (bidders.values[core] >= bid)
    for word in range(len(bundle)):
        kept = bidders.masks[core, word]
        others = free[word] & ~kept
        while others:
            rest = others & (others - np.uint64(1))
            kept |= (others ^ rest) * np.uint64(rng.random() < 0.5)
            others = rest
        bundle[word] = kept
