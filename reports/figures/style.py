"""How figures for print look, and how they are written."""

import base64
import io
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from reports.errors import ReportError
from reports.palette import COLOURS, SERIES

COLUMN_INCHES = (3.5, 2.5)  # one column of a two-column paper
DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

# Each format with its time stamp switched off, so that the same run gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": COLOURS["muted"],
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "figure.figsize": COLUMN_INCHES,
    "font.size": 8,
    "grid.color": COLOURS["line"],
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "savefig.dpi": 300,
    "svg.hashsalt": "aegis",
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "xtick.color": COLOURS["muted"],
    "xtick.labelsize": 7,
    "ytick.color": COLOURS["muted"],
    "ytick.labelsize": 7,
}


def styled() -> AbstractContextManager[None]:
    """Make and save figures inside this. The caller's own matplotlib settings are left alone."""
    return matplotlib.style.context(_STYLE, after_reset=True)


def file_format(given: str) -> str:
    """Return the name of a format as a file suffix, or refuse it."""
    name = given.strip().lower().removeprefix(".")
    if name not in _METADATA:
        raise ReportError(f"unknown figure format {given!r}. Use one of {', '.join(_METADATA)}.")
    return name


def save(figure: Figure, path: Path) -> Path:
    """Write a figure in the format that the suffix names, making its folder if need be."""
    name = file_format(path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, format=name, metadata=_METADATA[name])
    except OSError as error:
        raise ReportError(
            f"cannot write {path}: {error.strerror}. Choose another folder for the figures."
        ) from error
    return path


def svg_url(figure: Figure) -> str:
    """Return a figure as a URL that holds it, for an `<img>` in a self-contained page."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", metadata=_METADATA["svg"])
    return f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode('ascii')}"


# Means with their confidence intervals, as lines or as points.


def look(number: int) -> dict[str, Any]:
    """Return the colour, marker and dash of a series, which tell it apart in grey too."""
    lap, place = divmod(number, len(SERIES))
    return {
        "color": SERIES[place],
        "marker": MARKERS[(place + lap) % len(MARKERS)],
        "linestyle": DASHES[(place + 2 * lap) % len(DASHES)],
    }


def draw_means(axes: Axes, x: ArrayLike, rows: pd.DataFrame, **style: Any) -> None:
    """Draw the column `mean`, with a bar from `low` to `high`."""
    mean, low, high = (rows[name].to_numpy(float) for name in ("mean", "low", "high"))
    spread = np.nan_to_num([mean - low, high - mean]).clip(min=0)
    axes.errorbar(x, mean, spread, elinewidth=0.7, capsize=1.5, capthick=0.7, **style)
