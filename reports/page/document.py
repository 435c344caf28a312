"""folium's map and page, made to stand alone."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import folium
import jinja2
from jinja2.utils import htmlsafe_json_dumps
from xstatic.pkg import jquery, leaflet

from reports.data import RunData
from reports.layout import thinning
from reports.layout.placement import Placement
from reports.page.payload import payload
from reports.palette import COLOURS, RAMP
from reports.tables.totals import Totals

# Scripts and style sheets, ours and Leaflet's, in forms that a page can carry inside itself.

WEB = Path(__file__).with_name("web")


def data_uri(content: bytes, media_type: str) -> str:
    """Return a URL that holds `content` itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


@cache
def import_map() -> dict[str, dict[str, str]]:
    """Return the import map by which `import … from "aegis/name"` finds `web/js/name.js`."""
    return {
        "imports": {
            f"aegis/{name}": _script(path.read_bytes() + f"//# sourceURL={name}.js".encode())
            for path in sorted(WEB.glob("js/**/*.js"))
            for name in [path.relative_to(WEB / "js").with_suffix("").as_posix()]
        }
    }


@cache
def style_sheet() -> str:
    """Return all of `web/css`."""
    return "\n".join(path.read_text("utf-8") for path in sorted(WEB.glob("css/*.css")))


@cache
def leaflet_script() -> str:
    """Return Leaflet as a URL."""
    return _script(_without_source_map(Path(leaflet.BASE_DIR, "leaflet.js")))


@cache
def jquery_script() -> str:
    """Return jQuery as a URL."""
    return _script(_without_source_map(Path(jquery.BASE_DIR, "jquery.min.js")))


@cache
def leaflet_style_sheet() -> str:
    """Return Leaflet's style sheet, with its images inside it, as a URL."""
    text = Path(leaflet.BASE_DIR, "leaflet.css").read_text("utf-8")
    text = re.sub(r"url\(images/([\w.-]+)\)", lambda m: f"url({leaflet_image(m[1])})", text)
    return data_uri(text.encode(), "text/css")


def leaflet_image(name: str) -> str:
    """Return one of Leaflet's images as a URL."""
    return data_uri(Path(leaflet.BASE_DIR, "images", name).read_bytes(), "image/png")


def _script(source: bytes) -> str:
    return data_uri(source, "text/javascript;charset=utf-8")


def _without_source_map(path: Path) -> bytes:
    return path.read_bytes().partition(b"//# sourceMappingURL")[0]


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
        self.default_js = [("leaflet", leaflet_script())]
        self.default_css = [("leaflet_css", leaflet_style_sheet())]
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
        loader=jinja2.FileSystemLoader(WEB / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        style_sheet=style_sheet, import_map=import_map, leaflet_image=leaflet_image, colours=COLOURS
    )
    templates.filters["json"] = _json
    return templates
