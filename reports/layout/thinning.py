"""How much of a large run is drawn. Totals and charts always cover all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from _aegis.arrays import Indices
from reports.data import RunData
from reports.tables.excerpt import ranges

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
