"""Two runs on the same sites, side by side."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from reports import wording
from reports.charts import paired_charts
from reports.data import RunData
from reports.metrics import METRICS, differences
from reports.numerals import UNDEFINED, number, percent
from reports.page.document import Document, draw
from reports.placement import has_coordinates, place


def comparison_html(a: RunData, b: RunData) -> str:
    """Return a page with a table of differences, linked maps and paired charts.

    Raises:
        ReportError: If the runs are not on the same sites.
    """
    rows = list(_rows(a, b))
    placed = a if has_coordinates(a) or not has_coordinates(b) else b
    placement = place(placed)
    drawing = draw([a, b], placement)
    notices = [*_notices(a, b), *wording.map_notices(placed, placement, drawing.selection)]
    return Document(
        "comparison.html",
        drawing,
        data=a,
        runs=[("A", a, wording.subtitle(a)), ("B", b, wording.subtitle(b))],
        title=_title(a, b),
        headlines=_headlines(a, b),
        notices=notices,
        rows=rows,
        changes=_changes(a, b),
        charts=[asdict(chart) for chart in paired_charts(a, b)],
    ).render()


def _title(a: RunData, b: RunData) -> str:
    names = [(a.summary[key], b.summary[key]) for key in ("mechanism", "propagation")]
    first, second = next((pair for pair in names if pair[0] != pair[1]), (a.name, b.name))
    return f"{first} against {second}"


def _headlines(a: RunData, b: RunData) -> list[tuple[str, str, str]]:
    of_b = {label: value for label, value, _ in wording.headlines(b)}
    return [
        (label, f"{value} → {of_b[label]}", "A → B")
        for label, value, _ in wording.headlines(a)
        if label in {"Satisfaction", "Welfare", "Revenue", "Left idle"}
    ]


def _rows(a: RunData, b: RunData) -> Iterator[tuple[str, str, str, str, str]]:
    for key, first, second, difference in differences(a, b).itertuples(index=False):
        metric = METRICS[key]
        if math.isnan(first) and math.isnan(second):
            continue
        if metric.share:
            points = percent(difference, signed=True, unit=" pts")
            yield metric.label, percent(first), percent(second), points, ""
        else:
            change = percent(difference / first, signed=True) if first and difference else ""
            yield (
                metric.label,
                number(first),
                number(second),
                number(difference, signed=True),
                change,
            )


def _changes(a: RunData, b: RunData) -> list[tuple[str, str, str]]:
    first, second = wording.settings(a), wording.settings(b)
    return [
        (key, first.get(key, UNDEFINED), second.get(key, UNDEFINED))
        for key in first | second
        if first.get(key) != second.get(key)
    ]


def _notices(a: RunData, b: RunData) -> Iterator[wording.Labelled]:
    of_a, of_b = list(wording.notices(a)), list(wording.notices(b))
    for label, text in dict.fromkeys(of_a + of_b):
        which = "B" if (label, text) not in of_a else "A" if (label, text) not in of_b else ""
        yield f"{label} ({which})" if which else label, text
    if a.summary["seed"] != b.summary["seed"]:
        yield "Different seeds", "The runs met different users, so part of any gap is chance."
    if len(a.periods) != len(b.periods):
        yield (
            "Different lengths",
            f"A has {len(a.periods):,} periods and B {len(b.periods):,}. The maps show those that "
            "both have; totals cover each whole run.",
        )
