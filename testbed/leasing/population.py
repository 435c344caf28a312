"""The users of a run: which is at which site, and what each wants.

Between two auctions or incumbents, arrivals and departures change nothing else. So they are not
SimPy events one by one: before each event, those that are due are applied in one compiled call.
"""

from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled_with
from mechanisms.masks import Masks, to_channels, word_count
from testbed.demand.arrivals import Arrivals
from testbed.demand.model import Bundles, UserDemand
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

        # These describe the users drawn before the run, by their place in `arrivals`.
        self._arrivals = arrivals
        self._row: Rows = np.empty(users, np.int32)
        self._leavers = np.argsort(arrivals.departure_h, kind="stable").astype(np.int32)
        self._leaving_h = arrivals.departure_h[self._leavers]
        self._arrivals_done = self._departures_done = 0
        # `_idle[:_idle_count]` lists the idle sites, and `_slot` is each site's place in `_idle`.
        self._idle: Rows = np.arange(site_count, dtype=np.int32)
        self._slot: Rows = self._idle.copy()
        self._idle_count = site_count

    @property
    def present(self) -> int:
        """How many users are at a site."""
        return len(self._idle) - self._idle_count

    def catch_up(self, time_h: float, phase: Phase) -> tuple[slice, Rows]:
        """Apply the arrivals and departures that come before `phase` at `time_h`.

        Returns:
            The places in `arrivals` of those who arrived, and the rows of those who departed.
        """
        arrivals = self._arrivals
        come = arrivals.arrival_h.searchsorted(time_h, "right" if phase > Phase.ARRIVAL else "left")
        gone = self._leaving_h.searchsorted(time_h, "right" if phase > Phase.DEPARTURE else "left")
        drawn = slice(self._arrivals_done, max(int(come), self._arrivals_done))
        leavers = self._leavers[self._departures_done : gone]
        if drawn.start == drawn.stop and not len(leavers):
            return drawn, leavers
        first, self.arrived = self.arrived, self.arrived + drawn.stop - drawn.start
        self._arrivals_done = drawn.stop
        self._departures_done += len(leavers)
        self._row[drawn] = np.arange(first, self.arrived)
        self.arrival_h[first : self.arrived] = arrivals.arrival_h[drawn]
        self.departure_h[first : self.arrived] = arrivals.departure_h[drawn]
        leavers = self._row[leavers]
        choice, fallback = arrivals.site[drawn], arrivals.fallback[drawn]
        users = self.arrival_h, self.departure_h, self.site, self.fate
        self._idle_count = _apply_in_order(
            first, choice, fallback, leavers, *users, self._idle, self._slot, self._idle_count
        )
        return drawn, leavers[self.fate[leavers] == Fate.DEPARTED.value]

    def add(self, site: int, arrival_h: float, departure_h: float) -> int:
        """Let one more user arrive at a site, or be turned away if it is busy. Return her row."""
        needed = self.arrived + 1 + len(self._row) - self._arrivals_done
        if needed > len(self.site):
            size = needed + needed // 4
            self.site, self.fate = grown(self.site, size, NOWHERE), grown(self.fate, size, 0)
            self.arrival_h = grown(self.arrival_h, size, np.nan)
            self.departure_h = grown(self.departure_h, size, np.nan)
            self.gave_up_h = grown(self.gave_up_h, size, np.nan)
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


@compiled_with()
def _apply_in_order(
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
    newcomer, end, turn = first, first + len(first_choice), 0
    while newcomer < end or turn < len(leavers):
        if newcomer == end or (
            turn < len(leavers) and departure_h[leavers[turn]] <= arrival_h[newcomer]
        ):
            user, turn = leavers[turn], turn + 1
            if fate[user] == Fate.PRESENT:
                fate[user] = Fate.DEPARTED
                _move(site[user], idle_count, idle, slot)
                idle_count += 1
            continue
        user, newcomer = newcomer, newcomer + 1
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
    """Swap `site` into place `to` of the list of idle sites."""
    other, was = idle[to], slot[site]
    idle[was], slot[other] = other, was
    idle[to], slot[site] = site, to


class Valuations:
    """The demand of all users so far, in the columns of `UserDemand`.

    User u's bundles are rows `start[u]:start[u + 1]` of `masks` and `values`.
    """

    def __init__(self, channels: tuple[int, ...]) -> None:
        self._channels = channels
        self.start = GrowingArray(np.int64)
        self.masks = GrowingArray(np.uint64, word_count(len(channels)))
        self.values = GrowingArray(np.float64)
        self.top_value, self.need_mbps = GrowingArray(np.float64), GrowingArray(np.float64)
        self.start.extend([0])

    def extend(self, demand: UserDemand, placed: Flags) -> None:
        """Append the next users. `demand` covers only the `placed` ones, who found a site."""
        counts, needs = np.zeros(len(placed), np.int64), np.full((2, len(placed)), np.nan)
        counts[placed], needs[:, placed] = demand.counts, (demand.top_value, demand.need_mbps)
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


class GrowingArray:
    """An array that grows at its end, so that millions of records need no Python objects."""

    def __init__(self, dtype: DTypeLike, *row_shape: int) -> None:
        self._store: NDArray[Any] = np.empty((1024, *row_shape), dtype)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> NDArray[Any]:
        """A writable view of the rows so far, valid until the next `extend`."""
        return self._store[: self._size]

    def extend(self, rows: Any, count: int | None = None) -> None:
        """Append an array of rows, or `count` copies of one."""
        end = self._size + (len(rows) if count is None else count)
        if end > len(self._store):
            larger = np.empty((2 * end, *self._store.shape[1:]), self._store.dtype)
            larger[: self._size] = self.rows
            self._store = larger
        self._store[self._size : end] = rows
        self._size = end


def grown(array: NDArray[Any], size: int, fill: float) -> NDArray[Any]:
    """Return the array itself if it has `size` rows or more, and else a longer copy."""
    if len(array) >= size:
        return array
    return np.concatenate([array, np.full(size - len(array), fill, array.dtype)])
