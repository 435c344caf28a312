"""Maps, charts and pages, drawn from the tables and geometry of a run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reports.errors import ReportError

if TYPE_CHECKING:
    from reports.data import RunData
    from reports.figures.run_figures import write_figures
    from reports.page.runs import cautions, comparison_html, differences, folium_map, report_html

__all__ = [
    "ReportError",
    "RunData",
    "cautions",
    "comparison_html",
    "differences",
    "folium_map",
    "report_html",
    "write_figures",
]

# pandas, folium and matplotlib take seconds to import, and most commands draw nothing.
_HOMES = {
    "RunData": "data",
    "cautions": "page.runs",
    "comparison_html": "page.runs",
    "differences": "page.runs",
    "folium_map": "page.runs",
    "report_html": "page.runs",
    "write_figures": "figures.run_figures",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'reports' has no attribute {name!r}")
    return getattr(import_module(f"reports.{_HOMES[name]}"), name)
