"""What happened in the periods that are drawn. In the page, each of those is a frame."""

import numpy as np
import pandas as pd

from reports.data import Indices, RunData
from reports.page.payload.packing import Columns
from reports.tables.blockers import find_blockers
from reports.tables.channel_lists import ChannelLists
from reports.tables.excerpt import Excerpt
from reports.tables.timeline import positions_in

ENDINGS = ("expiry", "departure", "incumbent", "horizon")


def activity_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return leases and losses, by site and then time, with all that they refer to."""
    drawn = np.full(len(data.sites), -1)
    drawn[excerpt.sites] = np.arange(len(excerpt.sites))
    leases = excerpt.lease_spans.during(excerpt.periods)
    losses = excerpt.loss_spans.during(excerpt.periods)
    lease_rows = excerpt.leases
    user, users = pd.factorize(
        np.concatenate([lease_rows["user"], excerpt.losses["user"]]).astype(np.int64)
    )
    bundles, bundle_start = _bundles_of(excerpt, users)
    incumbents = _incumbents(data, excerpt.periods)
    blockers = find_blockers(data, excerpt)
    lists = {
        "lease.allocated": lease_rows["allocated"],
        "lease.used": lease_rows["used"],
        "bundle.channels": bundles["channels"],
        "incumbent.channels": incumbents["channels"],
    }
    return {
        **_frames(data.periods.iloc[excerpt.periods]),
        **_lease_terms(lease_rows),
        **_user_terms(excerpt, users),
        **_incumbent_terms(incumbents),
        **_channel_sets(lists, data.channels),
        "site.leases": np.bincount(drawn[leases.site], minlength=len(excerpt.sites)),
        "site.losses": np.bincount(drawn[losses.site], minlength=len(excerpt.sites)),
        "lease.first": leases.first,
        "lease.frames": leases.stop - leases.first,
        "lease.user": user[: len(leases)],
        "loss.frame": losses.first,
        "loss.user": user[len(leases) :],
        "loss.blockers": np.bincount(blockers.loss, minlength=len(losses)),
        "blocker.sitePlusOne": drawn[blockers.site] + 1,
        "blocker.channel": blockers.channel,
        "blocker.neighbour": blockers.neighbour,
        "user.bundles": np.diff(bundle_start),
        "bundle.value": bundles["value"].to_numpy(np.float32),
    }


def _bundles_of(excerpt: Excerpt, users: Indices) -> tuple[pd.DataFrame, Indices]:
    owner = positions_in(users, excerpt.bundles["user"])
    order = np.argsort(owner, kind="stable")
    start = np.searchsorted(owner[order], np.arange(len(users) + 1))
    return excerpt.bundles.iloc[order[start[0] :]], start


def _incumbents(data: RunData, periods: Indices) -> pd.DataFrame:
    time_h = data.periods["time_h"].to_numpy(float)[periods]
    # An end that is NaN sorts last, so such an incumbent never leaves.
    first = np.searchsorted(time_h, data.incumbents["start_h"].to_numpy(float))
    stop = np.searchsorted(time_h, data.incumbents["end_h"].to_numpy(float))
    return data.incumbents.assign(first=first, stop=stop)[first < stop]


def _frames(periods: pd.DataFrame) -> Columns:
    return {
        "frame.period": periods["period"].to_numpy(np.int64),
        "frame.timeH": periods["time_h"].to_numpy(np.float64),
        "frame.buyers": periods["buyers"].to_numpy(np.int64),
        "frame.winners": periods["winners"].to_numpy(np.int64),
        "frame.leases": periods["leases_active"].to_numpy(np.int64),
        "frame.allocated": periods["channels_allocated"].to_numpy(np.int64),
        "frame.used": periods["channels_used"].to_numpy(np.int64),
        "frame.welfare": periods["welfare"].to_numpy(np.float32),
        "frame.revenue": periods["revenue"].to_numpy(np.float32),
        "frame.welfarePerHour": periods["welfare_per_hour"].to_numpy(np.float32),
        "frame.revenuePerHour": periods["revenue_per_hour"].to_numpy(np.float32),
        "frame.mbps": periods["throughput_mbps"].to_numpy(np.float32),
    }


def _lease_terms(leases: pd.DataFrame) -> Columns:
    return {
        "lease.number": leases["lease"].to_numpy(np.int64),
        "lease.startH": leases["start_h"].to_numpy(np.float32),
        "lease.endH": leases["end_h"].to_numpy(np.float32),
        "lease.ending": pd.Index(ENDINGS).get_indexer(pd.Index(leases["ended_by"])),
        "lease.value": leases["value"].to_numpy(np.float32),
        "lease.payment": leases["payment"].to_numpy(np.float32),
        "lease.refund": leases["refund"].to_numpy(np.float32),
        "lease.interferenceDbm": leases["interference_dbm"].to_numpy(np.float32),
    }


def _user_terms(excerpt: Excerpt, numbers: Indices) -> Columns:
    users = excerpt.users.set_index("user").loc[numbers]
    gave_up_h = users["left_h"].where(users["fate"] == "gave_up")
    return {
        "user.number": numbers,
        "user.gaveUpH": gave_up_h.to_numpy(np.float64),
    }


def _incumbent_terms(incumbents: pd.DataFrame) -> Columns:
    return {
        "incumbent.number": incumbents["incumbent"].to_numpy(np.int64),
        "incumbent.lat": incumbents["lat"].to_numpy(np.float64),
        "incumbent.lon": incumbents["lon"].to_numpy(np.float64),
        "incumbent.radiusM": incumbents["radius_m"].to_numpy(np.float32),
        "incumbent.first": incumbents["first"].to_numpy(np.int64),
        "incumbent.stop": incumbents["stop"].to_numpy(np.int64),
    }


def _channel_sets(lists: "dict[str, pd.Series[str]]", channels: tuple[int, ...]) -> Columns:
    """Replace each list of channels with its number in one table of distinct sets."""
    texts = pd.concat([column.astype(object) for column in lists.values()])
    parsed = ChannelLists.parse(texts, channels)
    codes = np.split(parsed.code, np.cumsum([len(column) for column in lists.values()])[:-1])
    return dict(zip(lists, codes, strict=True)) | {
        "set.size": parsed.member.sum(axis=1),
        "set.channels": np.nonzero(parsed.member)[1],
    }
