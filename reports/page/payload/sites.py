"""What does not change during a run: positions, powers, regions and conflicts."""

import numpy as np

from reports.channel_lists import unpack
from reports.data import RunData
from reports.page.payload.packing import Columns
from reports.page.thinning import MAX_EDGES, Selection
from reports.placement import Placement
from reports.timeline import Indices, ranges


def site_columns(data: RunData, placement: Placement, selection: Selection) -> Columns:
    """Return positions, power by site and channel, and the radii of the open channels."""
    power = data.max_eirp_dbm[selection.sites]
    columns: Columns = {
        "site.x": placement.x[selection.sites],
        "site.y": placement.y[selection.sites],
        "site.powerDbm": power.astype(np.float32),
    }
    if data.radius_m is not None:
        radius_m = np.nan_to_num(data.radius_m[selection.sites][np.isfinite(power)])
        columns["site.radiusM"] = np.rint(radius_m).astype(np.int64)
    return columns


def edge_columns(data: RunData, selection: Selection) -> Columns:
    """Return the conflicts to draw, with a bit for each of their channels."""
    a, b, edge = drawn_edges(data, selection.sites)
    member = unpack(data.conflict_masks[edge], len(data.channels))
    return {"edge.a": a, "edge.b": b, "edge.bits": np.packbits(member, axis=1, bitorder="little")}


def drawn_edges(data: RunData, sites: Indices) -> tuple[Indices, Indices, Indices]:
    """Return up to MAX_EDGES conflicts among `sites`: both ends, and the place of the mask."""
    position = np.full(len(data.sites), -1)
    position[sites] = np.arange(len(sites))
    a, edge = ranges(data.conflict_start[sites], data.conflict_start[sites + 1])
    b = position[data.conflict_neighbours[edge]]
    keep = np.flatnonzero(a < b)
    if len(keep) > MAX_EDGES:
        keep = np.sort(np.random.default_rng(0).choice(keep, MAX_EDGES, replace=False))
    return a[keep], b[keep], edge[keep]
