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
from typing import Any

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled_counting
from mechanisms.auctions.vcg import solve_and_price
from mechanisms.compiled.collisions import assign, is_empty, settle
from mechanisms.compiled.seller import Seller, next_buyer, rank_all
from mechanisms.districts.offers import (
    District,
    Listing,
    Reports,
    close_district,
    drop_dominated,
    empty_offers,
    fill,
    grow,
    list_offers,
    split_off_part,
    words_for,
)
from mechanisms.districts.search import NOTHING, solve
from mechanisms.errors import MarketError
from mechanisms.exact.packing import restricted
from mechanisms.exact.solver import TIME_LIMIT_S
from mechanisms.market import Market, owners
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome

DISTRICT_SIZE = 24
# The budget starts full, and each district's members top it up again. So no district takes more
# than MAX_STEPS, and no auction more than that plus STEPS_PER_BUYER for each of its buyers.
MAX_STEPS, STEPS_PER_BUYER = 2_000_000_000, 2_000_000
# Once that has run out, each later district gets about as long as HiGHS would take for it.
STEPS_BEFORE_HIGHS = 20_000_000
MAX_OFFERS = 10_000  # Setting up a larger district for HiGHS could outlast its time limit.
# Prices are this many times those of posted-price. Welfare hardly changes from 1.2 to 1.8.
MARKUP = 1.6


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
    seller, district, size = Seller.of(market, rng), District.empty(n), 0
    listing = Listing(
        np.zeros(n + 1, np.int64), np.empty(bundle_count, np.int64), np.empty(bundle_count)
    )
    while size := _sell(
        seller,
        district,
        (size, int(district_size)),
        (market.bundle_start, market.bundle_masks, market.bundle_values),
        (MARKUP * float(price_scale), float(reserve_price)),
        budget,
        np.empty(len(market.channels)),
        listing,
        (won, held, payment),
    ):
        members = district.members[:size]
        try:
            winners, bundles, paid = _solve_with_highs(market, listing, size, solver_seconds)
        except TimeoutError:
            raise MarketError(_refusal(str(market.ids[members[0]]), size)) from None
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
    winners = owners(offers.bundle_start)[granted]
    paid = np.minimum(prices[granted] + clarke[winners], values[granted])
    return np.asarray(offers.ids)[winners], rows[granted], paid


def _refusal(first_member: str, size: int) -> str:
    remedy = "use posted-price, which is truthful too"
    if size > 1:
        remedy = f"set the option district_size to {min(size // 2, DISTRICT_SIZE)}, or {remedy}"
    return (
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
        offers, left = (
            empty_offers(size, count, held.shape[1]),
            np.zeros(words_for(count), np.uint64),
        )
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
