"""The market's own events on the SimPy clock: auctions, expiries, incumbents and the horizon."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import simpy
from simpy.core import StopSimulation

from geodata.earth.projection import sites_within
from mechanisms.errors import MarketError
from mechanisms.masks import Floats, Masks
from mechanisms.registry import Auction
from testbed.errors import InputError
from testbed.leasing.clock import Clock
from testbed.leasing.crowd import NOWHERE, Rows
from testbed.leasing.exchange import Exchange
from testbed.leasing.incumbents import Incumbent
from testbed.leasing.interrupts import Interrupts
from testbed.leasing.records import auction_result
from testbed.progress import Progress
from testbed.timetable import Phase, Timetable


class LeaseLoop:
    """Drives an exchange through a timetable.

    Attributes:
        env: The clock.
        auction: The mechanism of the coming auctions.
        incumbents: All of the run's, in the order in which they were added.
        over: Whether the horizon has been reached, or Ctrl-C has brought it forward.
    """

    def __init__(
        self,
        exchange: Exchange,
        timetable: Timetable,
        auction: Auction,
        *,
        lease_periods: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.env, self.auction = Clock(timetable), auction
        self.incumbents: list[Incumbent] = []
        self.over = False
        self._exchange, self._timetable, self._lease_periods = exchange, timetable, lease_periods
        self._rng, self._progress = rng, progress
        self._interrupts = Interrupts()
        self._next_auction: simpy.Event | None = None
        self._covered: list[tuple[Rows, Rows]] = []
        self._at(timetable.time_h(1), Phase.AUCTION, self._hold_auction)
        self._at(timetable.horizon_h, Phase.AUCTION, self._close)

    def play_until(self, time_h: float, phase: Phase) -> None:
        """Play all that comes before this moment, or before the horizon if that is sooner.

        Ctrl-C brings the horizon forward to the auction at hand.
        """
        arrived: list[bool] = []
        self._at(time_h, phase, lambda: arrived.append(True))
        with Interrupts() as self._interrupts:
            try:
                while not (arrived or self.over):
                    self.env.step()
            except StopSimulation:
                if not self.over:
                    raise
        if self._interrupts.pending and not self.over:
            raise KeyboardInterrupt

    def catch_up(self) -> None:
        """Let users come and go until now, for a process that looks at the market."""
        if not self.over:
            self._exchange.catch_up(self.env.now, Phase.PROCESS)

    def next_auction(self) -> simpy.Event:
        """Return the event that fires just after the next auction."""
        if self._next_auction is None:
            self._next_auction = self.env.event()
        return self._next_auction

    def add_user(self, site: int, masks: Masks, values: Floats, stay_h: float) -> int:
        """Let a user arrive now. Return her row, or `NOWHERE` if she is turned away."""
        exchange, now = self._exchange, self.env.now
        departure_h = max(self.env.after(stay_h), float(np.nextafter(now, np.inf)))
        user = exchange.add_user(site, masks, values, now, departure_h)
        if self._just_after_auction:
            exchange.after_auction.users.append(user)
        if exchange.crowd.site[user] == NOWHERE:
            return NOWHERE
        self._at(departure_h, Phase.DEPARTURE, lambda: exchange.depart(user, departure_h))
        return user

    def schedule_incumbents(self, incumbents: list[Incumbent]) -> None:
        """Add incumbents whose times are known."""
        for row, incumbent in zip(self._enter(incumbents), incumbents, strict=True):
            self._at(incumbent.start_h, Phase.INCUMBENT, functools.partial(self._start, row))

    def start_incumbent(self, incumbent: Incumbent) -> int:
        """Add an incumbent that starts now, and return its row."""
        late = self._just_after_auction
        (row,) = self._enter([replace(incumbent, starts_after_auction=late)])
        revoked = self._start(row)
        if late:
            self._exchange.after_auction.revocations.extend(revoked.tolist())
        return row

    def end_incumbent(self, row: int) -> None:
        """End an incumbent now, unless it has ended."""
        if not self.over and self.incumbents[row].end_h > self.env.now:
            self.incumbents[row] = replace(
                self.incumbents[row],
                end_h=self.env.now,
                ends_after_auction=self._just_after_auction,
            )
            self._exchange.end_incumbent(*self._covered[row])

    @property
    def _just_after_auction(self) -> bool:
        held = self._exchange.periods_held
        return held > 0 and self.env.now == self._timetable.time_h(held)

    def _at(self, time_h: float, phase: Phase, action: Callable[[], object]) -> None:
        """Schedule an action, before which users come and go until its moment."""

        def act() -> None:
            if not self.over:
                self._exchange.catch_up(time_h, phase)
                action()

        self.env.at(time_h, phase, act)

    def _hold_auction(self) -> None:
        exchange, timetable, time_h = self._exchange, self._timetable, self.env.now
        period = exchange.periods_held + 1
        try:
            with self._interrupts.allowed():
                self._progress("Holding auctions", period - 1, timetable.periods)
                users, outcome = exchange.hold(self.auction, self._rng, time_h)
        except KeyboardInterrupt:
            self._close()
        except MarketError as error:
            raise InputError(str(error)) from error
        exchange.settle(users, outcome, time_h)

        expiry_h = timetable.time_h(period + self._lease_periods)
        self._at(expiry_h, Phase.EXPIRY, lambda: exchange.expire(period, expiry_h))
        if period < timetable.periods:
            self._at(timetable.time_h(period + 1), Phase.AUCTION, self._hold_auction)
        else:
            self._progress("Holding auctions", period, period)
        if self._next_auction is not None:
            event, self._next_auction = self._next_auction, None
            event.succeed(auction_result(exchange, timetable))

    def _close(self) -> None:
        """End the run, also for a caller of `env.run()` whose processes would go on for ever."""
        self.over = True
        raise StopSimulation(None)

    def _enter(self, incumbents: list[Incumbent]) -> range:
        band, first = self._exchange.area.band, len(self.incumbents)
        if incumbents:
            lat, lon, radius_m = np.array([(i.lat, i.lon, i.radius_m) for i in incumbents]).T
            covered = sites_within(band.sites, lat, lon, radius_m)
            for incumbent, sites in zip(incumbents, covered, strict=True):
                channels = np.flatnonzero(np.isin(band.channels, incumbent.channels))
                self._covered.append((sites.astype(np.int32), channels.astype(np.int32)))
            self.incumbents += incumbents
        return range(first, len(self.incumbents))

    def _start(self, row: int) -> Rows:
        if (end_h := self.incumbents[row].end_h) < self._timetable.horizon_h:
            ending = functools.partial(self._exchange.end_incumbent, *self._covered[row])
            self._at(end_h, Phase.INCUMBENT, ending)
        return self._exchange.start_incumbent(*self._covered[row], self.env.now)
