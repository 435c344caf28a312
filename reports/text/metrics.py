"""A run's metrics as a reader sees them."""

import math
from typing import NamedTuple

from reports.data import Metric, RunData
from reports.numerals import number, percent, rounded

_MOST_HEADLINES = 7


class Shown(NamedTuple):
    """A metric with its value as text."""

    name: str
    label: str
    value: str
    unit: str
    meaning: str


def shown(metric: Metric) -> Shown:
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
