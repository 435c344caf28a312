"""The sites that held the channels which a loser wanted.

Worked out here from the run's own conflicts, so that the page needs neither the edges, of which a
city has millions, nor a second implementation of the conflict rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Indices
from reports.data import RunData
from reports.tables.excerpt import ChannelLists, Excerpt, Spans, positions_in, ranges, unpack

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
    leases, allocated = excerpt.nearby_spans, excerpt.nearby_masks
    wanted = _wanted(data, excerpt)
    found = [np.empty((3, 0), np.intp)]
    for batch in _batches(data, losses) if mechanism.exclusive else ():
        rows = _neighbours(data, leases, allocated, losses.take(batch), wanted[batch])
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


def _neighbours(
    data: RunData,
    leases: Spans,
    allocated: NDArray[np.uint64],
    losses: Spans,
    wanted: NDArray[np.uint64],
) -> Indices:
    periods, loss_period = np.unique(losses.first, return_inverse=True)
    active = leases.during(periods)
    lease, period = ranges(active.first, active.stop)
    lease_at = np.full((len(periods), len(data.sites)), -1, np.int32)
    lease_at[period, active.site[lease]] = active.row[lease]

    loss, edge = ranges(data.conflict_start[losses.site], data.conflict_start[losses.site + 1])
    held = lease_at[loss_period[loss], data.conflict_neighbours[edge]]
    busy = np.flatnonzero(held >= 0)
    loss, edge = loss[busy], edge[busy]
    clash = allocated[held[busy]] & data.conflict_masks[edge] & wanted[loss]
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
