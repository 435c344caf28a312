"""Which user is at which site.

Between two auctions or incumbents, arrivals and departures change nothing but this. So they are
not SimPy events one by one: the loop lets the crowd catch up, in time order, in one compiled call.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from _text_and_jit.jit import compiled_with
from mechanisms.masks import Floats
from testbed.demand.arrivals import Arrivals
from testbed.timetable import Phase

Rows = NDArray[np.int32]
NOWHERE = -1


class Fate(IntEnum):
    """What has become of a user who arrived."""

    PRESENT = 1
    DEPARTED = 2
    GAVE_UP = 3
    TURNED_AWAY = 4


class Crowd:
    """Users and idle sites. Users are numbered from 0 in order of arrival.

    Attributes:
        site: Each user's site; `NOWHERE` before she arrives, or if she is turned away.
        fate: Each user's `Fate`; 0 before she arrives.
        gave_up_h: When she gave up; NaN if she has not.
    """

    def __init__(self, arrivals: Arrivals, site_count: int) -> None:
        users = len(arrivals.arrival_h)
        self.arrivals = arrivals
        self.site: Rows = np.full(users, NOWHERE, np.int32)
        self.fate = np.zeros(users, np.int8)
        self.gave_up_h = np.full(users, np.nan)
        self._leavers = np.argsort(arrivals.departure_h, kind="stable").astype(np.int32)
        self._leaving_h = arrivals.departure_h[self._leavers]
        self._arrived = self._due = 0
        # `_idle[:_idle_count]` lists the idle sites, and `_slot` is each site's place in `_idle`.
        self._idle: Rows = np.arange(site_count, dtype=np.int32)
        self._slot: Rows = self._idle.copy()
        self._idle_count = site_count

    @property
    def present(self) -> int:
        """How many users are at a site."""
        return len(self._idle) - self._idle_count

    def catch_up(self, time_h: float, phase: Phase) -> tuple[slice, Rows]:
        """Play all that comes before `phase` at `time_h`. Return who arrived and who departed."""
        arrivals = self.arrivals
        arrived = _count_before(arrivals.arrival_h, time_h, ties=phase > Phase.ARRIVAL)
        due = _count_before(self._leaving_h, time_h, ties=phase > Phase.DEPARTURE)
        comers = slice(self._arrived, max(arrived, self._arrived))
        leavers = self._leavers[self._due : due]
        self._arrived, self._due = comers.stop, self._due + len(leavers)
        if comers.start == comers.stop and not len(leavers):
            return comers, leavers
        self._idle_count = _play(
            comers.start,
            comers.stop,
            leavers,
            arrivals.arrival_h,
            arrivals.departure_h,
            arrivals.site,
            arrivals.fallback,
            self.site,
            self.fate,
            self._idle,
            self._slot,
            self._idle_count,
        )
        return comers, leavers[self.fate[leavers] == Fate.DEPARTED.value]

    def give_up(self, users: Rows, time_h: float) -> None:
        """Send users home before their time, which frees their sites."""
        self.fate[users] = Fate.GAVE_UP
        self.gave_up_h[users] = time_h
        self._idle_count = _free(self.site[users], self._idle, self._slot, self._idle_count)


def _count_before(times_h: Floats, time_h: float, *, ties: bool) -> int:
    return int(times_h.searchsorted(time_h, "right" if ties else "left"))


@compiled_with()
def _play(
    comer: int,
    comers_end: int,
    leavers: Rows,
    arrival_h: Floats,
    departure_h: Floats,
    first_choice: Rows,
    fallback: Floats,
    site: Rows,
    fate: NDArray[np.int8],
    idle: Rows,
    slot: Rows,
    idle_count: int,
) -> int:
    """Merge arrivals and departures by time, departures first on a tie."""
    turn = 0
    while comer < comers_end or turn < len(leavers):
        if comer == comers_end or (
            turn < len(leavers) and departure_h[leavers[turn]] <= arrival_h[comer]
        ):
            user, turn = leavers[turn], turn + 1
            if fate[user] == Fate.PRESENT:
                fate[user] = Fate.DEPARTED
                _move(site[user], idle_count, idle, slot)
                idle_count += 1
            continue
        user, comer = comer, comer + 1
        place = first_choice[user]
        if slot[place] >= idle_count:
            if idle_count == 0 or len(fallback) == 0:
                fate[user] = Fate.TURNED_AWAY
                continue
            place = idle[int(fallback[user] * idle_count)]
        site[user], fate[user] = place, Fate.PRESENT
        idle_count -= 1
        _move(place, idle_count, idle, slot)
    return idle_count


@compiled_with()
def _free(sites: Rows, idle: Rows, slot: Rows, idle_count: int) -> int:
    for offset in range(len(sites)):
        _move(sites[offset], idle_count + offset, idle, slot)
    return idle_count + len(sites)


@compiled_with()
def _move(site: int, to: int, idle: Rows, slot: Rows) -> None:
    """Swap `site` into place `to` of the list."""
    other, was = idle[to], slot[site]
    idle[was], slot[other] = other, was
    idle[to], slot[site] = site, to
