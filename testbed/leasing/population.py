"""Which user is at which site.

Between two auctions or incumbents, arrivals and departures change nothing but this. So they are
not SimPy events one by one: before each event, those that are due are played in one compiled call.
"""

from enum import IntEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled_with
from mechanisms.masks import Masks, to_channels, word_count
from testbed.demand.arrivals import Arrivals
from testbed.demand.model import Bundles, UserDemand
from testbed.leasing.columns import Column, grown
from testbed.timetable import Phase

Rows = NDArray[np.int32]
NOWHERE = -1


@compiled_with()
def rows_of(owners: Rows, start: Ints) -> tuple[Ints, Ints]:
    """List the rows `start[i]:start[i + 1]` of each owner i, with where each one's begin."""
    first, cut_start = np.empty(len(owners), np.int64), np.zeros(len(owners) + 1, np.int64)
    for i in range(len(owners)):
        first[i] = start[owners[i]]
        cut_start[i + 1] = cut_start[i] + start[owners[i] + 1] - first[i]
    rows = np.empty(cut_start[-1], np.int64)
    for i in range(len(owners)):
        own, row = rows[cut_start[i] : cut_start[i + 1]], first[i]
        for offset in range(len(own)):
            own[offset] = row + offset
    return cut_start, rows


class Fate(IntEnum):
    """What has become of a user who arrived."""

    PRESENT = 1
    DEPARTED = 2
    GAVE_UP = 3
    TURNED_AWAY = 4


class UserPopulation:
    """Users and idle sites. Users are rows, numbered from 0 in order of arrival.

    Most are drawn before the run. One who is added during it moves the later ones down a row.

    Attributes:
        arrived: How many users have arrived. The arrays below have spare rows after theirs.
        site: Each user's site; `NOWHERE` if she was turned away.
        fate: Each user's `Fate`.
        arrival_h: When she came.
        departure_h: When she means to leave.
        gave_up_h: When she gave up; NaN if she has not.
    """

    def __init__(self, arrivals: Arrivals, site_count: int) -> None:
        users = len(arrivals.arrival_h)
        self.arrived = 0
        self.site: Rows = np.full(users, NOWHERE, np.int32)
        self.fate = np.zeros(users, np.int8)
        self.arrival_h, self.departure_h = np.empty(users), np.empty(users)
        self.gave_up_h = np.full(users, np.nan)

        # These are about the drawn users, by their place in `arrivals`.
        self._arrivals = arrivals
        self._row: Rows = np.empty(users, np.int32)
        self._leavers = np.argsort(arrivals.departure_h, kind="stable").astype(np.int32)
        self._leaving_h = arrivals.departure_h[self._leavers]
        self._come = self._gone = 0
        # `_idle[:_idle_count]` lists the idle sites, and `_slot` is each site's place in `_idle`.
        self._idle: Rows = np.arange(site_count, dtype=np.int32)
        self._slot: Rows = self._idle.copy()
        self._idle_count = site_count

    @property
    def present(self) -> int:
        """How many users are at a site."""
        return len(self._idle) - self._idle_count

    def catch_up(self, time_h: float, phase: Phase) -> tuple[slice, Rows]:
        """Play all that comes before `phase` at `time_h`.

        Returns:
            The places in `arrivals` of those who arrived, and the rows of those who departed.
        """
        arrivals = self._arrivals
        come = _count_before(arrivals.arrival_h, time_h, ties=phase > Phase.ARRIVAL)
        gone = _count_before(self._leaving_h, time_h, ties=phase > Phase.DEPARTURE)
        drawn, leavers = slice(self._come, max(come, self._come)), self._leavers[self._gone : gone]
        if drawn.start == drawn.stop and not len(leavers):
            return drawn, leavers
        first, self.arrived = self.arrived, self.arrived + drawn.stop - drawn.start
        self._come, self._gone = drawn.stop, self._gone + len(leavers)
        self._row[drawn] = np.arange(first, self.arrived)
        self.arrival_h[first : self.arrived] = arrivals.arrival_h[drawn]
        self.departure_h[first : self.arrived] = arrivals.departure_h[drawn]
        leavers = self._row[leavers]
        self._idle_count = _play(
            first,
            arrivals.site[drawn],
            arrivals.fallback[drawn],
            leavers,
            self.arrival_h,
            self.departure_h,
            self.site,
            self.fate,
            self._idle,
            self._slot,
            self._idle_count,
        )
        return drawn, leavers[self.fate[leavers] == Fate.DEPARTED.value]

    def add(self, site: int, arrival_h: float, departure_h: float) -> int:
        """Let one more user arrive at a site, or be turned away if it is busy. Return her row."""
        needed = self.arrived + 1 + len(self._row) - self._come
        if needed > len(self.site):
            size = needed + needed // 4
            self.site, self.fate = grown(self.site, size, NOWHERE), grown(self.fate, size, 0)
            self.arrival_h, self.departure_h, self.gave_up_h = (
                grown(times_h, size, np.nan)
                for times_h in (self.arrival_h, self.departure_h, self.gave_up_h)
            )
        user, self.arrived = self.arrived, self.arrived + 1
        self.arrival_h[user], self.departure_h[user] = arrival_h, departure_h
        if self._slot[site] >= self._idle_count:
            self.fate[user] = Fate.TURNED_AWAY
        else:
            self.site[user], self.fate[user] = site, Fate.PRESENT
            self._idle_count -= 1
            _move(site, self._idle_count, self._idle, self._slot)
        return user

    def leave(self, users: Rows, time_h: float, fate: Fate) -> None:
        """Let users give up, or added ones depart, which frees their sites."""
        self.fate[users] = fate
        if fate == Fate.GAVE_UP:
            self.gave_up_h[users] = time_h
        self._idle_count = _free(self.site[users], self._idle, self._slot, self._idle_count)


def _count_before(times_h: Floats, time_h: float, *, ties: bool) -> int:
    return int(times_h.searchsorted(time_h, "right" if ties else "left"))


@compiled_with()
def _play(
    first: int,
    first_choice: Rows,
    fallback: Floats,
    leavers: Rows,
    arrival_h: Floats,
    departure_h: Floats,
    site: Rows,
    fate: NDArray[np.int8],
    idle: Rows,
    slot: Rows,
    idle_count: int,
) -> int:
    """Merge the arrivals from row `first` on with departures by time, departures first on a tie."""
    comer, comers_end, turn = first, first + len(first_choice), 0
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
        place = first_choice[user - first]
        if slot[place] >= idle_count:
            if idle_count == 0 or len(fallback) == 0:
                fate[user] = Fate.TURNED_AWAY
                continue
            place = idle[int(fallback[user - first] * idle_count)]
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


# What users want: their bundles and values, packed in order of arrival.


class Valuations:
    """The demand of all users so far, in the columns of `UserDemand`.

    User u's bundles are rows `start[u]:start[u + 1]` of `masks` and `values`.
    """

    def __init__(self, channels: tuple[int, ...]) -> None:
        self._channels = channels
        self.start = Column(np.int64)
        self.masks, self.values = Column(np.uint64, word_count(len(channels))), Column(np.float64)
        self.top_value, self.need_mbps = Column(np.float64), Column(np.float64)
        self.start.extend([0])

    def extend(self, demand: UserDemand, seated: Flags) -> None:
        """Append the next users. `demand` covers only the `seated` ones, who found a site."""
        counts, needs = np.zeros(len(seated), np.int64), np.full((2, len(seated)), np.nan)
        counts[seated], needs[:, seated] = demand.counts, (demand.top_value, demand.need_mbps)
        self.start.extend(len(self.values) + counts.cumsum())
        self.masks.extend(demand.masks)
        self.values.extend(demand.values)
        self.top_value.extend(needs[0])
        self.need_mbps.extend(needs[1])

    def packed(self, users: Rows) -> tuple[Ints, Masks, Floats]:
        """Return where each of these users' bundles begin, and copies of their masks and values."""
        start, rows = rows_of(users, self.start.rows)
        return start, self.masks.rows.take(rows, axis=0), self.values.rows.take(rows)

    def of(self, users: Rows) -> list[Bundles]:
        """Return each of these users' (channels, value) pairs."""
        start, masks, values = self.packed(users)
        pairs = list(zip(to_channels(masks, self._channels), values.tolist(), strict=True))
        return [pairs[first:end] for first, end in pairwise(start.tolist())]
