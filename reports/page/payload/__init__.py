"""One run as the page's scripts read it: a little JSON, and many packed columns."""

from typing import Any

from reports.data import RunData
from reports.mechanism_notes import notes_on
from reports.page.payload.activity import activity_columns
from reports.page.payload.backdrop import backdrop
from reports.page.payload.packing import pack
from reports.page.payload.sites import edge_columns, site_columns
from reports.page.thinning import Selection
from reports.placement import Placement


def payload(data: RunData, placement: Placement, selection: Selection) -> dict[str, Any]:
    """Return the selected part of a run, ready for JSON. `web/js/run.js` is its reader."""
    sites = data.sites.iloc[selection.sites]
    columns = site_columns(data, placement, selection) | activity_columns(data, selection)
    if not placement.geographic:
        columns |= edge_columns(data, selection)
    return {
        "channels": [int(channel) for channel in data.channels],
        "ids": sites["id"].astype(str).tolist(),
        "names": sites["name"].fillna("").astype(str).tolist(),
        "geographic": placement.geographic,
        "view": placement.view,
        "area": placement.area,
        "thinned": len(selection.sites) < selection.all_sites,
        "radials": 0 if data.radius_m is None else data.radius_m.shape[2],
        "powerKnown": data.summary["power"] != "unknown",
        "syntheticStations": bool(data.summary["synthetic_stations"]),
        "thresholdDbm": data.setting("propagation.threshold_dbm"),
        "reservePrice": data.setting("auction.options.reserve_price", 0),
        "whyLost": notes_on(data).why_lost,
        **backdrop(data, placement),
        "packed": pack(columns),
    }
