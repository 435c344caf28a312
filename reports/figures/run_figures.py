"""A run's charts and maps as files, for a paper."""

import os
from pathlib import Path

from reports.charts import charts, per_auction_charts
from reports.data import RunData
from reports.errors import ReportError
from reports.figures import style
from reports.figures.plot import plot
from reports.figures.static_map import Moment, allocation_map, channel_map, throughput_map
from reports.layout.placement import place
from reports.tables.totals import add_up


def write_figures(
    data: RunData,
    folder: str | os.PathLike[str],
    *,
    format: str = "png",
    period: int | None = None,
    channel: int | None = None,
) -> list[Path]:
    """Write every chart of the report, and maps of all channels, of one and of throughput.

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

    all_charts = {
        chart.key: chart for chart in charts(data, add_up(data)) + per_auction_charts(data)
    }
    moment = Moment(data, place(data), period or last)
    with style.styled():
        figures = {key: plot(chart) for key, chart in all_charts.items()}
        figures["map"] = allocation_map(moment)
        figures["map_channel"] = channel_map(moment, channel)
        if data.has_service:
            figures["map_throughput"] = throughput_map(moment)
        return [style.save(f, Path(folder, f"{name}.{suffix}")) for name, f in figures.items()]
