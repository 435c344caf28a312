"""The paper's metrics (Section VI-A). Welfare and revenue are properties of `Outcome`.

The functions take one row per winner, so that they serve an auction and a table of leases alike.
"""

import math
from dataclasses import dataclass

import numpy as np

from _aegis.arrays import Floats, Ints
from mechanisms.market import Market
from mechanisms.masks import Masks, sizes, unpack
from mechanisms.outcome import Outcome

_WINNERS_AT_ONCE = 2**14


def satisfaction(winners: int, buyers: int) -> float:
    """Return the share of buyers who won; NaN with no buyers."""
    return winners / buyers if buyers else math.nan


def utilization(masks: Masks, channel_count: int) -> Ints:
    """Count the radios on each channel, from either the allocated or the used masks."""
    radios: Ints = unpack(masks, channel_count).sum(axis=0, dtype=np.int64)
    return radios


def eccentricity(allocated: Masks, used: Masks) -> Floats:
    """Return each winner's allocated channels per used channel; NaN if she uses none."""
    return _ratio(sizes(allocated), sizes(used))


def price_per_channel(payment: Floats, allocated: Masks) -> Floats:
    """Return each winner's payment per allocated channel."""
    return _ratio(payment, sizes(allocated))


def jain_index(payment: Floats, allocated: Masks, channel_count: int) -> Floats:
    """Return Jain's index of the prices on each channel (equation 20); NaN where nobody pays."""
    holders, total, squares = np.zeros((3, channel_count))
    for start in range(0, len(payment), _WINNERS_AT_ONCE):  # a long run has millions
        rows = slice(start, start + _WINNERS_AT_ONCE)
        winner, channel = np.nonzero(unpack(allocated[rows], channel_count))
        price = price_per_channel(payment[rows], allocated[rows])[winner]
        holders += np.bincount(channel, minlength=channel_count)
        np.add.at(total, channel, price)
        np.add.at(squares, channel, price**2)
    return _ratio(total**2, holders * squares)


def _ratio(above: Floats | Ints, below: Floats | Ints) -> Floats:
    ratio: Floats = np.divide(above, below, out=np.full(below.shape, np.nan), where=below > 0)
    return ratio


@dataclass(frozen=True, kw_only=True, eq=False)
class Metrics:
    """Every metric of one auction.

    `eccentricity` and `price_per_channel` have a row per winner; `allocated`, `used` (radios on the
    channel) and `jain_index` have a row per channel.
    """

    welfare: float
    revenue: float
    satisfaction: float
    eccentricity: Floats
    price_per_channel: Floats
    allocated: Ints
    used: Ints
    jain_index: Floats

    @staticmethod
    def of(market: Market, outcome: Outcome) -> "Metrics":
        """Measure the outcome of an auction on `market`."""
        won, channel_count = outcome.won, len(market.channels)
        allocated, used, payment = outcome.allocated[won], outcome.used[won], outcome.payment[won]
        return Metrics(
            welfare=outcome.welfare,
            revenue=outcome.revenue,
            satisfaction=satisfaction(len(payment), len(market)),
            eccentricity=eccentricity(allocated, used),
            price_per_channel=price_per_channel(payment, allocated),
            allocated=utilization(allocated, channel_count),
            used=utilization(used, channel_count),
            jain_index=jain_index(payment, allocated, channel_count),
        )
