"""What must hold in every round of an ascending auction (Sections V-C and V-D of the paper)."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mechanisms.auctions.aegis_mp import Round, Rules
from mechanisms.market import Market
from mechanisms.masks import Masks, to_channels

_ROUNDING = 1e-9


def broken_properties(
    market: Market, rules: Rules, on_sale: Masks, rounds: Sequence[Round]
) -> Iterator[str]:
    """Describe each breach of a property, in the order of the rounds."""
    opening_bid, bid_factor, reuse = rules
    held = at_first = [frozenset(row) for row in to_channels(on_sale, market.channels)]
    bid_sum = 0.0
    for number, seen in enumerate(rounds, start=1):
        before, held = held, [frozenset(row) for row in to_channels(seen.bundles, market.channels)]
        breaches = [
            *_of_the_winners(market, seen, at_first, before, held, reuse),
            *_of_each_buyer(market, seen, before, held, bid_factor),
        ]
        previous, bid_sum = bid_sum, math.fsum(seen.bids[seen.winners])
        if bid_sum < previous * (1 - _ROUNDING):
            breaches.append(f"the winners' bids fell from {previous:g} to {bid_sum:g}")
        yield from (f"in round {number}, {breach}" for breach in breaches)
    top_value = market.bundle_values.max(initial=opening_bid)
    limit = 2 * math.log(top_value / opening_bid, bid_factor) + 1
    if len(rounds) > limit + _ROUNDING:
        yield f"it took {len(rounds)} rounds, over the limit of {limit:.1f}"


def _of_the_winners(
    market: Market,
    seen: Round,
    at_first: list[frozenset[int]],
    before: list[frozenset[int]],
    held: list[frozenset[int]],
    reuse: bool,
) -> Iterator[str]:
    buyers = market.buyers

    def collide(i: int, j: int) -> bool:
        shared = held[i] & held[j]
        return bool(shared & buyers[i].conflicts.get(buyers[j].id, set()) if reuse else shared)

    winners = np.flatnonzero(seen.winners).tolist()
    for i, j in combinations(winners, 2):
        if collide(i, j):
            yield f"the winners {buyers[i].id} and {buyers[j].id} collide"
    for i in np.flatnonzero(seen.active & ~seen.winners).tolist():
        if not any(collide(i, j) for j in winners):
            yield f"the loser {buyers[i].id} could be added to the winners"
    first_time = [i for i in range(len(buyers)) if at_first[i] == before[i] != held[i]]
    for i, j in combinations(first_time, 2):
        if collide(i, j):
            yield f"{buyers[i].id} and {buyers[j].id} both shrank for the first time, and collide"


def _of_each_buyer(
    market: Market,
    seen: Round,
    before: list[frozenset[int]],
    held: list[frozenset[int]],
    bid_factor: float,
) -> Iterator[str]:
    for i in np.flatnonzero(seen.active).tolist():
        buyer, bid = market.buyers[i], seen.bids[i]
        value = buyer.value(held[i])
        if not held[i] <= before[i]:
            yield f"the bundle of {buyer.id} grew"
        if bid > value:
            yield f"{buyer.id} bid {bid:g}, above her value of {value:g}"
        if seen.left[i] and bid * bid_factor <= value * (1 - _ROUNDING):
            yield f"{buyer.id} left at a bid of {bid:g}, though she could afford the next"
