"""AEGIS-MP: the ascending auction for multi-minded buyers (Section V of the paper).

This is the auctioneer. It knows bids and active bundles, and asks `bidders` for each decision.
Line numbers in comments are those of the paper's Algorithms 2 and 3.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _text_and_jit.jit import compiled_counting, inlined
from mechanisms.bidding.bidders import PLUG_IN, Bidders, Proxy, appraise, can_afford, offer_shrink
from mechanisms.bidding.strategies import Strategy, random
from mechanisms.compiled.collisions import (
    Group,
    Rivals,
    become,
    collides,
    disband,
    free_part,
    is_empty,
    join,
    settle,
    uncontested,
)
from mechanisms.compiled.prefetch import prefetch
from mechanisms.limits import MAX_VALUE
from mechanisms.market import Market
from mechanisms.masks import Flags, Floats, Masks
from mechanisms.outcome import Outcome

EPSILON = 1e-5
_FITS_THE_CACHE, _TURNS_AHEAD = 50_000, 12  # in buyers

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
) -> Outcome:
    """Raise the losers' bids round by round, until everybody who is left is a winner."""
    floor = Floor.open(market, max(epsilon, reserve_price), bid_factor, reuse=True)
    rounds = play(market, floor, strategy, rng)
    held = floor.bundles | uncontested(market) if grant_uncontested else floor.bundles
    return settle(market, floor.kept.members, held, floor.bids(), rounds=rounds)


class Floor(NamedTuple):
    """All that the auctioneer knows."""

    rivals: Rivals
    opening_bid: float
    steps: Floats  # A bid is opening_bid × steps[level].
    level: Counts
    bundles: Masks  # S: the active bundles
    active: Flags  # N \ L
    order: Counts  # Γ2
    level_end: Counts  # Where each level's buyers end in it.
    greedy: Group
    kept: Group  # W: between rounds, the provisional winners
    free: Masks  # scratch

    @staticmethod
    def open(market: Market, opening_bid: float, bid_factor: float, *, reuse: bool) -> "Floor":
        """Start everybody at the opening bid, asking for all her channels (Algorithm 2, line 2)."""
        steps = _steps(opening_bid, bid_factor)
        return Floor(
            rivals=Rivals.of(market, reuse=reuse),
            opening_bid=float(opening_bid),
            steps=steps,
            level=np.zeros(len(market), np.uint32),
            bundles=market.available.copy(),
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


@lru_cache(maxsize=16)
def _steps(opening_bid: float, bid_factor: float) -> Floats:
    count = math.ceil(math.log(max(MAX_VALUE / opening_bid, 1), bid_factor)) + 1
    return np.array([*(float(bid_factor) ** level for level in range(count)), math.inf])


def play(market: Market, floor: Floor, strategy: Strategy, rng: np.random.Generator) -> int:
    """Play the auction to its end, and return the number of rounds."""
    bidders = Bidders.of(market, strategy)
    if bidders.twin == PLUG_IN:
        return sum(1 for _ in watch(market, floor, strategy, rng))
    return _play_compiled(floor, bidders, rng, True if len(floor.free) == 1 else None)


@compiled_counting
def _play_compiled(
    floor: Floor, bidders: Bidders, rng: np.random.Generator, one_word: bool | None
) -> int:
    """Algorithm 2. With `one_word` it is compiled apart, and without the loops over words."""
    if one_word is not None:
        assert floor.bundles.shape[1] == floor.rivals.masks.shape[1] == bidders.masks.shape[1] == 1
        assert floor.greedy.closed.shape[1] == floor.kept.closed.shape[1] == len(floor.free) == 1
    rounds, bids_rose = 0, _admit(floor, bidders)
    while bids_rose:
        rounds += 1
        _allocate(floor, rounds, bidders, None, rng)
        bids_rose = _raise_or_leave(floor, bidders)
    return rounds


@inlined
def _admit(floor: Floor, bidders: Bidders) -> bool:
    """Let in the buyers who will pay the opening bid. Return whether there are any."""
    anybody = False
    for i in range(len(floor.active)):
        appraise(bidders, i, floor.bundles[i])
        floor.active[i] = can_afford(bidders, i, floor.opening_bid)
        anybody |= floor.active[i]
    return anybody


@inlined
def _allocate(
    floor: Floor, number: int, bidders: Bidders, proxy: Proxy | None, rng: np.random.Generator
) -> None:
    """Algorithm 3, GDY_ALG: leave the winners of round `number` in `floor.kept`."""
    rivals, greedy, kept = floor.rivals, floor.greedy, floor.kept
    levels = min(number, len(floor.steps) - 1)  # a bid rises once a round at most
    disband(greedy)  # line 1
    _sort_by_bid(floor, levels)  # line 2
    first, lead = np.uint32(0), 0.0
    for level in range(levels - 1, -1, -1):
        bid = floor.opening_bid * floor.steps[level]
        next_bid = floor.opening_bid * floor.steps[level + 1]
        surplus = 0  # The two sets are compared by counts, so that rounding cannot decide a tie.
        for turn in range(first, floor.level_end[level]):  # line 3
            _look_ahead(floor, bidders, turn)
            i = floor.order[turn]
            bundle = floor.bundles[i]
            if not kept.members[i]:  # lines 4 and 5
                free_part(greedy, rivals, i, bundle, floor.free)
                losing = collides(greedy, rivals, i, bundle) & collides(kept, rivals, i, bundle)
                if losing & is_empty(floor.free):
                    continue
                offer_shrink(bidders, proxy, rng, i, bundle, floor.free, bid, next_bid, losing)
                if not collides(kept, rivals, i, bundle):  # lines 6 and 7, for W
                    join(kept, rivals, i, bundle)
            if not collides(greedy, rivals, i, bundle):  # lines 6 and 7, for Greedy
                join(greedy, rivals, i, bundle)
            surplus += int(greedy.members[i]) - int(kept.members[i])
        first, lead = floor.level_end[level], lead + surplus * floor.steps[level]
    if lead > 0:  # line 8
        become(kept, greedy)


@inlined
def _sort_by_bid(floor: Floor, levels: int) -> None:
    """Fill `order` and `level_end` by a counting sort, which keeps ties in buyer order."""
    place = floor.level_end
    for level in range(levels):
        place[level] = 0
    for i in range(len(floor.active)):
        place[floor.level[i]] += floor.active[i]
    count = 0
    for level in range(levels - 1, -1, -1):
        place[level], count = count, count + place[level]
    for i in range(len(floor.active)):
        if floor.active[i]:
            floor.order[place[floor.level[i]]] = i
            place[floor.level[i]] += 1


@inlined
def _look_ahead(floor: Floor, bidders: Bidders, turn: int) -> None:
    """In a market too large for the processor's cache, send for what coming turns will read."""
    if len(floor.order) > _FITS_THE_CACHE and turn + 2 * _TURNS_AHEAD < floor.level_end[0]:
        soon, later = floor.order[turn + _TURNS_AHEAD], floor.order[turn + 2 * _TURNS_AHEAD]
        prefetch(floor.bundles, later)
        prefetch(floor.greedy.closed, later)
        prefetch(floor.kept.closed, later)
        prefetch(floor.rivals.start, later)
        prefetch(bidders.start, later)
        prefetch(bidders.end, later)
        prefetch(floor.rivals.buyers, floor.rivals.start[soon])
        prefetch(floor.rivals.masks, floor.rivals.start[soon])
        prefetch(bidders.masks, bidders.start[soon])
        prefetch(bidders.values, bidders.start[soon])


@inlined
def _raise_or_leave(floor: Floor, bidders: Bidders) -> bool:
    """Algorithm 2, lines 6 to 8. Return whether a bid rose."""
    bids_rose = False
    for i in range(len(floor.active)):
        won = floor.kept.members[i]
        next_bid = floor.opening_bid * floor.steps[floor.level[i] + 1]
        raises = floor.active[i] & (not won) & can_afford(bidders, i, next_bid)
        floor.level[i] += raises
        floor.active[i] = won | raises
        bids_rose |= raises
    return bids_rose


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """One round as an onlooker saw it, with a row per buyer."""

    active: Flags
    bids: Floats
    bundles: Masks  # after this round's shrinking
    winners: Flags
    left: Flags


def watch(
    market: Market, floor: Floor, strategy: Strategy, rng: np.random.Generator
) -> Iterator[Round]:
    """Yield each round of Algorithm 2. The steps run uncompiled, and so can call a plug-in."""
    bidders, proxy = Bidders.of(market, strategy), Proxy(market, strategy, rng)
    rounds, bids_rose = 0, _admit(floor, bidders)
    while bids_rose:
        rounds += 1
        active, bids = floor.active.copy(), floor.bids()
        _allocate(floor, rounds, bidders, proxy, rng)
        bids_rose = _raise_or_leave(floor, bidders)
        yield Round(
            active=active,
            bids=bids,
            bundles=floor.bundles.copy(),
            winners=floor.kept.members.copy(),
            left=active & ~floor.active,
        )
