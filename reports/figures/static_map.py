"""The allocation in one period as a matplotlib figure, with the marks of the report's map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import NDArray

from reports.channel_lists import ChannelLists, unpack
from reports.data import RunData
from reports.figures.sheet import Sheet
from reports.page.payload.sites import drawn_edges
from reports.palette import COLOURS
from reports.placement import Floats, Placement
from reports.timeline import Indices, Spans, lease_spans, loss_spans

_MAX_VECTOR_MARKS = 20_000  # more than these are drawn as pixels, also in an SVG or a PDF
# Marker, share of a lease's width, fill and edge.
_MARKS = {
    "closed": ("_", 0.5, "closed", "closed"),
    "vacant": ("o", 0.4, "land", "vacant"),
    "lost": ("x", 0.7, "lost", "lost"),
    "idle": ("o", 1.0, "idle", "idle_edge"),
    "used": ("o", 1.0, "used", "used"),
    "incumbent": ("v", 1.2, "incumbent", "incumbent"),
}


def allocation_map(data: RunData, placement: Placement, period: int) -> Figure:
    """Draw every site, with each lease as a pie of its used and its idle channels."""
    drawing = _Map(data, placement, period, "all channels")
    leases, losses = drawing.leases, drawing.losses
    held, used = (drawing.lists(column).sizes() for column in ("allocated", "used"))
    drawing.edges(None)
    drawing.mark("vacant", drawing.all_but(leases.site, losses.site), "No user")
    drawing.mark("lost", losses.site, "Lost the auction")
    widths = drawing.width_pt * np.clip(np.sqrt(held / (held.mean() if len(held) else 1)), 0.6, 2.2)
    drawing.pies(leases.site, widths, used / held)
    drawing.incumbents(None)
    return drawing.finish()


def channel_map(data: RunData, placement: Placement, period: int, channel: int) -> Figure:
    """Draw one channel: who uses it and who leaves it idle, their regions, and what closes it."""
    drawing = _Map(data, placement, period, f"channel {channel}")
    k = data.channels.index(channel)
    holds, uses = (drawing.lists(column).holds(k) for column in ("allocated", "used"))
    used, idle = drawing.leases.site[uses], drawing.leases.site[holds & ~uses]
    wanting = data.bundles["user"][
        ChannelLists.parse(data.bundles["channels"], data.channels).holds(k)
    ]
    lost = drawing.losses.site[data.bids["user"].iloc[drawing.losses.row].isin(wanting).to_numpy()]
    closed = np.flatnonzero(np.isnan(data.max_eirp_dbm[:, k]))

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
    contours = data.contours[data.contours["channel"] == channel]
    radius_m = 1000 * contours[["radius_km"]].to_numpy(float)
    drawing.areas("contour", contours, radius_m, "Protected contour")
    drawing.incumbents(k)
    return drawing.finish()


class _Map:
    """A sheet with one period's leases and losses at hand, which keeps a legend as it is drawn."""

    def __init__(self, data: RunData, placement: Placement, period: int, subject: str) -> None:
        self.data, self.geographic, self.period = data, placement.geographic, period
        title = f"{data.summary['mechanism']}: {subject} after auction {period:,}"
        self.sheet = Sheet(data, placement, title)
        self.leases, self.losses = (self._now(spans(data)) for spans in (lease_spans, loss_spans))
        self.width_pt = float(np.clip(28 / self.sheet.shown.sum() ** 0.27, 1, 10))
        self.legend: list[Line2D | Patch] = []

    def _now(self, spans: Spans) -> Spans:
        return spans.during(np.array([self.period - 1]))

    def lists(self, column: str) -> ChannelLists:
        return ChannelLists.parse(
            self.data.leases[column].iloc[self.leases.row], self.data.channels
        )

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
        self._key("idle", "Allocated but idle")
        self._key("used", "Allocated and used")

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
        a, b, edge = drawn_edges(self.data, np.arange(len(self.data.sites)))
        on = slice(None) if k is None else unpack(self.data.conflict_masks[edge], k + 1)[:, k]
        ends = np.stack([self.sheet.sites[a[on]], self.sheet.sites[b[on]]], axis=1)
        lines = LineCollection(list(ends), colors=COLOURS["closed"], linewidths=0.4, zorder=1)
        self.sheet.axes.add_collection(lines, autolim=False)
        self.legend.append(Line2D([], [], color=COLOURS["closed"], label="Conflict"))

    def finish(self) -> Figure:
        columns = len(self.legend) if len(self.legend) <= 5 else 4
        self.sheet.figure.legend(
            handles=self.legend[::-1], loc="outside lower center", ncols=columns
        )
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
