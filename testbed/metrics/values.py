"""The metrics' values, in the forms that the summary, the terminal and the report take."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from testbed.metrics.record import Record
from testbed.metrics.table import COUNT, METRICS, SHARE, Metric
from testbed.schema import Tables


def measure(record: Record, metrics: Iterable[Metric] = METRICS) -> dict[str, float | None]:
    """Return each metric by name; None where the run does not define it."""
    values: dict[str, float | None] = {}
    for metric in metrics:
        value = float(metric.compute(record))
        values[metric.name] = (
            None if not math.isfinite(value) else int(value) if metric.unit == COUNT else value
        )
    return values


def described(metric: Metric) -> dict[str, Any]:
    """Return a metric as plain data. The `unit` of a share or a count is empty."""
    return {
        "name": metric.name,
        "label": metric.label,
        "unit": "" if metric.unit in (SHARE, COUNT) else metric.unit,
        "meaning": metric.meaning,
        "share": metric.unit == SHARE,
        "leads": metric.leads,
    }


def figures(
    summary: Mapping[str, Any], tables: Tables, period_hours: float
) -> list[dict[str, Any]]:
    """Return every metric as plain data, with the run's `value`.

    One that the summary of an older run lacks is computed from its tables, if they allow it.
    """
    record = Record(
        tables=tables,
        period_hours=period_hours,
        sites=summary["sites"],
        conflicts=summary["conflicts"],
    )
    values = {**measure(record, (m for m in METRICS if m.name not in summary)), **summary}
    return [described(metric) | {"value": values[metric.name]} for metric in METRICS]


def headlines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the label and the value with its unit of each leading metric that the run defines."""
    return [
        (metric.label, _spelled(value, metric.unit))
        for metric in METRICS
        if metric.leads and (value := summary.get(metric.name)) is not None
    ]


def _spelled(value: float, unit: str) -> str:
    if unit == SHARE:
        return f"{value:.1%}"
    number = f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return f"{number} {unit}"
