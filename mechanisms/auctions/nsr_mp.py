"""NSR-MP: AEGIS-MP with no spatial reuse, one of the paper's baselines."""

import math
from functools import partial

import numpy as np

from mechanisms.auctions.aegis_mp import EPSILON, AuctionRules, hold
from mechanisms.auctions.resale import resell
from mechanisms.bidding import Strategy, random
from mechanisms.market import Market
from mechanisms.outcome import Outcome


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
