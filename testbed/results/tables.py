"""Builds the tables of a run from its history, each only when it is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats, Ints
from mechanisms import metrics
from mechanisms.market import row_groups
from mechanisms.masks import Masks, sizes
from testbed.leasing.market_state import EndedBy
from testbed.leasing.population import NOWHERE, Fate
from testbed.metrics import lease_history
from testbed.results.history import RunHistory, labelled, on_air
from testbed.results.interference import Interference
from testbed.results.service import Service
from testbed.schema import column_types, completed, power_column
from testbed.timetable import Timetable

_ROWS_AT_ONCE = 500_000  # of the service table, which can have many millions

# The kinds of event, in their order at one instant.
Event = IntEnum(
    "Event",
    "EXPIRY DEPARTURE INCUMBENT_END INCUMBENT_START REVOCATION ARRIVAL TURNED_AWAY WIN LOSS "
    "GIVE_UP HORIZON",
)
Block = dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoryTables:
    """The tables of `schema.TABLES`, in compact types. Each is the method of the same name.

    Attributes:
        history: What happened in the market.
        warm_up: How many periods at the start the totals leave out.
        summed: The summed interference at each lease's site.
        links: The throughput of each lease in each period.
        at_tv: The table `tv_interference`.
    """

    history: RunHistory
    warm_up: int
    summed: Interference
    links: Service
    at_tv: pd.DataFrame

    def __getitem__(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = getattr(self, name)()
        return frame

    def sites(self) -> pd.DataFrame:
        """Return the sites, with their power per channel."""
        sites, band = self.history.sites, self.history.band
        power = {
            power_column(channel): _decibels(band.max_eirp_dbm[:, k])
            for k, channel in enumerate(band.channels)
        }
        declared = self.history.operators.declared
        optional = {
            "operator": None if declared is None else np.where(pd.isna(declared), "", declared),
            "azimuth_deg": sites.azimuth_deg,
            "beamwidth_deg": sites.beamwidth_deg,
            "antenna": sites.antenna,
        }
        return _frame(
            id=sites.ids,
            name=sites.names,
            lat=sites.lat,
            lon=sites.lon,
            height_m=sites.height_m,
            **{name: column for name, column in optional.items() if column is not None},
            **power,
        )

    def periods(self) -> pd.DataFrame:
        """Return the metrics of each auction, and of the leases that are active just after it."""
        return self._periods.copy()

    @cached_property
    def _periods(self) -> pd.DataFrame:
        history, leases, links = self.history, self.history.leases, self.links
        count = history.timetable.periods

        def granted(weights: NDArray[Any] | None = None) -> NDArray[Any]:
            return np.bincount(leases.period, weights, minlength=count + 1)[1:]

        def active(weights: NDArray[Any] | None = None) -> Ints:
            ended = np.bincount(leases.last_period, weights, minlength=count + 1)[:-1]
            return np.cumsum(granted(weights) - ended).astype(np.int64)

        winners, leases_active = granted(), active()
        buyers = winners + np.diff(history.losers_start)
        eccentricity = metrics.eccentricity(leases.allocated, leases.used)
        defined = ~np.isnan(eccentricity)  # a bidder who lied may have no use for what she won
        mbps = np.bincount(links.period, np.nan_to_num(links.throughput_mbps), count + 1)[1:]
        prices = granted(metrics.price_per_channel(leases.payment, leases.allocated))
        with np.errstate(invalid="ignore"):
            return _frame(
                period=np.arange(1, count + 1),
                time_h=history.timetable.auctions_h,
                users_present=history.users_present,
                buyers=buyers,
                winners=winners,
                satisfaction=winners / buyers,
                welfare=granted(leases.value).astype(np.float64),
                revenue=granted(leases.payment - leases.refund).astype(np.float64),
                leases_active=leases_active,
                channels_allocated=active(sizes(leases.allocated)),
                channels_used=active(sizes(leases.used)),
                eccentricity=granted(np.where(defined, eccentricity, 0)) / granted(defined),
                price_per_channel=prices / winners,
                interference_exceeded=self.summed.exceeded / leases_active,
                welfare_per_hour=_welfare_per_hour(history),
                revenue_per_hour=_revenue_per_hour(history),
                throughput_mbps=mbps * np.nan if links.why_not else mbps.astype(np.float64),
                delivered_per_hour=_delivered_per_hour(history, links),
            )

    def leases(self) -> pd.DataFrame:
        """Return a row per lease."""
        history, leases = self.history, self.history.leases
        return _frame(
            lease=_numbers(len(leases.user)),
            period=leases.period,
            user=leases.user + 1,
            site=history.site_labels(leases.site),
            start_h=history.timetable.auctions_h[leases.period - 1],
            end_h=leases.end_h,
            allocated=history.channel_labels(leases.allocated),
            used=history.channel_labels(leases.used),
            value=leases.value,
            payment=leases.payment,
            refund=leases.refund,
            ended_by=_names(leases.ended_by, EndedBy),
        )

    def interference(self) -> pd.DataFrame:
        """Return the summed interference at each lease that receives any."""
        rows = np.flatnonzero(~np.isnan(self.summed.worst_dbm))
        return _frame(
            lease=rows + 1,
            interference_dbm=_decibels(self.summed.worst_dbm[rows]),
            threshold_dbm=np.full(len(rows), self.summed.threshold_dbm),
        )

    def users(self) -> pd.DataFrame:
        """Return a row per user who arrived."""
        history, users = self.history, self.history.users
        wins = np.bincount(history.leases.user, minlength=len(users.site))
        return _frame(
            user=_numbers(len(users.site)),
            site=history.site_labels(users.site),
            arrival_h=users.arrival_h,
            left_h=users.left_h,
            fate=_names(users.fate, Fate),
            auctions=wins + np.bincount(history.losers, minlength=len(wins)),
            leases=wins,
            planned_departure_h=users.planned_departure_h,  # for metrics; it is not saved
        )

    def bundles(self) -> pd.DataFrame:
        """Return what each user wanted."""
        users = self.history.users
        return _frame(
            user=row_groups(users.bundle_start).astype(np.int32) + 1,
            channels=self.history.channel_labels(users.bundle_masks),
            value=users.bundle_values,
        )

    def events(self) -> pd.DataFrame:
        """Return the event log: everything in the history, in the order in which it happened."""
        blocks = _event_blocks(self.history)
        sizes = [len(block["time_h"]) for block in blocks]
        # A large run's memory peaks here, so each array is let go of as soon as it is merged.
        time_h = np.concatenate([block.pop("time_h") for block in blocks])
        # Ties stay in the order of the blocks, but for what a process did after an auction.
        starts = np.cumsum([0, *sizes[:-1]])
        moved = np.concatenate([at + b.pop("late") for at, b in zip(starts, blocks, strict=True)])
        true_h, time_h[moved] = time_h[moved], np.nextafter(time_h[moved], np.inf)
        order = np.argsort(time_h, kind="stable")
        time_h[moved] = true_h
        order = order.astype(np.min_scalar_type(len(order)))
        time_h = time_h[order]

        def column(name: str, dtype: type[np.integer]) -> NDArray[Any]:
            parts = [
                np.broadcast_to(b.pop(name, -1), n) for b, n in zip(blocks, sizes, strict=True)
            ]
            return np.concatenate(parts, dtype=dtype, casting="unsafe")[order]

        numbered = ("user", "period", "lease", "incumbent")
        rows = {name: column(name, np.int32) for name in numbered}
        site = np.append(self.history.users.site, np.int32(NOWHERE))[rows["user"]]
        # Rows count from 0 and the tables from 1, which leaves 0 for "none".
        numbers = {
            name: pd.arrays.IntegerArray(np.add(row, 1, out=row), row == 0)
            for name, row in rows.items()
        }
        event, user = _names(column("event", np.int8), Event), numbers.pop("user")
        site_ids = self.history.site_labels(site)
        return _frame(time_h=time_h, event=event, user=user, site=site_ids, **numbers)

    def channels(self) -> pd.DataFrame:
        """Return each channel's use and prices after the warm-up."""
        band, leases, warm_up = self.history.band, self.history.leases, self.warm_up
        count = len(band.channels)
        periods_held = (leases.last_period - np.maximum(leases.period - 1, warm_up)).clip(0)
        share_of_run = periods_held / (self.history.timetable.periods - warm_up)
        first = leases.period.searchsorted(warm_up + 1)
        payment, allocated = leases.payment[first:], leases.allocated[first:]
        price = metrics.price_per_channel(payment, allocated)
        holders = _total_by_channel(np.ones(len(price)), allocated, count)
        with np.errstate(invalid="ignore"):
            mean_price = _total_by_channel(price, allocated, count) / holders
        return _frame(
            channel=np.array(band.channels, np.int64),
            sites_open=(~np.isnan(band.max_eirp_dbm)).sum(axis=0),
            allocated=_total_by_channel(share_of_run, leases.allocated, count),
            used=_total_by_channel(share_of_run, leases.used, count),
            price_per_channel=mean_price,
            jain_index=metrics.jain_index(payment, allocated, count),
        )

    def operators(self) -> pd.DataFrame:
        """Return what each operator held, got and paid after the warm-up."""
        history, service, warm_up = self.history, self.links, self.warm_up
        leases, timetable, operators = history.leases, history.timetable, history.operators
        count, holder = len(operators.names), operators.of_site.astype(np.int32)[leases.site]
        hours = (leases.end_h - timetable.times_h(np.maximum(leases.period, warm_up + 1))).clip(0)

        def total(per_hour: NDArray[Any]) -> Floats:
            return np.bincount(holder, per_hour * hours, count).astype(np.float64)

        rows = slice(service.period.searchsorted(warm_up + 1), None)
        carried_mbps = service.throughput_mbps[rows]
        mbps = np.bincount(holder[service.lease[rows]], np.nan_to_num(carried_mbps), count)
        return _frame(
            operator=operators.names,
            sites=np.bincount(operators.of_site, minlength=count),
            channel_hours=total(sizes(leases.allocated)),
            value=total(leases.value),
            payments=total(leases.payment),
            throughput_mbps=mbps / (np.nan if service.why_not else timetable.periods - warm_up),
        )

    def incumbents(self) -> pd.DataFrame:
        """Return the incumbents; one that outlasts the run ends at its horizon."""
        horizon_h = self.history.timetable.horizon_h
        rows = (
            (n, i.lat, i.lon, i.radius_m, _spaced(i.channels), i.start_h, min(i.end_h, horizon_h))
            for n, i in enumerate(self.history.incumbents, start=1)
        )
        return _from_rows("incumbents", rows)

    def contours(self) -> pd.DataFrame:
        """Return the protected areas that bear on the sites."""
        contours = self.history.band.contours
        frame = pd.DataFrame() if contours is None else contours.reset_index(drop=True)
        return completed(frame, "contours", column_types("contours"))

    def service(self) -> pd.DataFrame:
        """Return the throughput of each lease in each period."""
        return self.links.table(self.history)

    def clients(self) -> pd.DataFrame:
        """Return the clients that a file gave."""
        return self.links.clients_table(self.history)

    def tv_interference(self) -> pd.DataFrame:
        """Return the worst point of each TV contour in each period."""
        return self.at_tv

    def skipped(self) -> pd.DataFrame:
        """Return the rows of input files that were left out."""
        inputs = self.history.band.skipped | {"service.clients_file": self.links.skipped}
        rows = ((key, row.line, row.reason) for key in inputs for row in inputs[key])
        return _from_rows("skipped", rows)


def _total_by_channel(weights: Floats, masks: Masks, channel_count: int) -> Floats:
    """Sum the weights of the rows that hold each channel, eight channels to a pass."""
    octets = masks.astype("<u8", copy=False).view(np.uint8)
    holds = (np.arange(256)[:, None] >> np.arange(8)) & 1
    totals = [
        (np.bincount(octets[:, octet], weights, minlength=256)[:, None] * holds).sum(axis=0)
        for octet in range(-(-channel_count // 8))
    ]
    return np.concatenate(totals, dtype=np.float64)[:channel_count]


def _event_blocks(history: RunHistory) -> list[Block]:
    """Return the columns of each kind of event, in the order of `Event`."""
    users, leases, timetable = history.users, history.leases, history.timetable
    auctions_h = timetable.auctions_h

    def lease_ends(event: Event, cause: EndedBy, late: Sequence[int] = ()) -> Block:
        rows = np.flatnonzero(leases.ended_by == cause).astype(np.int32)
        ends_h, places = leases.end_h[rows], rows.searchsorted(late)
        return _block(event, ends_h, late=places, user=leases.user[rows], lease=rows)

    def incumbents(event: Event, moments: list[tuple[float, bool]]) -> Block:
        times_h, late = np.array(moments).reshape(-1, 2).T
        rows = np.flatnonzero(times_h <= timetable.horizon_h)
        return _block(event, times_h[rows], late=np.flatnonzero(late[rows]), incumbent=rows)

    cut_short = np.flatnonzero(leases.ended_by == EndedBy.DEPARTURE)
    lease_held = np.full(len(users.site), -1, np.int32)
    lease_held[leases.user[cut_short]] = cut_short
    departed, gave_up = (np.flatnonzero(users.fate == f) for f in (Fate.DEPARTED, Fate.GAVE_UP))
    last_lost_in = auctions_h.searchsorted(users.left_h[gave_up])
    came = np.where(users.fate == Fate.TURNED_AWAY, Event.TURNED_AWAY, Event.ARRIVAL)
    came_late = [user for user in history.after_auction.users if user < len(came)]
    won_in, lost_in = leases.period - 1, row_groups(history.losers_start)
    every_lease = np.arange(len(won_in), dtype=np.int32)
    starts = [(i.start_h, i.starts_after_auction) for i in history.incumbents]
    ends = [(i.end_h, i.ends_after_auction) for i in history.incumbents]
    return [
        lease_ends(Event.EXPIRY, EndedBy.EXPIRY),
        _block(Event.DEPARTURE, users.left_h[departed], user=departed, lease=lease_held[departed]),
        incumbents(Event.INCUMBENT_END, ends),
        incumbents(Event.INCUMBENT_START, starts),
        lease_ends(Event.REVOCATION, EndedBy.INCUMBENT, history.after_auction.revocations),
        _block(came, users.arrival_h, late=came_late, user=np.arange(len(came))),
        _block(Event.WIN, auctions_h[won_in], user=leases.user, period=won_in, lease=every_lease),
        _block(Event.LOSS, auctions_h[lost_in], user=history.losers, period=lost_in),
        _block(Event.GIVE_UP, users.left_h[gave_up], user=gave_up, period=last_lost_in),
        lease_ends(Event.HORIZON, EndedBy.HORIZON),
    ]


def _block(event: Any, time_h: Floats, *, late: ArrayLike = (), **rows: NDArray[Any]) -> Block:
    """Return a block of events. `late` indexes those that follow an auction at the same time."""
    return {"event": event, "time_h": time_h, "late": np.asarray(late, np.int64), **rows}


def _revenue_per_hour(history: RunHistory) -> Floats:
    """Return, per period, what all holders pay for an hour: a payment counts for each hour held."""
    leases, timetable = history.leases, history.timetable
    start_h = timetable.times_h(leases.period)
    return _mean_by_period(start_h, leases.end_h, leases.payment, timetable)


def _welfare_per_hour(history: RunHistory) -> Floats:
    """Return, per period, what all holders get from an hour, after switching and sharing."""
    leases, timetable, ready_h = history.leases, history.timetable, _ready_h(history)
    if history.sharing is None:
        return _mean_by_period(ready_h, leases.end_h, leases.value, timetable)

    welfare = np.zeros(timetable.periods)
    for block in on_air(history):
        assert block.useful is not None
        group, lease = row_groups(block.group_start), block.lease
        airtime = block.useful.sum(axis=1, dtype=np.float64) / sizes(block.used).clip(1)
        welfare += _mean_by_period(
            np.maximum(ready_h[lease], timetable.times_h(block.first_period)[group]),
            np.minimum(leases.end_h[lease], timetable.times_h(block.last_period + 1)[group]),
            leases.value[lease] * airtime,
            timetable,
        )
    return welfare


def _delivered_per_hour(history: RunHistory, service: Service) -> Floats:
    """Return, per period, the holders' value by the throughput that their leases carry.

    A user with a need in Mbit/s gets her top value times the share of that need which is met. Any
    other gets her lease's value times the share that is left of its rate alone.
    """
    leases, users, timetable = history.leases, history.users, history.timetable
    if service.why_not:
        return np.full(timetable.periods, np.nan)
    ready_h, total = _ready_h(history), np.zeros(timetable.periods + 1)
    for first in range(0, len(service.lease), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        lease, period = service.lease[rows], service.period[rows]
        user = leases.user[lease]
        has_need = ~np.isnan(users.need_mbps[user])
        full_value = np.where(has_need, users.top_value[user], leases.value[lease])
        full_mbps = np.where(has_need, users.need_mbps[user], service.alone_mbps[rows])
        carried_mbps = np.nan_to_num(service.throughput_mbps[rows])
        share = np.divide(carried_mbps, full_mbps, out=np.zeros(len(user)), where=full_mbps > 0)
        from_h = np.maximum(ready_h[lease], timetable.times_h(period))
        hours = np.minimum(leases.end_h[lease], timetable.times_h(period + 1)) - from_h
        total += np.bincount(period, full_value * share.clip(max=1) * hours.clip(0), len(total))
    return total[1:] / timetable.period_hours


def _ready_h(history: RunHistory) -> Floats:
    """Return when each lease begins to serve: at its start, or once its user has switched."""
    leases = history.leases
    start_h = history.timetable.times_h(leases.period)
    if not history.switch_hours:
        return start_h
    since_h = lease_history(leases.user, start_h, leases.end_h, leases.used).since_h
    return np.maximum(start_h, since_h + history.switch_hours)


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


def _decibels(levels: NDArray[np.float32]) -> Floats:
    """Widen decibels to double precision without the digits that single precision made up."""
    return levels.astype(np.float64).round(4)


def _spaced(channels: Iterable[int]) -> str:
    return " ".join(map(str, channels))


def _frame(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, copy=False)


def _from_rows(table: str, rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    types = column_types(table)
    return pd.DataFrame(list(rows), columns=list(types)).astype(types)


def _numbers(count: int) -> NDArray[np.int32]:
    return np.arange(1, count + 1, dtype=np.int32)


def _names(codes: NDArray[np.int8], kinds: type[IntEnum]) -> pd.Categorical:
    return labelled(codes - min(kinds).value, [kind.name.lower() for kind in kinds])
