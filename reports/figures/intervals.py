"""Means with their confidence intervals, as lines or as points."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from reports.figures.style import DASHES, MARKERS
from reports.palette import SERIES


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
