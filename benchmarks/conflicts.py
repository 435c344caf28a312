"""Regions and conflicts for 20,000 sites on 28 channels, against the plain way to find them."""

from typing import Any

import networkx as nx
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from benchmarks.harness import Figure, best_of
from geodata.conflicts import Conflicts, find_conflicts
from geodata.earth import BBox, course
from geodata.propagation import MODELS, bind
from geodata.regions import Regions, interference_regions
from geodata.rules.model import US
from geodata.rules.rule_file import default_channels
from geodata.sites import Sites, generate_sites
from geodata.spectrum.power import max_eirp_dbm
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.transmitters import Transmitters

SITES = 20_000
AREAS = {
    "in the default box": (-76.578, 39.641, -74.872, 40.422),
    "across the Midwest": (-92.0, 37.0, -80.0, 44.0),
}
CHANNELS = default_channels("fcc-2012", "portable")
THRESHOLD_DBM = -68.0

# A buffer's sides lie up to 1 − cos(π/64) = 0.12% inside its circle, and the flat map stretches
# distances in these boxes by up to 0.17%. Pairs this near to touching may go either way.
TOUCHING = 0.003


def measure() -> list[Figure]:
    """Measure a crowded area and a sparse one, since the ratio grows with the conflicts."""
    return [compare(name, bbox) for name, bbox in AREAS.items()]


def compare(area: str, bbox: BBox) -> Figure:
    """Time both ways from sites and power to every channel's conflicts, and compare the edges."""
    rng = np.random.default_rng(1)
    sites = generate_sites(SITES, bbox, rng)
    stations = synthetic_stations(sites, rng)
    eirp_dbm = max_eirp_dbm(
        sites, stations, rules="fcc-2012", device="portable", channels=CHANNELS, tx_height_m=10
    )
    ours_s, (regions, conflicts) = best_of(lambda: with_k_d_tree(sites, eirp_dbm), repeats=5)
    plain_s, graphs = best_of(lambda: with_buffers(sites, eirp_dbm), repeats=1)
    edges = sum(graph.number_of_edges() for graph in graphs)
    touching = sum(check_channel(regions, conflicts, k, graph) for k, graph in enumerate(graphs))
    return Figure(
        f"Conflicts, {SITES:,} sites {area}, {len(CHANNELS)} channels, against shapely buffers",
        plain_s / ours_s,
        at_least=100,
        detail=(
            f"{ours_s:.3f} s against {plain_s:.1f} s; mean degree "
            f"{2 * conflicts.edge_count / SITES:.0f}; of {edges:,} edges in all channels' graphs "
            f"{touching:,} differ, each within {TOUCHING:.2%} of touching"
        ),
    )


def with_k_d_tree(sites: Sites, eirp_dbm: NDArray[np.float32]) -> tuple[Regions, Conflicts]:
    """Go the testbed's way: invert the model through the plug-in door, then test distances."""
    transmitters = Transmitters.at(
        sites,
        eirp_dbm,
        US.centre_mhz(CHANNELS),
        bind(MODELS["free-space"], name="free-space", options={}),
        tx_height_m=10,
        rx_height_m=1.5,
    )
    regions = interference_regions(transmitters, threshold_dbm=THRESHOLD_DBM)
    return regions, find_conflicts(regions, rule="overlap")


def with_buffers(sites: Sites, eirp_dbm: NDArray[np.float32]) -> "list[nx.Graph[int]]":
    """For each channel: buffer the points, query an STRtree in bulk, and fill a graph."""
    flat = pyproj.Proj(proj="aeqd", lat_0=sites.lat.mean(), lon_0=sites.lon.mean(), ellps="WGS84")
    points: Any = shapely.points(*flat(sites.lon, sites.lat))
    graphs = []
    for k, frequency_mhz in enumerate(US.centre_mhz(CHANNELS)):
        is_open = np.flatnonzero(~np.isnan(eirp_dbm[:, k]))
        budget_db = eirp_dbm[is_open, k] - THRESHOLD_DBM
        radius_m = 1000 * 10 ** ((budget_db - 32.4478 - 20 * np.log10(frequency_mhz)) / 20)
        discs = shapely.buffer(points[is_open], radius_m, quad_segs=16)
        a, b = is_open[shapely.STRtree(discs).query(discs, predicate="intersects")]
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(is_open.tolist())
        graph.add_edges_from(zip(a[a < b].tolist(), b[a < b].tolist(), strict=True))
        graphs.append(graph)
    return graphs


def check_channel(regions: Regions, conflicts: Conflicts, k: int, graph: "nx.Graph[int]") -> int:
    """Return how many edges differ; raise unless all of them are discs that barely touch."""
    theirs = np.sort(np.array(graph.edges, np.int64).reshape(-1, 2), axis=1)
    ours = np.column_stack(conflicts.edges(k))
    a, b = np.divmod(np.setxor1d(theirs @ [SITES, 1], ours @ [SITES, 1]), SITES)
    _, distance_m = course(regions.lat[a], regions.lon[a], regions.lat[b], regions.lon[b])
    limit_m = regions.radius_m[a, k, 0] + regions.radius_m[b, k, 0]
    if not np.all(np.abs(distance_m / limit_m - 1) <= TOUCHING):
        raise AssertionError(f"the two ways disagree on channel {CHANNELS[k]}")
    return len(a)
