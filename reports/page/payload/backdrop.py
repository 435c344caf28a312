"""What lies under the sites: towns and protected contours."""

from typing import Any

import pandas as pd

from reports.data import RunData
from reports.placement import Placement

_TOWNS_IN_VIEW = 2000
_TOWNS_ELSEWHERE = 1000


def backdrop(data: RunData, placement: Placement) -> dict[str, Any]:
    """Return towns, the largest first, and contours, as records."""
    if not placement.geographic:
        return {"towns": [], "contours": []}
    contours = _placed(data.contours, placement).rename(
        columns={"radius_km": "radiusKm", "closed_within_km": "closedWithinKm"}
    )
    towns = towns_to_draw(data, placement)[["name", "lat", "lon", "population"]]
    return {"towns": towns.to_numpy().tolist(), "contours": contours.round(4).to_dict("records")}


def towns_to_draw(data: RunData, placement: Placement) -> pd.DataFrame:
    """Return the largest towns in the opening view, and the largest outside it."""
    towns = _placed(data.towns, placement).round(4)
    towns = towns.sort_values("population", ascending=False, kind="stable")
    inside = placement.in_view(towns["lon"].to_numpy(float), towns["lat"].to_numpy(float))
    wanted_inside = inside & (inside.cumsum() <= _TOWNS_IN_VIEW)
    return towns[wanted_inside | (~inside & ((~inside).cumsum() <= _TOWNS_ELSEWHERE))]


def _placed(table: pd.DataFrame, placement: Placement) -> pd.DataFrame:
    return table.assign(lon=placement.unwrap(table["lon"]), name=table["name"].fillna(""))
