"""The SimPy environment of a run. Its unit is the hour."""

from collections.abc import Callable
from heapq import heappush
from typing import cast

import simpy
from simpy.core import EmptySchedule, SimTime, StopSimulation
from simpy.events import NORMAL, EventPriority

from testbed import plugins
from testbed.errors import InputError
from testbed.timetable import Phase, Timetable


class _MarketEvent(simpy.Event):
    """An auction, an expiry or the like, as against an event of a user's process."""


class Clock(simpy.Environment):
    """An environment that knows when auctions are, and names a process that fails.

    SimPy adds up delays in floating point, so ten timeouts of 0.1 h would miss the auction at 1 h
    by a rounding error, to one side or the other. Here they end exactly at it.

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
        """Schedule one of SimPy's own events, at an auction's instant if it is all but there."""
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
            self.failure = self._blamed(self.active_process or event, cause)
            raise self.failure from cause

    def _blamed(self, culprit: simpy.Event | None, cause: BaseException) -> InputError:
        who = f"process {culprit.name}" if isinstance(culprit, simpy.Process) else "a process"
        if "Invalid yield value" in str(cause):
            what = "it yielded something that is no event. Yield sim.env.timeout(hours), say."
        else:
            what = str(cause) if isinstance(cause, InputError) else plugins.describe(cause)
        return InputError(f"{who} failed at {self.now:g} h: {what}")
