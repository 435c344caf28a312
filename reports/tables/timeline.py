"""Which site each lease and lost bid belongs to, and in which periods it shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from reports.data import Indices, RunData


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
