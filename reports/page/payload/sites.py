"""What does not change during a run: positions, powers and their limits, regions and conflicts."""

from typing import Any

import numpy as np
import pandas as pd

from reports.data import Indices, RunData
from reports.layout.placement import Placement
from reports.layout.thinning import drawn_edges
from reports.page.payload.packing import Columns, Rounded
from reports.tables.channel_lists import unpack

_OPTIONAL = {"height_m": "heightM", "azimuth_deg": "azimuthDeg", "beamwidth_deg": "beamwidthDeg"}


def site_columns(data: RunData, placement: Placement, sites: Indices) -> Columns:
    """Return positions, antennas, power by site and channel, and the radii of open channels."""
    power = data.max_eirp_dbm(sites)
    columns: Columns = {
        "site.x": placement.x[sites],
        "site.y": placement.y[sites],
        "site.powerDbm": power.astype(np.float32),
    }
    for name, key in _OPTIONAL.items():
        if name in data.sites:
            columns[f"site.{key}"] = data.sites[name].to_numpy(np.float32)[sites]
    if data.radius_m is not None:
        radius_m = np.nan_to_num(data.radius_m[sites][np.isfinite(power)])
        columns["site.radiusM"] = np.rint(radius_m).astype(np.int64)
    return columns


def power_limits(data: RunData, sites: Indices) -> tuple[list[dict[Any, Any]], Columns]:
    """Return the distinct things that limit a power, and which one does by site and channel."""
    table = data.power_limits(sites)
    if table is None:
        return [], {}
    named = pd.DataFrame(
        {
            "kind": table["limit"].astype(object),
            "by": table["limited_by"].astype(object),
            "channel": table["station_channel"].fillna(0).astype(np.int64),
        }
    )
    haat_m = table["haat_m"].to_numpy(float).reshape(len(sites), -1)
    return named.drop_duplicates().to_dict("records"), {
        "limit.cause": named.groupby(list(named), sort=False).ngroup().to_numpy(),
        "limit.distanceKm": Rounded(table["distance_km"].to_numpy(float), 2),
        "limit.requiredKm": Rounded(table["required_km"].to_numpy(float), 2),
        "limit.forDbm": Rounded(table["for_eirp_dbm"].to_numpy(float), 1),
        "site.haatM": Rounded(np.fmax.reduce(haat_m, axis=1), 0),
    }


def edge_columns(data: RunData, sites: Indices) -> Columns:
    """Return the conflicts to draw, with a bit for each of their channels."""
    a, b, edge = drawn_edges(data, sites)
    member = unpack(data.conflict_masks[edge], len(data.channels))
    return {"edge.a": a, "edge.b": b, "edge.bits": np.packbits(member, axis=1, bitorder="little")}
