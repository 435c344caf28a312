"""The allocation in one period as a matplotlib figure, with the marks of the report's map."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import font_manager, patheffects
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod, Proj

from _aegis.arrays import Floats, Indices
from reports import excerpt, layout
from reports.data import RunData
from reports.excerpt import ChannelLists, positions_in, read_excerpt, unpack
from reports.findings import synthetic_inputs
from reports.layout import CoastSheet, Placement
from reports.palette import COLOURS, RAMP

# The background of a printed map: projection, coasts, towns, scale bar and credits.

WIDTH_INCHES = 7.2
_MAX_TOWN_LABELS = 22
_MAX_TOWNS_TRIED = 200
_PATCHES_FROM_KM = 100  # on a closer map the patches would merge, and pass for a coast
_CIRCLE_CORNERS = 120
_COAST_SHEET_WIDTH = 2.5  # times the view, whose shorter side the figure may stretch
# A shore's possible error, as a share of the map's width, at which water starts and ends fading.
_WATER_FADES = (0.012, 0.2)
_LONGEST_EDGE_DEGREES = 0.5  # a longer straight edge would miss the projection's bend


class MapAxes:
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
        middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
        aspect = float(np.clip(size[1] / size[0], 0.55, 1.0))
        self._width = 1.06 * max(size[0], size[1] / aspect)

        self.figure = Figure(figsize=(WIDTH_INCHES, WIDTH_INCHES * aspect + 0.7))
        self.axes = self.figure.add_subplot(aspect="equal", facecolor=COLOURS["land"], title=title)
        half = np.array([-0.5, 0.5]) * self._width
        self.axes.set(xlim=middle[0] + half, ylim=middle[1] + half * aspect, xticks=[], yticks=[])
        self.axes.spines[:].set(visible=True, color=COLOURS["closed"])
        coasts = None
        if placement.geographic:
            coasts = layout.coast_sheet(data.basemap, placement, _COAST_SHEET_WIDTH)
            if coasts:
                self._coasts(coasts)
            towns = layout.towns_to_draw(data.basemap, placement)
            points = self.project(towns["lon"], towns["lat"])
            if self._width > _PATCHES_FROM_KM:
                self._town_patches(towns, points)
            self._town_names(towns, points)
            self._scale_bar()
        self._notes(data, placement, coasts)
        if placement.area:
            area = [self.project(*_outline(placement.area)).tolist()]
            style = LineCollection(area, colors=COLOURS["vacant"], linewidths=0.5, linestyles="--")
            self.axes.add_collection(style)

    def project(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return places on the map, with both coordinates along the last axis."""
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
        lines = shapely.segmentize(layout.lines_of(shapes)[0], _LONGEST_EDGE_DEGREES)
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
        patches = EllipseCollection(across_km, across_km, 0, units="xy", offsets=points)
        patches.set(offset_transform=self.axes.transData, facecolor=COLOURS["town"], zorder=0)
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
            has_glyphs = all(font.get_char_index(ord(character)) for character in name)
            # Only the few largest names are worth hiding sites for.
            has_room = len(taken) < _MAX_TOWN_LABELS / 5 or self._sites_under(box) <= 1
            overlaps = box.padded(3 * letter).count_overlaps(taken)
            if inside and has_glyphs and has_room and not overlaps:
                taken.append(box)
                x, y = box.corners().mean(axis=0)
                self.axes.text(
                    x, y, name, size=6.5, ha="center", va="center", path_effects=halo, zorder=9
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
            "Partial run." if data.summary["partial"] else "",
            f"Synthetic {made_up}." if made_up else "",
            f"Far-off sites not shown: {placement.outliers:,}." if placement.outliers else "",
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


# The marks on it.

_MAX_VECTOR_MARKS = 20_000  # more than these are drawn as pixels, also in an SVG or a PDF
# Marker, share of a lease's width, fill and edge.
_MARKS = {
    "closed": ("_", 0.5, "vacant", "vacant"),
    "vacant": ("o", 0.4, "land", "vacant"),
    "lost": ("x", 0.7, "lost", "lost"),
    "idle": ("o", 1.0, "idle", "idle_edge"),
    "used": ("o", 1.0, "used", "used"),
    "incumbent": ("v", 1.2, "incumbent", "incumbent"),
    "unlinked": ("o", 0.8, "land", "lost"),
    "tv": ("D", 1.0, "land", "contour"),
    "tv_over": ("D", 1.0, "lost", "ink"),
}
_ORIGINS = {"published": "published", "computed": "computed", "circle": "a circle"}


class PeriodView:
    """A run just after one auction, which each map draws from."""

    def __init__(self, data: RunData, placement: Placement, period: int) -> None:
        self.data, self.placement, self.period = data, placement, period
        periods = np.arange(len(data.periods))[period - 1 : period]
        self.excerpt = read_excerpt(data, np.arange(len(data.sites)), periods)


def allocation_map(view: PeriodView) -> Figure:
    """Draw every site, with each lease as a pie of its used and its idle channels."""
    figure = _MapFigure(view, "all channels")
    if figure.is_crowded:
        return figure.density(figure.leases.site, "Leases")
    leases, losses = figure.leases, figure.losses
    held, used = (figure.lists(column).sizes() for column in ("allocated", "used"))
    figure.edges(None)
    figure.mark("vacant", figure.all_but(leases.site, losses.site), "No user")
    lost = "Lost the auction" if figure.mechanism.auction else "Got no channel"
    figure.mark("lost", losses.site, lost)
    widths = figure.width_pt * np.clip(np.sqrt(held / (held.mean() if len(held) else 1)), 0.6, 2.2)
    figure.pies(leases.site, widths, used / held)
    figure.incumbents(None)
    return figure.finish()


def throughput_map(view: PeriodView) -> Figure:
    """Draw each lease in the colour of its throughput."""
    figure, service = _MapFigure(view, "throughput"), view.excerpt.service
    sites = figure.leases.site[positions_in(view.excerpt.leases["lease"], service["lease"])]
    mbps = service["throughput_mbps"].to_numpy(float)
    if figure.is_crowded:
        return figure.density(sites, "Mbit/s", mbps)
    figure.mark("vacant", figure.all_but(sites, figure.losses.site), "No user")
    figure.mark("lost", figure.losses.site, "No lease")
    figure.mark("unlinked", sites[mbps == 0], "Lease, but no link")
    figure.coloured(sites[mbps > 0], mbps[mbps > 0], "Throughput (Mbit/s)")
    return figure.finish()


def channel_map(view: PeriodView, channel: int) -> Figure:
    """Draw one channel: who uses it and who leaves it idle, their regions, and what closes it."""
    data, rows, figure = view.data, view.excerpt, _MapFigure(view, f"channel {channel}")
    k = data.channels.index(channel)
    holds, uses = (figure.lists(column).holds(k) for column in ("allocated", "used"))
    used, idle = figure.leases.site[uses], figure.leases.site[holds & ~uses]
    figure.contours(channel)
    if figure.is_crowded:
        return figure.density(used, "Leases that use it")
    wants = ChannelLists.parse(rows.bundles["channels"], data.channels).holds(k)
    lost = figure.losses.site[rows.losses["user"].isin(rows.bundles["user"][wants]).to_numpy()]
    closed = np.flatnonzero(~data.is_open[:, k])

    figure.edges(k)
    figure.mark("closed", closed, "Closed")
    figure.mark("vacant", figure.all_but(closed, lost, idle, used), "Open")
    figure.mark("lost", lost, "Wanted it, lost")
    figure.mark("idle", idle, "Allocated but idle")
    figure.mark("used", used, "Allocated and used")
    if data.radius_m is not None:
        for kind, sites, label in (("idle", idle, ""), ("used", used, "Interference region")):
            figure.areas(kind, data.sites.iloc[sites], data.radius_m[sites, k].astype(float), label)
    figure.incumbents(k)
    return figure.finish()


class _MapFigure:
    """A map being drawn. Each kind of mark adds its entry to the legend."""

    def __init__(self, view: PeriodView, subject: str) -> None:
        self.data, self.placement, self.period = view.data, view.placement, view.period
        self.excerpt, self.mechanism = view.excerpt, self.data.mechanism
        self.leases, self.losses = self.excerpt.lease_spans, self.excerpt.loss_spans
        self.geographic = self.placement.geographic
        self.is_crowded = self.geographic and len(self.data.sites) > excerpt.MAX_SITES
        when = f"{'after auction' if self.mechanism.auction else 'in period'} {self.period:,}"
        title = f"{self.data.summary['mechanism']}: {subject} {when}"
        self.base = MapAxes(self.data, self.placement, title)
        self.width_pt = float(np.clip(28 / self.base.shown.sum() ** 0.27, 1, 10))
        self.legend: list[Line2D | Patch] = []

    def lists(self, column: str) -> ChannelLists:
        return ChannelLists.parse(self.excerpt.leases[column], self.data.channels)

    def all_but(self, *groups: Indices) -> Indices:
        return np.setdiff1d(np.arange(len(self.data.sites)), np.concatenate(groups))

    def mark(self, kind: str, sites: Indices, label: str) -> None:
        self._scatter(kind, self.base.sites[sites], self.width_pt, label)

    def pies(self, sites: Indices, widths_pt: Floats, shares: NDArray[np.float64]) -> None:
        # One collection that alternates discs and wedges, so a pie covers another as a whole.
        paths = []
        for share in shares:
            wedge = Path.wedge(90 - 360 * share, 90) if share < 1 else Path.unit_circle()
            paths += [Path.unit_circle(), wedge]
        x, y = np.repeat(self.base.sites[sites], 2, axis=0).T
        marks = self.base.axes.scatter(x, y, s=np.repeat(widths_pt / 2, 2) ** 2, zorder=4)
        marks.set_paths(paths)
        marks.set(
            facecolor=[COLOURS["idle"], COLOURS["used"]],
            edgecolor=[COLOURS["idle_edge"], COLOURS["used"]],
            linewidth=min(0.3, self.width_pt / 12),
            rasterized=len(sites) > _MAX_VECTOR_MARKS,
        )
        if self.mechanism.exclusive:
            self._key("idle", "Allocated but idle")
        self._key("used", "Allocated and used")

    def coloured(self, sites: Indices, values: Floats, label: str) -> None:
        high = np.quantile(values, 0.9) if len(values) else 1
        limits = MaxNLocator(len(RAMP) - 1, steps=[1, 2, 5, 10]).tick_values(0, high)[: len(RAMP)]
        x, y = self.base.sites[sites].T
        marks = self.base.axes.scatter(x, y, self.width_pt**2, values, zorder=4)
        marks.set(cmap=ListedColormap(RAMP), norm=BoundaryNorm(limits, len(RAMP), extend="max"))
        marks.set(edgecolor=COLOURS["muted"], linewidth=self.width_pt / 20)
        self.base.figure.colorbar(marks, label=label, shrink=0.5, pad=0.01)

    def density(self, sites: Indices, label: str, weights: Floats | None = None) -> Figure:
        """Finish the map with a sum per km² in place of marks, which would cover each other."""
        amounts = np.bincount(sites, weights, minlength=len(self.data.sites))
        grid = layout.density_grid(self.placement, pd.DataFrame({"amount": amounts}))
        cells = grid.cells[grid.cells["amount"] > 0]
        lon = grid.west + grid.width * np.add.outer(cells["column"].to_numpy(), [0, 1, 1, 0])
        lat = grid.south + grid.height * np.add.outer(cells["row"].to_numpy(), [0, 0, 1, 1])
        squares = PolyCollection(list(self.base.project(lon, lat)), antialiased=False, zorder=1)
        if len(cells):
            per_km2 = (cells["amount"] / cells["km2"]).to_numpy(float)
            squares.set(array=per_km2, cmap=ListedColormap(RAMP), norm=LogNorm(), rasterized=True)
            self.base.axes.add_collection(squares, autolim=False)
            self.base.figure.colorbar(squares, label=f"{label} per km²", shrink=0.5, pad=0.01)
        return self.finish()

    def contours(self, channel: int) -> None:
        """Draw the channel's contours, and the point of each at which interference is worst."""
        if not self.geographic:
            return
        table = layout.contours_to_draw(self.data, self.placement)
        for style, (shape, origin) in zip(("-", "--", ":"), _ORIGINS.items(), strict=True):
            own = table[(table["channel"] == channel) & (table["shape"] == shape)]
            paint = _area_paint("contour", "contour", linewidth=0.7, linestyle=style)
            if len(own):
                self.base.fill(own["outline"], zorder=2, **paint)
                self.legend.append(Patch(label=f"Protected contour ({origin})", **paint))
        points = self.data.tv_interference
        points = points[(points["channel"] == channel) & (points["period"] == self.period)]
        over = points["interference_db"].round(1) > 0
        for kind, rows, side in (("tv", points[~over], "up to"), ("tv_over", points[over], "over")):
            if len(rows):
                places = self.base.project(rows["lon"], rows["lat"])
                self._scatter(kind, places, 5, f"Worst point for TV, {side} 0 dB")

    def areas(self, kind: str, centres: pd.DataFrame, radius_m: Floats, label: str) -> None:
        if centres.empty or not self.geographic:
            return
        paint = _area_paint(kind, "idle_edge" if kind == "idle" else kind, linewidth=0.35)
        rings = self.base.rings(centres["lat"], centres["lon"], radius_m)
        many = len(rings) > _MAX_VECTOR_MARKS / 10
        polygons = PolyCollection(rings, zorder=2, rasterized=many, **paint)
        self.base.axes.add_collection(polygons, autolim=False)
        if label:
            self.legend.insert(0, Patch(label=label, **paint))

    def incumbents(self, k: int | None) -> None:
        table, time_h = self.data.incumbents, self.data.periods["time_h"].iloc[: self.period].max()
        active = table[(table["start_h"] <= time_h) & ~(table["end_h"] <= time_h)]
        if k is not None:
            active = active[ChannelLists.parse(active["channels"], self.data.channels).holds(k)]
        if self.geographic and not active.empty:
            self.areas("incumbent", active, active[["radius_m"]].to_numpy(float), "")
            places = self.base.project(active["lon"], active["lat"])
            self._scatter("incumbent", places, 5, "Incumbent")

    def edges(self, k: int | None) -> None:
        if self.geographic:
            return
        a, b, edge = excerpt.drawn_edges(self.data, np.arange(len(self.data.sites)))
        on = slice(None) if k is None else unpack(self.data.conflict_masks[edge], k + 1)[:, k]
        ends = np.stack([self.base.sites[a[on]], self.base.sites[b[on]]], axis=1)
        lines = LineCollection(list(ends), colors=COLOURS["closed"], linewidths=0.4, zorder=1)
        self.base.axes.add_collection(lines, autolim=False)
        self.legend.append(Line2D([], [], color=COLOURS["closed"], label="Conflict"))

    def finish(self) -> Figure:
        columns = len(self.legend) if len(self.legend) <= 5 else 4
        if self.legend:
            handles = self.legend[::-1]
            self.base.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        return self.base.figure

    def _scatter(self, kind: str, points: Floats, width_pt: float, label: str) -> None:
        many = len(points) > _MAX_VECTOR_MARKS
        self.base.axes.plot(*points.T, zorder=3, rasterized=many, **_marker(kind, width_pt))
        self._key(kind, label)

    def _key(self, kind: str, label: str) -> None:
        self.legend.append(Line2D([], [], label=label, **_marker(kind, 7)))


def _area_paint(fill: str, edge: str, **line: Any) -> dict[str, Any]:
    return {"facecolor": to_rgba(COLOURS[fill], 0.14), "edgecolor": COLOURS[edge], **line}


def _marker(kind: str, width_pt: float) -> dict[str, Any]:
    marker, scale, fill, edge = _MARKS[kind]
    return {
        "linestyle": "",
        "marker": marker,
        "markersize": scale * width_pt,
        "markerfacecolor": COLOURS[fill],
        "markeredgecolor": COLOURS[edge],
        "markeredgewidth": width_pt / (6 if marker in "x_" else 12),
    }
