"""The pages that draw runs: a report, a map alone, and two runs side by side."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import folium
import numpy as np
import pandas as pd

from reports import excerpt, findings, scenario_text
from reports.charts import charts, paired_charts
from reports.data import RunData
from reports.errors import ReportError
from reports.findings import Notice, assumptions, run_notices
from reports.layout import Placement, place
from reports.numerals import UNDEFINED, count, number, percent
from reports.page.document import PADDING_PX, Document, OfflineMap, jquery_script, to_json
from reports.page.payload import payload
from reports.palette import RAMP, SERIES
from reports.totals import Totals

_LARGEST_PLACE_DEGREES = 1.5
_MOST_OPERATORS = 10
_SAME_PLACE_DEGREES = 1e-6


def report_html(data: RunData) -> str:
    """Return the report: one page that holds all it needs, and makes no request when opened."""
    placement, totals = place(data), Totals(data)
    return _run_page(
        "report",
        [totals],
        placement,
        run_notices(data),
        place=_place_name(data, placement),
        subtitle=scenario_text.subtitle(data),
        headlines=findings.headlines(data),
        results=findings.results(data, totals),
        reservations=findings.reservations(data, "scenario.toml"),
        operators=_operator_rows(data),
        charts=[asdict(chart) for chart in charts(data, totals)],
        metrics=findings.defined(data),
        assumptions=assumptions(data),
        scenario=scenario_text.in_words(data, totals),
        settings=scenario_text.settings(data),
    ).render()


def folium_map(data: RunData) -> folium.Map:
    """Return the report's map with its controls, to show in a notebook, add to or save."""
    (run_map,) = _run_page("map", [Totals(data)], place(data), run_notices(data)).maps
    # We have no use for jQuery, but folium's popups do, and the caller may add some.
    run_map.add_js_link("jquery", jquery_script())
    return run_map


def _run_page(
    name: str,
    totals: Sequence[Totals],
    placement: Placement,
    notices: Iterable[Notice],
    **context: Any,
) -> Document:
    """Return a page with a map for each run, thinned until the data fit. The sites are shared."""
    runs = [one.data for one in totals]
    selection = excerpt.select(runs)
    while True:
        runs_json = to_json([payload(one, placement, selection) for one in totals])
        share = excerpt.MAX_PAYLOAD_BYTES / len(runs_json)
        if share >= 1 or max(len(selection.sites), len(selection.periods)) == 1:
            break
        selection = selection.reduced(0.9 * share)
    maps = [OfflineMap(placement.view, geographic=placement.geographic) for _ in runs]
    tiles = _tiles(runs[0]) if placement.geographic else None
    options = {"tiles": tiles, "paddingPx": PADDING_PX, "ramp": RAMP, "series": SERIES}
    return Document(
        name,
        maps=maps,
        version=runs[0].summary["version"],
        data=runs[0],
        runs_json=runs_json,
        options=options,
        notices=[*notices, *_map_notices(runs[0], placement, selection)],
        **context,
    )


def _tiles(data: RunData) -> dict[str, str] | None:
    url = data.setting("report.tiles", "none")
    if url.strip().lower() in {"", "none"}:
        return None
    return {"url": url, "attribution": data.setting("report.attribution", "")}


def _map_notices(
    data: RunData, placement: Placement, selection: excerpt.Selection
) -> Iterator[Notice]:
    """Yield what the map leaves out, or shows in an unusual way."""
    parts, conflicts = [], data.summary["conflicts"]
    if selection.is_sample:
        parts.append(f"a random {len(selection.sites):,} of the {selection.all_sites:,} sites")
    if len(selection.periods) < selection.all_periods:
        parts.append(f"{len(selection.periods):,} of the {selection.all_periods:,} periods")
    if not placement.geographic and conflicts > excerpt.MAX_EDGES:
        parts.append(f"at most {excerpt.MAX_EDGES:,} of the {conflicts:,} conflicts")
    if parts:
        has_density = selection.is_sample and placement.geographic
        whole = "The density views, totals and charts" if has_density else "Totals and charts"
        yield Notice("Thinned", f"The map marks {' and '.join(parts)}. {whole} cover them all.")
    if not placement.geographic:
        text = "The conflict graph is drawn instead. Its distances mean nothing."
        yield Notice("No coordinates", text)
    if placement.outliers:
        left_out = count(placement.outliers, "far-off site")
        yield Notice("Outliers", f"The map opens without {left_out}.")


def _place_name(data: RunData, placement: Placement) -> str:
    """Return the largest town in the opening view; nothing if the view is a whole region."""
    towns, (_, south, _, north) = data.basemap.towns, placement.view
    if not placement.geographic or towns.empty or north - south > _LARGEST_PLACE_DEGREES:
        return ""
    inside = towns[placement.in_view(placement.unwrap(towns["lon"]), towns["lat"].to_numpy(float))]
    return str(inside["name"].iloc[int(inside["population"].argmax())]) if len(inside) else ""


def _operator_rows(data: RunData) -> list[dict[Any, Any]]:
    """Return the largest holders with their `share` of the channel-hours, and then the rest."""
    if data.operators.empty:
        return []
    table = data.operators.sort_values("channel_hours", ascending=False, kind="stable")
    table = table.assign(share=table["channel_hours"] / (table["channel_hours"].sum() or math.nan))
    if len(table) <= _MOST_OPERATORS + 1:
        return table.to_dict("records")
    rest = table.iloc[_MOST_OPERATORS:].drop(columns="operator")
    others = {**rest.sum(min_count=1).to_dict(), "operator": f"{len(rest):,} others"}
    return [*table.iloc[:_MOST_OPERATORS].to_dict("records"), others]


# Two runs on the same sites.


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
    paired = paired_charts(charts(a, totals[0]), charts(b, totals[1]))
    return _run_page(
        "comparison",
        totals,
        placement,
        _notices(a, b),
        runs=[("A", a, scenario_text.subtitle(a)), ("B", b, scenario_text.subtitle(b))],
        title=_title(a, b),
        headlines=_headlines(a, b),
        rows=list(_rows(a, b)),
        changes=_changes(a, b),
        charts=[asdict(chart) for chart in paired],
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
    first, second = scenario_text.settings(a), scenario_text.settings(b)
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

    def differ_in(key: str) -> bool:
        return bool(a.setting(key, 1) != b.setting(key, 1))

    if a.summary["seed"] != b.summary["seed"]:
        text = "The runs met different users, so part of any gap is chance."
        yield Notice("Different seeds", text)
    if len(a.periods) != len(b.periods):
        yield Notice(
            "Different lengths",
            f"A has {len(a.periods):,} periods and B {len(b.periods):,}. The maps show those that "
            "both have; totals cover each whole run.",
        )
    if differ_in("auction.period_hours") or a.lease_periods != b.lease_periods:
        yield Notice(
            "Different periods or leases",
            "Compare the figures per hour: sums over leases grow as leases get shorter.",
        )
    if a.warm_up_h != b.warm_up_h:
        text = f"A leaves out its first {number(a.warm_up_h)} h, and B {number(b.warm_up_h)} h."
        yield Notice("Different warm-ups", text)
    if a.has_service and b.has_service and differ_in("service.efficiency"):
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
