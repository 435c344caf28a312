"""Self-contained pages in the house style: they make no request when opened.

A page called NAME is `web/templates/NAME.html`, which extends `base.html`. If `web/css/NAME.css`
or `web/js/NAME.js` exists, the page carries that too, with every script that it imports.
"""

import base64
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import folium
import jinja2
from jinja2.utils import htmlsafe_json_dumps
from xstatic.pkg import jquery, leaflet

from reports import numerals
from reports.data import Basemap, Box
from reports.page.payload import basemap_payload
from reports.palette import COLOURS

WEB = Path(__file__).with_name("web")
PADDING_PX = 28  # between the edge of a map and the box that it is fitted to


def render_page(
    name: str, *, version: str, maps: Sequence["OfflineMap"] = (), **context: Any
) -> str:
    """Return the HTML of the page called `name`.

    Args:
        name: The stem of its template, style sheet and script.
        version: The testbed's version, for the footer.
        maps: The maps that the template places, each with `parts.map(maps[i])`.
        context: The template's variables. They are escaped, so users' text stays text.
    """
    return Document(name, version=version, maps=maps, **context).render()


class OfflineMap(folium.Map):
    """A folium map that carries Leaflet inside it.

    folium reads its layers' text as a template and as HTML. Pass users' text to the page's own
    script instead.

    Args:
        view: The (west, south, east, north) that it shows when it opens. Across longitude 180,
            east runs on past 180.
        basemap: The coasts and towns to draw under the layers, if any.
        geographic: If false, coordinates are those of a flat drawing.
    """

    def __init__(
        self, view: Box, basemap: Basemap | None = None, *, geographic: bool = True
    ) -> None:
        super().__init__(
            tiles=None,
            crs="EPSG3857" if geographic else "Simple",
            zoom_snap=0.1,
            prefer_canvas=True,
            maxZoom=20 if geographic else 10,
            minZoom=0 if geographic else -2,
        )
        self.background = basemap_payload(basemap, view) if basemap else None
        self.default_js = [("leaflet", _library_script(Path(leaflet.BASE_DIR, "leaflet.js")))]
        self.default_css = [("leaflet_css", _leaflet_style_sheet())]
        left, bottom, right, top = view
        self.fit_bounds([[bottom, left], [top, right]], padding=(PADDING_PX, PADDING_PX))


class Document(folium.Figure):
    """A page from one of our templates, as the root of folium's tree of elements."""

    def __init__(self, name: str, *, maps: Sequence[OfflineMap], **context: Any) -> None:
        super().__init__(height="680px")
        self.name, self.maps, self.context = name, maps, context
        # folium names elements at random. Numbered, the same input gives the same page.
        for number, element in enumerate(part for one in maps for part in _tree(one)):
            element._id = str(number)
        for one in maps:
            self.add_child(one)

    def render(self, **kwargs: Any) -> str:
        """Return the page. What users typed is never part of a template, so it stays text."""
        for child in self._children.values():
            child.render(**kwargs)
        for one in self.maps:
            # Our templates place and size each map. folium's header would fill the window with
            # it, forbid zooming the page, and name fonts on the web.
            del self.header._children[one.get_name()], self.html._children[one.get_name()]
        page = _templates().get_template(f"{self.name}.html")
        return page.render(figure=self, page_name=self.name, maps=self.maps, **self.context)


def _tree(element: Any) -> Iterator[Any]:
    yield element
    for child in element._children.values():
        yield from _tree(child)


def to_json(value: Any) -> str:
    """Return compact JSON that is safe inside a script element or a single-quoted attribute."""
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
        style_sheet=_style_sheet, modules=_modules, leaflet_image=leaflet_image, colours=COLOURS
    )
    templates.filters.update(json=to_json, number=numerals.number, percent=numerals.percent)
    return templates


# Scripts and style sheets, ours and Leaflet's, in forms that a page can carry inside itself.


def data_uri(content: bytes, media_type: str) -> str:
    """Return a URL that holds `content` itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


def _modules(*entries: str) -> dict[str, str]:
    """Return the import map of those `entries` that exist, and of all that they import.

    By it, `import … from "aegis/name"` finds `web/js/name.js`.
    """
    found: dict[str, str] = {}
    waiting = [name for name in entries if (WEB / "js" / f"{name}.js").exists()]
    while waiting:
        if f"aegis/{(name := waiting.pop())}" not in found:
            source = (WEB / "js" / f"{name}.js").read_text("utf-8")
            found[f"aegis/{name}"] = _script(f"{source}//# sourceURL={name}.js".encode())
            waiting += re.findall(r'"aegis/([\w/]+)"', source)
    return found


def _style_sheet(*names: str) -> str:
    paths = [WEB / "css" / f"{name}.css" for name in dict.fromkeys(names)]
    return "\n".join(path.read_text("utf-8") for path in paths if path.exists())


def jquery_script() -> str:
    """Return jQuery as a URL."""
    return _library_script(Path(jquery.BASE_DIR, "jquery.min.js"))


@cache
def _leaflet_style_sheet() -> str:
    """Return Leaflet's style sheet, with its images inside it, as a URL."""
    text = Path(leaflet.BASE_DIR, "leaflet.css").read_text("utf-8")
    text = re.sub(r"url\(images/([\w.-]+)\)", lambda m: f"url({leaflet_image(m[1])})", text)
    return data_uri(text.encode(), "text/css")


def leaflet_image(name: str) -> str:
    """Return one of Leaflet's images as a URL."""
    return data_uri(Path(leaflet.BASE_DIR, "images", name).read_bytes(), "image/png")


def _script(source: bytes) -> str:
    return data_uri(source, "text/javascript;charset=utf-8")


def _library_script(path: Path) -> str:
    """Return a script as a URL, without the link to its source map, which would be a request."""
    return _script(path.read_bytes().partition(b"//# sourceMappingURL")[0])
