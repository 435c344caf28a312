"""A run's metrics as a reader sees them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from reports.data import MetricValue, RunData
from reports.errors import ReportError
from reports.numerals import number, percent, rounded

_MOST_HEADLINES = 7


class Shown(NamedTuple):
    """A metric with its value as text."""

    name: str
    label: str
    value: str
    unit: str
    meaning: str


def shown(metric: MetricValue) -> Shown:
    """Return a metric as text. Decibels carry their sign, and one decimal place."""
    if metric.share:
        value = percent(metric.value)
    elif metric.unit == "dB":
        value = number(round(metric.value, 1), signed=True)
    else:
        value = number(metric.value) if "value" in metric.unit else rounded(metric.value)
    unit = "hours" if metric.unit == "h" else metric.unit
    return Shown(metric.name, metric.label, value, unit, metric.meaning)


def defined(data: RunData) -> list[Shown]:
    """Return every metric that has a value in this run."""
    return [shown(metric) for metric in data.metrics if not math.isnan(metric.value)]


def headlines(data: RunData) -> list[Shown]:
    """Return the first of the leading metrics, and others if the run defines too few."""
    leading = {metric.name for metric in data.metrics if metric.leads}
    return sorted(defined(data), key=lambda metric: metric.name not in leading)[:_MOST_HEADLINES]


# How two runs on the same sites differ in their metrics.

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
