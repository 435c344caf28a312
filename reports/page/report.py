"""The report of one run, and its map alone."""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import folium

from reports.charts import charts
from reports.data import RunData
from reports.layout.placement import Placement, place
from reports.numerals import count
from reports.page.document import PADDING_PX, Document, OfflineMap, jquery_script, to_json
from reports.page.payload import payload
from reports.palette import RAMP, SERIES
from reports.tables import excerpt
from reports.tables.totals import Totals
from reports.text import findings, scenario
from reports.text.caveats import Notice, assumptions, run_notices

_LARGEST_PLACE_DEGREES = 1.5
_MOST_OPERATORS = 10


def report_html(data: RunData) -> str:
    """Return the report: one page that holds all it needs, and makes no request when opened."""
    placement, totals = place(data), Totals(data)
    drawing = draw_runs([totals], placement)
    return Document(
        "report",
        maps=drawing.maps,
        version=data.summary["version"],
        drawing=drawing,
        data=data,
        place=_place_name(data, placement),
        subtitle=scenario.subtitle(data),
        headlines=findings.headlines(data),
        results=findings.results(data, totals),
        reservations=findings.reservations(data, shlex.quote(f"{data.name}/scenario.toml")),
        operators=_operator_rows(data),
        notices=[*run_notices(data), *map_notices(data, placement, drawing.selection)],
        charts=[asdict(chart) for chart in charts(data, totals)],
        metrics=findings.defined(data),
        assumptions=assumptions(data),
        scenario=scenario.in_words(data, totals),
        settings=scenario.settings(data),
    ).render()


def folium_map(data: RunData) -> folium.Map:
    """Return the report's map with its controls, to show in a notebook, add to or save."""
    placement = place(data)
    drawing = draw_runs([Totals(data)], placement)
    notices = [*run_notices(data), *map_notices(data, placement, drawing.selection)]
    Document(
        "map",
        maps=drawing.maps,
        version=data.summary["version"],
        drawing=drawing,
        data=data,
        notices=notices,
    )
    (run_map,) = drawing.maps
    # We have no use for jQuery, but folium's popups do, and the caller may add some.
    run_map.add_js_link("jquery", jquery_script())
    return run_map


@dataclass(frozen=True, eq=False)
class RunMaps:
    """Maps of runs on the same sites, with the data that the page's scripts draw on them."""

    maps: list[OfflineMap]
    selection: excerpt.Selection
    runs_json: str
    options: dict[str, Any]


def draw_runs(totals: Sequence[Totals], placement: Placement) -> RunMaps:
    """Make a map for each run, thinned until the data fit the page."""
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
    return RunMaps(maps, selection, runs_json, options)


def _tiles(data: RunData) -> dict[str, str] | None:
    url = data.setting("report.tiles", "none")
    if url.strip().lower() in {"", "none"}:
        return None
    return {"url": url, "attribution": data.setting("report.attribution", "")}


def map_notices(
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
