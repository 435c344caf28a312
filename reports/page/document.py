"""folium's map and page, made to stand alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import folium
import jinja2
from jinja2.utils import htmlsafe_json_dumps

from reports.data import RunData
from reports.layout import thinning
from reports.layout.placement import Placement
from reports.page import assets
from reports.page.payload.run import payload
from reports.palette import COLOURS, RAMP
from reports.tables.totals import Totals

_PADDING_PX = 28  # between the sites and the edge of a map that is fitted to them


class RunMap(folium.Map):
    """A map that carries Leaflet inside it, and opens on the sites."""

    def __init__(self, name: str, placement: Placement) -> None:
        self._fixed_name = name
        super().__init__(
            tiles=None,
            crs="EPSG3857" if placement.geographic else "Simple",
            zoom_snap=0.1,
            maxZoom=20 if placement.geographic else 10,
            minZoom=0 if placement.geographic else -2,
        )
        self.default_js = [("leaflet", assets.leaflet_script())]
        self.default_css = [("leaflet_css", assets.leaflet_style_sheet())]
        left, bottom, right, top = placement.view
        self.fit_bounds([[bottom, left], [top, right]], padding=(_PADDING_PX, _PADDING_PX))

    def get_name(self) -> str:
        """Return the map's name in the page. folium's is random, so no two pages would match."""
        return self._fixed_name


@dataclass(frozen=True, eq=False)
class Drawing:
    """Maps of runs on the same sites, with the data that the page's scripts draw on them."""

    maps: list[RunMap]
    selection: thinning.Selection
    runs_json: str
    options: dict[str, Any]


def draw(runs: Sequence[RunData], totals: Sequence[Totals], placement: Placement) -> Drawing:
    """Make a map for each run, thinned until the data fit the page."""
    selection = thinning.select(runs)
    while True:
        runs_json = _json(
            [payload(*run, placement, selection) for run in zip(runs, totals, strict=True)]
        )
        share = thinning.MAX_PAYLOAD_BYTES / len(runs_json)
        if share >= 1 or max(len(selection.sites), len(selection.periods)) == 1:
            break
        selection = selection.reduced(0.9 * share)
    maps = [RunMap(f"aegis_map_{i}", placement) for i in range(len(runs))]
    tiles = _tiles(runs[0]) if placement.geographic else None
    options = {"tiles": tiles, "paddingPx": _PADDING_PX, "ramp": RAMP}
    return Drawing(maps, selection, runs_json, options)


class Document(folium.Figure):
    """A page from one of our templates, with folium's maps set into it."""

    def __init__(self, template: str, drawing: Drawing, **context: Any) -> None:
        super().__init__(height="680px")
        self.template, self.drawing, self.context = template, drawing, context
        for run_map in drawing.maps:
            self.add_child(run_map)

    def render(self, **kwargs: Any) -> str:
        """Return the page. What users typed is never part of a template, so it stays text."""
        for child in self._children.values():
            child.render(**kwargs)
        for run_map in self.drawing.maps:
            # Our templates place and size each map. folium's header would fill the window with
            # it, forbid zooming the page, and name fonts on the web.
            del self.header._children[run_map.get_name()], self.html._children[run_map.get_name()]
        page = _templates().get_template(self.template)
        return page.render(figure=self, drawing=self.drawing, **self.context)


def _tiles(data: RunData) -> dict[str, str] | None:
    url = data.setting("report.tiles", "none")
    if url.strip().lower() in {"", "none"}:
        return None
    return {"url": url, "attribution": data.setting("report.attribution", "")}


def _json(value: Any) -> str:
    return htmlsafe_json_dumps(value, separators=(",", ":"), allow_nan=False)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(assets.WEB / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(assets=assets, colours=COLOURS)
    templates.filters["json"] = _json
    return templates
