"""The metrics of one auction: those of the paper (Section VI-A), and envy.

The paper's take one row per winner, so that they serve an auction and a table of leases alike.
"""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property

import numpy as np

from _aegis.arrays import Flags, Floats, Ints
from mechanisms.market import Market
from mechanisms.masks import Masks, sizes, unpack
from mechanisms.outcome import Outcome
from mechanisms.packed import contested_masks, operator_rows, row_groups

_WINNERS_AT_ONCE = 2**14
_ROUNDING = 1e-9  # A smaller gain, as a part of the value, is a tie and no cause for envy.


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


def envious(market: Market, outcome: Outcome) -> Flags:
    """Return which buyers would rather have a conflicting winner's channels at her payment.

    Values are those of `market`, whatever was bid. Winners of a buyer's own operator do not count.
    """
    start, operator = market.bundle_start, operator_rows(market)

    def value_to(buyers: Ints, channels: Masks) -> Floats:
        # One bundle of each buyer at a time. Bundles hold only channels that are available to her.
        value, rows, bundle = np.zeros(len(buyers)), np.arange(len(buyers)), start[buyers]
        while (more := bundle < start[buyers[rows] + 1]).any():
            rows, bundle = rows[more], bundle[more]
            inside = ~(market.bundle_masks[bundle] & ~channels[rows]).any(axis=1)
            value[rows] = np.maximum(value[rows], market.bundle_values[bundle] * inside)
            bundle += 1
        return value

    here, there = row_groups(market.conflict_start), market.conflict_buyers
    counted = outcome.won[there] & (operator[here] != operator[there])
    counted &= contested_masks(market).any(axis=1)
    here, there = here[counted], there[counted]
    utility = value_to(np.arange(len(market)), outcome.allocated) - outcome.payment
    swapped = value_to(here, outcome.allocated[there])
    gain = swapped - outcome.payment[there] - utility[here]
    return np.bincount(here[gain > _ROUNDING * swapped], minlength=len(market)) > 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Metrics:
    """The metrics of one auction. Get them with `Metrics.of`.

    Attributes:
        welfare: The sum of the winners' values.
        revenue: The sum of their payments.
        satisfaction: The share of buyers who won; NaN if there are no buyers.
        eccentricity: For each winner, allocated channels per used channel.
        price_per_channel: For each winner, her payment per allocated channel.
        allocated: For each channel, the number of winners who hold it.
        used: For each channel, the number of winners who use it.
        jain_index: For each channel, Jain's index of its holders' prices per channel: 1 if all pay
            alike, and NaN if none pays.

    Example:
        >>> import networkx as nx, mechanisms
        >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 7)]})
        >>> metrics = Metrics.of(market, mechanisms.run_auction(market, "first-come"))
        >>> metrics.welfare, metrics.envy_share
        (5.0, 0.5)
    """

    welfare: float
    revenue: float
    satisfaction: float
    eccentricity: Floats
    price_per_channel: Floats
    allocated: Ints
    used: Ints
    jain_index: Floats
    auction: InitVar[tuple[Market, Outcome] | None] = None

    def __post_init__(self, auction: tuple[Market, Outcome] | None) -> None:
        vars(self)["_auction"] = auction  # Not a field, so that `dataclasses.asdict` leaves it out.

    @cached_property
    def envy_share(self) -> float:
        """The share of buyers who envy a winner; NaN with no buyers. Computed on first use.

        A buyer envies a winner with whom she conflicts if she would be better off with that
        winner's channels, as far as they are available to her, at that winner's payment. Her own
        operator's sites do not count. Selling nothing leaves no envy, so read it beside `welfare`.
        """
        auction = vars(self)["_auction"]
        return float(envious(*auction).mean()) if auction and len(auction[0]) else math.nan

    @staticmethod
    def of(market: Market, outcome: Outcome) -> "Metrics":
        """Compute the metrics of one auction.

        Args:
            market: The market, with its buyers' true values.
            outcome: What `run_auction` returned.

        Returns:
            The metrics.

        Example:
            >>> import networkx as nx, mechanisms
            >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)]})
            >>> Metrics.of(market, mechanisms.run_auction(market, "vcg")).satisfaction
            0.5
        """
        won, channel_count = outcome.won, len(market.channels)
        allocated, used, payment = outcome.allocated[won], outcome.used[won], outcome.payment[won]
        return Metrics(
            welfare=outcome.welfare,
            revenue=outcome.revenue,
            satisfaction=len(payment) / len(market) if len(market) else math.nan,
            eccentricity=eccentricity(allocated, used),
            price_per_channel=price_per_channel(payment, allocated),
            allocated=utilization(allocated, channel_count),
            used=utilization(used, channel_count),
            jain_index=jain_index(payment, allocated, channel_count),
            auction=(market, outcome),
        )
