"""What lies under the sites: coasts, towns, protected contours and the density grid."""

from typing import Any

import numpy as np
import shapely

from reports.data import RunData
from reports.layout.density import density_grid
from reports.layout.placement import Placement
from reports.layout.shapes import coast_sheet, contours_to_draw, lines_of
from reports.layout.towns import towns_to_draw
from reports.page.payload.packing import Columns
from reports.tables.totals import Totals

# A wide sheet of coasts, with room for whole TV contours, and a close, finer one. Each is so many
# times as wide as the opening view, and at least so many km.
_SHEET_WIDTHS = ((8, 500), (3, 0))
_STEPS_PER_DEGREE = 100_000


def backdrop(data: RunData, placement: Placement) -> tuple[dict[str, Any], Columns]:
    """Return towns, contours and sheets of coasts as records, and their shapes as columns.

    A record names a shape by its number. `web/js/map/shapes.js` reads the columns.
    """
    if not placement.geographic:
        return {"towns": [], "contours": [], "sheets": []}, _shape_columns([])
    shapes: list[shapely.Geometry] = []

    def numbered(shape: shapely.Geometry) -> int:
        shapes.append(shape)
        return len(shapes) - 1

    contours = [
        {
            **{key: row[key] for key in ("name", "kind", "channel", "shape")},
            "radiusKm": round(row["radius_km"], 3),
            "outline": numbered(row["outline"]),
            "closedArea": numbered(row["closed_area"]),
        }
        for row in contours_to_draw(data, placement).to_dict("records")
    ]
    sheets = [
        {
            "box": sheet.box,
            "accuracyM": sheet.coasts.accuracy_m,
            "credit": sheet.coasts.credit,
            "hasWater": sheet.has_water,
            "hasBorders": not sheet.coasts.borders.is_empty,
            "land": numbered(sheet.coasts.land),
            "lakes": numbered(sheet.coasts.lakes),
            "borders": numbered(sheet.coasts.borders),
        }
        for times, least_km in _SHEET_WIDTHS
        if (sheet := coast_sheet(data, placement, times, least_km))
    ]
    towns = towns_to_draw(data, placement)[["name", "lat", "lon", "population", "radius_km"]]
    records = {"towns": towns.to_numpy().tolist(), "contours": contours, "sheets": sheets}
    return records, _shape_columns(shapes)


def density(placement: Placement, totals: Totals) -> tuple[dict[str, Any], Columns]:
    """Return the grid that all the sites are counted in, and the sums in each of its cells."""
    grid = density_grid(placement, totals.by_site)
    cells = grid.cells
    whole = ("column", "row", "sites", "asked", "unserved")
    return {"grid": {key: getattr(grid, key) for key in ("west", "south", "width", "height")}}, {
        **{f"cell.{name}": cells[name].to_numpy(np.int64) for name in whole},
        "cell.km2": cells["km2"].to_numpy(np.float32),
        "cell.leaseMbps": (cells["mbps"] / cells["lease_periods"]).to_numpy(np.float32),
    }


def _shape_columns(shapes: list[shapely.Geometry]) -> Columns:
    """Return each point as its step from the one before, since small numbers compress well."""
    lines, owner = lines_of(shapes)
    points = np.rint(shapely.get_coordinates(lines) * _STEPS_PER_DEGREE).astype(np.int64)
    steps = np.diff(points, axis=0, prepend=0)
    return {
        "shape.lines": np.bincount(owner, minlength=len(shapes)),
        "line.points": shapely.get_num_coordinates(lines),
        "point.east": steps[:, 0],
        "point.north": steps[:, 1],
    }
