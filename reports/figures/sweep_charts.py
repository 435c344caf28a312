"""The charts of a sweep: each metric's mean, and its paired difference, against what was varied."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reports.figures import style
from reports.figures.style import draw_means, look
from reports.palette import COLOURS

MAX_PANELS = 12
MAX_SERIES = 16
_MAX_LABEL = 32

_PAIRED = {"difference": "mean", "difference_low": "low", "difference_high": "high"}


def write_sweep_charts(
    summary: pd.DataFrame, keys: Sequence[str], folder: Path, labels: Mapping[str, str], format: str
) -> list[Path]:
    """Chart each metric of a sweep's summary that has an axis label in `labels`, and a value."""
    suffix = style.file_format(format)
    with style.styled():
        return [
            style.save(sweep_chart(rows, keys, title), folder / f"{metric}.{suffix}")
            for metric, title in labels.items()
            if (rows := summary[summary["metric"] == metric])["mean"].notna().any()
        ]


def sweep_chart(rows: pd.DataFrame, keys: Sequence[str], y_label: str) -> Figure:
    """Draw one metric: a key along x, a series per value of another, a panel for the rest.

    With a single panel, a second one beside it shows the paired differences.
    """
    varied = [key for key in keys if rows[key].nunique() > 1] or list(keys[:1])
    if not varied:
        rows, varied = rows.assign(scenario=""), ["scenario"]
    numeric = [key for key in varied if rows[key].dtype.kind in "iuf"]
    along = max(numeric or varied, key=lambda key: rows[key].nunique())
    *facets, by = [key for key in varied if key != along] or [""]
    panels = _panels(rows, facets)
    paired = len(panels) == 1 and bool(rows["difference"].notna().any())

    count = len(panels) + paired
    columns = count if count <= 3 else min(4, math.ceil(math.sqrt(count)))
    lines = math.ceil(count / columns)
    width, height = style.COLUMN_INCHES
    figure = Figure(figsize=(width * columns, (height + 0.3) * lines))
    for number, (title, panel) in enumerate(panels):
        first = figure.axes[0] if number else None
        axes = figure.add_subplot(lines, columns, number + 1, sharey=first, ylabel=y_label)
        axes.set_title(title, fontsize=7)
        _draw(axes, panel, along, by)
    if paired:
        baseline = f"{varied[-1]}={_short(rows[varied[-1]].iloc[0])}"
        axes = figure.add_subplot(1, 2, 2, ylabel="Paired difference")
        axes.set_title(f"Against {baseline}", fontsize=7)
        axes.axhline(0, color=COLOURS["muted"], linewidth=0.6)
        _draw(axes, rows.drop(columns=[*_PAIRED.values()]).rename(columns=_PAIRED), along, by)
    if by:
        handles, labels = figure.axes[0].get_legend_handles_labels()
        per_line = max(1, min(len(labels), 48 * columns // (8 + max(map(len, labels)))))
        figure.legend(
            handles, labels, loc="outside upper center", ncols=per_line, title=by, title_fontsize=7
        )
    return figure


def _panels(rows: pd.DataFrame, facets: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    if not facets:
        return [("", rows)]
    panels = [
        ("\n".join(f"{k}={_short(v)}" for k, v in zip(facets, values, strict=True)), panel)
        for values, panel in rows.groupby(list(facets), sort=False)
    ]
    return _at_most(MAX_PANELS, panels, "panels")


def _draw(axes: Axes, rows: pd.DataFrame, along: str, by: str) -> None:
    series: list[tuple[Any, pd.DataFrame]] = list(rows.groupby(by, sort=False)) if by else []
    series = _at_most(MAX_SERIES, series or [("", rows)], "series")
    values = rows[along].unique()
    numeric = rows[along].dtype.kind in "iuf"
    for number, (name, own) in enumerate(series):
        # A leading underscore would hide the series from the legend.
        label = f" {_short(name)}" if _short(name).startswith("_") else _short(name)
        appearance = look(number) | {"label": label}
        if numeric:
            ordered = own.sort_values(along)
            draw_means(axes, ordered[along], ordered, **appearance)
        else:
            shift = (number - (len(series) - 1) / 2) * 0.5 / len(series)
            draw_means(axes, np.arange(len(own)) + shift, own, **appearance | {"linestyle": ""})
    axes.set_xlabel(along)
    if not numeric:
        labels = [_short(value) for value in values]
        tilted = len(labels) * max(map(len, labels)) > 44
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if tilted else {}
        axes.set_xticks(range(len(labels)), labels, **tilt)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif len(values) <= 6 and (np.diff(np.sort(values)) > np.ptp(values) / 10).all():
        axes.set_xticks(values, [f"{value:g}" for value in values])


def _at_most(limit: int, items: list[Any], noun: str) -> list[Any]:
    if len(items) > limit:
        message = f"the charts show the first {limit} of {len(items)} {noun}; summary.csv has all."
        warnings.warn(message, stacklevel=2)
    return items[:limit]


def _short(value: Any) -> str:
    """Cut a long label at the front, since paths differ at the end."""
    text = str(value)
    return text if len(text) <= _MAX_LABEL else "…" + text[1 - _MAX_LABEL :]
