"""A chart as a matplotlib figure."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reports.charts import Chart, Series
from reports.figures.style import DASHES
from reports.palette import COLOURS

_MAX_TICKS = 14


def plot(chart: Chart) -> Figure:
    """Draw a chart. It has no title, since in a paper the caption is one."""
    figure = Figure()
    axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
    for series in chart.series:
        _KINDS[chart.kind](axes, series)
    if any(y is not None and y < 0 for series in chart.series for y in series.y):
        axes.axhline(0, color=COLOURS["muted"], linewidth=0.6)
    else:
        axes.set_ylim(0, chart.y_max or 1.03 * axes.get_ylim()[1])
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
    axes.plot(
        np.array(series.x),
        y,
        DASHES[series.dash],
        color=series.colour,
        label=series.label,
        marker="o" if lone.any() else "",
        markevery=lone,
        clip_on=False,
    )


def _steps(axes: Axes, series: Series) -> None:
    x, y = (
        np.array([*series.x[:1], *series.x]),
        np.array([0, *series.y][: 2 * len(series.y)], float),
    )
    axes.step(x, y, where="post", color=series.colour, label=series.label, clip_on=False)


def _bars(axes: Axes, series: Series) -> None:
    places = np.arange(len(series.x))
    axes.bar(places, np.array(series.y, float), color=series.colour, label=series.label)
    every = -(-len(places) // _MAX_TICKS)
    axes.set_xticks(places[::every], ["\n".join(str(x).rsplit(" ", 1)) for x in series.x[::every]])
    axes.set_xlim(-0.7, len(places) - 0.3)


_KINDS: dict[str, Callable[[Axes, Series], None]] = {
    "time": _line,
    "steps": _steps,
    "bars": _bars,
    "nested": _bars,
}
