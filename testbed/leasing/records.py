"""The market as plain Python values, for a user's process. Numbers are those of the tables."""

import math
from dataclasses import dataclass

import numpy as np

from mechanisms.masks import to_channels
from testbed.leasing.market_state import MarketState
from testbed.leasing.population import Rows
from testbed.timetable import Timetable

Channels = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class User:
    """A user who is present, with her true `bundles` and her latest `losses` in a row."""

    user: int
    site: str
    arrival_h: float
    bundles: tuple[tuple[Channels, float], ...]
    losses: int


@dataclass(frozen=True, kw_only=True)
class Lease:
    """A lease: the channels `allocated`, those `used`, and its `value` and `payment` per hour."""

    lease: int
    user: int
    site: str
    start_h: float
    allocated: Channels
    used: Channels
    value: float
    payment: float


@dataclass(frozen=True, kw_only=True)
class AuctionResult:
    """One auction: a lease per winner, and the numbers of the users who lost."""

    period: int
    time_h: float
    winners: tuple[Lease, ...]
    losers: tuple[int, ...]

    @property
    def payments(self) -> dict[int, float]:
        """What each winner pays per hour, by her number."""
        return {lease.user: lease.payment for lease in self.winners}

    @property
    def revenue(self) -> float:
        """The sum of the payments, per hour."""
        return math.fsum(lease.payment for lease in self.winners)

    @property
    def welfare(self) -> float:
        """The sum of the winners' true values, per hour."""
        return math.fsum(lease.value for lease in self.winners)


def user_records(market_state: MarketState, users: Rows) -> tuple[User, ...]:
    """Describe these users, given as rows of the population."""
    population = market_state.population
    return tuple(
        User(
            user=user + 1,
            site=str(market_state.sites.ids[population.site[user]]),
            arrival_h=float(population.arrival_h[user]),
            bundles=tuple(bundles),
            losses=int(market_state.losses_in_a_row[user]),
        )
        for user, bundles in zip(users.tolist(), market_state.valuations.of(users), strict=True)
    )


def lease_records(market_state: MarketState, timetable: Timetable, rows: Rows) -> tuple[Lease, ...]:
    """Describe these leases, given as rows of the lease table."""
    lease_table, channels = market_state.lease_table, market_state.area.band.channels
    period = np.searchsorted(lease_table.period_start, rows, "right")
    allocated = to_channels(lease_table.allocated.rows[rows], channels)
    used = to_channels(lease_table.used.rows[rows], channels)
    return tuple(
        Lease(
            lease=row + 1,
            user=int(lease_table.user.rows[row]) + 1,
            site=str(market_state.sites.ids[lease_table.site.rows[row]]),
            start_h=timetable.time_h(int(period[i])),
            allocated=allocated[i],
            used=used[i],
            value=float(lease_table.value.rows[row]),
            payment=float(lease_table.payment.rows[row]),
        )
        for i, row in enumerate(rows.tolist())
    )


def auction_result(market_state: MarketState, timetable: Timetable) -> AuctionResult:
    """Describe the latest auction."""
    granted = np.arange(*market_state.lease_table.period_start[-2:], dtype=np.int32)
    losers = market_state.losers.rows[market_state.losers_start[-2] :]
    return AuctionResult(
        period=market_state.periods_held,
        time_h=timetable.time_h(market_state.periods_held),
        winners=lease_records(market_state, timetable, granted),
        losers=tuple((losers + 1).tolist()),
    )
