"""Figures 5 to 8 of the AEGIS paper, drawn from the tables of a reproduction."""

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

_MECHANISMS = ("aegis-sg", "aegis-mp", "veritas-ex", "crwdp", "nsr-mp", "optimal")
_TITLES = {
    "welfare": ("Social welfare", "Sum of winners' values"),
    "revenue": ("Revenue", "Sum of payments"),
    "satisfaction": ("Satisfaction ratio", "Winners / buyers"),
    "utilization": ("Channel utilization", "Radios using a channel"),
}


def write_paper_figures(
    tables: Mapping[str, pd.DataFrame], folder: Path, format: str
) -> list[Path]:
    """Write the four figures, from a reproduction's tables by name."""
    suffix = style.file_format(format)
    with style.styled():
        figures = {
            5: figure_5(tables["summary"]),
            6: figure_6(tables["eccentricity"], tables["channels"]),
            7: figure_7(tables["prices"], tables["channels"]),
            8: figure_8(tables["summary"]),
        }
        return [style.save(f, folder / f"figure-{n}.{suffix}") for n, f in figures.items()]


def figure_5(summary: pd.DataFrame) -> Figure:
    """Draw welfare, revenue and satisfaction against the number of buyers."""
    figure = Figure(figsize=(8.4, 2.8))
    rows = summary[summary["experiment"] == "geographic"]
    _against_size(figure, figure.subplots(1, 3).tolist(), rows, "Buyers")
    return figure


def figure_6(eccentricity: pd.DataFrame, channels: pd.DataFrame) -> Figure:
    """Draw the eccentricity of one auction's winners, and the radios on each channel."""
    figure = Figure(figsize=(8.4, 2.9))
    left, right = figure.subplots(1, 2, width_ratios=(1, 2))
    left.set(xlabel="Channels used", ylabel="Allocated / used")
    left.set_title(f"(a) Eccentricity, aegis-mp{_buyers(eccentricity)}", fontsize=8)
    used, ratio, winners = (eccentricity[name] for name in ("used", "eccentricity", "winners"))
    colour = _look("aegis-mp")["color"]
    dots: dict[str, Any] = {"color": colour, "alpha": 0.6, "linewidth": 0}
    left.scatter(used, ratio, _dot_area(winners.to_numpy(float)), **dots)
    for count in (1, 10, 100):
        left.scatter([], [], _dot_area(count), label=str(count), **dots)
    left.legend(title="Winners", title_fontsize=7, loc="upper right")
    left.set(xlim=(0.5, (used.max() if len(used) else 1) + 0.7), ylim=(0, None))
    left.locator_params(integer=True)

    bars = {
        "aegis-sg": ("aegis-sg", "used", _look("aegis-sg")["color"]),
        "aegis-mp, used": ("aegis-mp", "used", colour),
        "aegis-mp, allocated": ("aegis-mp", "allocated", COLOURS["idle"]),
    }
    shown = _per_channel(right, channels, bars)
    right.set_title(f"(b) Channel utilization{_buyers(shown)}", fontsize=8)
    right.set_ylabel("Radios on the channel")
    return figure


def figure_7(prices: pd.DataFrame, channels: pd.DataFrame) -> Figure:
    """Draw the distribution of the price per channel, and Jain's index of it on each channel."""
    figure = Figure(figsize=(8.4, 2.9))
    left, right = figure.subplots(1, 2, width_ratios=(1, 2))
    for name, rows in prices.groupby("mechanism", sort=False):
        left.plot(rows["price"], rows["share_at_most"], **_look(str(name)) | {"marker": ""})
    left.set(xlabel="Price per channel", ylabel="Share of winners paying at most that")
    left.set(xlim=(0, 1), ylim=(0, 1.02))
    left.set_title(f"(a) Price per channel{_buyers(prices)}", fontsize=8)
    if len(prices):
        left.legend(loc="lower right")

    bars = {name: (name, "jain_index", _look(name)["color"]) for name in _MECHANISMS[:2]}
    shown = _per_channel(right, channels, bars)
    right.axhline(0.3, color=COLOURS["ink"], linewidth=0.6, linestyle="--")
    right.set_title(f"(b) Fairness of prices{_buyers(shown)}", fontsize=8)
    right.set(ylabel="Jain's index (dashed: 0.3)", ylim=(0, 1.15), yticks=np.linspace(0, 1, 6))
    return figure


def figure_8(summary: pd.DataFrame) -> Figure:
    """Draw the four metrics on the fixed graph, against the number of channels.

    The paper's figure has no veritas-ex, so ours leaves it to the tables.
    """
    figure = Figure(figsize=(8.4, 2.6))
    rows = summary[(summary["experiment"] == "graph") & (summary["mechanism"] != "veritas-ex")]
    panels = figure.subplots(1, 4).tolist()
    _against_size(figure, panels, rows, "Channels")
    for axes in panels:
        axes.set_xticks(rows["size"].unique())
    return figure


def _against_size(figure: Figure, panels: Sequence[Axes], rows: pd.DataFrame, x_label: str) -> None:
    for letter, axes, (metric, (title, unit)) in zip("abcd", panels, _TITLES.items(), strict=False):
        for name in _MECHANISMS:
            own = rows[(rows["metric"] == metric) & (rows["mechanism"] == name)]
            if own["mean"].notna().any():
                draw_means(axes, own["size"], own, **_look(name))
        axes.set(xlabel=x_label, ylabel=unit, ylim=(0, None))
        axes.set_title(f"({letter}) {title}", fontsize=8)
    handles, labels = panels[0].get_legend_handles_labels()
    if labels:
        figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))


def _per_channel(
    axes: Axes, channels: pd.DataFrame, bars: Mapping[str, tuple[str, str, str]]
) -> pd.DataFrame:
    """Draw a bar per channel for each (mechanism, metric, colour), and return the rows drawn."""
    shown = channels[channels["metric"].isin([metric for _, metric, _ in bars.values()])]
    numbers = np.sort(shown["channel"].unique())
    width = 0.84 / len(bars)
    for place, (label, (mechanism, metric, colour)) in enumerate(bars.items()):
        own = shown[(shown["mechanism"] == mechanism) & (shown["metric"] == metric)]
        x = np.searchsorted(numbers, own["channel"]) + (place - (len(bars) - 1) / 2) * width
        axes.bar(x, own["mean"], width, color=colour, label=label)
        axes.vlines(x, own["low"], own["high"], COLOURS["ink"], linewidth=0.5)
    axes.set_xticks(range(len(numbers)), [str(number) for number in numbers], fontsize=6)
    axes.set(xlabel="TV channel", xlim=(-0.7, len(numbers) - 0.3))
    axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
    axes.legend(loc="upper center", ncols=len(bars), borderaxespad=0)
    return shown


def _dot_area(winners: Any) -> Any:
    return 6 + 14 * np.log(winners)


def _look(mechanism: str) -> dict[str, Any]:
    own = look(_MECHANISMS.index(mechanism)) | {"label": mechanism}
    return own | {"color": COLOURS["ink"]} if mechanism == "optimal" else own


def _buyers(rows: pd.DataFrame) -> str:
    return f", {rows['size'].iloc[0]:,} buyers" if len(rows) else ""
