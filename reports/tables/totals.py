"""Counts and distributions over a whole run, added up a part of each table at a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports.data import RunData
from reports.tables.excerpt import ChannelLists

Values = NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class Fates:
    """The users who arrived: those who held a lease at some time, and why the others never did.

    Attributes:
        served: She held a lease.
        no_channel: None of her bundles lay in the channels that are open at her site.
        reserve: Some did, but each was worth less than the reserve price.
        rivals: She had a bundle that she could have won.
        never_bid: She found no idle site, or left before an auction.
    """

    served: int
    no_channel: int
    reserve: int
    rivals: int
    never_bid: int

    @property
    def unserved(self) -> int:
        """Those who asked for a lease and never held one."""
        return self.no_channel + self.reserve + self.rivals


@dataclass(frozen=True, eq=False, kw_only=True)
class Totals:
    """What charts, findings and the density map need of the long tables.

    Attributes:
        eccentricities: Allocated over used channels, of each lease that uses any.
        prices: Payment over allocated channels, of each lease.
        revoked: The number of leases that an incumbent ended.
        user_mbps: The throughput of each user who is present after each auction; 0 with no lease.
        airtime: The mean over leases and periods; NaN without service.
        fates: What became of the users.
        by_site: A row per site: the users who `asked`, those of them who went `unserved`, its
            `lease_periods`, and the sum of their throughput, `mbps`.
    """

    eccentricities: Values
    prices: Values
    revoked: int
    user_mbps: Values
    airtime: float
    fates: Fates
    by_site: pd.DataFrame


def add_up(data: RunData) -> Totals:
    """Return the totals of a run."""
    by_site = pd.DataFrame(
        0.0, range(len(data.sites)), ["asked", "unserved", "lease_periods", "mbps"]
    )
    eccentricities, prices, revoked = _per_lease(data)
    user_mbps, airtime = _service(data, by_site)
    return Totals(
        eccentricities=eccentricities,
        prices=prices,
        revoked=revoked,
        user_mbps=user_mbps,
        airtime=airtime,
        fates=_fates(data, by_site),
        by_site=by_site,
    )


def _per_lease(data: RunData) -> tuple[Values, Values, int]:
    revoked = 0
    eccentricities, prices = [np.empty(0, np.float32)], [np.empty(0, np.float32)]
    for chunk in data.chunks("leases", ["allocated", "used", "payment", "ended_by"]):
        revoked += int((chunk["ended_by"] == "incumbent").sum())
        allocated, used = (
            ChannelLists.parse(chunk[name], data.channels).sizes() for name in ("allocated", "used")
        )
        eccentricities.append((allocated[used > 0] / used[used > 0]).astype(np.float32))
        price = chunk["payment"].to_numpy(np.float64) / np.maximum(1, allocated)
        prices.append(price.astype(np.float32))
    return np.concatenate(eccentricities), np.concatenate(prices), revoked


def _service(data: RunData, by_site: pd.DataFrame) -> tuple[Values, float]:
    if not data.has_service:
        return np.empty(0, np.float32), np.nan
    parts, airtime, on_air = [], 0.0, 0
    for chunk in data.chunks("service", ["site", "throughput_mbps", "airtime"]):
        airtime, on_air = airtime + chunk["airtime"].sum(), on_air + chunk["airtime"].count()
        site = data.site_rows(chunk["site"])
        mbps = np.nan_to_num(chunk["throughput_mbps"].to_numpy(np.float32))
        by_site["lease_periods"] += np.bincount(site, minlength=len(by_site))
        by_site["mbps"] += np.bincount(site, mbps, minlength=len(by_site))
        parts.append(mbps)
    without_lease = (data.periods["users_present"] - data.periods["leases_active"]).sum()
    user_mbps = np.concatenate([np.zeros(without_lease, np.float32), *parts])
    return user_mbps, float(airtime / on_air) if on_air else np.nan


def _fates(data: RunData, by_site: pd.DataFrame) -> Fates:
    arrived = served = 0
    found = [np.empty((2, 0), np.int64)]
    for chunk in data.chunks("users", ["user", "site", "auctions", "leases"]):
        arrived += len(chunk)
        asked = chunk[chunk["auctions"] > 0]
        site, unserved = data.site_rows(asked["site"]), asked["leases"].to_numpy() == 0
        served += int((~unserved).sum())
        by_site["asked"] += np.bincount(site, minlength=len(by_site))
        by_site["unserved"] += np.bincount(site[unserved], minlength=len(by_site))
        found.append(np.stack([asked["user"].to_numpy(np.int64), site])[:, unserved])
    users, sites = np.concatenate(found, axis=1)

    best = _best_open_values(data, users, sites)
    no_channel = int(np.isneginf(best).sum())
    rivals = int((best >= data.setting("auction.options.reserve_price", 0)).sum())
    return Fates(
        served=served,
        no_channel=no_channel,
        reserve=len(users) - no_channel - rivals,
        rivals=rivals,
        never_bid=arrived - served - len(users),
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
