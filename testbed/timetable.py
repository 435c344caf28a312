"""When auctions are held, and in what order things happen at one instant."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats

_SAME_INSTANT_H = 2e-9


class Phase(IntEnum):
    """Events of one instant happen in this order.

    The numbers are SimPy priorities, around its own of -1 to 1, which users' processes have.
    """

    EXPIRY = -5
    DEPARTURE = -4
    INCUMBENT = -3
    ARRIVAL = -2
    PROCESS = 1
    PAUSE = 2
    AUCTION = 3


@dataclass(frozen=True)
class Timetable:
    """Auction k, from 1 to `periods`, is held at k × `period_hours` and opens period k."""

    periods: int
    period_hours: float

    def time_h(self, period: int) -> float:
        """Return when a period begins."""
        return period * self.period_hours

    def times_h(self, periods: NDArray[np.integer]) -> Floats:
        """Return when each of several periods begins."""
        return periods.astype(np.float64) * self.period_hours

    @property
    def auctions_h(self) -> Floats:
        """The time of every auction."""
        return self.times_h(np.arange(1, self.periods + 1))

    @property
    def last_auction_h(self) -> float:
        """The time of the last auction. Nobody arrives after it, since she could not bid."""
        return self.time_h(self.periods)

    @property
    def horizon_h(self) -> float:
        """The end of the last period, and of the run."""
        return self.time_h(self.periods + 1)

    def snap(self, times_h: Floats) -> Floats:
        """Move each time that is a period's start, but for rounding, exactly onto it.

        Someone who types 2.1 means the third auction of 0.7 h, which is at 2.0999999999999996.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            nearest = np.round(times_h / self.period_hours) * self.period_hours
            close = np.abs(times_h - nearest) <= _SAME_INSTANT_H + 4 * np.spacing(nearest)
        return np.where(close, nearest, times_h)

    def snap_one(self, time_h: float) -> float:
        """Move one time onto a period's start as `snap` does, without the cost of arrays."""
        if not math.isfinite(periods := time_h / self.period_hours):
            return time_h
        nearest = round(periods) * self.period_hours
        close = abs(time_h - nearest) <= _SAME_INSTANT_H + 4 * math.ulp(nearest)
        return nearest if close else time_h
