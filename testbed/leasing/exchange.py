"""The state of the lease market, and what each kind of event does to it. Knows no schedule."""

import numpy as np

from mechanisms.market import Market
from mechanisms.masks import Masks, pack
from mechanisms.outcome import Outcome
from testbed.demand.arrivals import Arrivals
from testbed.demand.model import DemandModel, valuation_seeds
from testbed.geometry.area import Area
from testbed.geometry.band import public_sites
from testbed.leasing.book import LeaseBook
from testbed.leasing.columns import Column
from testbed.leasing.crowd import NOWHERE, Crowd, Fate, Rows
from testbed.leasing.submarket import MarketMaker
from testbed.scenario import Scenario
from testbed.timetable import Phase


class Exchange:
    """Users, leases and closed channels, with a record of all that has happened to them.

    Attributes:
        bundle_start: User u's bundles are rows `bundle_start[u]:bundle_start[u + 1]`.
        losers: The losers of each auction in turn, with `losers_start` marking the auctions.
        users_present: At each auction.
    """

    def __init__(
        self, scenario: Scenario, area: Area, arrivals: Arrivals, demand: DemandModel
    ) -> None:
        site_count, words = area.open_channels.shape
        user_count = len(arrivals.arrival_h)
        self.area = area
        self.sites = public_sites(scenario, area.band)
        self.crowd = Crowd(arrivals, site_count)
        self.book = LeaseBook(site_count, user_count, words)
        self.bundle_start = np.zeros(user_count + 1, np.int64)
        self.bundle_masks, self.bundle_values = Column(np.uint64, words), Column(np.float64)
        self.losers, self.losers_start = Column(np.int32), [0]
        self.users_present: list[int] = []

        self._demand, self._seeds = demand, valuation_seeds(scenario.seed, user_count)
        self._maker = MarketMaker(area, self.sites.ids)
        self._patience = scenario.demand.patience
        self._losses_in_a_row = np.zeros(user_count, np.int32)
        self._waiting: list[Rows] = [np.empty(0, np.int32)]
        self._permitted: Masks = area.open_channels.copy()
        self._incumbents_on = np.zeros((site_count, len(area.band.channels)), np.int32)

    @property
    def periods_held(self) -> int:
        """How many auctions have been settled."""
        return len(self.users_present)

    def catch_up(self, time_h: float, phase: Phase) -> None:
        """Play the arrivals and departures that come before `phase` at `time_h`."""
        comers, departed = self.crowd.catch_up(time_h, phase)
        if len(departed):
            self.book.release(departed, self.crowd.arrivals.departure_h[departed])
        if comers.start < comers.stop:
            self._welcome(comers)

    def expire(self, period: int, time_h: float) -> None:
        """End the leases granted in `period`. Their users bid again."""
        self._waiting.append(self.book.expire(period, time_h))

    def start_incumbent(self, sites: Rows, channels: Rows, time_h: float) -> None:
        """Close channels (by position) to sites, and revoke the leases that hold one."""
        self._count_incumbent(sites, channels, +1)
        mask = pack(np.isin(np.arange(self._incumbents_on.shape[1]), channels))
        self._waiting.append(self.book.revoke(sites, mask, time_h))

    def end_incumbent(self, sites: Rows, channels: Rows) -> None:
        """Open the channels again, where no other incumbent is on them."""
        self._count_incumbent(sites, channels, -1)

    def call_bids(self) -> tuple[Rows, Market]:
        """Return every present user without a lease, in order of arrival, and their market."""
        users = np.concatenate(self._waiting)
        users = users[self.crowd.fate[users] == Fate.PRESENT.value]
        users.sort()
        return users, self._maker.market(
            users,
            self.crowd.site[users],
            permitted=self._permitted,
            held=self.book.held if self.book.running else None,
            wishes=(self.bundle_start, self.bundle_masks.rows, self.bundle_values.rows),
        )

    def settle(self, users: Rows, outcome: Outcome, time_h: float) -> None:
        """Lease to the winners. The losers wait for the next auction, or give up."""
        self.users_present.append(self.crowd.present)
        self.book.grant(users, self.crowd.site[users], outcome)
        losers = users[~outcome.won]
        losses = self._losses_in_a_row[losers] + 1
        self._losses_in_a_row[users] = 0
        self._losses_in_a_row[losers] = losses
        self.losers.extend(losers)
        self.losers_start.append(len(self.losers))
        self._waiting = [losers]
        if len(out_of_patience := losers[losses >= self._patience]):
            self.crowd.give_up(out_of_patience, time_h)

    def _welcome(self, comers: slice) -> None:
        """Draw the bundles of those newcomers who found a site."""
        seated = self.crowd.site[comers] != NOWHERE
        users = np.arange(comers.start, comers.stop, dtype=np.int32)[seated]
        counts = np.zeros(len(seated), np.int64)
        counts[seated], masks, values = self._demand.draw(
            self.area,
            self.crowd.site[users],
            self.crowd.arrivals.arrival_h[users],
            self._seeds[users],
        )
        self.bundle_start[1:][comers] = len(self.bundle_values) + counts.cumsum()
        self.bundle_masks.extend(masks)
        self.bundle_values.extend(values)
        self._waiting.append(users)

    def _count_incumbent(self, sites: Rows, channels: Rows, change: int) -> None:
        self._incumbents_on[np.ix_(sites, channels)] += change
        closed = pack(self._incumbents_on[sites] > 0)
        self._permitted[sites] = self.area.open_channels[sites] & ~closed
