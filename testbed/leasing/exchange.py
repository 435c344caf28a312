"""The state of the lease market, and what each kind of event does to it. Knows no schedule."""

from dataclasses import dataclass, field

import numpy as np

from mechanisms.masks import Floats, Masks, pack, to_channels
from mechanisms.outcome import Outcome
from mechanisms.registry import Auction
from testbed.demand.arrivals import Arrivals
from testbed.demand.bundles import packed
from testbed.demand.model import Draw, valuation_seeds
from testbed.geometry.area import Area
from testbed.geometry.band import public_sites
from testbed.leasing.bidders import Bidders, at_true_values
from testbed.leasing.book import LeaseBook
from testbed.leasing.columns import Column, grown
from testbed.leasing.crowd import NOWHERE, Crowd, Fate, Rows
from testbed.leasing.submarket import MarketMaker
from testbed.leasing.wishes import Wishes
from testbed.scenario import Scenario
from testbed.sharing.unlicensed import choose, count_rivals, unlicensed
from testbed.timetable import Phase


@dataclass(frozen=True)
class AfterAuction:
    """The rows of what a process did at an auction's instant, but after it."""

    users: list[int] = field(default_factory=list)
    revocations: list[int] = field(default_factory=list)


class Exchange:
    """Users, leases and closed channels, with a record of all that has happened to them.

    Attributes:
        losers: The losers of each auction in turn, with `losers_start` marking the auctions.
        users_present: At each auction.
        losses_in_a_row: Per user, the auctions that she has lost since she last won.
        unproven: How many auctions of an exact mechanism ended at their time limit.
    """

    def __init__(
        self,
        scenario: Scenario,
        area: Area,
        arrivals: Arrivals,
        draw: Draw,
        bidders: Bidders | None = None,
    ) -> None:
        site_count, words = area.open_channels.shape
        user_count = len(arrivals.arrival_h)
        self.area = area
        self.sites = public_sites(scenario, area.band)
        self.crowd = Crowd(arrivals, site_count)
        self.book = LeaseBook(site_count, user_count, words)
        self.wishes = Wishes(area.band.channels)
        self.losers, self.losers_start = Column(np.int32), [0]
        self.users_present: list[int] = []
        self.losses_in_a_row = np.zeros(user_count, np.int32)
        self.after_auction = AfterAuction()
        self.unproven = 0

        self._draw, self._seeds = draw, valuation_seeds(scenario.seed, user_count)
        self._bidders = bidders
        self._maker = MarketMaker(area, self.sites.ids)
        self._patience = scenario.demand.patience
        self._waiting: list[Rows] = [np.empty(0, np.int32)]
        self._permitted: Masks = area.open_channels.copy()
        self._incumbents_on = np.zeros((site_count, len(area.band.channels)), np.int32)

    @property
    def periods_held(self) -> int:
        """How many auctions have been settled."""
        return len(self.users_present)

    def waiting(self) -> Rows:
        """Return every present user without a lease, in order of arrival."""
        users = np.concatenate(self._waiting)
        present: Rows = users[self.crowd.fate[users] == Fate.PRESENT.value]
        present.sort()
        return present

    def catch_up(self, time_h: float, phase: Phase) -> None:
        """Play the arrivals and departures that come before `phase` at `time_h`."""
        drawn, departed = self.crowd.catch_up(time_h, phase)
        if len(departed):
            self.book.release(departed, self.crowd.departure_h[departed])
        if drawn.start < drawn.stop:
            self._welcome(drawn)

    def add_user(
        self, site: int, masks: Masks, values: Floats, arrival_h: float, departure_h: float
    ) -> int:
        """Enter a user who is not among the scenario's arrivals, and return her row."""
        user = self.crowd.add(site, arrival_h, departure_h)
        self.book.make_room(len(self.crowd.site))
        self.losses_in_a_row = grown(self.losses_in_a_row, len(self.crowd.site), 0)
        count = 0 if self.crowd.site[user] == NOWHERE else len(values)
        self.wishes.extend(np.array([count]), masks[:count], values[:count])
        self._waiting.append(np.array([user], np.int32))
        return user

    def depart(self, user: int, time_h: float) -> None:
        """Let a user from `add_user` leave, unless she has given up."""
        if self.crowd.fate[user] == Fate.PRESENT:
            rows = np.array([user], np.int32)
            self.crowd.leave(rows, time_h, Fate.DEPARTED)
            self.book.release(rows, np.array([time_h]))

    def expire(self, period: int, time_h: float) -> None:
        """End the leases granted in `period`. Their users bid again."""
        self._waiting.append(self.book.user.rows[self.book.expire(period, time_h)])

    def start_incumbent(self, sites: Rows, channels: Rows, time_h: float) -> Rows:
        """Close channels (by position) to sites. Revoke the leases that hold one; return those."""
        self._count_incumbent(sites, channels, +1)
        mask = pack(np.isin(np.arange(self._incumbents_on.shape[1]), channels))
        revoked = self.book.revoke(sites, mask, time_h)
        self._waiting.append(self.book.user.rows[revoked])
        return revoked

    def end_incumbent(self, sites: Rows, channels: Rows) -> None:
        """Open the channels again, where no other incumbent is on them."""
        self._count_incumbent(sites, channels, -1)

    def hold(
        self, auction: Auction, rng: np.random.Generator, time_h: float
    ) -> tuple[Rows, Outcome]:
        """Hold an auction among those who wait, and return them and its outcome.

        No record changes before `settle`, so Ctrl-C may stop this at any point.
        """
        users, channels = self.waiting(), self.area.band.channels
        sites, shared = self.crowd.site[users], auction.mechanism is unlicensed
        market = true_market = self._maker.market(
            sites,
            permitted=self._permitted,
            held=self.book.held if self.book.running and not shared else None,
            wishes=self.wishes.packed(users),
        )
        if self._bidders:
            truths = self.wishes.of(users)
            open_channels = to_channels(self.area.open_channels[sites], channels)
            reports = self._bidders.reports(users, truths, open_channels, time_h)
            market = self._maker.with_wishes(market, *packed(reports, channels))

        if shared:
            rivals_on = count_rivals(self.area.conflicts, sites, self.book.held, len(channels))
            outcome = choose(market, rivals_on)
        else:
            outcome = auction(market, rng)
        if self._bidders:
            truthful = [report == truth for report, truth in zip(reports, truths, strict=True)]
            outcome = at_true_values(outcome, true_market, truthful)
        return users, outcome

    def settle(self, users: Rows, outcome: Outcome, time_h: float) -> None:
        """Lease to the winners. The losers wait for the next auction, or give up."""
        self.users_present.append(self.crowd.present)
        self.unproven += outcome.proven is False
        self.book.grant(users, self.crowd.site[users], outcome)
        losers = users[~outcome.won]
        losses = self.losses_in_a_row[losers] + 1
        self.losses_in_a_row[users] = 0
        self.losses_in_a_row[losers] = losses
        self.losers.extend(losers)
        self.losers_start.append(len(self.losers))
        self._waiting = [losers]
        if len(out_of_patience := losers[losses >= self._patience]):
            self.crowd.leave(out_of_patience, time_h, Fate.GAVE_UP)
        if self._bidders:
            self._bidders.tell(users, outcome, self.area.band.channels, self.periods_held, time_h)
            self._bidders.keep(lambda user: self.crowd.fate[user] == Fate.PRESENT.value)

    def _welcome(self, drawn: slice) -> None:
        """Draw the bundles of those of the latest newcomers who found a site."""
        crowd = self.crowd
        users = np.arange(crowd.arrived - (drawn.stop - drawn.start), crowd.arrived, dtype=np.int32)
        seated = crowd.site[users] != NOWHERE
        users, counts = users[seated], np.zeros(len(seated), np.int64)
        counts[seated], masks, values = self._draw(
            crowd.site[users], crowd.arrival_h[users], self._seeds[drawn][seated]
        )
        self.wishes.extend(counts, masks, values)
        self._waiting.append(users)

    def _count_incumbent(self, sites: Rows, channels: Rows, change: int) -> None:
        self._incumbents_on[np.ix_(sites, channels)] += change
        closed = pack(self._incumbents_on[sites] > 0)
        self._permitted[sites] = self.area.open_channels[sites] & ~closed
