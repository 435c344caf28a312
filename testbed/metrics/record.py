"""A run's tables after its warm-up, and the quantities that several metrics share."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats
from testbed.schema import Tables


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

    @property
    def refunds(self) -> float:
        """The refunds on the leases that were granted after the warm-up."""
        first = self.leases.period.searchsorted(self.warm_up + 1)
        return float(self.leases.refund.to_numpy()[first:].sum())

    @cached_property
    def service(self) -> pd.DataFrame:
        """The rows of the periods that count; none where service was not computed."""
        return self._after_warm_up(
            self._only("service", ("period", "throughput_mbps", "clients", "clients_linked"))
        )

    def total(self, column: str) -> float:
        """Sum a column of the periods."""
        return float(self.periods[column].sum())

    def per_lease(self, column: str) -> float:
        """Return the mean over leases of a figure that `periods` gives as a mean over winners."""
        known = self.periods[self.periods[column].notna()]
        return ratio((known[column] * known.winners).sum(), known.winners.sum())

    def per_hour(self, column: str, rate: str) -> float:
        """Return the mean of a column of the periods, or of the leases' `rate` if it is empty."""
        if self.periods[column].notna().all():
            return float(self.periods[column].mean())
        earned = (self.leases[rate].to_numpy() * self._lease_hours).sum()
        return ratio(earned, len(self.periods) * self.period_hours)

    @cached_property
    def hours_served(self) -> float:
        """User-hours spent holding a lease."""
        return float(self._lease_hours.sum())

    @cached_property
    def hours_present(self) -> float:
        """User-hours spent at a site, with or without a lease."""
        return float(self._hours(self.users.arrival_h, self.users.left_h).sum())

    @property
    def hours_wanted(self) -> float:
        """The hours present, and those that users who gave up had meant to stay."""
        if "planned_departure_h" not in self.users:  # a run folder does not hold it
            return math.nan
        gone = self.users[self.users.fate == "gave_up"]
        return self.hours_present + float(self._hours(gone.left_h, gone.planned_departure_h).sum())

    @cached_property
    def waits_h(self) -> Floats:
        """From arrival to the first lease, for each user whose first lease counts."""
        first = self._first_and_changed[0] & (self.leases.period.to_numpy() > self.warm_up)
        arrival_h = self.users.arrival_h.to_numpy()[self.leases.user.to_numpy()[first] - 1]
        waits_h: Floats = self.leases.start_h.to_numpy()[first] - arrival_h
        return waits_h

    @property
    def switches(self) -> int:
        """How many leases are on other channels than their user's previous one."""
        _, changed = self._first_and_changed
        return int(changed[self.leases.period.to_numpy() > self.warm_up].sum())

    @property
    def user_mbps(self) -> NDArray[Any]:
        """The throughput of each user after each auction, which is 0 if she has no lease."""
        if self.periods.throughput_mbps.isna().all():
            return np.empty(0)
        without_lease = int(self.total("users_present") - self.total("leases_active"))
        known = self.service.throughput_mbps.dropna() if len(self.service) else ()
        return np.concatenate([np.zeros(without_lease), np.asarray(known, np.float64)])

    @property
    def worst_tv_db(self) -> float:
        """The highest summed interference at any TV contour."""
        rows = self._after_warm_up(self.tables["tv_interference"])
        return float(rows.interference_db.max()) if len(rows) else math.nan

    @cached_property
    def _first_and_changed(self) -> tuple[Flags, Flags]:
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
        return self._hours(self.leases.start_h, self.leases.end_h)

    def _hours(self, start_h: "pd.Series[float]", end_h: "pd.Series[float]") -> Floats:
        """Return how much of each span counts. One with no end lasts until the horizon."""
        horizon_h = (self.warm_up + len(self.periods) + 1) * self.period_hours
        hours = np.fmin(end_h.to_numpy(), horizon_h) - np.maximum(start_h.to_numpy(), self._from_h)
        counted: Floats = hours.clip(0, out=hours)
        return counted

    def _only(self, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
        """Return some columns of a table, and free the others: memory peaks while measuring."""
        table = self.tables[name]
        return pd.DataFrame({c: table[c] for c in columns if c in table}, copy=False)

    def _after_warm_up(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.period > self.warm_up] if self.warm_up and len(table) else table


def ratio(part: float, whole: float) -> float:
    """Divide; a share of nothing is NaN."""
    return float(part / whole) if whole else math.nan
