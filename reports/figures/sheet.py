"""The sheet that a printed map is drawn on: projection, coasts, towns, scale bar and credits."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import font_manager, patheffects
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike
from pyproj import Geod, Proj

from reports.data import RunData
from reports.layout.placement import Floats, Placement
from reports.layout.shapes import CoastSheet, coast_sheet, lines_of
from reports.layout.towns import towns_to_draw
from reports.palette import COLOURS
from reports.text.notices import synthetic_inputs

WIDTH_INCHES = 7.2
_MAX_TOWN_LABELS = 22
_MAX_TOWNS_TRIED = 200
_PATCHES_FROM_KM = 100  # on a closer map the patches would merge, and pass for a coast
_CIRCLE_CORNERS = 120
_COAST_SHEET_WIDTH = 2.5  # times the view, whose shorter side the sheet may stretch
# A shore's possible error, as a share of the map's width, at which water starts and ends fading.
_WATER_FADES = (0.012, 0.2)
_LONGEST_EDGE_DEGREES = 0.5  # a longer straight edge would miss the projection's bend


class Sheet:
    """Axes over the opening view, in kilometres from its middle unless the sites have no place."""

    def __init__(self, data: RunData, placement: Placement, title: str) -> None:
        left, bottom, right, top = placement.view
        lon, lat = (left + right) / 2, (bottom + top) / 2
        self._projection = (
            Proj(proj="aeqd", ellps="WGS84", units="km", lon_0=lon, lat_0=lat)
            if placement.geographic
            else None
        )
        self.sites = self.project(placement.x, placement.y)
        self._sample = self.sites[:: 1 + len(self.sites) // 20_000]
        self.shown = placement.in_view(placement.x, placement.y)
        outline = self.project(*_outline(placement.view))
        middle_point, size = (
            (outline.min(axis=0) + outline.max(axis=0)) / 2,
            np.ptp(outline, axis=0),
        )
        aspect = float(np.clip(size[1] / size[0], 0.55, 1.0))
        self._width = 1.06 * max(size[0], size[1] / aspect)

        self.figure = Figure(figsize=(WIDTH_INCHES, WIDTH_INCHES * aspect + 0.7))
        self.axes = self.figure.add_subplot(aspect="equal", facecolor=COLOURS["land"], title=title)
        self.axes.set_xlim(middle_point[0] - self._width / 2, middle_point[0] + self._width / 2)
        half_height = self._width * aspect / 2
        self.axes.set_ylim(middle_point[1] - half_height, middle_point[1] + half_height)
        self.axes.set(xticks=[], yticks=[])
        self.axes.spines[:].set(visible=True, color=COLOURS["closed"])
        coasts = coast_sheet(data, placement, _COAST_SHEET_WIDTH) if placement.geographic else None
        self._notes(data, placement, coasts)
        if coasts:
            self._coasts(coasts)
        if placement.geographic:
            towns = towns_to_draw(data, placement)
            points = self.project(towns["lon"], towns["lat"])
            if self._width > _PATCHES_FROM_KM:
                self._town_patches(towns, points)
            self._town_names(towns, points)
            self._scale_bar()
        if placement.area:
            area = [self.project(*_outline(placement.area)).tolist()]
            style = LineCollection(area, colors=COLOURS["vacant"], linewidths=0.5, linestyles="--")
            self.axes.add_collection(style)

    def project(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return places on the sheet, with both coordinates along the last axis."""
        across, up = np.asarray(x, float), np.asarray(y, float)
        return np.stack(self._projection(across, up) if self._projection else (across, up), axis=-1)

    def rings(self, lat: ArrayLike, lon: ArrayLike, radius_m: Floats) -> list[Floats]:
        """Return a polygon for each row of radii: one for a circle, else clockwise from north."""
        corners = radius_m.shape[1] if radius_m.shape[1] > 1 else _CIRCLE_CORNERS
        bearings = np.arange(corners) * 360 / corners
        columns = (np.asarray(degrees, float)[:, None] for degrees in (lon, lat))
        lons, lats, azimuths, lengths_m = (
            np.array(grid, float) for grid in np.broadcast_arrays(*columns, bearings, radius_m)
        )
        x, y, _ = Geod(ellps="WGS84").fwd(lons, lats, azimuths, lengths_m)
        return list(self.project(x, y))

    def fill(self, shapes: Any, **paint: Any) -> None:
        """Draw one polygon or several, given in longitude and latitude."""
        rings = [Path(points, closed=True) for points in self._lines(shapes)]
        if rings:
            self.axes.add_artist(PathPatch(Path.make_compound_path(*rings), **paint))

    def _lines(self, shapes: Any) -> list[Floats]:
        lines = shapely.segmentize(lines_of(shapes)[0], _LONGEST_EDGE_DEGREES)
        return [self.project(*shapely.get_coordinates(line).T) for line in lines if line.length]

    def _coasts(self, sheet: CoastSheet) -> None:
        coasts, (sharp, gone) = sheet.coasts, _WATER_FADES
        error = coasts.accuracy_m / 1000 / self._width
        alpha = float(np.clip(math.log(gone / error) / math.log(gone / sharp), 0, 1))
        sea = shapely.box(*sheet.box).difference(coasts.land)
        water = {"facecolor": COLOURS["water"], "edgecolor": COLOURS["shore"], "linewidth": 0.3}
        self.fill([sea, coasts.lakes], alpha=alpha, zorder=0.5, **water)
        borders = LineCollection(self._lines(coasts.borders), colors=COLOURS["border"])
        borders.set(linewidth=0.5, alpha=alpha, zorder=0.6)
        self.axes.add_collection(borders, autolim=False)

    def _town_patches(self, towns: pd.DataFrame, points: Floats) -> None:
        across_km = 2 * towns["radius_km"].to_numpy(float)
        patches = EllipseCollection(
            across_km,
            across_km,
            0,
            units="xy",
            offsets=points,
            offset_transform=self.axes.transData,
        )
        patches.set(facecolor=COLOURS["town"], zorder=0)
        self.axes.add_collection(patches, autolim=False)

    def _town_names(self, towns: pd.DataFrame, points: Floats) -> None:
        font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
        halo = [patheffects.withStroke(linewidth=1.8, foreground=COLOURS["land"])]
        letter = self._width / 150
        taken: list[Bbox] = []
        for name, (x, y) in zip(towns["name"][:_MAX_TOWNS_TRIED], points, strict=False):
            half = np.array([letter * len(name) / 1.6, 1.3 * letter])
            centres = [np.array([x, y + shift * letter]) for shift in (0, 2, -2)]
            box = min((Bbox([c - half, c + half]) for c in centres), key=self._sites_under)
            inside = self.axes.viewLim.count_contains(box.corners()) == 4
            legible = all(font.get_char_index(ord(character)) for character in name)
            # Only the few largest names are worth hiding sites for.
            welcome = len(taken) < _MAX_TOWN_LABELS / 5 or self._sites_under(box) <= 1
            if inside and legible and welcome and not box.padded(3 * letter).count_overlaps(taken):
                taken.append(box)
                middle = box.corners().mean(axis=0)
                self.axes.text(
                    middle[0],
                    middle[1],
                    name,
                    size=6.5,
                    ha="center",
                    va="center",
                    path_effects=halo,
                    zorder=9,
                )
            if len(taken) == _MAX_TOWN_LABELS:
                break

    def _sites_under(self, box: Bbox) -> int:
        return box.count_contains(self._sample)

    def _scale_bar(self) -> None:
        power = 10 ** math.floor(math.log10(self._width / 5))
        km = max(step * power for step in (1, 2, 5) if step * power <= self._width / 5)
        label = f"{km:,g} km" if km >= 1 else f"{1000 * km:g} m"
        bar = AnchoredSizeBar(self.axes.transData, km, label, "lower left", borderpad=0.8, sep=2)
        bar.patch.set(alpha=0.8, linewidth=0)
        bar.set_zorder(10)
        self.axes.add_artist(bar)

    def _notes(self, data: RunData, placement: Placement, coasts: CoastSheet | None) -> None:
        made_up = synthetic_inputs(data)
        notes = [
            "Partial run." * bool(data.summary["partial"]),
            f"Synthetic {made_up}." * bool(made_up),
            f"Far-off sites not shown: {placement.outliers:,}." * bool(placement.outliers),
            "Towns: GeoNames, CC BY 4.0." if placement.geographic else "Distances mean nothing.",
            f"{coasts.coasts.credit}." if coasts else "",
        ]
        text = " ".join(filter(None, notes))
        self.axes.set_xlabel(text, loc="right", size=6, color=COLOURS["muted"], labelpad=2)


def _outline(box: tuple[float, float, float, float]) -> tuple[Floats, Floats]:
    """Return many points along a box, whose edges the projection bends."""
    left, bottom, right, top = box
    along, corners = np.linspace(0, 4, 161), np.arange(5)
    return (
        np.interp(along, corners, [left, right, right, left, left]),
        np.interp(along, corners, [bottom, bottom, top, top, bottom]),
    )
