"""VCG, one district of neighbours at a time: truthful, fast and near the optimum. Not in the paper.

A district and its prices are fixed before any member's report is read. Within it, the choice with
the highest sum of value less price is found exactly, and each winner pays her price plus her Clarke
payment. docs/mechanisms.md has the proof that no lie pays.

A compiled search solves the districts. It is slow where many channels are interchangeable, so a
district in which it runs out of steps goes to HiGHS. Both are exact, but they break ties
differently, so to change the first budget is to change stored results.
"""

import dataclasses
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled_counting, inlined
from mechanisms.auctions.vcg import solve_and_price
from mechanisms.collisions import ConflictGraph, assign, is_empty, is_subset, settle, size_of
from mechanisms.errors import MarketError
from mechanisms.exact.district_search import (
    NOTHING,
    Offers,
    add,
    drop_dominated,
    empty_offers,
    solve,
    split_off_part,
    words_for,
)
from mechanisms.exact.packing import restricted
from mechanisms.exact.solver import TIME_LIMIT_S
from mechanisms.market import Market, row_groups
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from mechanisms.packed import Reports, reports_of
from mechanisms.seller import (
    Seller,
    add_loss,
    mark_visited,
    next_buyer,
    price_of,
    rank_all,
    record_sale,
)

DISTRICT_SIZE = 24
# The budget starts full, and each district's members top it up again. So no district takes more
# than MAX_STEPS, and no auction more than that plus STEPS_PER_BUYER for each of its buyers.
MAX_STEPS, STEPS_PER_BUYER = 2_000_000_000, 2_000_000
# Once that has run out, each later district gets about as long as HiGHS would take for it.
STEPS_BEFORE_HIGHS = 20_000_000
MAX_OFFERS = 10_000  # Setting up a larger district for HiGHS could outlast its time limit.
# Prices are this many times those of posted-price. Welfare hardly changes from 1.2 to 1.8.
MARKUP = 1.6

OUTSIDE = -1


class Listing(NamedTuple):
    """The offers of the district being served. Member k's are rows `start[k]:start[k + 1]`."""

    start: Ints
    bundle: Ints  # Its row in the market.
    price: Floats


class District(NamedTuple):
    """The district being served. Each array has room for every buyer of the market."""

    members: Ints  # In the order in which they were added.
    place: Ints  # Each buyer's position among the members, or OUTSIDE.
    border: Ints  # The buyers outside who contest a free channel with a member.
    contention_inside: Floats  # The part of each one's `Seller.contention` that comes from members.


def district_vcg(
    market: Market,
    rng: np.random.Generator,
    *,
    district_size: int = DISTRICT_SIZE,
    price_scale: float = 0.5,
    reserve_price: float = 0.0,
) -> Outcome:
    """Hold an exact auction in each district in turn; `price_scale` is a typical value.

    Raises:
        MarketError: If a district's optimum is not proven. A near miss would not be truthful.
    """
    return sell_in_districts(market, rng, district_size, price_scale, reserve_price)


def sell_in_districts(
    market: Market,
    rng: np.random.Generator,
    district_size: int = DISTRICT_SIZE,
    price_scale: float = 0.5,
    reserve_price: float = 0.0,
    *,
    budget: tuple[int, int] = (MAX_STEPS, STEPS_PER_BUYER),
    solver_seconds: float = TIME_LIMIT_S,
) -> Outcome:
    """Do as `district_vcg` does, with a budget of steps and a time for each district in HiGHS."""
    n, bundle_count = len(market), len(market.bundle_values)
    won, held, payment = np.zeros(n, bool), np.zeros(market.available.shape, np.uint64), np.zeros(n)
    seller, size = Seller.of(market, rng), 0
    district = District(
        members=np.empty(n, np.int64),
        place=np.full(n, OUTSIDE, np.int64),
        border=np.empty(n, np.int64),
        contention_inside=np.zeros(n),
    )
    listing = Listing(
        np.zeros(n + 1, np.int64), np.empty(bundle_count, np.int64), np.empty(bundle_count)
    )
    reports, terms = reports_of(market), (MARKUP * float(price_scale), float(reserve_price))
    limit, prices, result = int(district_size), np.empty(len(market.channels)), (won, held, payment)
    while size := _sell(
        seller, district, (size, limit), reports, terms, budget, prices, listing, result
    ):
        members = district.members[:size]
        try:
            winners, bundles, paid = _solve_with_highs(market, listing, size, solver_seconds)
        except TimeoutError:
            raise _refusal(str(market.ids[members[0]]), size) from None
        won[members], held[members] = False, 0  # The search may have solved some of its parts.
        won[winners], held[winners], payment[winners] = True, market.bundle_masks[bundles], paid
        budget = (min(budget[0], STEPS_BEFORE_HIGHS),) * 2
    return settle(market, won, held, payment)


def _solve_with_highs(
    market: Market, listing: Listing, size: int, seconds: float
) -> tuple[Ints, Ints, Floats]:
    """Hold `vcg` on a district's surpluses. Return its winners, their bundles and their payments.

    Raises:
        TimeoutError: If that is not proven within `seconds`, or there are too many offers to try.
    """
    if listing.start[size] > MAX_OFFERS or seconds <= 0:
        raise TimeoutError
    deadline = time.monotonic() + seconds
    order = np.argsort(listing.bundle[: listing.start[size]])
    rows, prices = listing.bundle[order], listing.price[order]
    values = market.bundle_values[rows]
    offers = dataclasses.replace(restricted(market, rows), bundle_values=values - prices)
    best, clarke = solve_and_price(offers, 0.0, deadline)
    granted = best.bundles
    winners = row_groups(offers.bundle_start)[granted]
    paid = np.minimum(prices[granted] + clarke[winners], values[granted])
    return np.asarray(offers.ids)[winners], rows[granted], paid


def _refusal(first_member: str, size: int) -> MarketError:
    remedy = "use posted-price, which is truthful too"
    if size > 1:
        remedy = f"set the option district_size to {min(size // 2, DISTRICT_SIZE)}, or {remedy}"
    return MarketError(
        f"district-vcg could not prove the best choice in the district around buyer "
        f"{first_member!r} (members: {size:,}), and prices from a near miss would not be "
        f"truthful; {remedy}"
    )


def is_compiled() -> bool:
    """Whether the search is compiled already. Compiling it takes some tens of seconds."""
    loop: Any = _sell
    cached = Path(loop.stats.cache_path or "").glob(f"*{loop.py_func.__qualname__}-*.nbi")
    return bool(loop.signatures) or any(cached)


@compiled_counting
def _sell(
    seller: Seller,
    district: District,
    sizes: tuple[int, int],
    reports: Reports,
    terms: tuple[float, float],
    budget: tuple[int, int],
    prices: Floats,
    listing: Listing,
    result: tuple[Flags, Masks, Floats],
) -> int:
    """Serve districts in turn. Return 0 at the end, or the size of one where the steps ran out.

    `sizes` holds what the last call returned, or 0 for the first, and the most members allowed.
    Between calls the caller solves that district, and writes its winners into `result`.
    """
    (max_steps, steps_per_buyer), (won, held, payment), values = budget, result, reports[2]
    (size, district_size), steps_left = sizes, max_steps
    if size == 0:
        rank_all(seller)
    while True:
        close_district(district, size, seller, held)
        if next_buyer(seller) < 0:
            return 0
        size = grow(district, seller, next_buyer(seller), district_size)
        count = list_offers(seller, district, size, reports, terms, prices, listing)
        steps_left = min(steps_left + size * steps_per_buyer, max_steps)
        # Comparing every pair of offers is paid for first, so that a flood of them is refused.
        steps_left -= min(count * count, max_steps + 1) * (1 + words_for(count) // 8)
        if steps_left < 0:
            return size
        offers = empty_offers(size, count, held.shape[1])
        left = np.zeros(words_for(count), np.uint64)
        fill(offers, listing, reports, district, seller.conflicts)
        drop_dominated(offers, left)
        while not is_empty(left):
            part = split_off_part(offers, left)
            chosen, clarke, steps_left = solve(part, steps_left)
            if steps_left < 0:
                return size
            for k in range(len(chosen)):
                if chosen[k] != NOTHING:
                    a = part.listed[chosen[k]]
                    i = district.members[offers.member[a]]
                    # A winner who is tied with a loser pays her value, which rounding may pass.
                    payment[i] = min(listing.price[a] + clarke[k], values[listing.bundle[a]])
                    won[i] = True
                    assign(held[i], offers.channels[a])


@inlined
def grow(district: District, seller: Seller, first: int, size: int) -> int:
    """Fill an empty district, starting from buyer `first`. Return the number of members.

    The next member is always the one with the largest part of her `Seller.contention` from members.
    That is public data, so no bid can change a district.
    """
    conflicts, border, inside = seller.conflicts, district.border, district.contention_inside
    border[0], border_size, count = first, 1, 0
    while border_size and count < size:
        best, best_part = 0, -1.0
        for k in range(border_size):
            j = border[k]
            # The seed decides near ties, so that the rounding of the sums does not.
            part = inside[j] / seller.contention[j] - 1e-7 * seller.tie_break[j]
            if part > best_part:
                best, best_part = k, part
        i = border[best]
        border_size -= 1
        border[best], inside[i] = border[border_size], 0.0
        district.members[count], district.place[i] = i, count
        count += 1
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            j, contested = conflicts.buyers[edge], 0
            for word in range(seller.free.shape[1]):
                both = seller.free[i, word] & seller.free[j, word]
                contested += size_of(both & conflicts.masks[edge, word])
            if contested and district.place[j] == OUTSIDE:
                if inside[j] == 0:
                    border[border_size] = j
                    border_size += 1
                inside[j] += contested * seller.share[i]
    for k in range(border_size):
        inside[border[k]] = 0.0
    return count


@inlined
def close_district(district: District, size: int, seller: Seller, held: Masks) -> None:
    """Record what the members won, and empty the district."""
    for k in range(size):
        mark_visited(seller, district.members[k])
        district.place[district.members[k]] = OUTSIDE
    for k in range(size):
        record_sale(seller, district.members[k], held[district.members[k]])


@inlined
def list_offers(
    seller: Seller,
    district: District,
    size: int,
    reports: Reports,
    terms: tuple[float, float],
    prices: Floats,
    listing: Listing,
) -> int:
    """Price each member's channels by the loss to buyers outside. List and count her offers."""
    (start, masks, values), (price_scale, reserve_price) = reports, terms
    conflicts, count = seller.conflicts, 0
    for k in range(size):
        i = district.members[k]
        prices.fill(0.0)
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            if district.place[conflicts.buyers[edge]] == OUTSIDE:
                add_loss(seller, edge, seller.free[i], price_scale, prices)
        for b in range(start[i], start[i + 1]):
            if is_subset(masks[b], seller.free[i]):
                listing.bundle[count] = b
                listing.price[count] = price_of(masks[b], prices, reserve_price)
                count += values[b] > listing.price[count]
        listing.start[k + 1] = count
    return count


@inlined
def fill(
    offers: Offers, listing: Listing, reports: Reports, district: District, conflicts: ConflictGraph
) -> None:
    """Write the listed offers into `offers`, and find which exclude each other."""
    start, channels, (_, masks, values) = listing.start, offers.channels, reports
    for k in range(len(offers.start) - 1):
        offers.start[k + 1] = start[k + 1]
        for a in range(start[k], start[k + 1]):
            offers.member[a], offers.listed[a] = k, a
            offers.surplus[a] = values[listing.bundle[a]] - listing.price[a]
            assign(channels[a], masks[listing.bundle[a]])
            for b in range(start[k], start[k + 1]):
                add(offers.excludes[a], b)
    for k in range(len(offers.start) - 1):
        i = district.members[k]
        for edge in range(conflicts.start[i], conflicts.start[i + 1]):
            other = district.place[conflicts.buyers[edge]]
            for a in range(start[k], start[k if other == OUTSIDE else k + 1]):
                for word in range(channels.shape[1]):
                    contested = channels[a, word] & conflicts.masks[edge, word]
                    for b in range(start[other], start[other + 1]):
                        if contested & channels[b, word]:
                            add(offers.excludes[a], b)
