"""The market's events on the SimPy clock, and the records that a user's process reads of them.

Users and leases have the numbers that they have in the run's tables.
"""

import contextlib
import functools
import math
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from heapq import heappush
from typing import Self, cast

import numpy as np
import simpy
from simpy.core import EmptySchedule, SimTime, StopSimulation
from simpy.events import NORMAL, EventPriority

from _aegis.arrays import Floats
from _aegis.messages import describe_error
from geodata.earth import sites_within
from mechanisms.errors import MarketError
from mechanisms.masks import Masks, to_channels
from mechanisms.registry import Auction
from testbed.errors import InputError
from testbed.leasing.incumbents import Incumbent
from testbed.leasing.market_state import MarketState
from testbed.leasing.population import NOWHERE, Rows
from testbed.progress import Progress
from testbed.scenario import Scenario
from testbed.streams import Stream
from testbed.timetable import Phase, Timetable


class _MarketEvent(simpy.Event):
    """An auction, an expiry or the like, as opposed to an event of a user's process."""


class Clock(simpy.Environment):
    """The SimPy environment of a run, in hours. It names a process that fails.

    SimPy adds up delays in floating point, so ten timeouts of 0.1 h would miss the auction at 1 h
    by a rounding error, to one side or the other. Here they end exactly at it. SimPy has no public
    way to schedule at an absolute time, so this class writes to its queue, and pyproject.toml
    bounds its version.

    Attributes:
        failure: What stopped the run, if anything has. Every later step raises it again.
    """

    def __init__(self, timetable: Timetable) -> None:
        super().__init__(0.0)
        self._timetable = timetable
        self.failure: BaseException | None = None

    def at(self, time_h: float, phase: Phase, action: Callable[[], object]) -> None:
        """Call `action` at exactly this time. Events of one instant go in the order of phases."""
        event = _MarketEvent(self)
        event._ok, event._value = True, None
        event.callbacks.append(lambda _: action())  # type: ignore[arg-type]
        heappush(self._queue, (time_h, EventPriority(phase), next(self._eid), event))

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        """Schedule a process's event, moved onto an auction's time if only rounding parts them."""
        if delay != delay:
            raise ValueError("a delay should be a number of hours, not nan")
        time_h = self.now if not delay else self.after(delay)
        heappush(self._queue, (time_h, priority, next(self._eid), event))

    def after(self, hours: float) -> float:
        """Return the time that is `hours` from now."""
        return max(self.now, self._timetable.snap_one(self.now + hours))

    def step(self) -> None:
        """Process the next event. If a user's process fails, say which and when."""
        if self.failure:
            raise self.failure
        event = self._queue[0][3] if self._queue else None
        try:
            super().step()
        except (StopSimulation, EmptySchedule):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(event, _MarketEvent):
                self.failure = error
                raise
            # SimPy raises a copy of a failed event's exception, and the original has the line.
            cause: BaseException = error
            if event is not None and not event.ok and self.active_process is None:
                cause = cast(BaseException, event.value)
            self.failure = self._process_error(self.active_process or event, cause)
            raise self.failure from cause

    def _process_error(self, source: simpy.Event | None, cause: BaseException) -> InputError:
        who = f"process {source.name}" if isinstance(source, simpy.Process) else "a process"
        if "Invalid yield value" in str(cause):
            what = "it yielded a value, but no event. Yield sim.env.timeout(hours), say."
        else:
            what = str(cause) if isinstance(cause, InputError) else describe_error(cause)
        return InputError(f"{who} failed at {self.now:g} h: {what}")


class InterruptGuard:
    """Defers Ctrl-C while leases are being updated, until an `allowed` block or a second Ctrl-C."""

    def __init__(self) -> None:
        self._allowed = self.pending = self._installed = False

    def __enter__(self) -> Self:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        """Let Ctrl-C interrupt the work in this block, which changes no record."""
        self._allowed = True
        try:
            if self.pending:
                raise KeyboardInterrupt
            yield
        except Exception:
            # Compiled code turns an interrupt on its way out into some other error.
            if self.pending:
                raise KeyboardInterrupt from None
            raise
        finally:
            self._allowed = False

    def _on_signal(self, *_: object) -> None:
        repeated, self.pending = self.pending, True
        if self._allowed or repeated:
            raise KeyboardInterrupt


class LeaseLoop:
    """Schedules a market's auctions, expiries and incumbents, and runs the clock.

    Attributes:
        env: The SimPy environment.
        auction: The mechanism of the coming auctions.
        incumbents: The run's incumbents, in the order in which they were added.
        over: Whether the horizon has been reached, or Ctrl-C has brought it forward.
    """

    def __init__(
        self, scenario: Scenario, market_state: MarketState, auction: Auction, progress: Progress
    ) -> None:
        timetable = market_state.timetable
        self.env, self.auction = Clock(timetable), auction
        self.incumbents: list[Incumbent] = []
        self.over = False
        self._market_state, self._timetable = market_state, timetable
        self._lease_periods, self._progress = scenario.auction.lease_periods, progress
        self._rng = Stream.MECHANISM.of(scenario.seed)
        self._interrupts = InterruptGuard()
        self._next_auction: simpy.Event | None = None
        self._covered: list[tuple[Rows, Rows]] = []
        self._at(timetable.time_h(1), Phase.AUCTION, self._hold_auction)
        self._at(timetable.horizon_h, Phase.AUCTION, self._end_run)

    def play_until(self, time_h: float, phase: Phase) -> None:
        """Process every event before this moment, or before the horizon if that is sooner.

        Ctrl-C brings the horizon forward to the auction at hand.
        """
        arrived: list[bool] = []
        self._at(time_h, phase, lambda: arrived.append(True))
        with InterruptGuard() as self._interrupts:
            try:
                while not (arrived or self.over):
                    self.env.step()
            except StopSimulation:
                if not self.over:
                    raise
        if self._interrupts.pending and not self.over:
            raise KeyboardInterrupt

    def catch_up(self) -> None:
        """Apply the arrivals and departures up to now, for a process that looks at the market."""
        if not self.over:
            self._market_state.catch_up(self.env.now, Phase.PROCESS)

    def next_auction(self) -> simpy.Event:
        """Return the event that fires just after the next auction."""
        if self._next_auction is None:
            self._next_auction = self.env.event()
        return self._next_auction

    def add_user(self, site: int, masks: Masks, values: Floats, stay_h: float) -> int:
        """Let a user arrive now. Return her row, or `NOWHERE` if she is turned away."""
        market_state, now = self._market_state, self.env.now
        departure_h = max(self.env.after(stay_h), float(np.nextafter(now, np.inf)))
        user = market_state.add_user(site, masks, values, now, departure_h)
        if self._just_after_auction:
            market_state.after_auction.users.append(user)
        if market_state.population.site[user] == NOWHERE:
            return NOWHERE
        self._at(departure_h, Phase.DEPARTURE, lambda: market_state.depart(user, departure_h))
        return user

    def schedule_incumbents(self, incumbents: list[Incumbent]) -> None:
        """Add incumbents whose times are known."""
        for row, incumbent in zip(self._register(incumbents), incumbents, strict=True):
            self._at(incumbent.start_h, Phase.INCUMBENT, functools.partial(self._start, row))

    def start_incumbent(self, incumbent: Incumbent) -> int:
        """Add an incumbent that starts now, and return its row."""
        late = self._just_after_auction
        (row,) = self._register([replace(incumbent, starts_after_auction=late)])
        revoked = self._start(row)
        if late:
            self._market_state.after_auction.revocations.extend(revoked.tolist())
        return row

    def end_incumbent(self, row: int) -> None:
        """End an incumbent now, unless it has ended."""
        if not self.over and self.incumbents[row].end_h > self.env.now:
            now, late = self.env.now, self._just_after_auction
            self.incumbents[row] = replace(self.incumbents[row], end_h=now, ends_after_auction=late)
            self._market_state.end_incumbent(*self._covered[row])

    @property
    def _just_after_auction(self) -> bool:
        held = self._market_state.periods_held
        return held > 0 and self.env.now == self._timetable.time_h(held)

    def _at(self, time_h: float, phase: Phase, action: Callable[[], object]) -> None:
        """Schedule an action. The arrivals and departures before it are applied first."""

        def act() -> None:
            if not self.over:
                self._market_state.catch_up(time_h, phase)
                action()

        self.env.at(time_h, phase, act)

    def _hold_auction(self) -> None:
        market_state, timetable, time_h = self._market_state, self._timetable, self.env.now
        period = market_state.periods_held + 1
        try:
            with self._interrupts.allowed():
                self._progress("Holding auctions", period - 1, timetable.periods)
                users, outcome = market_state.hold_auction(self.auction, self._rng, time_h)
        except KeyboardInterrupt:
            self._end_run()
        except MarketError as error:
            raise InputError(str(error)) from error
        market_state.record_outcome(users, outcome, time_h)

        expiry_h = timetable.time_h(period + self._lease_periods)
        self._at(expiry_h, Phase.EXPIRY, lambda: market_state.expire(period, expiry_h))
        if period < timetable.periods:
            self._at(timetable.time_h(period + 1), Phase.AUCTION, self._hold_auction)
        else:
            self._progress("Holding auctions", period, period)
        if self._next_auction is not None:
            event, self._next_auction = self._next_auction, None
            event.succeed(_auction_result(market_state))

    def _end_run(self) -> None:
        """End the run, also for a caller of `env.run()` whose processes would go on for ever."""
        self.over = True
        raise StopSimulation(None)

    def _register(self, incumbents: list[Incumbent]) -> range:
        band, first = self._market_state.area.band, len(self.incumbents)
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
            ending = functools.partial(self._market_state.end_incumbent, *self._covered[row])
            self._at(end_h, Phase.INCUMBENT, ending)
        return self._market_state.start_incumbent(*self._covered[row], self.env.now)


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


def lease_records(market_state: MarketState, rows: Rows) -> tuple[Lease, ...]:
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
            start_h=market_state.timetable.time_h(int(period[i])),
            allocated=allocated[i],
            used=used[i],
            value=float(lease_table.value.rows[row]),
            payment=float(lease_table.payment.rows[row]),
        )
        for i, row in enumerate(rows.tolist())
    )


def _auction_result(market_state: MarketState) -> AuctionResult:
    """Describe the latest auction."""
    granted = np.arange(*market_state.lease_table.period_start[-2:], dtype=np.int32)
    losers = market_state.losers.rows[market_state.losers_start[-2] :]
    return AuctionResult(
        period=market_state.periods_held,
        time_h=market_state.timetable.time_h(market_state.periods_held),
        winners=lease_records(market_state, granted),
        losers=tuple((losers + 1).tolist()),
    )
