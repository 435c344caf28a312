"""How much of a large run is drawn. Totals and charts always cover all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reports.data import RunData
from reports.timeline import Indices

MAX_SITES = 25_000
MAX_PERIODS = 25_000
MAX_BIDS = 1_000_000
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

    def reduced(self, share: float) -> "Selection":
        """Return about `share` of this selection: fewer periods, and at the last fewer sites."""
        if len(self.periods) > 1:
            count = min(int(len(self.periods) * share), len(self.periods) - 1)
            return replace(self, periods=_spaced(self.all_periods, max(1, count)))
        return replace(self, sites=_sample(self.all_sites, max(1, int(len(self.sites) * share))))


def select(runs: Sequence[RunData]) -> Selection:
    """Choose what to draw of runs that share their sites and one page."""
    n, periods = len(runs[0].sites), min(len(run.periods) for run in runs)
    radio_values = sum(_radio_values(run) for run in runs)
    site_count = max(1, min(n, MAX_SITES, n * MAX_RADIO_VALUES // radio_values))
    bids = sum(len(run.bids) * periods / max(1, len(run.periods)) for run in runs) * site_count / n
    period_count = min(periods, MAX_PERIODS, max(1, int(periods * MAX_BIDS / max(1.0, bids))))
    return Selection(_sample(n, site_count), _spaced(periods, period_count), n, periods)


def _radio_values(run: RunData) -> int:
    radii = 0 if run.radius_m is None else np.isfinite(run.radius_m[:, :, 0]).sum()
    radials = 0 if run.radius_m is None else run.radius_m.shape[2]
    return len(run.sites) * len(run.channels) + int(radii) * radials


def _sample(total: int, count: int) -> Indices:
    return np.sort(np.random.default_rng(0).permutation(total)[:count])


def _spaced(total: int, count: int) -> Indices:
    """Return at most `count` positions, a fixed step apart, that end on the last."""
    step = -(-total // count) if count else 1
    return np.arange(total - 1, -1, -step)[::-1]
