"""Every lease granted in a run, and the channels that each site holds now."""

from enum import IntEnum

import numpy as np

from _aegis.arrays import Floats
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from testbed.leasing.population import GrowingArray, Rows, grown

_NONE = -1


class EndedBy(IntEnum):
    """Why a lease ended. A lease that is still running has `HORIZON`."""

    HORIZON = 0
    EXPIRY = 1
    DEPARTURE = 2
    INCUMBENT = 3


class LeaseTable:
    """Leases, numbered from 0 in the order in which they were granted.

    Attributes:
        held: For each site, the mask of the channels allocated to its running lease.
        running: How many leases are running.
    """

    def __init__(self, site_count: int, user_count: int, words: int) -> None:
        self.held: Masks = np.zeros((site_count, words), np.uint64)
        self.user, self.site = GrowingArray(np.int32), GrowingArray(np.int32)
        self.allocated, self.used = GrowingArray(np.uint64, words), GrowingArray(np.uint64, words)
        self.value, self.payment = GrowingArray(np.float64), GrowingArray(np.float64)
        self.end_h, self.ended_by = GrowingArray(np.float64), GrowingArray(np.int8)
        self.period_start = [0]
        self.running = 0
        self._lease_of_user: Rows = np.full(user_count, _NONE, np.int32)
        self._lease_at_site: Rows = np.full(site_count, _NONE, np.int32)

    def reserve(self, user_count: int) -> None:
        """Allow for more users than were expected at the start."""
        self._lease_of_user = grown(self._lease_of_user, user_count, _NONE)

    def running_leases(self) -> Rows:
        """Return the leases that are running, oldest first."""
        return np.sort(self._lease_at_site[self._lease_at_site != _NONE])

    def grant(self, users: Rows, sites: Rows, outcome: Outcome) -> None:
        """Add a lease for each winner of the next auction, whose buyers were `users` at `sites`."""
        winners = outcome.won.nonzero()[0]
        first, count = self.period_start[-1], len(winners)
        self.period_start.append(first + count)
        if not count:
            return
        users, sites, allocated = users[winners], sites[winners], outcome.allocated[winners]
        self.user.extend(users)
        self.site.extend(sites)
        self.allocated.extend(allocated)
        self.used.extend(outcome.used[winners])
        self.value.extend(outcome.value[winners])
        self.payment.extend(outcome.payment[winners])
        self.end_h.extend(np.inf, count)
        self.ended_by.extend(EndedBy.HORIZON.value, count)
        self.held[sites] = allocated
        self.running += count
        self._lease_of_user[users] = self._lease_at_site[sites] = np.arange(first, first + count)

    def expire(self, period: int, time_h: float) -> Rows:
        """End the leases of `period` that still run, and return them."""
        first, end = self.period_start[period - 1 : period + 1]
        running = (self.ended_by.rows[first:end] == EndedBy.HORIZON.value).nonzero()[0]
        return self._end(first + running.astype(np.int32), time_h, EndedBy.EXPIRY)

    def release(self, users: Rows, times_h: Floats) -> None:
        """End the leases of users who have departed."""
        leases = self._lease_of_user[users]
        holding = leases != _NONE
        self._end(leases[holding], times_h[holding], EndedBy.DEPARTURE)

    def revoke(self, sites: Rows, channels: Masks, time_h: float) -> Rows:
        """End the leases at `sites` that are allocated any of `channels`, and return them."""
        hit = sites[(self.held[sites] & channels).any(axis=1)]
        return self._end(self._lease_at_site[hit], time_h, EndedBy.INCUMBENT)

    def _end(self, leases: Rows, time_h: float | Floats, cause: EndedBy) -> Rows:
        if not len(leases):
            return leases
        sites = self.site.rows[leases]
        self.end_h.rows[leases] = time_h
        self.ended_by.rows[leases] = cause.value
        self.held[sites] = 0
        self._lease_of_user[self.user.rows[leases]] = self._lease_at_site[sites] = _NONE
        self.running -= len(leases)
        return leases
