"""Puts the parts of a run's payload together. `web/js/data/run.js` is its reader."""

from typing import Any

import numpy as np

from reports.data import RunData
from reports.layout.placement import Placement
from reports.layout.thinning import Selection
from reports.mechanism_notes import notes_on
from reports.page.payload.activity import activity_columns
from reports.page.payload.backdrop import backdrop, density
from reports.page.payload.packing import pack
from reports.page.payload.service import service_columns, tv_points
from reports.page.payload.sites import edge_columns, power_limits, site_columns
from reports.tables.excerpt import read_excerpt
from reports.tables.totals import Totals


def payload(
    data: RunData, totals: Totals, placement: Placement, selection: Selection
) -> dict[str, Any]:
    """Return the selected part of a run, ready for JSON."""
    excerpt = read_excerpt(data, selection.sites, selection.periods)
    causes, columns = power_limits(data, selection.sites)
    records, shapes = backdrop(data, placement)
    columns |= shapes | site_columns(data, placement, selection.sites)
    tv_stations, points = tv_points(data, placement, excerpt)
    columns |= activity_columns(data, excerpt) | points
    if data.has_service:
        columns |= service_columns(data, excerpt)
    if not placement.geographic:
        columns |= edge_columns(data, selection.sites)
    elif selection.is_sample:
        grid, cells = density(placement, totals)
        records, columns = records | grid, columns | cells

    sites, notes = data.sites.iloc[selection.sites], notes_on(data)
    linked = totals.user_mbps[totals.user_mbps > 0]
    return {
        "channels": [int(channel) for channel in data.channels],
        "ids": sites["id"].tolist(),
        "names": sites["name"].fillna("").tolist(),
        "antennas": sites["antenna"].tolist() if "antenna" in sites else None,
        "geographic": placement.geographic,
        "view": placement.view,
        "area": placement.area,
        "thinned": selection.is_sample,
        "radials": 0 if data.radius_m is None else data.radius_m.shape[2],
        "powerKnown": data.summary["power"] != "unknown",
        "causes": causes,
        "tvStations": tv_stations,
        "syntheticStations": bool(data.summary["synthetic_stations"]),
        "thresholdDbm": data.setting("propagation.threshold_dbm"),
        "reservePrice": data.setting("auction.options.reserve_price", 0),
        "highMbps": float(np.quantile(linked, 0.9)) if len(linked) else 0,
        "whyLost": notes.why_lost,
        "exclusive": notes.exclusive,
        "auction": notes.auction,
        **records,
        "packed": pack(columns),
    }
