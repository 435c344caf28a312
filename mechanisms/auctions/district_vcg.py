"""VCG, one district of neighbours at a time: truthful, fast and near the optimum. Not in the paper.

A district and its prices are fixed before any member's report is read. Within it, the choice with
the highest sum of value less price is found exactly, and each winner pays her price plus her Clarke
payment. docs/mechanisms.md has the proof that no lie pays.
"""

from pathlib import Path
from typing import Any

import numpy as np

from _aegis.arrays import Flags, Floats
from _aegis.jit import compiled_counting
from mechanisms.compiled.collisions import assign, is_empty, settle
from mechanisms.compiled.seller import Seller, next_buyer, rank_all
from mechanisms.districts.offers import (
    District,
    Listing,
    Reports,
    dissolve,
    drop_dominated,
    fill,
    grow,
    list_offers,
    room_for,
    take_part,
    words_for,
)
from mechanisms.districts.search import NOTHING, solve
from mechanisms.errors import MarketError
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome

DISTRICT_SIZE = 24
# The budget starts full, and each district's members top it up again. So no district takes more
# than MAX_STEPS, and no auction more than that plus STEPS_PER_BUYER for each of its buyers.
MAX_STEPS, STEPS_PER_BUYER = 2_000_000_000, 2_000_000
# Prices are this many times those of posted-price. Anything from 1.2 to 1.8 does about as well.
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
        MarketError: If the search runs out of steps. Prices from a near miss are not truthful.
    """
    return sell_in_districts(
        market,
        rng,
        district_size=district_size,
        price_scale=price_scale,
        reserve_price=reserve_price,
    )


def sell_in_districts(
    market: Market,
    rng: np.random.Generator,
    *,
    district_size: int = DISTRICT_SIZE,
    price_scale: float = 0.5,
    reserve_price: float = 0.0,
    budget: tuple[int, int] = (MAX_STEPS, STEPS_PER_BUYER),
) -> Outcome:
    """Do as `district_vcg` does, on a budget of steps that the caller chooses."""
    n, bundle_count = len(market), len(market.bundle_values)
    won, held, payment = np.zeros(n, bool), np.zeros(market.available.shape, np.uint64), np.zeros(n)
    district = District.empty(n)
    unsolved = _sell(
        Seller.of(market, rng),
        district,
        int(district_size),
        (market.bundle_start, market.bundle_masks, market.bundle_values),
        (MARKUP * float(price_scale), float(reserve_price)),
        budget,
        np.empty(len(market.channels)),
        Listing(
            np.zeros(n + 1, np.int64), np.empty(bundle_count, np.int64), np.empty(bundle_count)
        ),
        (won, held, payment),
    )
    if unsolved:
        smaller = f"set the option district_size to {min(unsolved // 2, DISTRICT_SIZE)}, or " * (
            unsolved > 1
        )
        raise MarketError(
            f"district-vcg ran out of steps in the district around buyer "
            f"{str(market.ids[district.members[0]])!r} (members: {unsolved:,}), and prices from a "
            f"near miss would not be truthful; {smaller}use posted-price, which is truthful too"
        )
    return settle(market, won, held, payment)


def is_compiled() -> bool:
    """Whether the machine code is at hand. Compiling it takes some tens of seconds."""
    loop: Any = _sell
    cached = Path(loop.stats.cache_path or "").glob(f"*{loop.py_func.__qualname__}-*.nbi")
    return bool(loop.signatures) or any(cached)


@compiled_counting
def _sell(
    seller: Seller,
    district: District,
    district_size: int,
    reports: Reports,
    terms: tuple[float, float],
    budget: tuple[int, int],
    prices: Floats,
    listing: Listing,
    result: tuple[Flags, Masks, Floats],
) -> int:
    """Serve every district. Return 0, or the size of the one in which the steps ran out."""
    (max_steps, steps_per_buyer), (won, held, payment), values = budget, result, reports[2]
    steps_left = max_steps
    rank_all(seller)
    while next_buyer(seller) >= 0:
        size = grow(district, seller, next_buyer(seller), district_size)
        count = list_offers(seller, district, size, reports, terms, prices, listing)
        steps_left = min(steps_left + size * steps_per_buyer, max_steps)
        # Comparing every pair of offers is paid for first, so that a flood of them is refused.
        steps_left -= min(count * count, max_steps + 1) * (1 + words_for(count) // 8)
        if steps_left < 0:
            return size
        offers, left = room_for(size, count, held.shape[1]), np.zeros(words_for(count), np.uint64)
        fill(offers, listing, reports, district, seller.rivals)
        drop_dominated(offers, left)
        while not is_empty(left):
            part = take_part(offers, left)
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
        dissolve(district, size, seller, held)
    return 0
