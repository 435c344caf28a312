"""NSR-MP: AEGIS-MP with no spatial reuse, one of the paper's baselines."""

import math

import numpy as np

from mechanisms.auctions.aegis_mp import EPSILON, Floor, play
from mechanisms.bidding.strategies import Strategy, random
from mechanisms.compiled.collisions import settle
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
) -> Outcome:
    """Run the ascending auction as if all buyers conflicted on all channels."""
    floor = Floor.open(market, max(epsilon, reserve_price), bid_factor, reuse=False)
    rounds = play(market, floor, strategy, rng)
    return settle(market, floor.kept.members, floor.bundles, floor.bids(), rounds=rounds)
