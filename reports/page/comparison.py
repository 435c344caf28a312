"""Two runs on the same sites, side by side."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from reports.charts import charts, paired_charts
from reports.data import RunData
from reports.errors import ReportError
from reports.layout.placement import place
from reports.numerals import UNDEFINED, number, percent
from reports.page.document import Document
from reports.page.report import draw_runs, map_notices
from reports.tables.totals import Totals
from reports.text import findings, scenario
from reports.text.caveats import Notice, run_notices

_SAME_PLACE_DEGREES = 1e-6


def differences(a: RunData, b: RunData) -> pd.DataFrame:
    """Return a row for each metric: `metric`, `a`, `b` and `difference`, which is b − a.

    Raises:
        ReportError: If the runs are not on the same sites.
    """
    _require_same_sites(a, b)
    rows = [(metric.name, metric.value, b.metric(metric.name)) for metric in a.metrics]
    table = pd.DataFrame(rows, columns=["metric", "a", "b"])
    return table.assign(difference=table["b"] - table["a"])


def _require_same_sites(a: RunData, b: RunData) -> None:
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


def comparison_html(a: RunData, b: RunData) -> str:
    """Return a page with a table of differences, linked maps and paired charts.

    Raises:
        ReportError: If the runs are not on the same sites.
    """
    _require_same_sites(a, b)
    placed = a if a.has_coordinates or not b.has_coordinates else b
    placement, totals = place(placed), [Totals(a), Totals(b)]
    drawing = draw_runs(totals, placement)
    return Document(
        "comparison",
        maps=drawing.maps,
        version=a.summary["version"],
        drawing=drawing,
        data=a,
        runs=[("A", a, scenario.subtitle(a)), ("B", b, scenario.subtitle(b))],
        title=_title(a, b),
        headlines=_headlines(a, b),
        notices=[*_notices(a, b), *map_notices(placed, placement, drawing.selection)],
        rows=list(_rows(a, b)),
        changes=_changes(a, b),
        charts=[
            asdict(chart) for chart in paired_charts(charts(a, totals[0]), charts(b, totals[1]))
        ],
    ).render()


def _title(a: RunData, b: RunData) -> str:
    names = [(a.summary[key], b.summary[key]) for key in ("mechanism", "propagation")]
    first, second = next((pair for pair in names if pair[0] != pair[1]), (a.name, b.name))
    return f"{first} against {second}"


def _headlines(a: RunData, b: RunData) -> list[findings.MetricText]:
    of_b = {metric.name: metric.value for metric in findings.defined(b)}
    return [
        metric._replace(value=f"{metric.value} → {of_b[metric.name]}")
        for metric in findings.headlines(a)
        if metric.name in of_b
    ]


def _rows(a: RunData, b: RunData) -> Iterator[tuple[findings.MetricText, str, str, str]]:
    """Yield A's metric, B's value, the difference, and that as a share of A if it has one."""
    for first in a.metrics:
        second = replace(first, value=b.metric(first.name))
        if math.isnan(first.value) and math.isnan(second.value):
            continue
        gap, change = second.value - first.value, ""
        if first.share:
            difference = percent(gap, signed=True, unit=" pts")
        elif first.unit == "dB":
            difference = number(round(gap, 1), signed=True)
        else:
            difference = number(gap, signed=True)
            change = percent(gap / first.value, signed=True) if first.value and gap else ""
        yield findings.as_text(first), findings.as_text(second).value, difference, change


def _changes(a: RunData, b: RunData) -> list[tuple[str, str, str]]:
    first, second = scenario.settings(a), scenario.settings(b)
    return [
        (key, first.get(key, UNDEFINED), second.get(key, UNDEFINED))
        for key in first | second
        if first.get(key) != second.get(key)
    ]


def _notices(a: RunData, b: RunData) -> Iterator[Notice]:
    of_a, of_b = list(run_notices(a)), list(run_notices(b))
    for notice in dict.fromkeys(of_a + of_b):
        which = " (B)" if notice not in of_a else " (A)" if notice not in of_b else ""
        yield replace(notice, label=notice.label + which)
    yield from cautions(a, b)


def cautions(a: RunData, b: RunData) -> Iterator[Notice]:
    """Yield what keeps some of the two runs' figures from being compared as they stand."""
    if a.summary["seed"] != b.summary["seed"]:
        text = "The runs met different users, so part of any gap is chance."
        yield Notice("Different seeds", text)
    if len(a.periods) != len(b.periods):
        yield Notice(
            "Different lengths",
            f"A has {len(a.periods):,} periods and B {len(b.periods):,}. The maps show those that "
            "both have; totals cover each whole run.",
        )
    if _timing(a) != _timing(b):
        yield Notice(
            "Different periods or leases",
            "Compare the figures per hour: sums over leases grow as leases get shorter.",
        )
    if a.warm_up_h != b.warm_up_h:
        text = f"A leaves out its first {number(a.warm_up_h)} h, and B {number(b.warm_up_h)} h."
        yield Notice("Different warm-ups", text)
    if a.has_service and b.has_service and _efficiency(a) != _efficiency(b):
        text = "A’s and B’s Mbit/s are scaled by different values of service.efficiency."
        yield Notice("Different efficiencies", text)
    if _rules(a) != _rules(b):
        yield Notice(
            "Different rules",
            "Interference to TV is counted from each run’s own limit, so a lower figure under "
            "looser rules does not mean less interference. Set spectrum.tv_reference to compare "
            "them.",
        )
    ranges_m = {(run.summary.get("service") or {}).get("range_m") for run in (a, b)} - {None}
    if len(ranges_m) > 1:
        yield Notice(
            "Different clients",
            "They stand at other distances from their sites, which changes throughput. Give both "
            "runs the same service.range_m.",
        )


def _rules(run: RunData) -> tuple[object, object]:
    """Return what sets 0 dB of interference to TV."""
    key = "spectrum.tv_reference" if run.setting("spectrum.tv_reference") else "spectrum.rules"
    file = run.summary.get("inputs", {}).get(key)
    return file["sha256"] if file else run.setting(key), run.setting("spectrum.device")


def _efficiency(run: RunData) -> float:
    return float(run.setting("service.efficiency", 1))


def _timing(run: RunData) -> tuple[float, int]:
    return run.setting("auction.period_hours", 1), run.lease_periods
