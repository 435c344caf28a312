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
    Proxies,
    Proxy,
    Strategy,
    appraise,
    can_afford,
    offer_shrink,
    random,
)
from mechanisms.compiled.collisions import (
    ConflictGraph,
    Group,
    clear,
    collides,
    copy_group,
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
        return resell(market, partial(hold, market, rules, strategy, rng), reuse=True)
    outcome = hold(market, rules, strategy, rng, market.available)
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
    sell = partial(hold, market, rules, strategy, rng)
    return resell(market, sell, reuse=False) if resell_idle else sell(market.available)


class AuctionRules(NamedTuple):
    """What the auctioneer announces. Without `reuse`, all buyers conflict on all channels."""

    opening_bid: float
    bid_factor: float
    reuse: bool


class AuctionState(NamedTuple):
    """All that the auctioneer knows."""

    rivals: ConflictGraph
    opening_bid: float
    steps: Floats  # A bid is opening_bid × steps[level].
    level: Counts
    bundles: Masks  # S: the active bundles
    active: Flags  # N \ L: the buyers who have not left
    order: Counts  # Γ2: the active buyers, from the highest bid down
    level_end: Counts  # Where each level's buyers end in it.
    greedy: Group  # Greedy: the set that each round builds from nothing
    kept: Group  # W: between rounds, the provisional winners
    free: Masks  # scratch

    @staticmethod
    def open(market: Market, rules: AuctionRules, on_sale: Masks) -> "AuctionState":
        """Start everybody at the opening bid, asking for all her channels (Algorithm 2, line 2)."""
        steps = _steps(rules.opening_bid, rules.bid_factor)
        return AuctionState(
            rivals=ConflictGraph.of(market, reuse=rules.reuse),
            opening_bid=float(rules.opening_bid),
            steps=steps,
            level=np.zeros(len(market), np.uint32),
            bundles=on_sale.copy(),
            active=np.empty(len(market), bool),
            order=np.empty(len(market), np.uint32),
            level_end=np.empty(len(steps), np.uint32),
            greedy=Group.empty(market),
            kept=Group.empty(market),
            free=np.empty(market.available.shape[1], np.uint64),
        )

    def bids(self) -> Floats:
        """Return each buyer's last bid."""
        return self.opening_bid * self.steps[self.level]

    def outcome(self, market: Market, rounds: int) -> Outcome:
        """After the last round, give each winner her active bundle at her last bid."""
        return settle(market, self.kept.members, self.bundles, self.bids(), rounds=rounds)


@lru_cache(maxsize=16)
def _steps(opening_bid: float, bid_factor: float) -> Floats:
    count = math.ceil(math.log(max(MAX_VALUE / opening_bid, 1), bid_factor)) + 1
    return np.array([*(float(bid_factor) ** level for level in range(count)), math.inf])


def hold(
    market: Market,
    rules: AuctionRules,
    strategy: Strategy,
    rng: np.random.Generator,
    on_sale: Masks,
) -> Outcome:
    """Hold one ascending auction, in which each buyer may bid for her row of `on_sale`."""
    sale, bidders = AuctionState.open(market, rules, on_sale), Proxies.of(market, strategy)
    if bidders.strategy == PLUG_IN:
        rounds = sum(1 for _ in watch(market, sale, strategy, rng))
    else:
        rounds = _play_compiled(sale, bidders, rng, True if len(sale.free) == 1 else None)
    return sale.outcome(market, rounds)


@compiled_counting
def _play_compiled(
    sale: AuctionState, bidders: Proxies, rng: np.random.Generator, one_word: bool | None
) -> int:
    """Algorithm 2. With `one_word` it is compiled apart, and without the loops over words."""
    if one_word is not None:
        assert sale.bundles.shape[1] == sale.rivals.masks.shape[1] == bidders.masks.shape[1] == 1
        assert sale.greedy.closed.shape[1] == sale.kept.closed.shape[1] == len(sale.free) == 1
    rounds, bids_rose = 0, _admit(sale, bidders)
    while bids_rose:
        rounds += 1
        _allocate(sale, rounds, bidders, None, rng)
        bids_rose = _raise_or_leave(sale, bidders)
    return rounds


@inlined
def _admit(sale: AuctionState, bidders: Proxies) -> bool:
    """Let in the buyers who will pay the opening bid. Return whether there are any."""
    anybody = False
    for i in range(len(sale.active)):
        appraise(bidders, i, sale.bundles[i])
        sale.active[i] = can_afford(bidders, i, sale.opening_bid)
        anybody |= sale.active[i]
    return anybody


@inlined
def _allocate(
    sale: AuctionState, number: int, bidders: Proxies, proxy: Proxy | None, rng: np.random.Generator
) -> None:
    """Algorithm 3, GDY_ALG: leave the winners of round `number` in `sale.kept`."""
    rivals, greedy, kept = sale.rivals, sale.greedy, sale.kept
    levels = min(number, len(sale.steps) - 1)  # a bid rises once a round at most
    clear(greedy)  # line 1
    _sort_by_bid(sale, levels)  # line 2
    first, lead = np.uint32(0), 0.0
    for level in range(levels - 1, -1, -1):
        bid = sale.opening_bid * sale.steps[level]
        next_bid = sale.opening_bid * sale.steps[level + 1]
        extra = 0  # The two sets are compared by counts, so that rounding cannot decide a tie.
        for turn in range(first, sale.level_end[level]):  # line 3
            _look_ahead(sale, bidders, turn)
            i = sale.order[turn]
            bundle = sale.bundles[i]
            if not kept.members[i]:  # lines 4 and 5
                free_part(greedy, rivals, i, bundle, sale.free)
                losing = collides(greedy, rivals, i, bundle) & collides(kept, rivals, i, bundle)
                if losing & is_empty(sale.free):
                    continue
                offer_shrink(bidders, proxy, rng, i, bundle, sale.free, bid, next_bid, losing)
                if not collides(kept, rivals, i, bundle):  # lines 6 and 7, for W
                    join(kept, rivals, i, bundle)
            if not collides(greedy, rivals, i, bundle):  # lines 6 and 7, for Greedy
                join(greedy, rivals, i, bundle)
            extra += int(greedy.members[i]) - int(kept.members[i])
        first, lead = sale.level_end[level], lead + extra * sale.steps[level]
    if lead > 0:  # line 8
        copy_group(kept, greedy)


@inlined
def _sort_by_bid(sale: AuctionState, levels: int) -> None:
    """Fill `order` and `level_end` by a counting sort, which keeps ties in buyer order."""
    place = sale.level_end
    for level in range(levels):
        place[level] = 0
    for i in range(len(sale.active)):
        place[sale.level[i]] += sale.active[i]
    count = 0
    for level in range(levels - 1, -1, -1):
        place[level], count = count, count + place[level]
    for i in range(len(sale.active)):
        if sale.active[i]:
            sale.order[place[sale.level[i]]] = i
            place[sale.level[i]] += 1


@inlined
def _look_ahead(sale: AuctionState, bidders: Proxies, turn: int) -> None:
    """In a market too large for the processor's cache, fetch what coming turns will read."""
    if len(sale.order) > _FITS_THE_CACHE and turn + 2 * _TURNS_AHEAD < sale.level_end[0]:
        soon, later = sale.order[turn + _TURNS_AHEAD], sale.order[turn + 2 * _TURNS_AHEAD]
        prefetch(sale.bundles, later)
        prefetch(sale.greedy.closed, later)
        prefetch(sale.kept.closed, later)
        prefetch(sale.rivals.start, later)
        prefetch(bidders.start, later)
        prefetch(bidders.end, later)
        prefetch(sale.rivals.buyers, sale.rivals.start[soon])
        prefetch(sale.rivals.masks, sale.rivals.start[soon])
        prefetch(bidders.masks, bidders.start[soon])
        prefetch(bidders.values, bidders.start[soon])


@inlined
def _raise_or_leave(sale: AuctionState, bidders: Proxies) -> bool:
    """Algorithm 2, lines 6 to 8. Return whether a bid rose."""
    bids_rose = False
    for i in range(len(sale.active)):
        won = sale.kept.members[i]
        next_bid = sale.opening_bid * sale.steps[sale.level[i] + 1]
        raises = sale.active[i] & (not won) & can_afford(bidders, i, next_bid)
        sale.level[i] += raises
        sale.active[i] = won | raises
        bids_rose |= raises
    return bids_rose


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """The public record of one round, with a row per buyer."""

    active: Flags
    bids: Floats
    bundles: Masks  # after this round's shrinking
    winners: Flags
    left: Flags


def watch(
    market: Market, sale: AuctionState, strategy: Strategy, rng: np.random.Generator
) -> Iterator[Round]:
    """Yield each round of Algorithm 2. The steps run uncompiled, and so can call a plug-in."""
    bidders, proxy = Proxies.of(market, strategy), Proxy(market, strategy, rng)
    rounds, bids_rose = 0, _admit(sale, bidders)
    while bids_rose:
        rounds += 1
        active, bids = sale.active.copy(), sale.bids()
        _allocate(sale, rounds, bidders, proxy, rng)
        bids_rose = _raise_or_leave(sale, bidders)
        yield Round(
            active=active,
            bids=bids,
            bundles=sale.bundles.copy(),
            winners=sale.kept.members.copy(),
            left=active & ~sale.active,
        )


# The option `resell_idle`, which is not in the paper.


def resell(market: Market, sell: Callable[[Masks], Outcome], *, reuse: bool) -> Outcome:
    """Let winners keep only what they use, and sell the rest to the losers until nothing sells.

    `sell` holds one auction of the channels that it is given for each buyer.
    """
    rivals, winners = ConflictGraph.of(market, reuse=reuse), Group.empty(market)
    on_sale, held = market.available.copy(), np.zeros(market.available.shape, np.uint64)
    payment, rounds = np.zeros(len(market)), 0
    while (sold := sell(on_sale)).won.any():
        held |= sold.used
        payment += sold.payment
        rounds += sold.rounds or 0
        _withdraw(on_sale, rivals, winners, sold.won, held)
    return settle(market, winners.members, held, payment, rounds=rounds)


@compiled
def _withdraw(
    on_sale: Masks, rivals: ConflictGraph, winners: Group, won: Flags, held: Masks
) -> None:
    """Add the latest winners. They bid no more, and their rivals cannot have what they hold."""
    for i in range(len(won)):
        if won[i]:
            join(winners, rivals, i, held[i])
            on_sale[i].fill(0)
    for i in range(len(won)):
        free_part(winners, rivals, i, on_sale[i], on_sale[i])
