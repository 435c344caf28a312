"""What the studies share: their flags, and lines with confidence intervals."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def arguments(description: str | None, name: str, *, runs: int = 10) -> argparse.Namespace:
    """Read the flags of the study `name`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help=f"seeds (default: {runs})")
    parser.add_argument("--out", type=Path, default=Path("runs", f"{name}.png"), help="the figure")
    return parser.parse_args()


def metric(summary: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows of a sweep's summary that are about one metric."""
    return summary[summary.metric == name]


def spread(rows: pd.DataFrame, mean: str = "mean", prefix: str = "") -> list[Any]:
    """Return how far each 95% interval reaches below and above its mean."""
    return [rows[mean] - rows[f"{prefix}low"], rows[f"{prefix}high"] - rows[mean]]


def draw_lines(axes: Axes, rows: pd.DataFrame, x: str, by: str, *, scale: float = 1) -> None:
    """Draw the mean against the key `x`, with a line for each value of the key `by`."""
    for marker, (label, line) in zip("osD^vP", rows.groupby(by, sort=False), strict=False):
        errors = [scale * side for side in spread(line)]
        axes.errorbar(line[x], scale * line["mean"], errors, marker=marker, capsize=3, label=label)
    axes.set_xscale("log")
    axes.set_xticks(rows[x].unique(), [f"{tick:,g}" for tick in rows[x].unique()])
    axes.minorticks_off()


def save(figure: Figure, title: str, flags: argparse.Namespace, *, note: str = "") -> None:
    """Finish the figure, write it, and say where."""
    for axes in figure.axes:
        if not axes.images:
            axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    note = note or f"Means of {flags.runs} seeds, with 95% intervals"
    figure.suptitle(f"{title}\n{note}", fontsize=11)
    flags.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.out, dpi=130)
    print(f"Figure: {flags.out}")
