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
    """A user who is present. `bundles` are her true ones, and `losses` her latest in a row."""

    user: int
    site: str
    arrival_h: float
    bundles: tuple[tuple[Channels, float], ...]
    losses: int


@dataclass(frozen=True, kw_only=True)
class Lease:
    """A lease. Its `value` and `payment` are per hour."""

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
        """The sum of the payments."""
        return math.fsum(lease.payment for lease in self.winners)

    @property
    def welfare(self) -> float:
        """The sum of the winners' true values."""
        return math.fsum(lease.value for lease in self.winners)


def user_records(market_state: MarketState, users: Rows) -> tuple[User, ...]:
    """Return a record for each of these rows."""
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
    """Return a record for each of these rows of the book."""
    book, channels = market_state.book, market_state.area.band.channels
    period = np.searchsorted(book.period_start, rows, "right")
    allocated = to_channels(book.allocated.rows[rows], channels)
    used = to_channels(book.used.rows[rows], channels)
    return tuple(
        Lease(
            lease=row + 1,
            user=int(book.user.rows[row]) + 1,
            site=str(market_state.sites.ids[book.site.rows[row]]),
            start_h=timetable.time_h(int(period[i])),
            allocated=allocated[i],
            used=used[i],
            value=float(book.value.rows[row]),
            payment=float(book.payment.rows[row]),
        )
        for i, row in enumerate(rows.tolist())
    )


def auction_result(market_state: MarketState, timetable: Timetable) -> AuctionResult:
    """Return the latest auction."""
    granted = np.arange(*market_state.book.period_start[-2:], dtype=np.int32)
    losers = market_state.losers.rows[market_state.losers_start[-2] :]
    return AuctionResult(
        period=market_state.periods_held,
        time_h=timetable.time_h(market_state.periods_held),
        winners=lease_records(market_state, timetable, granted),
        losers=tuple((losers + 1).tolist()),
    )
