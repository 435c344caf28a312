"""The SimPy processes of a run: the auctioneer, lease expiry, and one for each incumbent."""

from collections.abc import Generator, Sequence

import numpy as np
import simpy
from simpy.events import EventPriority

from geodata.earth.projection import sites_within
from mechanisms.registry import Auction
from testbed.leasing.crowd import Rows
from testbed.leasing.exchange import Exchange
from testbed.leasing.incumbents import Incumbent
from testbed.leasing.interrupts import Interrupts
from testbed.progress import Progress
from testbed.timetable import TICKS_PER_HOUR, Phase, Timetable

Process = Generator[simpy.Event, None, None]


class _Moment(simpy.Event):
    """A timeout with an absolute time and a phase.

    SimPy's own timeouts break ties by when they were made, and add up their delays in floating
    point. Here the phase is the event's priority, and the clock counts whole ticks.
    """

    def __init__(self, env: simpy.Environment, time_h: float, phase: Phase) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(phase), round(time_h * TICKS_PER_HOUR) - env.now)


class LeaseLoop:
    """Drives an exchange through a timetable."""

    def __init__(
        self,
        exchange: Exchange,
        timetable: Timetable,
        *,
        lease_periods: int,
        incumbents: Sequence[Incumbent],
    ) -> None:
        self._env = simpy.Environment()
        self._exchange, self._timetable = exchange, timetable
        self._env.process(self._expire_leases(lease_periods))
        if incumbents:
            self._add_incumbents(incumbents)

    def run(self, auction: Auction, rng: np.random.Generator, progress: Progress) -> None:
        """Play until the horizon. Ctrl-C brings the horizon forward to the auction at hand."""
        with Interrupts() as interrupts:
            self._env.run(self._env.process(self._auctioneer(auction, rng, progress, interrupts)))

    def _auctioneer(
        self, auction: Auction, rng: np.random.Generator, progress: Progress, interrupts: Interrupts
    ) -> Process:
        exchange, timetable = self._exchange, self._timetable
        for period in range(1, timetable.periods + 1):
            time_h = timetable.time_h(period)
            yield from self._until(time_h, Phase.AUCTION)
            users, market = exchange.call_bids()
            try:
                with interrupts.allowed():
                    progress("Holding auctions", period - 1, timetable.periods)
                    outcome = auction(market, rng)
            except KeyboardInterrupt:
                return
            exchange.settle(users, outcome, time_h)
        progress("Holding auctions", timetable.periods, timetable.periods)
        yield from self._until(timetable.horizon_h, Phase.AUCTION)

    def _expire_leases(self, lease_periods: int) -> Process:
        for period in range(1, self._timetable.periods + 1):
            time_h = self._timetable.time_h(period + lease_periods)
            yield from self._until(time_h, Phase.EXPIRY)
            self._exchange.expire(period, time_h)

    def _add_incumbents(self, incumbents: Sequence[Incumbent]) -> None:
        band = self._exchange.area.band
        lat, lon, radius_m = np.array([(i.lat, i.lon, i.radius_m) for i in incumbents]).T
        covered = sites_within(band.sites, lat, lon, radius_m)
        for incumbent, sites in zip(incumbents, covered, strict=True):
            channels = np.flatnonzero(np.isin(band.channels, incumbent.channels))
            self._env.process(
                self._incumbent(incumbent, sites.astype(np.int32), channels.astype(np.int32))
            )

    def _incumbent(self, incumbent: Incumbent, sites: Rows, channels: Rows) -> Process:
        yield from self._until(incumbent.start_h, Phase.INCUMBENT)
        self._exchange.start_incumbent(sites, channels, incumbent.start_h)
        if incumbent.end_h < self._timetable.horizon_h:
            yield from self._until(incumbent.end_h, Phase.INCUMBENT)
            self._exchange.end_incumbent(sites, channels)

    def _until(self, time_h: float, phase: Phase) -> Process:
        """Wait for a moment, and let users come and go until then."""
        yield _Moment(self._env, time_h, phase)
        self._exchange.catch_up(time_h, phase)
