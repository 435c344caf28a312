"""The part of a run that a map draws: a choice of sites and periods, and what happened there.

Totals and charts always cover the whole run.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Indices
from reports.data import RunData

MAX_SITES = 25_000
MAX_PERIODS = 25_000
MAX_USER_PERIODS = 1_000_000  # a user counts once for each period in which she is present
MAX_RADIO_VALUES = 4_000_000  # powers and radii
MAX_EDGES = 30_000
MAX_PAYLOAD_BYTES = 24_000_000


@dataclass(frozen=True, eq=False)
class Selection:
    """The sites and periods on the map, as ascending positions, out of so many."""

    sites: Indices
    periods: Indices
    all_sites: int
    all_periods: int

    @property
    def is_sample(self) -> bool:
        """Whether some sites are left out."""
        return len(self.sites) < self.all_sites

    def reduced(self, share: float) -> "Selection":
        """Return about `share` of this selection: fewer periods or, with only one, fewer sites."""
        if len(self.periods) > 1:
            count = min(int(len(self.periods) * share), len(self.periods) - 1)
            return replace(self, periods=_spaced(self.all_periods, max(1, count)))
        return replace(self, sites=_sample(self.all_sites, max(1, int(len(self.sites) * share))))


def select(runs: Sequence[RunData]) -> Selection:
    """Choose what to draw of runs that share their sites and one page."""
    n, periods = len(runs[0].sites), min(len(run.periods) for run in runs)
    radio_values = sum(_radio_values(run) for run in runs)
    site_count = max(1, min(n, MAX_SITES, n * MAX_RADIO_VALUES // radio_values))
    present = sum(run.periods["users_present"].iloc[:periods].sum() for run in runs)
    room = MAX_USER_PERIODS / max(1.0, present * site_count / n)
    period_count = min(periods, MAX_PERIODS, max(1, int(periods * room)))
    return Selection(_sample(n, site_count), _spaced(periods, period_count), n, periods)


def drawn_edges(data: RunData, sites: Indices) -> tuple[Indices, Indices, Indices]:
    """Return up to MAX_EDGES conflicts among `sites`: both ends, and the place of the mask."""
    position = np.full(len(data.sites), -1)
    position[sites] = np.arange(len(sites))
    a, edge = ranges(data.conflict_start[sites], data.conflict_start[sites + 1])
    b = position[data.conflict_neighbours[edge]]
    keep = np.flatnonzero(a < b)
    if len(keep) > MAX_EDGES:
        keep = np.sort(np.random.default_rng(0).choice(keep, MAX_EDGES, replace=False))
    return a[keep], b[keep], edge[keep]


def _radio_values(run: RunData) -> int:
    radials = 0 if run.radius_m is None else run.radius_m.shape[2]
    return len(run.sites) * len(run.channels) + int(run.is_open.sum()) * radials


def _sample(total: int, count: int) -> Indices:
    return np.sort(np.random.default_rng(0).permutation(total)[:count])


def _spaced(total: int, count: int) -> Indices:
    """Return at most `count` positions, a fixed step apart, that end on the last."""
    step = -(-total // count) if count else 1
    return np.arange(total - 1, -1, -step)[::-1]


# Columns of channel lists, such as "21 22", as numbers.


@dataclass(frozen=True, eq=False)
class ChannelLists:
    """A column with each distinct list parsed once: row i holds the channels `member[code[i]]`."""

    code: NDArray[np.intp]
    member: NDArray[np.bool_]

    @classmethod
    def parse(cls, column: "pd.Series[str]", channels: Sequence[int]) -> "ChannelLists":
        """Parse a column. Channels that are not among `channels` are left out."""
        code, lists = pd.factorize(column, use_na_sentinel=False)
        position = {str(channel): k for k, channel in enumerate(channels)}
        member = np.zeros((len(lists), len(channels)), bool)
        for row, text in zip(member, lists.tolist(), strict=True):
            row[[position[word] for word in str(text).split() if word in position]] = True
        return cls(code, member)

    def sizes(self) -> NDArray[np.int64]:
        """Return the number of channels in each row."""
        sizes: NDArray[np.int64] = self.member.sum(axis=1)[self.code]
        return sizes

    def holds(self, k: int) -> NDArray[np.bool_]:
        """Return which rows hold the channel at position `k`."""
        holds: NDArray[np.bool_] = self.member[self.code, k]
        return holds

    def masks(self) -> NDArray[np.uint64]:
        """Return each row as a bit mask, laid out as the conflicts' masks are."""
        padded = np.pad(self.member, ((0, 0), (0, -self.member.shape[1] % 64)))
        return np.packbits(padded, axis=1, bitorder="little").view("<u8")[self.code]


def unpack(masks: NDArray[np.uint64], channel_count: int) -> NDArray[np.bool_]:
    """Return bit masks as rows of booleans."""
    octets = np.ascontiguousarray(masks, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=channel_count, bitorder="little").view(bool)


# Which site each lease and lost bid belongs to, and in which periods it shows.


@dataclass(frozen=True, eq=False)
class Spans:
    """Rows of a table, each at one site from period `first` up to, but not including, `stop`.

    Sites and periods are positions, counted from 0.
    """

    row: Indices
    site: Indices
    first: Indices
    stop: Indices

    def __len__(self) -> int:
        return len(self.row)

    def take(self, which: Indices | NDArray[np.bool_]) -> "Spans":
        """Return some of the spans."""
        return Spans(self.row[which], self.site[which], self.first[which], self.stop[which])

    def during(self, periods: Indices) -> "Spans":
        """Return the spans that include one of the ascending `periods`, counted along them."""
        first, stop = np.searchsorted(periods, self.first), np.searchsorted(periods, self.stop)
        return Spans(self.row, self.site, first, stop).take(first < stop)


def lease_spans(data: RunData, leases: pd.DataFrame) -> Spans:
    """Return the periods in which each of some leases is active."""
    first = leases["period"].to_numpy(np.intp) - 1
    stop = np.searchsorted(data.periods["time_h"].to_numpy(float), leases["end_h"].to_numpy(float))
    # A lease that the horizon cuts off as it is granted still shows in its own period.
    stop = np.maximum(stop, first + 1)
    return Spans(np.arange(len(first)), data.site_rows(leases["site"]), first, stop)


def loss_spans(data: RunData, losses: pd.DataFrame) -> Spans:
    """Return the period of each of some lost bids."""
    first = losses["period"].to_numpy(np.intp) - 1
    return Spans(np.arange(len(first)), data.site_rows(losses["site"]), first, first + 1)


def positions_in(known: ArrayLike, values: ArrayLike) -> Indices:
    """Return the position of each whole number among distinct `known` ones, or -1."""
    index, wanted = (pd.Index(np.asarray(column, np.int64)) for column in (known, values))
    positions: Indices = index.get_indexer(wanted)
    return positions


def ranges(start: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Lay the ranges from `start[i]` to `stop[i]` end to end. Return each item's i, and itself."""
    sizes = stop - start
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + np.repeat(stop - np.cumsum(sizes), sizes)


# The rows that concern the chosen sites and periods.

_LEASE = [
    *("lease", "period", "user", "site", "start_h", "end_h", "allocated", "used"),
    *("value", "payment", "refund", "ended_by"),
]
_SERVICE = ["lease", "period", "sinr_db", "airtime", "throughput_mbps", "clients_linked"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Excerpt:
    """What happened at `sites` in `periods`, which are ascending positions.

    Leases and losses are ordered by site and then time. Their spans give each one's site and
    periods.
    """

    sites: Indices
    periods: Indices
    leases: pd.DataFrame  # those active in one of the periods, with their `interference_dbm`
    lease_spans: Spans
    losses: pd.DataFrame  # `period, user, site` of the bids that lost
    loss_spans: Spans
    users: pd.DataFrame  # `user, left_h, fate` of the holders and the losers
    bundles: pd.DataFrame  # of those users
    service: pd.DataFrame  # of those leases and periods; `interferer` is a row of the sites, or -1
    nearby_spans: Spans  # the leases that may have kept a channel from one of the sites
    nearby_masks: NDArray[np.uint64]  # their allocated channels


def read_excerpt(data: RunData, sites: Indices, periods: Indices) -> Excerpt:
    """Read each long table once, and keep only the rows that are asked for."""
    chosen = np.zeros(len(data.sites), bool)
    chosen[sites] = True
    leases, nearby_spans, nearby_masks = _leases(data, chosen, periods)
    leases = _by_site_and_time(leases, lease_spans(data, leases))
    losses = _losses(data, chosen, periods)
    losses = _by_site_and_time(losses, loss_spans(data, losses))

    numbers = leases["lease"].to_numpy(np.int64)
    users = np.concatenate([table["user"].to_numpy(np.int64) for table in (leases, losses)])
    received = _matching(data, "interference", ["lease", "interference_dbm"], numbers)
    received_dbm = received.set_index("lease")["interference_dbm"].reindex(numbers)
    service = _matching(data, "service", [*_SERVICE, "interferer"], numbers, periods)
    return Excerpt(
        sites=sites,
        periods=periods,
        leases=leases.assign(interference_dbm=received_dbm.to_numpy(np.float64)),
        lease_spans=lease_spans(data, leases),
        losses=losses,
        loss_spans=loss_spans(data, losses),
        users=_matching(data, "users", ["user", "left_h", "fate"], users),
        bundles=_matching(data, "bundles", ["user", "channels", "value"], users),
        service=service.assign(interferer=data.site_rows(service["interferer"])),
        nearby_spans=nearby_spans,
        nearby_masks=nearby_masks,
    )


def _leases(
    data: RunData, chosen: NDArray[np.bool_], periods: Indices
) -> tuple[pd.DataFrame, Spans, NDArray[np.uint64]]:
    """Return the chosen sites' leases in full, and their neighbours' as spans and masks."""
    is_near = _neighbours(data, np.flatnonzero(chosen))
    own, places = [], [np.empty((3, 0), np.intp)]
    masks = [np.empty((0, data.conflict_masks.shape[1]), np.uint64)]
    for chunk in data.chunks("leases", _LEASE):
        spans = lease_spans(data, chunk)
        spans = spans.take(spans.during(periods).row)
        own.append(_without_categories(chunk.iloc[spans.row[chosen[spans.site]]]))
        near = spans.take(is_near[spans.site])
        places.append(np.stack([near.site, near.first, near.stop]))
        masks.append(ChannelLists.parse(chunk["allocated"].iloc[near.row], data.channels).masks())
    site, first, stop = np.concatenate(places, axis=1)
    spans = Spans(np.arange(len(site)), site, first, stop)
    return _joined(own, _LEASE), spans, np.concatenate(masks)


def _neighbours(data: RunData, sites: Indices) -> NDArray[np.bool_]:
    """Return which sites can keep a channel from one of `sites`."""
    if not data.mechanism.reuse or len(sites) == len(data.sites):
        return np.ones(len(data.sites), bool)
    _, edges = ranges(data.conflict_start[sites], data.conflict_start[sites + 1])
    is_near = np.zeros(len(data.sites), bool)
    is_near[data.conflict_neighbours[edges]] = True
    return is_near


def _losses(data: RunData, chosen: NDArray[np.bool_], periods: Indices) -> pd.DataFrame:
    columns, parts = ["period", "user", "site"], []
    for chunk in data.chunks("events", ["event", *columns]):
        lost = chunk.loc[(chunk["event"] == "loss").to_numpy(bool), columns]
        spans = loss_spans(data, lost).during(periods)
        parts.append(_without_categories(lost.iloc[spans.row[chosen[spans.site]]]))
    return _joined(parts, columns)


def _matching(
    data: RunData,
    table: str,
    columns: Sequence[str],
    keys: NDArray[np.int64],
    periods: Indices | None = None,
) -> pd.DataFrame:
    """Return the rows whose first column is one of `keys`, in `periods` if those are given."""
    parts = []
    for chunk in data.chunks(table, columns) if len(keys) else ():
        wanted = np.isin(chunk[columns[0]].to_numpy(np.int64), keys, kind="table")
        if periods is not None:
            wanted &= np.isin(chunk["period"].to_numpy(np.int64) - 1, periods, kind="table")
        parts.append(_without_categories(chunk[wanted]))
    return _joined(parts, columns)


def _without_categories(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn categories into text. Otherwise a few rows keep all their chunk's ids in memory."""
    return rows.astype(dict.fromkeys(rows.select_dtypes("category").columns, object))


def _joined(parts: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=list(columns))


def _by_site_and_time(table: pd.DataFrame, spans: Spans) -> pd.DataFrame:
    return table.iloc[np.lexsort((spans.first, spans.site))].reset_index(drop=True)


# The sites that held the channels which a loser wanted. They are worked out here, so that the page
# needs neither the edges, of which a city has millions, nor its own copy of the conflict rules.

_BATCH_WORDS = 1 << 21


@dataclass(frozen=True, eq=False)
class Blockers:
    """A row for each loss, site and wanted channel that the site held against the loser.

    Rows are ordered by `loss`, a position among the losses. `neighbour` is false where the sites
    do not conflict, and the channel was out of reach because the mechanism allows no reuse.
    """

    loss: Indices
    site: Indices
    channel: Indices
    neighbour: NDArray[np.bool_]


def find_blockers(data: RunData, excerpt: Excerpt) -> Blockers:
    """Return the blockers of an excerpt's losses, as they stood just after each auction."""
    mechanism, losses = data.mechanism, excerpt.loss_spans
    wanted = _wanted(data, excerpt)
    found = [np.empty((3, 0), np.intp)]
    for batch in _batches(data, losses) if mechanism.exclusive else ():
        rows = _blocking_neighbours(data, excerpt, losses.take(batch), wanted[batch])
        rows[0] = batch[rows[0]]
        found.append(rows)
    near = np.concatenate(found, axis=1)
    rows, origin = near, np.argsort(near[0], kind="stable")
    if not mechanism.reuse:
        rows = np.concatenate([near, _sole_winners(data, excerpt, wanted)], axis=1)
        origin = np.unique(rows, axis=1, return_index=True)[1]
    loss, site, channel = rows[:, origin]
    return Blockers(loss, site, channel, neighbour=origin < near.shape[1])


def _wanted(data: RunData, excerpt: Excerpt) -> NDArray[np.uint64]:
    """Return the union of each loser's bundles."""
    code, users = pd.factorize(excerpt.losses["user"].to_numpy(np.int64))
    owner = positions_in(users, excerpt.bundles["user"])
    masks = ChannelLists.parse(excerpt.bundles["channels"][owner >= 0], data.channels).masks()
    union = np.zeros((len(users), masks.shape[1]), np.uint64)
    np.bitwise_or.at(union, owner[owner >= 0], masks)
    return union[code]


def _batches(data: RunData, losses: Spans) -> Iterator[Indices]:
    """Yield the losses in groups with few enough periods and neighbours to bound the memory."""
    if not len(losses):
        return
    size = _BATCH_WORDS // data.conflict_masks.shape[1]
    order = np.argsort(losses.first, kind="stable")
    by_edges = np.cumsum(np.diff(data.conflict_start)[losses.site[order]]) // size
    by_periods = losses.first[order] // max(1, size // len(data.sites))
    yield from np.split(order, np.flatnonzero(np.diff(by_edges + by_periods)) + 1)


def _blocking_neighbours(
    data: RunData, excerpt: Excerpt, losses: Spans, wanted: NDArray[np.uint64]
) -> Indices:
    periods, loss_period = np.unique(losses.first, return_inverse=True)
    active = excerpt.nearby_spans.during(periods)
    lease, period = ranges(active.first, active.stop)
    lease_at = np.full((len(periods), len(data.sites)), -1, np.int32)
    lease_at[period, active.site[lease]] = active.row[lease]

    loss, edge = ranges(data.conflict_start[losses.site], data.conflict_start[losses.site + 1])
    held = lease_at[loss_period[loss], data.conflict_neighbours[edge]]
    busy = np.flatnonzero(held >= 0)
    loss, edge = loss[busy], edge[busy]
    clash = excerpt.nearby_masks[held[busy]] & data.conflict_masks[edge] & wanted[loss]
    clashing = np.flatnonzero(clash.any(axis=1))
    row, channel = np.nonzero(unpack(clash[clashing], len(data.channels)))
    return np.stack([loss[clashing[row]], data.conflict_neighbours[edge[clashing[row]]], channel])


def _sole_winners(data: RunData, excerpt: Excerpt, wanted: NDArray[np.uint64]) -> Indices:
    """Return the one winner, anywhere, to whom each wanted channel went in the same auction."""
    leases = excerpt.nearby_spans
    lease, channel = np.nonzero(unpack(excerpt.nearby_masks[leases.row], len(data.channels)))
    winner = np.full((len(data.periods), len(data.channels)), -1, np.intp)
    winner[leases.first[lease], channel] = leases.site[lease]
    loss, channel = np.nonzero(unpack(wanted, len(data.channels)))
    site = winner[excerpt.loss_spans.first[loss], channel]
    return np.stack([loss, site, channel])[:, site >= 0]
