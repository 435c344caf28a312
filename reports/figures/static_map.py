"""The allocation in one period as a matplotlib figure, with the marks of the report's map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from reports.data import Indices, RunData
from reports.figures.sheet import Sheet
from reports.layout import thinning
from reports.layout.density import density_grid
from reports.layout.placement import Floats, Placement
from reports.layout.shapes import contours_to_draw
from reports.mechanism_notes import notes_on
from reports.palette import COLOURS, RAMP
from reports.tables.channel_lists import ChannelLists, unpack
from reports.tables.excerpt import read_excerpt
from reports.tables.timeline import positions_in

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


class Moment:
    """A run just after one auction, which each map draws from."""

    def __init__(self, data: RunData, placement: Placement, period: int) -> None:
        self.data, self.placement, self.period = data, placement, period
        periods = np.arange(len(data.periods))[period - 1 : period]
        self.excerpt = read_excerpt(data, np.arange(len(data.sites)), periods)


def allocation_map(moment: Moment) -> Figure:
    """Draw every site, with each lease as a pie of its used and its idle channels."""
    drawing = _Map(moment, "all channels")
    if drawing.is_crowded:
        return drawing.density(drawing.leases.site, "Leases")
    leases, losses = drawing.leases, drawing.losses
    held, used = (drawing.lists(column).sizes() for column in ("allocated", "used"))
    drawing.edges(None)
    drawing.mark("vacant", drawing.all_but(leases.site, losses.site), "No user")
    drawing.mark(
        "lost", losses.site, "Lost the auction" if drawing.notes.auction else "Got no channel"
    )
    widths = drawing.width_pt * np.clip(np.sqrt(held / (held.mean() if len(held) else 1)), 0.6, 2.2)
    drawing.pies(leases.site, widths, used / held)
    drawing.incumbents(None)
    return drawing.finish()


def throughput_map(moment: Moment) -> Figure:
    """Draw each lease in the colour of its throughput."""
    drawing, service = _Map(moment, "throughput"), moment.excerpt.service
    sites = drawing.leases.site[positions_in(moment.excerpt.leases["lease"], service["lease"])]
    mbps = service["throughput_mbps"].to_numpy(float)
    if drawing.is_crowded:
        return drawing.density(sites, "Mbit/s", mbps)
    drawing.mark("vacant", drawing.all_but(sites, drawing.losses.site), "No user")
    drawing.mark("lost", drawing.losses.site, "No lease")
    drawing.mark("unlinked", sites[mbps == 0], "Lease, but no link")
    drawing.coloured(sites[mbps > 0], mbps[mbps > 0], "Throughput (Mbit/s)")
    return drawing.finish()


def channel_map(moment: Moment, channel: int) -> Figure:
    """Draw one channel: who uses it and who leaves it idle, their regions, and what closes it."""
    data, excerpt, drawing = moment.data, moment.excerpt, _Map(moment, f"channel {channel}")
    k = data.channels.index(channel)
    holds, uses = (drawing.lists(column).holds(k) for column in ("allocated", "used"))
    used, idle = drawing.leases.site[uses], drawing.leases.site[holds & ~uses]
    drawing.contours(channel)
    if drawing.is_crowded:
        return drawing.density(used, "Leases that use it")
    wants = ChannelLists.parse(excerpt.bundles["channels"], data.channels).holds(k)
    lost = drawing.losses.site[
        excerpt.losses["user"].isin(excerpt.bundles["user"][wants]).to_numpy()
    ]
    closed = np.flatnonzero(~data.is_open[:, k])

    drawing.edges(k)
    drawing.mark("closed", closed, "Closed")
    drawing.mark("vacant", drawing.all_but(closed, lost, idle, used), "Open")
    drawing.mark("lost", lost, "Wanted it, lost")
    drawing.mark("idle", idle, "Allocated but idle")
    drawing.mark("used", used, "Allocated and used")
    if data.radius_m is not None:
        for kind, sites, label in (("idle", idle, ""), ("used", used, "Interference region")):
            drawing.areas(
                kind, data.sites.iloc[sites], data.radius_m[sites, k].astype(float), label
            )
    drawing.incumbents(k)
    return drawing.finish()


class _Map:
    """A sheet that keeps a legend as it is drawn on."""

    def __init__(self, moment: Moment, subject: str) -> None:
        self.data, self.placement, self.period = moment.data, moment.placement, moment.period
        self.excerpt, self.notes = moment.excerpt, notes_on(self.data)
        self.leases, self.losses = self.excerpt.lease_spans, self.excerpt.loss_spans
        self.geographic = self.placement.geographic
        self.is_crowded = self.geographic and len(self.data.sites) > thinning.MAX_SITES
        when = f"{'after auction' if self.notes.auction else 'in period'} {self.period:,}"
        title = f"{self.data.summary['mechanism']}: {subject} {when}"
        self.sheet = Sheet(self.data, self.placement, title)
        self.width_pt = float(np.clip(28 / self.sheet.shown.sum() ** 0.27, 1, 10))
        self.legend: list[Line2D | Patch] = []

    def lists(self, column: str) -> ChannelLists:
        return ChannelLists.parse(self.excerpt.leases[column], self.data.channels)

    def all_but(self, *groups: Indices) -> Indices:
        return np.setdiff1d(np.arange(len(self.data.sites)), np.concatenate(groups))

    def mark(self, kind: str, sites: Indices, label: str) -> None:
        self._scatter(kind, self.sheet.sites[sites], self.width_pt, label)

    def pies(self, sites: Indices, widths_pt: Floats, shares: NDArray[np.float64]) -> None:
        # One collection that alternates discs and wedges, so a pie covers another as a whole.
        paths = []
        for share in shares:
            wedge = Path.wedge(90 - 360 * share, 90) if share < 1 else Path.unit_circle()
            paths += [Path.unit_circle(), wedge]
        x, y = np.repeat(self.sheet.sites[sites], 2, axis=0).T
        marks = self.sheet.axes.scatter(x, y, s=np.repeat(widths_pt / 2, 2) ** 2, zorder=4)
        marks.set_paths(paths)
        marks.set(
            facecolor=[COLOURS["idle"], COLOURS["used"]],
            edgecolor=[COLOURS["idle_edge"], COLOURS["used"]],
            linewidth=min(0.3, self.width_pt / 12),
            rasterized=len(sites) > _MAX_VECTOR_MARKS,
        )
        if self.notes.exclusive:
            self._key("idle", "Allocated but idle")
        self._key("used", "Allocated and used")

    def coloured(self, sites: Indices, values: Floats, label: str) -> None:
        high = np.quantile(values, 0.9) if len(values) else 1
        limits = MaxNLocator(len(RAMP) - 1, steps=[1, 2, 5, 10]).tick_values(0, high)[: len(RAMP)]
        x, y = self.sheet.sites[sites].T
        marks = self.sheet.axes.scatter(
            x,
            y,
            self.width_pt**2,
            values,
            cmap=ListedColormap(RAMP),
            norm=BoundaryNorm(limits, len(RAMP), extend="max"),
            edgecolors=COLOURS["muted"],
            linewidths=self.width_pt / 20,
            zorder=4,
        )
        self.sheet.figure.colorbar(marks, label=label, shrink=0.5, pad=0.01)

    def density(self, sites: Indices, label: str, weights: Floats | None = None) -> Figure:
        """Finish the map with a sum per km² in place of marks, which would cover each other."""
        amounts = np.bincount(sites, weights, minlength=len(self.data.sites))
        grid = density_grid(self.placement, pd.DataFrame({"amount": amounts}))
        cells = grid.cells[grid.cells["amount"] > 0]
        lon = grid.west + grid.width * np.add.outer(cells["column"].to_numpy(), [0, 1, 1, 0])
        lat = grid.south + grid.height * np.add.outer(cells["row"].to_numpy(), [0, 0, 1, 1])
        squares = PolyCollection(list(self.sheet.project(lon, lat)), antialiased=False, zorder=1)
        if len(cells):
            per_km2 = (cells["amount"] / cells["km2"]).to_numpy(float)
            squares.set(array=per_km2, cmap=ListedColormap(RAMP), norm=LogNorm(), rasterized=True)
            self.sheet.axes.add_collection(squares, autolim=False)
            self.sheet.figure.colorbar(squares, label=f"{label} per km²", shrink=0.5, pad=0.01)
        return self.finish()

    def contours(self, channel: int) -> None:
        """Draw the channel's contours, and the point of each at which interference is worst."""
        if not self.geographic:
            return
        table = contours_to_draw(self.data, self.placement)
        for style, (shape, origin) in zip(("-", "--", ":"), _ORIGINS.items(), strict=True):
            own = table[(table["channel"] == channel) & (table["shape"] == shape)]
            paint: dict[str, Any] = {
                "facecolor": to_rgba(COLOURS["contour"], 0.14),
                "edgecolor": COLOURS["contour"],
                "linewidth": 0.7,
                "linestyle": style,
            }
            if len(own):
                self.sheet.fill(own["outline"], zorder=2, **paint)
                self.legend.append(Patch(label=f"Protected contour ({origin})", **paint))
        points = self.data.tv_interference
        points = points[(points["channel"] == channel) & (points["period"] == self.period)]
        over = points["interference_db"].round(1) > 0
        for kind, rows, side in (("tv", points[~over], "up to"), ("tv_over", points[over], "over")):
            if len(rows):
                places = self.sheet.project(rows["lon"], rows["lat"])
                self._scatter(kind, places, 5, f"Worst point for TV, {side} 0 dB")

    def areas(self, kind: str, centres: pd.DataFrame, radius_m: Floats, label: str) -> None:
        if centres.empty or not self.geographic:
            return
        edge = COLOURS["idle_edge" if kind == "idle" else kind]
        paint: dict[str, Any] = {
            "facecolor": to_rgba(COLOURS[kind], 0.14),
            "edgecolor": edge,
            "linewidth": 0.35,
        }
        rings = self.sheet.rings(centres["lat"], centres["lon"], radius_m)
        many = len(rings) > _MAX_VECTOR_MARKS / 10
        self.sheet.axes.add_collection(
            PolyCollection(rings, zorder=2, rasterized=many, **paint), autolim=False
        )
        if label:
            self.legend.insert(0, Patch(label=label, **paint))

    def incumbents(self, k: int | None) -> None:
        table, time_h = self.data.incumbents, self.data.periods["time_h"].iloc[: self.period].max()
        active = table[(table["start_h"] <= time_h) & ~(table["end_h"] <= time_h)]
        if k is not None:
            active = active[ChannelLists.parse(active["channels"], self.data.channels).holds(k)]
        if self.geographic and not active.empty:
            self.areas("incumbent", active, active[["radius_m"]].to_numpy(float), "")
            self._scatter(
                "incumbent", self.sheet.project(active["lon"], active["lat"]), 5, "Incumbent"
            )

    def edges(self, k: int | None) -> None:
        if self.geographic:
            return
        a, b, edge = thinning.drawn_edges(self.data, np.arange(len(self.data.sites)))
        on = slice(None) if k is None else unpack(self.data.conflict_masks[edge], k + 1)[:, k]
        ends = np.stack([self.sheet.sites[a[on]], self.sheet.sites[b[on]]], axis=1)
        lines = LineCollection(list(ends), colors=COLOURS["closed"], linewidths=0.4, zorder=1)
        self.sheet.axes.add_collection(lines, autolim=False)
        self.legend.append(Line2D([], [], color=COLOURS["closed"], label="Conflict"))

    def finish(self) -> Figure:
        columns = len(self.legend) if len(self.legend) <= 5 else 4
        if self.legend:
            handles = self.legend[::-1]
            self.sheet.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        return self.sheet.figure

    def _scatter(self, kind: str, points: Floats, width_pt: float, label: str) -> None:
        many = len(points) > _MAX_VECTOR_MARKS
        self.sheet.axes.plot(*points.T, zorder=3, rasterized=many, **_marker(kind, width_pt))
        self._key(kind, label)

    def _key(self, kind: str, label: str) -> None:
        self.legend.append(Line2D([], [], label=label, **_marker(kind, 7)))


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
