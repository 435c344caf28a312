"""A run's charts and maps as files, for a paper."""

import os
from pathlib import Path

from reports.charts import charts
from reports.data import RunData
from reports.errors import ReportError
from reports.figures import style
from reports.figures.plot import plot
from reports.figures.static_map import allocation_map, channel_map
from reports.placement import place


def write_figures(
    data: RunData,
    folder: str | os.PathLike[str],
    *,
    format: str = "png",
    period: int | None = None,
    channel: int | None = None,
) -> list[Path]:
    """Write every chart of the report, a map of all channels and a map of one.

    Args:
        data: The run.
        folder: Where to write; made if it is missing.
        format: "png", "svg" or "pdf".
        period: The period that the maps show; the last by default.
        channel: The channel of the second map; by default the one most allocated.

    Returns:
        The files written.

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

    placement = place(data)
    with style.styled():
        figures = {chart.key: plot(chart) for chart in charts(data)}
        figures["map"] = allocation_map(data, placement, period or last)
        figures["map_channel"] = channel_map(data, placement, period or last, channel)
        return [style.save(f, Path(folder, f"{name}.{suffix}")) for name, f in figures.items()]
