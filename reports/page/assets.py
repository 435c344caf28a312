"""Scripts and style sheets, ours and Leaflet's, in forms that a page can carry inside itself."""

import base64
import re
from functools import cache
from pathlib import Path

from xstatic.pkg import jquery, leaflet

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
