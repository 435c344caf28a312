"""Welfare and revenue as rates: a lease's value and payment count for each hour that it is held."""

import numpy as np

from mechanisms.market import owners
from mechanisms.masks import Floats, sizes
from testbed.metrics.history import lease_history
from testbed.results.ledger import Ledger
from testbed.results.on_air import on_air
from testbed.timetable import Timetable


def revenue_per_hour(ledger: Ledger) -> Floats:
    """Return, per period, what all holders pay for an hour."""
    leases, timetable = ledger.leases, ledger.timetable
    return _mean_by_period(
        timetable.times_h(leases.period), leases.end_h, leases.payment, timetable
    )


def welfare_per_hour(ledger: Ledger) -> Floats:
    """Return, per period, what all holders get from an hour, after switching and sharing."""
    leases, timetable = ledger.leases, ledger.timetable
    ready_h = timetable.times_h(leases.period)
    if ledger.switch_hours:
        since_h = lease_history(leases.user, ready_h, leases.end_h, leases.used).since_h
        ready_h = np.maximum(ready_h, since_h + ledger.switch_hours)
    if ledger.sharing is None:
        return _mean_by_period(ready_h, leases.end_h, leases.value, timetable)

    welfare = np.zeros(timetable.periods)
    for block in on_air(ledger):
        assert block.airtime is not None
        group, lease = owners(block.group_start), block.lease
        airtime = block.airtime.sum(axis=1, dtype=np.float64) / sizes(block.used).clip(1)
        welfare += _mean_by_period(
            np.maximum(ready_h[lease], timetable.times_h(block.first_period)[group]),
            np.minimum(leases.end_h[lease], timetable.times_h(block.last_period + 1)[group]),
            leases.value[lease] * airtime,
            timetable,
        )
    return welfare


def _mean_by_period(start_h: Floats, end_h: Floats, rate: Floats, timetable: Timetable) -> Floats:
    """Return the mean over each period of the summed rates of the spans that are running."""
    count, edges_h = timetable.periods, np.append(timetable.auctions_h, timetable.horizon_h)
    if not (running := start_h < end_h).all():
        start_h, end_h, rate = start_h[running], end_h[running], rate[running]
    first = edges_h.searchsorted(start_h, "right") - 1
    opening = rate * (np.minimum(end_h, edges_h[first + 1]) - start_h)
    total = np.bincount(first, opening, count).astype(np.float64)

    longer = np.flatnonzero(end_h > edges_h[first + 1])
    first, end_h, rate = first[longer], end_h[longer], rate[longer]
    last = edges_h.searchsorted(end_h, "left") - 1
    total += np.bincount(last, rate * (end_h - edges_h[last]), count)

    def in_between(weights: Floats | None) -> Floats:
        change = np.bincount(first + 1, weights, count) - np.bincount(last, weights, count)
        return change.cumsum(dtype=np.float64)

    # Where no span runs through, what was added and taken away again leaves rounding behind.
    mean: Floats = total / timetable.period_hours + np.where(in_between(None), in_between(rate), 0)
    return mean
