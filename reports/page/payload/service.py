"""What the leases deliver to their clients, and what all of them together do to TV."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reports.data import RunData
from reports.layout.placement import Placement
from reports.page.payload.packing import Columns, Rounded
from reports.tables.excerpt import Excerpt
from reports.tables.timeline import positions_in

_STEPS_PER_DEGREE = 1_000_000


def service_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return a row for each lease in each of its frames, in that order, and the sites' clients."""
    spans, table = excerpt.lease_spans.during(excerpt.periods), excerpt.service
    frames = spans.stop - spans.first
    lease = positions_in(excerpt.leases["lease"], table["lease"])
    frame = np.searchsorted(excerpt.periods, table["period"].to_numpy(np.intp) - 1)
    is_drawn = frame < spans.stop[lease]
    row = ((np.cumsum(frames) - frames)[lease] + frame - spans.first[lease])[is_drawn]
    table = table[is_drawn]

    def spread(values: NDArray[Any], decimals: int = 0) -> Rounded:
        column = np.full(frames.sum(), np.nan)
        column[row] = values
        return Rounded(column, decimals)

    interferer = table["interferer"].to_numpy(np.intp)
    drawn = positions_in(excerpt.sites, interferer)
    return {
        "service.mbps": spread(table["throughput_mbps"].to_numpy(float), 2),
        "service.sinrDb": spread(table["sinr_db"].to_numpy(float), 1),
        "service.airtime": spread(table["airtime"].to_numpy(float), 2),
        "service.linked": spread(table["clients_linked"].to_numpy(float)),
        # NaN for none, and -1 for a site that is not drawn.
        "service.interferer": spread(np.where(interferer < 0, np.nan, drawn)),
        **_client_columns(data, excerpt),
    }


def tv_points(
    data: RunData, placement: Placement, excerpt: Excerpt
) -> tuple[list[dict[Any, Any]], Columns]:
    """Return the stations, and each one's worst point in each frame, by frame and worst first."""
    table = data.tv_interference.dropna(subset="interference_db")
    table = table.assign(frame=positions_in(excerpt.periods + 1, table["period"]))
    table = table[table["frame"] >= 0].sort_values(
        ["frame", "interference_db"], ascending=[True, False]
    )
    station = ["name", "channel"]
    return table[station].drop_duplicates().to_dict("records"), {
        "frame.tvPoints": np.bincount(table["frame"], minlength=len(excerpt.periods)),
        "tv.station": table.groupby(station, sort=False).ngroup().to_numpy(),
        "tv.db": Rounded(table["interference_db"].to_numpy(float), 1),
        "tv.lat": table["lat"].to_numpy(np.float32),
        "tv.lon": placement.unwrap(table["lon"]).astype(np.float32),
    }


def _client_columns(data: RunData, excerpt: Excerpt) -> Columns:
    """Return each client's place in millionths of a degree from her site."""
    clients = data.clients(excerpt.sites).sort_values("site", kind="stable")
    site = clients["site"].to_numpy(np.intp)
    north, east = (
        clients[name].to_numpy(float) - data.sites[name].to_numpy(float)[site]
        for name in ("lat", "lon")
    )
    return {
        "site.clients": np.bincount(
            np.searchsorted(excerpt.sites, site), minlength=len(excerpt.sites)
        ),
        "client.north": np.rint(north * _STEPS_PER_DEGREE).astype(np.int64),
        "client.east": np.rint(((east + 180) % 360 - 180) * _STEPS_PER_DEGREE).astype(np.int64),
    }
