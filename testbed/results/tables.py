"""Builds the tables of a run from its ledger, each only when it is asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mechanisms import metrics
from mechanisms.market import owners
from mechanisms.masks import Floats, sizes
from testbed.leasing.book import EndedBy
from testbed.leasing.crowd import Fate
from testbed.results.channels import channel_table
from testbed.results.events import event_table
from testbed.results.interference import Interference
from testbed.results.ledger import Ledger, labelled
from testbed.results.rates import revenue_per_hour, welfare_per_hour
from testbed.results.service import Service
from testbed.schema import SECTOR_COLUMNS, TABLES, power_column


@dataclass(frozen=True, kw_only=True, eq=False)
class LedgerTables:
    """The tables of `schema.TABLES`, in compact types. Each is the method of the same name."""

    ledger: Ledger
    summed: Interference
    links: Service
    at_tv: pd.DataFrame

    def __getitem__(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = getattr(self, name)()
        return frame

    def sites(self) -> pd.DataFrame:
        """Return the sites, with their power per channel."""
        sites, band = self.ledger.sites, self.ledger.band
        power = {
            power_column(channel): decimal(band.max_eirp_dbm[:, k])
            for k, channel in enumerate(band.channels)
        }
        return _frame(
            id=sites.ids,
            name=sites.names,
            lat=sites.lat,
            lon=sites.lon,
            height_m=sites.height_m,
            **{
                name: given
                for name in SECTOR_COLUMNS
                if (given := getattr(sites, name)) is not None
            },
            **power,
        )

    def periods(self) -> pd.DataFrame:
        """Return the metrics of each auction, and of the leases that are active just after it."""
        return self._periods.copy()

    @cached_property
    def _periods(self) -> pd.DataFrame:
        ledger, leases, links = self.ledger, self.ledger.leases, self.links
        count = ledger.timetable.periods

        def granted(weights: NDArray[Any] | None = None) -> NDArray[Any]:
            return np.bincount(leases.period, weights, minlength=count + 1)[1:]

        def active(weights: NDArray[Any] | None = None) -> NDArray[np.int64]:
            ended = np.bincount(leases.last_period, weights, minlength=count + 1)[:-1]
            return np.cumsum(granted(weights) - ended).astype(np.int64)

        winners, leases_active = granted(), active()
        buyers = winners + np.diff(ledger.losers_start)
        eccentricity = metrics.eccentricity(leases.allocated, leases.used)
        defined = ~np.isnan(eccentricity)  # a bidder who lied may have no use for what she won
        throughput_mbps = np.bincount(
            links.period, np.nan_to_num(links.throughput_mbps), count + 1
        )[1:]
        prices = granted(metrics.price_per_channel(leases.payment, leases.allocated))
        with np.errstate(invalid="ignore"):
            return _frame(
                period=np.arange(1, count + 1),
                time_h=ledger.timetable.auctions_h,
                users_present=ledger.users_present,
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
                welfare_per_hour=welfare_per_hour(ledger),
                revenue_per_hour=revenue_per_hour(ledger),
                throughput_mbps=np.full(count, np.nan)
                if links.why_not
                else throughput_mbps.astype(np.float64),
            )

    def leases(self) -> pd.DataFrame:
        """Return a row per lease."""
        ledger, leases = self.ledger, self.ledger.leases
        return _frame(
            lease=_numbers(len(leases.user)),
            period=leases.period,
            user=leases.user + 1,
            site=ledger.site_labels(leases.site),
            start_h=ledger.timetable.auctions_h[leases.period - 1],
            end_h=leases.end_h,
            allocated=ledger.channel_labels(leases.allocated),
            used=ledger.channel_labels(leases.used),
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
            interference_dbm=decimal(self.summed.worst_dbm[rows]),
            threshold_dbm=np.full(len(rows), self.summed.threshold_dbm),
        )

    def users(self) -> pd.DataFrame:
        """Return a row per user who arrived."""
        ledger, users = self.ledger, self.ledger.users
        wins = np.bincount(ledger.leases.user, minlength=len(users.site))
        return _frame(
            user=_numbers(len(users.site)),
            site=ledger.site_labels(users.site),
            arrival_h=users.arrival_h,
            left_h=users.left_h,
            fate=_names(users.fate, Fate),
            auctions=wins + np.bincount(ledger.losers, minlength=len(wins)),
            leases=wins,
            planned_departure_h=users.planned_departure_h,  # for metrics; it is not saved
        )

    def bundles(self) -> pd.DataFrame:
        """Return what each user wanted."""
        users = self.ledger.users
        return _frame(
            user=owners(users.bundle_start).astype(np.int32) + 1,
            channels=self.ledger.channel_labels(users.bundle_masks),
            value=users.bundle_values,
        )

    def events(self) -> pd.DataFrame:
        """Return the event log."""
        return event_table(self.ledger)

    def channels(self) -> pd.DataFrame:
        """Return each channel's use and prices over the whole run."""
        return channel_table(self.ledger)

    def incumbents(self) -> pd.DataFrame:
        """Return the incumbents; one that outlasts the run ends at its horizon."""
        horizon_h = self.ledger.timetable.horizon_h
        rows = (
            (n, i.lat, i.lon, i.radius_m, _spaced(i.channels), i.start_h, min(i.end_h, horizon_h))
            for n, i in enumerate(self.ledger.incumbents, start=1)
        )
        return _from_rows("incumbents", rows)

    def contours(self) -> pd.DataFrame:
        """Return the protected areas that bear on the sites."""
        contours = self.ledger.band.contours
        return pd.DataFrame() if contours is None else contours.reset_index(drop=True)

    def service(self) -> pd.DataFrame:
        """Return the throughput of each lease in each period."""
        return self.links.table(self.ledger)

    def clients(self) -> pd.DataFrame:
        """Return the clients that a file gave."""
        return self.links.clients_table(self.ledger)

    def tv_interference(self) -> pd.DataFrame:
        """Return the worst point of each TV contour in each period."""
        return self.at_tv

    def skipped(self) -> pd.DataFrame:
        """Return the rows of input files that were left out."""
        inputs = (self.ledger.band.skipped | {"service.clients_file": self.links.skipped}).items()
        return _from_rows(
            "skipped", ((key, s.line, s.reason) for key, rows in inputs for s in rows)
        )


def decimal(levels: NDArray[np.float32]) -> Floats:
    """Widen decibels to double precision without the digits that single precision made up."""
    return levels.astype(np.float64).round(4)


def _spaced(channels: Iterable[int]) -> str:
    return " ".join(map(str, channels))


def _frame(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, copy=False)


def _from_rows(table: str, rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(TABLES[table])).astype(TABLES[table])


def _numbers(count: int) -> NDArray[np.int32]:
    return np.arange(1, count + 1, dtype=np.int32)


def _names(codes: NDArray[np.int8], kinds: type[IntEnum]) -> pd.Categorical:
    return labelled(codes - min(kinds).value, [kind.name.lower() for kind in kinds])
