"""How two runs on the same sites differ in their metrics."""

import numpy as np
import pandas as pd

from reports.data import RunData
from reports.errors import ReportError

_SAME_PLACE_DEGREES = 1e-6


def differences(a: RunData, b: RunData) -> pd.DataFrame:
    """Return a row for each metric: `metric`, `a`, `b` and `difference`, which is b − a.

    Raises:
        ReportError: If the runs are not on the same sites.
    """
    require_same_sites(a, b)
    rows = [(metric.name, metric.value, b.metric(metric.name)) for metric in a.metrics]
    table = pd.DataFrame(rows, columns=["metric", "a", "b"])
    return table.assign(difference=table["b"] - table["a"])


def require_same_sites(a: RunData, b: RunData) -> None:
    """Refuse runs whose sites differ in number, in place or, where they have none, in id."""
    if len(a.sites) != len(b.sites):
        cause = f"one has {len(a.sites):,} sites and the other {len(b.sites):,}"
    else:
        if a.has_coordinates and b.has_coordinates:
            first, second = (run.sites[["lat", "lon"]].to_numpy(float) for run in (a, b))
            differs, what = (np.abs(first - second) > _SAME_PLACE_DEGREES).any(axis=1), "position"
        else:
            differs, what = a.sites["id"].to_numpy() != b.sites["id"].to_numpy(), "id"
        if not differs.any():
            return
        cause = f"{differs.sum():,} of {len(differs):,} sites differ in {what}"
    raise ReportError(
        f"{a.name} and {b.name} are not on the same sites: {cause}. "
        "Run both with the same [sites] section and the same seed."
    )
