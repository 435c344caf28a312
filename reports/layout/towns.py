"""The towns that a map names and shades."""

import pandas as pd

from reports.data import RunData
from reports.layout.placement import Placement

_MOST_IN_VIEW = 2000
_MOST_ELSEWHERE = 1000


def towns_to_draw(data: RunData, placement: Placement) -> pd.DataFrame:
    """Return the largest towns in the opening view and outside it, the largest first."""
    towns = data.towns.assign(lon=placement.unwrap(data.towns["lon"]))
    towns = towns.round(4).sort_values("population", ascending=False, kind="stable")
    inside = placement.in_view(towns["lon"].to_numpy(float), towns["lat"].to_numpy(float))
    wanted_inside = inside & (inside.cumsum() <= _MOST_IN_VIEW)
    return towns[wanted_inside | (~inside & ((~inside).cumsum() <= _MOST_ELSEWHERE))]
