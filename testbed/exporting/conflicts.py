"""A run's conflicts as a table and as graphs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodata.earth.projection import course
from mechanisms.masks import Flags, Masks, pack, to_channels, unpack
from testbed.schema import TEXT, power_column
from testbed.storage.geometry import Geometry

if TYPE_CHECKING:
    import networkx as nx


class Pairs(NamedTuple):
    """Rows `a` < `b` of the site table that conflict, and the channels on which they do."""

    a: NDArray[np.int32]
    b: NDArray[np.int32]
    masks: Masks


def conflicting_pairs(sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry) -> Pairs:
    """Return each conflict once."""
    here = np.repeat(np.arange(len(sites), dtype=np.int32), np.diff(geometry.conflict_start))
    once = here < geometry.conflict_neighbours
    a, b = here[once], geometry.conflict_neighbours[once]
    # A measured conflict may name a channel that the rules close at one of its sites.
    is_open = pack(_open(sites, channels))
    return Pairs(a, b, geometry.conflict_masks[once] & is_open[a] & is_open[b])


def conflict_table(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry
) -> pd.DataFrame:
    """Return a row for each pair of sites that conflict."""
    return pair_table(sites, channels, conflicting_pairs(sites, channels, geometry))


def pair_table(sites: pd.DataFrame, channels: Sequence[int], pairs: Pairs) -> pd.DataFrame:
    """Spell pairs out, with the sites' ids and the channels' numbers."""
    lat, lon = sites["lat"].to_numpy(), sites["lon"].to_numpy()
    _, distance_m = course(lat[pairs.a], lon[pairs.a], lat[pairs.b], lon[pairs.b])
    sets = to_channels(pairs.masks, channels)
    spelled = {numbers: " ".join(map(str, numbers)) for numbers in set(sets)}
    return pd.DataFrame(
        {
            "site_a": sites["id"].array.take(pairs.a),
            "site_b": sites["id"].array.take(pairs.b),
            "channels": pd.Series([spelled[numbers] for numbers in sets], dtype=TEXT),
            "distance_m": distance_m.round(2),
        }
    )


def conflict_graphs(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry
) -> dict[int, "nx.Graph[str]"]:
    """Return a graph per channel, of the sites at which it is open, with their positions."""
    import networkx as nx

    pairs = conflicting_pairs(sites, channels, geometry)
    ids = sites["id"].to_numpy(dtype=object)
    places = [
        {} if np.isnan(lat) else {"lat": lat, "lon": lon}
        for lat, lon in zip(sites["lat"].tolist(), sites["lon"].tolist(), strict=True)
    ]
    is_open, contested = _open(sites, channels), unpack(pairs.masks, len(channels))
    graphs: dict[int, nx.Graph[str]] = {}
    for k, channel in enumerate(channels):
        graph = graphs[channel] = nx.Graph(channel=channel)
        graph.add_nodes_from((ids[row], places[row]) for row in np.flatnonzero(is_open[:, k]))
        here = contested[:, k]
        graph.add_edges_from(zip(ids[pairs.a[here]], ids[pairs.b[here]], strict=True))
    return graphs


def _open(sites: pd.DataFrame, channels: Sequence[int]) -> Flags:
    return sites[[power_column(channel) for channel in channels]].notna().to_numpy()
