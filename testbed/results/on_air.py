"""Who transmits on which channels just after each auction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Ints
from mechanisms.market import starts
from mechanisms.masks import Masks
from testbed.leasing.population import Rows
from testbed.results.history import RunHistory
from testbed.sharing import airtime

_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class OnAir:
    """Groups of leases that are active together, with a row per lease in each group.

    A group stands for consecutive periods with the same active leases, so that what follows from
    them is computed once. A group may have no rows.

    Attributes:
        first_period: Per group, the first period that it stands for, counted from 1.
        last_period: Per group, the last.
        group_start: Group g is rows `group_start[g]:group_start[g + 1]`.
        lease: Per row, the lease's row in the ledger, ascending within a group.
        site: Per row, the site's row. A site is in a group once at most.
        used: Per row, the mask of the channels that it transmits on.
        airtime: By row and channel, the share of the time that it transmits, and 0 on a channel
            that it does not use. None where leases are exclusive, and transmit all the time.
    """

    first_period: Ints
    last_period: Ints
    group_start: Ints
    lease: Ints
    site: Rows
    used: Masks
    airtime: NDArray[np.float32] | None = None


def on_air(history: RunHistory) -> Iterator[OnAir]:
    """Yield every period's group in order, in blocks of about a million rows."""
    if history.sharing is None:
        yield from _blocks(history)
        return
    sharing = history.sharing
    for number, block in enumerate(_blocks(history)):
        if number not in sharing.airtime_by_block:
            sharing.airtime_by_block[number] = airtime(
                sharing.conflicts,
                len(history.band.channels),
                group_start=block.group_start,
                site=block.site,
                used=block.used,
                seeds=sharing.seeds[block.first_period - 1],
            )
        yield replace(block, airtime=sharing.airtime_by_block[number])


def _blocks(history: RunHistory) -> Iterator[OnAir]:
    leases, periods = history.leases, history.timetable.periods
    begins = np.zeros(periods + 2, np.bool_)
    begins[leases.period] = begins[leases.last_period + 1] = True
    begins[[1, periods + 1]] = True
    first_period, group_of = np.flatnonzero(begins), begins.cumsum(dtype=np.int32) - 1
    first, end, groups = group_of[leases.period], group_of[leases.last_period + 1], group_of[-1]

    joining = np.bincount(first, minlength=groups + 1) - np.bincount(end, minlength=groups + 1)
    rows_so_far = joining[:-1].cumsum().cumsum()
    cuts = np.flatnonzero(np.diff(rows_so_far // _ROWS_AT_ONCE)) + 1
    for low, high in pairwise([0, *cuts.tolist(), int(groups)]):
        inside = np.flatnonzero((first < high) & (end > low))
        begin = np.maximum(first[inside], low)
        length = np.minimum(end[inside], high) - begin
        group = np.arange(length.sum()) - np.repeat(length.cumsum() - length - begin + low, length)
        rows = np.repeat(inside, length)[np.argsort(group, kind="stable")]
        yield OnAir(
            first_period=first_period[low:high],
            last_period=first_period[low + 1 : high + 1] - 1,
            group_start=starts(group, high - low),
            lease=rows,
            site=leases.site[rows],
            used=leases.used[rows],
        )
