"""The report of one run, and its map alone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import folium

from reports.charts import charts
from reports.data import RunData
from reports.layout import thinning
from reports.layout.placement import Placement, place
from reports.page import document
from reports.page.document import PADDING_PX, Document, OfflineMap, to_json
from reports.page.payload import payload
from reports.palette import RAMP
from reports.tables.totals import Totals, add_up
from reports.text import metrics, scenario
from reports.text.assumptions import assumptions
from reports.text.findings import findings
from reports.text.notices import map_notices, run_notices


def report_html(data: RunData) -> str:
    """Return the report: one page that holds all it needs, and makes no request when opened."""
    placement, totals = place(data), add_up(data)
    drawing = draw([data], [totals], placement)
    return Document(
        "report",
        maps=drawing.maps,
        version=data.summary["version"],
        drawing=drawing,
        data=data,
        place=scenario.place_name(data, placement),
        subtitle=scenario.subtitle(data),
        headlines=metrics.headlines(data),
        findings=findings(data, totals),
        notices=[*run_notices(data), *map_notices(data, placement, drawing.selection)],
        charts=[asdict(chart) for chart in charts(data, totals)],
        metrics=metrics.defined(data),
        assumptions=assumptions(data),
        scenario=scenario.in_words(data, totals),
        settings=scenario.settings(data),
    ).render()


def folium_map(data: RunData) -> folium.Map:
    """Return the report's map with its controls, to show in a notebook, add to or save."""
    placement = place(data)
    drawing = draw([data], [add_up(data)], placement)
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
    run_map.add_js_link("jquery", document.jquery_script())
    return run_map


@dataclass(frozen=True, eq=False)
class Drawing:
    """Maps of runs on the same sites, with the data that the page's scripts draw on them."""

    maps: list[OfflineMap]
    selection: thinning.Selection
    runs_json: str
    options: dict[str, Any]


def draw(runs: Sequence[RunData], totals: Sequence[Totals], placement: Placement) -> Drawing:
    """Make a map for each run, thinned until the data fit the page."""
    selection = thinning.select(runs)
    while True:
        runs_json = to_json(
            [payload(*run, placement, selection) for run in zip(runs, totals, strict=True)]
        )
        share = thinning.MAX_PAYLOAD_BYTES / len(runs_json)
        if share >= 1 or max(len(selection.sites), len(selection.periods)) == 1:
            break
        selection = selection.reduced(0.9 * share)
    maps = [OfflineMap(placement.view, geographic=placement.geographic) for _ in runs]
    tiles = _tiles(runs[0]) if placement.geographic else None
    options = {"tiles": tiles, "paddingPx": PADDING_PX, "ramp": RAMP}
    return Drawing(maps, selection, runs_json, options)


def _tiles(data: RunData) -> dict[str, str] | None:
    url = data.setting("report.tiles", "none")
    if url.strip().lower() in {"", "none"}:
        return None
    return {"url": url, "attribution": data.setting("report.attribution", "")}
