"""Two runs on the same sites, side by side."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

from reports.charts import charts, paired_charts
from reports.data import RunData
from reports.layout.placement import place
from reports.numerals import UNDEFINED, number, percent
from reports.page.document import Document
from reports.page.report import draw
from reports.tables.totals import add_up
from reports.text import metrics, scenario
from reports.text.metrics import require_same_sites
from reports.text.notices import Notice, map_notices, run_notices


def comparison_html(a: RunData, b: RunData) -> str:
    """Return a page with a table of differences, linked maps and paired charts.

    Raises:
        ReportError: If the runs are not on the same sites.
    """
    require_same_sites(a, b)
    placed = a if a.has_coordinates or not b.has_coordinates else b
    placement, totals = place(placed), [add_up(a), add_up(b)]
    drawing = draw([a, b], totals, placement)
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


def _headlines(a: RunData, b: RunData) -> list[metrics.Shown]:
    of_b = {metric.name: metric.value for metric in metrics.defined(b)}
    leading = {metric.name for metric in a.metrics if metric.leads} & of_b.keys()
    return [
        metric._replace(value=f"{metric.value} → {of_b[metric.name]}")
        for metric in metrics.defined(a)
        if metric.name in leading
    ]


def _rows(a: RunData, b: RunData) -> Iterator[tuple[metrics.Shown, str, str, str]]:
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
        yield metrics.shown(first), metrics.shown(second).value, difference, change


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
    if _rules(a) != _rules(b):
        yield Notice(
            "Different rules",
            "Interference to TV is counted from each run’s own limit, so a lower figure under "
            "looser rules does not mean less interference.",
        )
    ranges_m = {(run.summary.get("service") or {}).get("range_m") for run in (a, b)} - {None}
    if len(ranges_m) > 1:
        yield Notice(
            "Different clients",
            "They stand at other distances from their sites, which changes throughput. Give both "
            "runs the same service.range_m.",
        )


def _rules(run: RunData) -> tuple[object, object]:
    file = run.summary.get("inputs", {}).get("spectrum.rules")
    return file["sha256"] if file else run.setting("spectrum.rules"), run.setting("spectrum.device")


def _timing(run: RunData) -> tuple[float, int]:
    return run.setting("auction.period_hours", 1), run.lease_periods
