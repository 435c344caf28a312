"""What happened in a run, as plain arrays, and who was on the air after each auction.

Users and leases are rows, counted from 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from geodata.conflicts import Conflicts
from geodata.interference.transmissions import Transmissions
from geodata.sites import Sites
from mechanisms.market import row_groups, starts
from mechanisms.masks import Masks
from testbed.demand.operators import SiteOperators
from testbed.geometry.band import Band
from testbed.leasing.incumbents import Incumbent
from testbed.leasing.market_state import AfterAuction, EndedBy, MarketState
from testbed.leasing.population import Fate, Rows
from testbed.scenario import Scenario
from testbed.sharing import Contention, useful_airtime
from testbed.streams import Stream
from testbed.timetable import Timetable


@dataclass(frozen=True, kw_only=True, eq=False)
class Users:
    """Everyone who arrived, with her bundles. `left_h` is NaN while she is present.

    `top_value` and `need_mbps` are NaN unless `capacity` or `bonded` drew her demand.
    """

    site: Rows
    arrival_h: Floats
    left_h: Floats
    planned_departure_h: Floats
    fate: NDArray[np.int8]
    bundle_start: Ints
    bundle_masks: Masks
    bundle_values: Floats
    top_value: Floats
    need_mbps: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Leases:
    """Every lease. It is active at the auctions of periods `period` to `last_period`."""

    period: Rows
    last_period: Rows
    user: Rows
    site: Rows
    allocated: Masks
    used: Masks
    value: Floats
    payment: Floats
    refund: Floats
    end_h: Floats
    ended_by: NDArray[np.int8]


@dataclass(frozen=True, kw_only=True, eq=False)
class Sharing:
    """What airtime is computed from, in a run whose holders may conflict.

    Attributes:
        conflicts: Which sites hear each other, per channel.
        seeds: Per period, the seed for sampling who transmits.
        airtime_by_block: What `on_air` has computed so far, since several tables need it.
    """

    conflicts: Conflicts
    seeds: NDArray[np.uint64]
    airtime_by_block: dict[int, NDArray[np.float32]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class RunHistory:
    """All that happened in a run. Period p's `losers` are `losers_start[p - 1]:losers_start[p]`."""

    band: Band
    sites: Sites
    operators: SiteOperators
    timetable: Timetable
    users: Users
    leases: Leases
    losers: Rows
    losers_start: Ints
    users_present: Ints
    incumbents: tuple[Incumbent, ...]
    after_auction: AfterAuction
    switch_hours: float
    sharing: Sharing | None

    @cached_property
    def _site_type(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(pd.Index(self.sites.ids, dtype="str"))

    def site_labels(self, rows: Rows) -> pd.Categorical:
        """Return the ids of sites; missing where the row is -1."""
        return pd.Categorical.from_codes(rows, dtype=self._site_type, validate=False)

    def channel_labels(self, masks: Masks) -> pd.Categorical:
        """Return each mask as channel numbers with spaces between."""
        if masks.shape[1] == 1:  # hashing is many times faster than sorting rows
            codes, words = pd.factorize(masks[:, 0])
            distinct = words[:, None]
        else:
            distinct, codes = np.unique(masks, axis=0, return_inverse=True)
        octets = distinct.astype("<u8", copy=False).view(np.uint8).T
        parts = [table[octet] for table, octet in zip(self._labels_by_byte, octets, strict=False)]
        return labelled(codes, map(str.rstrip, map("".join, zip(*parts, strict=True))))

    @cached_property
    def _labels_by_byte(self) -> list[NDArray[np.object_]]:
        """For each byte of a mask, the channel numbers that each of its 256 values stands for."""
        tables, channels = [], self.band.channels
        for first in range(0, len(channels), 8):
            texts = [""]
            for channel in channels[first : first + 8]:
                texts += [f"{text}{channel} " for text in texts]
            tables.append(np.array(texts, dtype=object))
        return tables


def labelled(codes: NDArray[np.integer], labels: Iterable[str]) -> pd.Categorical:
    """Return a column of text that stores each distinct text once."""
    return pd.Categorical.from_codes(codes, pd.Index(list(labels), dtype="str"), validate=False)


def finalize_run(
    scenario: Scenario, market_state: MarketState, incumbents: Sequence[Incumbent], *, shared: bool
) -> RunHistory:
    """Return the history of a market, for as many periods as it has held.

    `shared` says whether holders may conflict, and so share airtime.
    """
    timetable = Timetable(market_state.periods_held, scenario.auction.period_hours)
    stopped_early = timetable.periods < scenario.auction.periods
    arrived_by_h = timetable.last_auction_h if stopped_early else timetable.horizon_h
    started = (i for i in incumbents if i.start_h <= timetable.horizon_h)
    sharing = None
    if shared:
        seeds = Stream.AIRTIME.of(scenario.seed).integers(2**64, size=timetable.periods, dtype="u8")
        sharing = Sharing(conflicts=market_state.area.conflicts, seeds=seeds)
    return RunHistory(
        band=market_state.area.band,
        sites=market_state.sites,
        operators=market_state.operators,
        timetable=timetable,
        users=_users(market_state, arrived_by_h),
        leases=_leases(market_state, timetable, scenario.auction.lease_periods),
        losers=market_state.losers.rows,
        losers_start=np.array(market_state.losers_start),
        users_present=np.array(market_state.users_present),
        incumbents=tuple(sorted(started, key=lambda i: i.start_h)),
        after_auction=market_state.after_auction,
        switch_hours=scenario.demand.switch_minutes / 60,
        sharing=sharing,
    )


def _users(market_state: MarketState, arrived_by_h: float) -> Users:
    population, valuations = market_state.population, market_state.valuations
    count = int(population.arrival_h[: population.arrived].searchsorted(arrived_by_h, "right"))
    arrival_h, departure_h = population.arrival_h[:count], population.departure_h[:count]
    fate = population.fate[:count]
    causes = [fate == Fate.DEPARTED, fate == Fate.TURNED_AWAY]
    left_h = np.select(causes, [departure_h, arrival_h], population.gave_up_h[:count])
    bundle_start = valuations.start.rows[: count + 1]
    return Users(
        site=population.site[:count],
        arrival_h=arrival_h,
        left_h=left_h,
        planned_departure_h=departure_h,
        fate=fate,
        bundle_start=bundle_start,
        bundle_masks=valuations.masks.rows[: bundle_start[-1]],
        bundle_values=valuations.values.rows[: bundle_start[-1]],
        top_value=valuations.top_value.rows[:count],
        need_mbps=valuations.need_mbps.rows[:count],
    )


def _leases(market_state: MarketState, timetable: Timetable, lease_periods: int) -> Leases:
    lease_table = market_state.lease_table
    period = (row_groups(np.array(lease_table.period_start)) + 1).astype(np.int32)
    end_h = np.minimum(lease_table.end_h.rows, timetable.horizon_h, out=lease_table.end_h.rows)

    refund = np.zeros(len(period))
    revoked = np.flatnonzero(lease_table.ended_by.rows == EndedBy.INCUMBENT)
    due_h = timetable.times_h(period[revoked].astype(np.int64) + lease_periods)
    share_left = (due_h - end_h[revoked]) / (lease_periods * timetable.period_hours)
    refund[revoked] = lease_table.payment.rows[revoked] * share_left.clip(0, 1)
    return Leases(
        period=period,
        last_period=timetable.auctions_h.searchsorted(end_h, "left").astype(np.int32),
        user=lease_table.user.rows,
        site=lease_table.site.rows,
        allocated=lease_table.allocated.rows,
        used=lease_table.used.rows,
        value=lease_table.value.rows,
        payment=lease_table.payment.rows,
        refund=refund,
        end_h=end_h,
        ended_by=lease_table.ended_by.rows,
    )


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
