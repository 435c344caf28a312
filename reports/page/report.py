"""The report of one run, and its map alone."""

from dataclasses import asdict

import folium

from reports.charts import charts
from reports.data import RunData
from reports.layout.placement import place
from reports.page import document
from reports.page.document import Document, draw
from reports.tables.totals import add_up
from reports.text import metrics, scenario
from reports.text.assumptions import assumptions
from reports.text.findings import findings
from reports.text.notices import map_notices, run_notices


def report_html(data: RunData) -> str:
    """Return the report: one page that holds all it needs, and makes no request when opened."""
    placement, totals = place(data), add_up(data)
    drawing = draw([data], [totals], placement)
    return Document(
        "report.html",
        drawing,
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
    Document("map.html", drawing, data=data, notices=notices)
    (run_map,) = drawing.maps
    # We have no use for jQuery, but folium's popups do, and the caller may add some.
    run_map.add_js_link("jquery", document.jquery_script())
    return run_map
