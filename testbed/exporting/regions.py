"""A run's interference regions as polygons."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodata.earth.projection import unwrapped
from geodata.regions import Regions
from testbed.errors import InputError
from testbed.schema import power_column
from testbed.storage.geometry import Geometry

WGS_84 = "EPSG:4326"


def region_frame(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry, channel: int
) -> gpd.GeoDataFrame:
    """Return the region of each site at which `channel` is open.

    `sites` is the run's site table, or some of its rows under their own index.
    """
    k = position_of(channel, channels)
    if geometry.radius_m is None:
        raise InputError(
            "This run has no regions, since its conflicts were measured (propagation.measured). "
            "They are in run.conflicts and run.graphs()."
        )
    sites = sites[sites[power_column(channels[k])].notna()]
    lat, lon = sites["lat"].to_numpy(), sites["lon"].to_numpy()
    radius_m = geometry.radius_m[sites.index.to_numpy(), k : k + 1]
    corner_lat, corner_lon = Regions(lat, lon, radius_m).corners(np.arange(len(sites)), 0)
    # Counted from the site's own longitude, a region across 180 stays in one piece.
    clockwise = np.stack([unwrapped(corner_lon, lon[:, None]), corner_lat], axis=-1)
    columns = {
        "site": sites["id"].array,
        "channel": np.full(len(sites), channels[k]),
        "max_eirp_dbm": sites[power_column(channels[k])].to_numpy(),
        "radius_m": radius_m.max(axis=(1, 2)).astype(np.float64).round(2),
    }
    polygons = np.asarray(shapely.polygons(clockwise[:, ::-1]))
    return gpd.GeoDataFrame(columns, geometry=polygons, crs=WGS_84)


def position_of(channel: int, channels: Sequence[int]) -> int:
    """Return where a channel number stands among the run's channels."""
    if channel not in channels:
        raise InputError(
            f"This run has no channel {channel!r}. Its channels are {' '.join(map(str, channels))}."
        )
    return list(channels).index(channel)
