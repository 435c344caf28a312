"""Who transmits on which channels just after each auction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Ints
from geodata.interference.transmissions import Transmissions
from mechanisms.market import starts
from mechanisms.masks import Masks
from testbed.leasing.population import Rows
from testbed.results.history import RunHistory, Sharing
from testbed.sharing import Contention, useful_airtime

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
        lease: Per row, the lease's row in the history, ascending within a group.
        site: Per row, the site's row. A site is in a group once at most.
        used: Per row, the mask of the channels that it transmits on.
        airtime: By row and channel, the share of the time that it transmits, and 0 on a channel
            that it does not use. None where leases are exclusive, and transmit all the time.
        sharing: What the airtime was computed from; None likewise.
    """

    first_period: Ints
    last_period: Ints
    group_start: Ints
    lease: Ints
    site: Rows
    used: Masks
    airtime: NDArray[np.float32] | None = None
    sharing: Sharing | None = None

    @cached_property
    def useful(self) -> NDArray[np.float32] | None:
        """`airtime` less what collisions waste: the share of the time that carries data."""
        return None if self.airtime is None else useful_airtime(self.airtime)

    def transmissions(self) -> Transmissions:
        """Return the rows as the sums of interference and the link budget take them."""
        rows = Transmissions(group_start=self.group_start, site=self.site, used=self.used)
        if self.sharing is None:
            return rows
        return replace(
            rows,
            airtime=self.airtime,
            useful=self.useful,
            taking_turns=self.sharing.conflicts,
            overlap=_contention(self, self.sharing).overlap,
        )

    def part(self, low: int, high: int) -> Self:
        """Return the groups `low:high`."""
        rows = slice(self.group_start[low], self.group_start[high])
        return replace(
            self,
            first_period=self.first_period[low:high],
            last_period=self.last_period[low:high],
            group_start=self.group_start[low : high + 1] - rows.start,
            lease=self.lease[rows],
            site=self.site[rows],
            used=self.used[rows],
            airtime=None if self.airtime is None else self.airtime[rows],
        )


def on_air(history: RunHistory) -> Iterator[OnAir]:
    """Yield every period's group in order, in blocks of about a million rows."""
    if (sharing := history.sharing) is None:
        yield from _blocks(history)
        return
    known, channel_count = sharing.airtime_by_block, len(history.band.channels)
    for number, block in enumerate(_blocks(history)):
        if number not in known:
            known[number] = _contention(block, sharing).airtime(channel_count)
        yield replace(block, airtime=known[number], sharing=sharing)


def _contention(block: OnAir, sharing: Sharing) -> Contention:
    seeds = sharing.seeds[block.first_period - 1]
    return Contention(sharing.conflicts, block.group_start, block.site, block.used, seeds)


def _blocks(history: RunHistory) -> Iterator[OnAir]:
    """Yield the blocks without airtime. A group begins wherever a lease begins or has ended."""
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
