"""The report of one run, and its map alone."""

from dataclasses import asdict

import folium

from reports import wording
from reports.charts import charts
from reports.data import RunData
from reports.page import assets
from reports.page.document import Document, draw
from reports.placement import place


def report_html(data: RunData) -> str:
    """Return the report: one page that holds all it needs, and makes no request when opened."""
    placement = place(data)
    drawing = draw([data], placement)
    return Document(
        "report.html",
        drawing,
        data=data,
        subtitle=wording.subtitle(data),
        notices=[*wording.notices(data), *wording.map_notices(data, placement, drawing.selection)],
        headlines=wording.headlines(data),
        charts=[asdict(chart) for chart in charts(data)],
        scenario=wording.scenario_in_words(data),
        settings=wording.settings(data),
    ).render()


def folium_map(data: RunData) -> folium.Map:
    """Return the report's map with its controls, to show in a notebook, add to or save."""
    placement = place(data)
    drawing = draw([data], placement)
    notices = [*wording.notices(data), *wording.map_notices(data, placement, drawing.selection)]
    Document("map.html", drawing, data=data, notices=notices)
    (run_map,) = drawing.maps
    # We have no use for jQuery, but folium's popups do, and the caller may add some.
    run_map.add_js_link("jquery", assets.jquery_script())
    return run_map
