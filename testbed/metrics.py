"""Every metric of a run: its name, unit, meaning and computation.

A function under `@_metric` reaches `summary.json`, the terminal, sweeps, comparisons, the report
and the manual's reference, in the order of this file. Its docstring is what they show as its
meaning. Each leaves out the warm-up, `auction.warm_up_hours`.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats
from testbed.schema import Tables

SHARE, COUNT = "share", "count"


class Renewals(NamedTuple):
    """How each lease follows on its user's previous one, in a row per lease.

    Attributes:
        first: Whether it is its user's first.
        changed: Whether she used other channels in her previous lease.
        since_h: Since when she has been on these channels without a break.
    """

    first: Flags
    changed: Flags
    since_h: Floats


def lease_history(
    user: NDArray[Any], start_h: Floats, end_h: Floats, used: NDArray[Any]
) -> Renewals:
    """Trace leases that are in order of time. Equal rows of `used` stand for equal channels."""
    order = np.argsort(user, kind="stable").astype(np.int32)  # half the memory, at its peak
    earlier, later = order[:-1], order[1:]
    follows = user[earlier] == user[later]
    other_channels = (used[earlier] != used[later]).any(axis=1)
    renewal = follows & ~other_channels & (end_h[earlier] == start_h[later])

    history = Renewals(np.ones(len(user), bool), np.zeros(len(user), bool), start_h.copy())
    history.first[later] = ~follows
    history.changed[later] = follows & other_channels
    run_began = np.maximum.accumulate(np.where(renewal, 0, np.arange(1, len(user), dtype=np.int32)))
    history.since_h[later] = start_h[order[run_began]]
    return history


@dataclass(frozen=True, kw_only=True, eq=False)
class MetricInputs:
    """What metrics are computed from. NaN stands for a figure that the run does not define.

    Attributes:
        tables: The run's tables, fresh or loaded.
        period_hours: The length of a period.
        sites: How many sites there are.
        conflicts: How many pairs of them conflict.
        warm_up: How many periods are left out at the start.
    """

    tables: Tables
    period_hours: float
    sites: int
    conflicts: int
    warm_up: int = 0

    @cached_property
    def periods(self) -> pd.DataFrame:
        """The periods that count."""
        return self.tables["periods"].iloc[self.warm_up :]

    @cached_property
    def leases(self) -> pd.DataFrame:
        """All leases, since one from the warm-up can run on after it."""
        columns = ("period", "user", "start_h", "end_h", "used", "value", "payment", "refund")
        return self._only("leases", columns)

    @cached_property
    def users(self) -> pd.DataFrame:
        """All users, since one who came in the warm-up can stay on after it."""
        columns = ("arrival_h", "left_h", "planned_departure_h", "fate", "auctions", "leases")
        return self._only("users", columns)

    @cached_property
    def counted_users(self) -> pd.DataFrame:
        """The users who had not left by the end of the warm-up."""
        return self.users[~(self.users.left_h < self._from_h)] if self.warm_up else self.users

    @cached_property
    def service(self) -> pd.DataFrame:
        """The rows of the periods that count; none where service was not computed."""
        columns = ("period", "throughput_mbps", "clients", "clients_linked")
        return self.after_warm_up(self._only("service", columns))

    def total(self, column: str) -> float:
        """Sum a column of the periods."""
        return float(self.periods[column].sum())

    def per_lease(self, column: str) -> float:
        """Return the mean over leases of a figure that `periods` gives as a mean over winners."""
        known = self.periods[self.periods[column].notna()]
        return _ratio((known[column] * known.winners).sum(), known.winners.sum())

    def per_hour(self, column: str, rate: str) -> float:
        """Return the mean of a column of the periods, or of the leases' `rate` if it is empty."""
        if self.periods[column].notna().all():
            return float(self.periods[column].mean())
        earned = (self.leases[rate].to_numpy() * self._lease_hours).sum()
        return _ratio(earned, len(self.periods) * self.period_hours)

    @cached_property
    def hours_served(self) -> float:
        """User-hours spent holding a lease."""
        return float(self._lease_hours.sum())

    @cached_property
    def hours_present(self) -> float:
        """User-hours spent at a site, with or without a lease."""
        return float(self.hours(self.users.arrival_h, self.users.left_h).sum())

    @cached_property
    def waits_h(self) -> Floats:
        """From arrival to the first lease, for each user whose first lease counts."""
        first = self.first_and_changed[0] & (self.leases.period.to_numpy() > self.warm_up)
        arrival_h = self.users.arrival_h.to_numpy()[self.leases.user.to_numpy()[first] - 1]
        waits_h: Floats = self.leases.start_h.to_numpy()[first] - arrival_h
        return waits_h

    @property
    def user_mbps(self) -> NDArray[Any]:
        """The throughput of each user after each auction, which is 0 if she has no lease."""
        if self.periods.throughput_mbps.isna().all():
            return np.empty(0)
        without_lease = int(self.total("users_present") - self.total("leases_active"))
        known = self.service.throughput_mbps.dropna() if len(self.service) else ()
        return np.concatenate([np.zeros(without_lease), np.asarray(known, np.float64)])

    @cached_property
    def first_and_changed(self) -> tuple[Flags, Flags]:
        """For each lease, whether it is its user's first, and whether she changed channels."""
        user, start_h, end_h = (self.leases[c].to_numpy() for c in ("user", "start_h", "end_h"))
        used = self.leases.used.astype("category").cat.codes.to_numpy()
        history = lease_history(user, start_h, end_h, used[:, None])
        return history.first, history.changed

    @property
    def _from_h(self) -> float:
        """When the hours that count begin: at the first auction after the warm-up."""
        return (self.warm_up + 1) * self.period_hours if self.warm_up else 0.0

    @property
    def _lease_hours(self) -> Floats:
        return self.hours(self.leases.start_h, self.leases.end_h)

    def hours(self, start_h: "pd.Series[float]", end_h: "pd.Series[float]") -> Floats:
        """Return how much of each span counts. One with no end lasts until the horizon."""
        horizon_h = (self.warm_up + len(self.periods) + 1) * self.period_hours
        hours = np.fmin(end_h.to_numpy(), horizon_h) - np.maximum(start_h.to_numpy(), self._from_h)
        counted: Floats = hours.clip(0, out=hours)
        return counted

    def _only(self, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
        """Return some columns of a table, and free the others: memory peaks while measuring."""
        table = self.tables[name]
        return pd.DataFrame({c: table[c] for c in columns if c in table}, copy=False)

    def after_warm_up(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of a table whose period counts."""
        return table[table.period > self.warm_up] if self.warm_up and len(table) else table


def _ratio(part: float, whole: float) -> float:
    """Divide, with NaN as the result if `whole` is 0."""
    return float(part / whole) if whole else math.nan


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else math.nan


def _percentile(values: NDArray[Any], percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else math.nan


Formula = Callable[[MetricInputs], float]


class Metric(NamedTuple):
    """One figure of a run.

    Attributes:
        name: Its key in the summary, and its column in a sweep.
        label: What a table or an axis calls it.
        unit: As it follows a number; or `SHARE`, from 0 to 1 and shown in per cent; or `COUNT`.
        meaning: A sentence or two, for a reader who has not seen the manual.
        compute: Gives NaN where the run does not define it.
        leads: Whether it is among the eight at most that are shown first.
        swept: Whether a sweep keeps it.
    """

    name: str
    label: str
    unit: str
    meaning: str
    compute: Formula
    leads: bool
    swept: bool


METRICS: list[Metric] = []


def _metric(
    label: str, unit: str, *, leads: bool = False, swept: bool = True
) -> Callable[[Formula], Formula]:
    """Return a decorator that adds a function to `METRICS`, with its name and its docstring."""

    def add(compute: Formula) -> Formula:
        meaning = " ".join(str(compute.__doc__).split())
        METRICS.append(Metric(compute.__name__, label, unit, meaning, compute, leads, swept))
        return compute

    return add


@_metric("Welfare per hour", "value units/h", leads=True)
def welfare_per_hour(r: MetricInputs) -> float:
    """The value that all holders together get from an hour, less time lost to switching channels or
    to sharing them.
    """  # noqa: D205
    return r.per_hour("welfare_per_hour", "value")


@_metric("Value delivered per hour", "value units/h", leads=True)
def delivered_per_hour(r: MetricInputs) -> float:
    """Welfare, counted by the Mbit/s that each lease really carries amid its neighbours."""
    return float(r.periods.delivered_per_hour.mean())


@_metric("Revenue per hour", "value units/h", leads=True)
def revenue_per_hour(r: MetricInputs) -> float:
    """What all holders together pay for an hour."""
    return r.per_hour("revenue_per_hour", "payment")


@_metric("Time with a lease, of time present", SHARE)
def time_served_share(r: MetricInputs) -> float:
    """Hours with a lease over hours at a site. It flatters a market that users give up on."""
    return _ratio(r.hours_served, r.hours_present)


@_metric("Time with a lease, of time wanted", SHARE, leads=True)
def stay_served_share(r: MetricInputs) -> float:
    """Hours with a lease over the hours that users meant to stay, counting those who gave up."""
    if "planned_departure_h" not in r.users:  # a run folder does not hold it
        return math.nan
    gone = r.users[r.users.fate == "gave_up"]
    forgone_h = r.hours(gone.left_h, gone.planned_departure_h).sum()
    return _ratio(r.hours_served, r.hours_present + forgone_h)


@_metric("Wait for a first lease, mean", "h")
def wait_mean_h(r: MetricInputs) -> float:
    """From arrival to the first lease, over the users who got one."""
    return _mean(r.waits_h)


@_metric("Wait for a first lease, 95th percentile", "h")
def wait_p95_h(r: MetricInputs) -> float:
    """One in twenty of the users who got a lease waited longer for it."""
    return _percentile(r.waits_h, 95)


@_metric("Changes of channel", "per user-hour")
def switches_per_user_hour(r: MetricInputs) -> float:
    """Leases used on other channels than their user’s previous one, over hours at a site."""
    _, changed = r.first_and_changed
    return _ratio(changed[r.leases.period.to_numpy() > r.warm_up].sum(), r.hours_present)


@_metric("Throughput, all users together", "Mbit/s", leads=True)
def throughput_mbps(r: MetricInputs) -> float:
    """The sum of the leases’ rates, as a mean over periods."""
    return float(r.periods.throughput_mbps.mean())


@_metric("Throughput per user, median", "Mbit/s", leads=True)
def user_mbps_median(r: MetricInputs) -> float:
    """Over all users present at each auction. One without a lease counts as 0."""
    return _percentile(r.user_mbps, 50)


@_metric("Throughput per user, 5th percentile", "Mbit/s")
def user_mbps_p5(r: MetricInputs) -> float:
    """One user in twenty gets no more. It is 0 whenever over 5% are unserved."""
    return _percentile(r.user_mbps, 5)


@_metric("Users unserved", SHARE, leads=True)
def unserved_share(r: MetricInputs) -> float:
    """Of the users present at each auction, those who get no data: they have no lease, or one that
    reaches no client.
    """  # noqa: D205
    return _mean(r.user_mbps == 0)


@_metric("Holders’ clients with no link", SHARE)
def unlinked_client_share(r: MetricInputs) -> float:
    """Of the clients of users with a lease, those whose rate is 0 on all of her channels."""
    if not len(r.service):
        return math.nan
    clients = r.service.clients.sum()
    return _ratio(clients - r.service.clients_linked.sum(), clients)


@_metric("Allocated channels left idle", SHARE)
def idle_share(r: MetricInputs) -> float:
    """Channels that a holder keeps from her neighbours and does not use."""
    allocated = r.total("channels_allocated")
    return _ratio(allocated - r.total("channels_used"), allocated)


@_metric("Summed interference to TV, worst", "dB", leads=True)
def tv_interference_db(r: MetricInputs) -> float:
    """At the worst point of any TV contour, on its own channel.

    0 dB is what one device at the rules’ limit causes.
    """
    rows = r.after_warm_up(r.tables["tv_interference"])
    return float(rows.interference_db.max()) if len(rows) else math.nan


@_metric("Leases over the interference threshold", SHARE)
def interference_exceeded(r: MetricInputs) -> float:
    """Active leases whose site receives more than the threshold from all others together."""
    exceeded = (r.periods.interference_exceeded * r.periods.leases_active).round()
    return _ratio(exceeded.sum(min_count=1), r.total("leases_active"))


@_metric("Sum of lease values", "value units")
def welfare(r: MetricInputs) -> float:
    """Each lease’s hourly value, counted once however long it is held.

    It grows as leases shorten, so compare it only at equal periods and lease lengths.
    """
    return r.total("welfare")


@_metric("Sum of lease payments", "value units")
def revenue(r: MetricInputs) -> float:
    """Each lease’s hourly payment, counted once, less refunds. It too grows as leases shorten."""
    return r.total("revenue")


@_metric("Bids that won", SHARE)
def satisfaction(r: MetricInputs) -> float:
    """Winners over buyers, in all auctions together."""
    return _ratio(r.total("winners"), r.total("buyers"))


@_metric("Eccentricity, mean", "allocated per used")
def eccentricity(r: MetricInputs) -> float:
    """A lease’s allocated channels over its used ones."""
    return r.per_lease("eccentricity")


@_metric("Price per channel, mean", "value units/h")
def price_per_channel(r: MetricInputs) -> float:
    """A lease’s payment over its allocated channels."""
    return r.per_lease("price_per_channel")


@_metric("Evenness of prices", "Jain’s index", swept=False)
def jain_index(r: MetricInputs) -> float:
    """1 if all holders of a channel pay the same for it; a mean over channels."""
    return float(r.tables["channels"].jain_index.mean())


@_metric("Concentration among operators", "Herfindahl index")
def concentration(r: MetricInputs) -> float:
    """The sum of the squares of the operators’ shares of channel-hours: 1 if one holds all, and 1/n
    if n hold equal shares. A site with no operator is its own.
    """  # noqa: D205
    held = r.tables["operators"].channel_hours.to_numpy()
    return _ratio((held**2).sum(), held.sum() ** 2)


@_metric("Refunds", "value units", swept=False)
def refunds(r: MetricInputs) -> float:
    """What came off the sum of lease payments because an incumbent ended a lease."""
    first = r.leases.period.searchsorted(r.warm_up + 1)
    return float(r.leases.refund.to_numpy()[first:].sum())


@_metric("Sites", COUNT)
def sites(r: MetricInputs) -> float:
    """Places where a user can be."""
    return r.sites


@_metric("Conflicts", COUNT)
def conflicts(r: MetricInputs) -> float:
    """Pairs of sites that conflict on at least one channel."""
    return r.conflicts


@_metric("Bids", COUNT)
def bids(r: MetricInputs) -> float:
    """Buyers, in all auctions together."""
    return r.total("buyers")


@_metric("Leases", COUNT)
def leases(r: MetricInputs) -> float:
    """Leases granted, renewals included."""
    return r.total("winners")


@_metric("Users who arrived", COUNT, swept=False)
def users_arrived(r: MetricInputs) -> float:
    """Those who were turned away included, and those who stayed on from a warm-up."""
    return len(r.counted_users)


@_metric("Users turned away", COUNT, swept=False)
def users_turned_away(r: MetricInputs) -> float:
    """Users who found no idle site."""
    return (r.counted_users.fate == "turned_away").sum()


@_metric("Users who bid", COUNT, swept=False)
def users_bid(r: MetricInputs) -> float:
    """Users who were present at an auction."""
    return (r.counted_users.auctions > 0).sum()


@_metric("Users who got a lease", COUNT, swept=False)
def users_served(r: MetricInputs) -> float:
    """Users who won at least one auction."""
    return (r.counted_users.leases > 0).sum()


@_metric("Users who gave up", COUNT, swept=False)
def users_gave_up(r: MetricInputs) -> float:
    """Users who lost as many auctions in a row as their patience allows."""
    return (r.counted_users.fate == "gave_up").sum()


SWEPT = tuple(metric for metric in METRICS if metric.swept)


def measure(record: MetricInputs, metrics: Iterable[Metric] = METRICS) -> dict[str, float | None]:
    """Return each metric by name; None where the run does not define it."""
    values: dict[str, float | None] = {}
    for metric in metrics:
        value, kind = float(metric.compute(record)), int if metric.unit == COUNT else float
        values[metric.name] = kind(value) if math.isfinite(value) else None
    return values


def described(metric: Metric) -> dict[str, Any]:
    """Return a metric as plain data. The `unit` of a share or a count is empty."""
    return {
        "name": metric.name,
        "label": metric.label,
        "unit": "" if metric.unit in (SHARE, COUNT) else metric.unit,
        "meaning": metric.meaning,
        "share": metric.unit == SHARE,
        "leads": metric.leads,
    }


def figures(
    summary: Mapping[str, Any], tables: Tables, period_hours: float
) -> list[dict[str, Any]]:
    """Return every metric as plain data, with the run's `value`.

    One that the summary of an older run lacks is computed from its tables, if they allow it.
    """
    record = MetricInputs(
        tables=tables,
        period_hours=period_hours,
        sites=summary["sites"],
        conflicts=summary["conflicts"],
        warm_up=summary.get("warm_up_periods", 0),
    )
    values = {**measure(record, (m for m in METRICS if m.name not in summary)), **summary}
    return [described(m) | {"value": values[m.name]} for m in METRICS]
