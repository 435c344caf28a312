"""Who transmits on which channels just after each auction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Ints
from geodata.conflicts.adjacency import Conflicts
from geodata.interference.transmissions import Transmissions
from mechanisms.market import starts
from mechanisms.masks import Masks
from testbed.leasing.population import Rows
from testbed.results.history import RunHistory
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
        contention: The same rows as they share their channels; None likewise.
    """

    first_period: Ints
    last_period: Ints
    group_start: Ints
    lease: Ints
    site: Rows
    used: Masks
    airtime: NDArray[np.float32] | None = None
    contention: Contention | None = None

    @cached_property
    def useful(self) -> NDArray[np.float32] | None:
        """`airtime` less what collisions waste: the share of the time that carries data."""
        return None if self.airtime is None else useful_airtime(self.airtime)

    def transmissions(self) -> Transmissions:
        """Return the rows as the sums of interference and the link budget take them."""
        shared = self.contention
        return Transmissions(
            group_start=self.group_start,
            site=self.site,
            used=self.used,
            airtime=self.airtime,
            useful=self.useful,
            taking_turns=None if shared is None else shared.conflicts,
            overlap=None if shared is None else shared.overlap,
        )

    def part(self, low: int, high: int) -> Self:
        """Return the groups `low:high`."""
        rows = slice(self.group_start[low], self.group_start[high])
        part = replace(
            self,
            first_period=self.first_period[low:high],
            last_period=self.last_period[low:high],
            group_start=self.group_start[low : high + 1] - rows.start,
            lease=self.lease[rows],
            site=self.site[rows],
            used=self.used[rows],
        )
        if self.contention is None or self.airtime is None:
            return part
        contention = _contention(part, self.contention.conflicts, self.contention.seeds[low:high])
        return replace(part, airtime=self.airtime[rows], contention=contention)


def on_air(history: RunHistory) -> Iterator[OnAir]:
    """Yield every period's group in order, in blocks of about a million rows."""
    if history.sharing is None:
        yield from _blocks(history)
        return
    sharing = history.sharing
    for number, block in enumerate(_blocks(history)):
        contention = _contention(block, sharing.conflicts, sharing.seeds[block.first_period - 1])
        if number not in sharing.airtime_by_block:
            sharing.airtime_by_block[number] = contention.airtime(len(history.band.channels))
        yield replace(block, airtime=sharing.airtime_by_block[number], contention=contention)


def _contention(block: OnAir, conflicts: Conflicts, seeds: NDArray[np.uint64]) -> Contention:
    return Contention(
        conflicts=conflicts,
        group_start=block.group_start,
        site=block.site,
        used=block.used,
        seeds=seeds,
    )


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
