"""A run's charts and maps as files, for a paper."""

import os
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reports.charts import Chart, Series, charts, per_auction_charts
from reports.data import RunData
from reports.errors import ReportError
from reports.figures import style
from reports.figures.static_map import PeriodView, allocation_map, channel_map, throughput_map
from reports.figures.style import DASHES
from reports.layout import place
from reports.palette import COLOURS
from reports.totals import Totals

_MAX_TICKS = 14


def plot(chart: Chart) -> Figure:
    """Draw a chart. It has no title, since in a paper the caption is one."""
    figure = Figure()
    axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
    draw = {"time": _line, "steps": _steps, "bars": _bars, "nested": _bars}[chart.kind]
    for series in chart.series:
        draw(axes, series)
    if any(y is not None and y < 0 for series in chart.series for y in series.y):
        axes.axhline(0, color=COLOURS["muted"], linewidth=0.6)
    else:
        axes.set_ylim(0, chart.y_max or 1.03 * axes.get_ylim()[1])
    if chart.warm_up_h:
        axes.axvspan(0, chart.warm_up_h, color=COLOURS["line"], linewidth=0, zorder=0)
        axes.text(0.01, 0.02, "Warm-up", size=6, color=COLOURS["muted"], transform=axes.transAxes)
    if chart.kind in {"time", "steps"}:
        axes.set_xlim(left=0)
    if len(chart.series) > 1:
        figure.legend(loc="outside upper right", ncols=len(chart.series), borderaxespad=0.2)
    if all(y is None for series in chart.series for y in series.y):
        note = "Undefined in this run"
        axes.text(0.5, 0.5, note, ha="center", color=COLOURS["muted"], transform=axes.transAxes)
    return figure


def _line(axes: Axes, series: Series) -> None:
    y = np.array(series.y, float)
    known = np.pad(np.isfinite(y), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    (line,) = axes.plot(np.array(series.x), y, DASHES[series.dash], color=series.colour)
    line.set(label=series.label, marker="o" if lone.any() else "", markevery=lone, clip_on=False)


def _steps(axes: Axes, series: Series) -> None:
    x = np.array([*series.x[:1], *series.x])
    y = np.array([0, *series.y][: 2 * len(series.y)], float)
    axes.step(x, y, where="post", color=series.colour, label=series.label, clip_on=False)


def _bars(axes: Axes, series: Series) -> None:
    places = np.arange(len(series.x))
    axes.bar(places, np.array(series.y, float), color=series.colour, label=series.label)
    every = -(-len(places) // _MAX_TICKS)
    axes.set_xticks(places[::every], ["\n".join(str(x).rsplit(" ", 1)) for x in series.x[::every]])
    axes.set_xlim(-0.7, len(places) - 0.3)


def write_figures(
    data: RunData,
    folder: str | os.PathLike[str],
    *,
    format: str = "png",
    period: int | None = None,
    channel: int | None = None,
) -> list[Path]:
    """Write every chart of the report, and maps of all channels, of one and of throughput.

    The maps show `period`, by default the last, and `channel`, by default the one most allocated.
    `format` is "png", "svg" or "pdf". The folder is made if it is missing. Returns the files.

    Raises:
        ReportError: If the format, period or channel is unknown, or a file cannot be written.
    """
    suffix = style.file_format(format)
    last = len(data.periods)
    if period is not None and not 1 <= period <= last:
        raise ReportError(f"{data.name} has no period {period}. Choose one from 1 to {last}.")
    if channel is None:
        channel = data.busiest_channel
    elif channel not in data.channels:
        known = ", ".join(map(str, data.channels))
        raise ReportError(f"{data.name} has no channel {channel}. Choose one of {known}.")

    drawn = {chart.key: chart for chart in charts(data, Totals(data)) + per_auction_charts(data)}
    view = PeriodView(data, place(data), period or last)
    with style.styled():
        figures = {key: plot(chart) for key, chart in drawn.items()}
        figures["map"] = allocation_map(view)
        figures["map_channel"] = channel_map(view, channel)
        if data.has_service:
            figures["map_throughput"] = throughput_map(view)
        return [style.save(f, Path(folder, f"{name}.{suffix}")) for name, f in figures.items()]
