"""AEGIS-MP: the ascending auction for multi-minded buyers (Section V of the paper).

This is the auctioneer. It knows bids and active bundles, and asks `bidders` for each decision.
Line numbers in comments are those of the paper's Algorithms 2 and 3.
NSR-MP, one of the paper's baselines, is the same auction with no spatial reuse.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats
from _aegis.jit import compiled, compiled_counting, inlined
from mechanisms.bidding import (
    PLUG_IN,
    ProxyBidders,
    Strategy,
    StrategyCaller,
    can_afford,
    drop_lost_bundles,
    offer_shrink,
    random,
)
from mechanisms.collisions import (
    ConflictGraph,
    WinnerSet,
    clear,
    collides,
    copy_winners,
    free_part,
    is_empty,
    join,
    prefetch,
    settle,
    uncontested,
)
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from mechanisms.packed import MAX_VALUE

EPSILON = 1e-5
# Above so many buyers a market outgrows the processor's cache, and rows are fetched ahead of use.
_FITS_THE_CACHE, _TURNS_AHEAD = 50_000, 12

Counts = NDArray[np.uint32]  # As indices, unsigned numbers spare numba a test.


def aegis_mp(
    market: Market,
    rng: np.random.Generator,
    *,
    strategy: Strategy = random,
    epsilon: float = EPSILON,
    bid_factor: float = math.e,
    reserve_price: float = 0.0,
    grant_uncontested: bool = False,
    resell_idle: bool = False,
) -> Outcome:
    """Raise the losers' bids round by round, until everybody who is left is a winner."""
    rules = AuctionRules(max(epsilon, reserve_price), bid_factor, reuse=True)
    if resell_idle:
        return resell(market, partial(run_ascending, market, rules, strategy, rng), reuse=True)
    outcome = run_ascending(market, rules, strategy, rng, market.available)
    if grant_uncontested:
        held = outcome.allocated | uncontested(market)
        return settle(market, outcome.won, held, outcome.payment, rounds=outcome.rounds)
    return outcome


def nsr_mp(
    market: Market,
    rng: np.random.Generator,
    *,
    strategy: Strategy = random,
    epsilon: float = EPSILON,
    bid_factor: float = math.e,
    reserve_price: float = 0.0,
    resell_idle: bool = False,
) -> Outcome:
    """Run the ascending auction as if all buyers conflicted on all channels."""
    rules = AuctionRules(max(epsilon, reserve_price), bid_factor, reuse=False)
    sell = partial(run_ascending, market, rules, strategy, rng)
    return resell(market, sell, reuse=False) if resell_idle else sell(market.available)


class AuctionRules(NamedTuple):
    """An ascending auction's parameters. Without `reuse`, all buyers conflict on all channels."""

    opening_bid: float
    bid_factor: float
    reuse: bool


class AuctionState(NamedTuple):
    """The auctioneer's state between rounds, with a row per buyer. It holds no values."""

    conflicts: ConflictGraph
    opening_bid: float
    steps: Floats  # A bid is opening_bid × steps[level].
    level: Counts
    bundles: Masks  # S: the active bundles
    active: Flags  # N \ L: the buyers who have not left
    order: Counts  # Γ2: the active buyers, from the highest bid down
    level_end: Counts  # Where each level's buyers end in it.
    greedy: WinnerSet  # Greedy: the set that each round builds from nothing
    kept: WinnerSet  # W: between rounds, the provisional winners
    free: Masks  # scratch

    @staticmethod
    def open(market: Market, rules: AuctionRules, on_sale: Masks) -> "AuctionState":
        """Start everybody at the opening bid, asking for all her channels (Algorithm 2, line 2)."""
        steps = _bid_multipliers(rules.opening_bid, rules.bid_factor)
        return AuctionState(
            conflicts=ConflictGraph.of(market, reuse=rules.reuse),
            opening_bid=float(rules.opening_bid),
            steps=steps,
            level=np.zeros(len(market), np.uint32),
            bundles=on_sale.copy(),
            active=np.empty(len(market), bool),
            order=np.empty(len(market), np.uint32),
            level_end=np.empty(len(steps), np.uint32),
            greedy=WinnerSet.empty(market),
            kept=WinnerSet.empty(market),
            free=np.empty(market.available.shape[1], np.uint64),
        )

    def bids(self) -> Floats:
        """Return each buyer's last bid."""
        return self.opening_bid * self.steps[self.level]

    def outcome(self, market: Market, rounds: int) -> Outcome:
        """After the last round, give each winner her active bundle at her last bid."""
        return settle(market, self.kept.members, self.bundles, self.bids(), rounds=rounds)


@lru_cache(maxsize=16)
def _bid_multipliers(opening_bid: float, bid_factor: float) -> Floats:
    count = math.ceil(math.log(max(MAX_VALUE / opening_bid, 1), bid_factor)) + 1
    return np.array([*(float(bid_factor) ** level for level in range(count)), math.inf])


def run_ascending(
    market: Market,
    rules: AuctionRules,
    strategy: Strategy,
    rng: np.random.Generator,
    on_sale: Masks,
) -> Outcome:
    """Hold one ascending auction, in which each buyer may bid for her row of `on_sale`."""
    state, bidders = AuctionState.open(market, rules, on_sale), ProxyBidders.of(market, strategy)
    if bidders.strategy == PLUG_IN:
        rounds = sum(1 for _ in trace_rounds(market, state, strategy, rng))
    else:
        rounds = _play_compiled(state, bidders, rng, True if len(state.free) == 1 else None)
    return state.outcome(market, rounds)


@compiled_counting
def _play_compiled(
    state: AuctionState, bidders: ProxyBidders, rng: np.random.Generator, one_word: bool | None
) -> int:
    """Algorithm 2. With `one_word` it is compiled apart, and without the loops over words."""
    if one_word is not None:
        assert (
            state.bundles.shape[1] == state.conflicts.masks.shape[1] == bidders.masks.shape[1] == 1
        )
        assert state.greedy.closed.shape[1] == state.kept.closed.shape[1] == len(state.free) == 1
    rounds, bids_rose = 0, _admit(state, bidders)
    while bids_rose:
        rounds += 1
        _allocate(state, rounds, bidders, None, rng)
        bids_rose = _raise_or_leave(state, bidders)
    return rounds


@inlined
def _admit(state: AuctionState, bidders: ProxyBidders) -> bool:
    """Let in the buyers who will pay the opening bid. Return whether there are any."""
    anybody = False
    for i in range(len(state.active)):
        drop_lost_bundles(bidders, i, state.bundles[i])
        state.active[i] = can_afford(bidders, i, state.opening_bid)
        anybody |= state.active[i]
    return anybody


@inlined
def _allocate(
    state: AuctionState,
    number: int,
    bidders: ProxyBidders,
    caller: StrategyCaller | None,
    rng: np.random.Generator,
) -> None:
    """Algorithm 3, GDY_ALG: leave the winners of round `number` in `state.kept`."""
    conflicts, greedy, kept = state.conflicts, state.greedy, state.kept
    levels = min(number, len(state.steps) - 1)  # a bid rises once a round at most
    clear(greedy)  # line 1
    _sort_by_bid(state, levels)  # line 2
    first, lead = np.uint32(0), 0.0
    for level in range(levels - 1, -1, -1):
        bid = state.opening_bid * state.steps[level]
        next_bid = state.opening_bid * state.steps[level + 1]
        extra = 0  # The two sets are compared by counts, so that rounding cannot decide a tie.
        for turn in range(first, state.level_end[level]):  # line 3
            _prefetch_ahead(state, bidders, turn)
            i = state.order[turn]
            bundle = state.bundles[i]
            if not kept.members[i]:  # lines 4 and 5
                free_part(greedy, conflicts, i, bundle, state.free)
                losing = collides(greedy, conflicts, i, bundle)
                losing &= collides(kept, conflicts, i, bundle)
                if losing & is_empty(state.free):
                    continue
                offer_shrink(bidders, caller, rng, i, bundle, state.free, bid, next_bid, losing)
                if not collides(kept, conflicts, i, bundle):  # lines 6 and 7, for W
                    join(kept, conflicts, i, bundle)
            if not collides(greedy, conflicts, i, bundle):  # lines 6 and 7, for Greedy
                join(greedy, conflicts, i, bundle)
            extra += int(greedy.members[i]) - int(kept.members[i])
        first, lead = state.level_end[level], lead + extra * state.steps[level]
    if lead > 0:  # line 8
        copy_winners(kept, greedy)


@inlined
def _sort_by_bid(state: AuctionState, levels: int) -> None:
    """Fill `order` and `level_end` by a counting sort, which keeps ties in buyer order."""
    place = state.level_end
    for level in range(levels):
        place[level] = 0
    for i in range(len(state.active)):
        place[state.level[i]] += state.active[i]
    count = 0
    for level in range(levels - 1, -1, -1):
        place[level], count = count, count + place[level]
    for i in range(len(state.active)):
        if state.active[i]:
            state.order[place[state.level[i]]] = i
            place[state.level[i]] += 1


@inlined
def _prefetch_ahead(state: AuctionState, bidders: ProxyBidders, turn: int) -> None:
    """In a market too large for the processor's cache, fetch what coming turns will read."""
    if len(state.order) > _FITS_THE_CACHE and turn + 2 * _TURNS_AHEAD < state.level_end[0]:
        soon, later = state.order[turn + _TURNS_AHEAD], state.order[turn + 2 * _TURNS_AHEAD]
        prefetch(state.bundles, later)
        prefetch(state.greedy.closed, later)
        prefetch(state.kept.closed, later)
        prefetch(state.conflicts.start, later)
        prefetch(bidders.start, later)
        prefetch(bidders.end, later)
        prefetch(state.conflicts.buyers, state.conflicts.start[soon])
        prefetch(state.conflicts.masks, state.conflicts.start[soon])
        prefetch(bidders.masks, bidders.start[soon])
        prefetch(bidders.values, bidders.start[soon])


@inlined
def _raise_or_leave(state: AuctionState, bidders: ProxyBidders) -> bool:
    """Algorithm 2, lines 6 to 8. Return whether a bid rose."""
    bids_rose = False
    for i in range(len(state.active)):
        won = state.kept.members[i]
        next_bid = state.opening_bid * state.steps[state.level[i] + 1]
        raises = state.active[i] & (not won) & can_afford(bidders, i, next_bid)
        state.level[i] += raises
        state.active[i] = won | raises
        bids_rose |= raises
    return bids_rose


@dataclass(frozen=True, eq=False)
class Round:
    """The public record of one round, with a row per buyer."""

    active: Flags
    bids: Floats
    bundles: Masks  # after this round's shrinking
    winners: Flags
    left: Flags


def trace_rounds(
    market: Market, state: AuctionState, strategy: Strategy, rng: np.random.Generator
) -> Iterator[Round]:
    """Yield each round of Algorithm 2. The steps run uncompiled, and so can call a plug-in."""
    bidders, caller = ProxyBidders.of(market, strategy), StrategyCaller(market, strategy, rng)
    rounds, bids_rose = 0, _admit(state, bidders)
    while bids_rose:
        rounds += 1
        active, bids = state.active.copy(), state.bids()
        _allocate(state, rounds, bidders, caller, rng)
        bids_rose = _raise_or_leave(state, bidders)
        bundles, winners = state.bundles.copy(), state.kept.members.copy()
        yield Round(active, bids, bundles, winners, left=active & ~state.active)


def resell(market: Market, sell: Callable[[Masks], Outcome], *, reuse: bool) -> Outcome:
    """Let winners keep only what they use, and sell the rest to the losers until nothing sells.

    This is the option `resell_idle`, which is not in the paper. `sell` holds one auction of the
    channels that it is given for each buyer.
    """
    conflicts, winners = ConflictGraph.of(market, reuse=reuse), WinnerSet.empty(market)
    on_sale, held = market.available.copy(), np.zeros(market.available.shape, np.uint64)
    payment, rounds = np.zeros(len(market)), 0
    while (sold := sell(on_sale)).won.any():
        held |= sold.used
        payment += sold.payment
        rounds += sold.rounds or 0
        _remove_sold(on_sale, conflicts, winners, sold.won, held)
    return settle(market, winners.members, held, payment, rounds=rounds)


@compiled
def _remove_sold(
    on_sale: Masks, conflicts: ConflictGraph, winners: WinnerSet, won: Flags, held: Masks
) -> None:
    """Add the latest winners. They bid no more, and their neighbours cannot have what they hold."""
    for i in range(len(won)):
        if won[i]:
            join(winners, conflicts, i, held[i])
            on_sale[i].fill(0)
    for i in range(len(won)):
        free_part(winners, conflicts, i, on_sale[i], on_sale[i])
