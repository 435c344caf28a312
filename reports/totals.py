"""Counts and distributions over a run after its warm-up, read a chunk of each table at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports.data import RunData
from reports.excerpt import ChannelLists

Values = NDArray[np.float32]


@dataclass(frozen=True, eq=False, kw_only=True)
class UserOutcomes:
    """How many users held a lease at some time, and why the others never did."""

    served: int
    no_channel: int  # had no bundle among the channels that are open at their site
    reserve: int  # their open bundles were all worth less than the reserve price
    rivals: int  # had a bundle that they could have won
    never_bid: int  # found no idle site, or left before an auction
    by_site: pd.DataFrame  # the users who `asked`, and those of them who went `unserved`

    @property
    def unserved(self) -> int:
        """Those who asked for a lease and never held one."""
        return self.no_channel + self.reserve + self.rivals


@dataclass(frozen=True, eq=False)
class LeaseTotals:
    """Figures of the leases."""

    eccentricities: Values  # allocated over used channels, of each lease that uses any
    prices: Values  # payment over allocated channels, of each lease
    revoked: int  # how many an incumbent ended


@dataclass(frozen=True, eq=False)
class ServiceTotals:
    """Figures of the throughput."""

    user_mbps: Values  # of each user who is present after each auction; 0 with no lease
    airtime: float  # the mean over leases and periods; NaN without service
    by_site: pd.DataFrame  # each site's `lease_periods`, and the sum of their throughput, `mbps`


@dataclass(frozen=True, eq=False)
class Totals:
    """What charts, findings and the density map need. Each long table is read on first use."""

    data: RunData

    @cached_property
    def leases(self) -> LeaseTotals:
        """Eccentricities, prices and revocations."""
        data = self.data
        revoked = 0
        eccentricities, prices = [np.empty(0, np.float32)], [np.empty(0, np.float32)]
        columns = ["period", "allocated", "used", "payment", "ended_by"]
        for chunk in map(data.after_warm_up, data.chunks("leases", columns)):
            revoked += int((chunk["ended_by"] == "incumbent").sum())
            allocated, used = (
                ChannelLists.parse(chunk[name], data.channels).sizes()
                for name in ("allocated", "used")
            )
            eccentricities.append((allocated[used > 0] / used[used > 0]).astype(np.float32))
            price = chunk["payment"].to_numpy(np.float64) / np.maximum(1, allocated)
            prices.append(price.astype(np.float32))
        return LeaseTotals(np.concatenate(eccentricities), np.concatenate(prices), revoked)

    @cached_property
    def service(self) -> ServiceTotals:
        """Throughput and airtime."""
        data = self.data
        by_site = pd.DataFrame(0.0, range(len(data.sites)), ["lease_periods", "mbps"])
        if not data.has_service:
            return ServiceTotals(np.empty(0, np.float32), np.nan, by_site)
        parts, airtime, on_air = [], 0.0, 0
        columns = ["period", "site", "throughput_mbps", "airtime"]
        for chunk in map(data.after_warm_up, data.chunks("service", columns)):
            airtime, on_air = airtime + chunk["airtime"].sum(), on_air + chunk["airtime"].count()
            site = data.site_rows(chunk["site"])
            mbps = np.nan_to_num(chunk["throughput_mbps"].to_numpy(np.float32))
            by_site["lease_periods"] += np.bincount(site, minlength=len(by_site))
            by_site["mbps"] += np.bincount(site, mbps, minlength=len(by_site))
            parts.append(mbps)
        periods = data.after_warm_up(data.periods)
        without_lease = (periods["users_present"] - periods["leases_active"]).sum()
        user_mbps = np.concatenate([np.zeros(without_lease, np.float32), *parts])
        return ServiceTotals(user_mbps, float(airtime / on_air) if on_air else np.nan, by_site)

    @cached_property
    def users(self) -> UserOutcomes:
        """What became of the users who had not left by the end of the warm-up."""
        data = self.data
        by_site = pd.DataFrame(0.0, range(len(data.sites)), ["asked", "unserved"])
        # The time of the first auction that counts.
        from_h = data.after_warm_up(data.periods)["time_h"].min() if data.warm_up_periods else 0
        arrived = served = 0
        found = [np.empty((2, 0), np.int64)]
        for chunk in data.chunks("users", ["user", "site", "left_h", "auctions", "leases"]):
            counts = ~(chunk["left_h"] < from_h)
            arrived += int(counts.sum())
            asked = chunk[counts & (chunk["auctions"] > 0)]
            site, unserved = data.site_rows(asked["site"]), asked["leases"].to_numpy() == 0
            served += int((~unserved).sum())
            by_site["asked"] += np.bincount(site, minlength=len(by_site))
            by_site["unserved"] += np.bincount(site[unserved], minlength=len(by_site))
            found.append(np.stack([asked["user"].to_numpy(np.int64), site])[:, unserved])
        users, sites = np.concatenate(found, axis=1)

        best = _best_open_values(data, users, sites)
        no_channel = int(np.isneginf(best).sum())
        rivals = int((best >= data.setting("auction.options.reserve_price", 0)).sum())
        return UserOutcomes(
            served=served,
            no_channel=no_channel,
            reserve=len(users) - no_channel - rivals,
            rivals=rivals,
            never_bid=arrived - served - len(users),
            by_site=by_site,
        )


def _best_open_values(
    data: RunData, users: NDArray[np.int64], sites: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Return the value of each user's best bundle that is open at her site, or minus infinity."""
    best, index = np.full(len(users), -np.inf), pd.Index(users)
    for chunk in data.chunks("bundles", ["user", "channels", "value"]) if len(users) else ():
        owner = index.get_indexer(pd.Index(chunk["user"].to_numpy(np.int64)))
        bundles, owner = chunk[owner >= 0], owner[owner >= 0]
        lists = ChannelLists.parse(bundles["channels"], data.channels)
        is_open = ~(lists.member[lists.code] & ~data.is_open[sites[owner]]).any(axis=1)
        np.maximum.at(best, owner[is_open], bundles["value"].to_numpy(np.float64)[is_open])
    return best
