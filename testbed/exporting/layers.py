"""A run's geometry as tables, graphs and polygons, and the five layers of an export."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats
from geodata.earth import course, unwrapped
from geodata.regions import Regions
from mechanisms.masks import Masks, pack, to_channels, unpack
from testbed.errors import InputError, warn
from testbed.schema import TEXT, Tables, column_types, conform, power_column
from testbed.storage.geometry import Geometry, contour_outlines

if TYPE_CHECKING:
    import networkx as nx

WGS_84 = "EPSG:4326"
ROWS_AT_ONCE = 20_000
_MANY_REGIONS = 200_000
_LAST_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_MS_PER_HOUR = 3_600_000


class ConflictPairs(NamedTuple):
    """Rows `a` < `b` of the site table that conflict, and the channels on which they do."""

    a: NDArray[np.int32]
    b: NDArray[np.int32]
    masks: Masks


def _pairs(sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry) -> ConflictPairs:
    """Return each conflict once."""
    here = np.repeat(np.arange(len(sites), dtype=np.int32), np.diff(geometry.conflict_start))
    once = here < geometry.conflict_neighbours
    a, b = here[once], geometry.conflict_neighbours[once]
    # A measured conflict may name a channel that the rules close at one of its sites.
    is_open = pack(_is_open(sites, channels))
    return ConflictPairs(a, b, geometry.conflict_masks[once] & is_open[a] & is_open[b])


def conflict_table(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry
) -> pd.DataFrame:
    """Return a row for each pair of sites that conflict."""
    return pair_table(sites, channels, _pairs(sites, channels, geometry))


def pair_table(sites: pd.DataFrame, channels: Sequence[int], pairs: ConflictPairs) -> pd.DataFrame:
    """Return conflicts as a table of site ids, channel numbers and distances."""
    lat, lon = sites["lat"].to_numpy(), sites["lon"].to_numpy()
    _, distance_m = course(lat[pairs.a], lon[pairs.a], lat[pairs.b], lon[pairs.b])
    sets = to_channels(pairs.masks, channels)
    as_text = {numbers: " ".join(map(str, numbers)) for numbers in set(sets)}
    ids = sites["id"].array
    return pd.DataFrame({"site_a": ids.take(pairs.a), "site_b": ids.take(pairs.b)}).assign(
        channels=pd.Series([as_text[numbers] for numbers in sets], dtype=TEXT),
        distance_m=distance_m.round(2),
    )


def conflict_graphs(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry
) -> dict[int, "nx.Graph[str]"]:
    """Return a graph per channel, of the sites at which it is open, with their positions."""
    import networkx as nx

    pairs = _pairs(sites, channels, geometry)
    ids = sites["id"].to_numpy(dtype=object)
    places = [
        {} if np.isnan(lat) else {"lat": lat, "lon": lon}
        for lat, lon in zip(sites["lat"].tolist(), sites["lon"].tolist(), strict=True)
    ]
    is_open, conflicts_on = _is_open(sites, channels), unpack(pairs.masks, len(channels))
    graphs: dict[int, nx.Graph[str]] = {}
    for k, channel in enumerate(channels):
        graph = graphs[channel] = nx.Graph(channel=channel)
        graph.add_nodes_from((ids[row], places[row]) for row in np.flatnonzero(is_open[:, k]))
        here = conflicts_on[:, k]
        graph.add_edges_from(zip(ids[pairs.a[here]], ids[pairs.b[here]], strict=True))
    return graphs


def _is_open(sites: pd.DataFrame, channels: Sequence[int]) -> Flags:
    return sites[[power_column(channel) for channel in channels]].notna().to_numpy()


def region_frame(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry, channel: int
) -> gpd.GeoDataFrame:
    """Return the region of each site at which `channel` is open.

    `sites` is the run's site table, or some of its rows under their own index.
    """
    k = _position_of(channel, channels)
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


def _position_of(channel: int, channels: Sequence[int]) -> int:
    """Return the index of a channel number among the run's channels."""
    if channel not in channels:
        raise InputError(
            f"This run has no channel {channel!r}. Its channels are {' '.join(map(str, channels))}."
        )
    return list(channels).index(channel)


class Layer(NamedTuple):
    """Features of one kind, in batches that are built only as they are written.

    There is always at least one batch. If it is empty, it still gives the columns.
    """

    name: str
    geometry_type: str
    rows: int
    batches: Iterable[gpd.GeoDataFrame]


def run_layers(
    tables: Tables, channels: list[int], geometry: Geometry, chosen: Sequence[int], start: datetime
) -> list[Layer]:
    """Return a run's layers, with `start` as the date and time of hour 0.

    If any channels are `chosen`, every layer but the sites keeps only those.
    """

    def table(name: str) -> pd.DataFrame:
        return conform(tables[name], column_types(name, channels))

    kept = [channels[k] for k in sorted({_position_of(c, channels) for c in chosen or channels})]
    sites, leases = table("sites"), table("leases")
    return [
        _sites(sites, leases, channels),
        _regions(sites, channels, geometry, kept),
        _conflicts(sites, channels, geometry, chosen),
        _leases(sites, _leases_on(leases, chosen), table("service"), start),
        _contours(table("contours"), table("tv_interference"), geometry, chosen),
    ]


def _sites(sites: pd.DataFrame, leases: pd.DataFrame, channels: Sequence[int]) -> Layer:
    sites = sites.assign(
        channels_open=_is_open(sites, channels).sum(axis=1),
        leases=leases["site"].value_counts().reindex(sites["id"], fill_value=0).to_numpy(),
    )
    batches = (_features(sites[rows], _points(sites[rows])) for rows in _slices(len(sites)))
    return Layer("sites", "Point", len(sites), batches)


def _regions(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry, kept: Sequence[int]
) -> Layer:
    if geometry.radius_m is None:
        warn("The layer regions is empty, since this run's conflicts were measured.")
        sites = sites[:0]
        geometry = geometry._replace(radius_m=np.empty((0, len(channels), 1), np.float32))
    count = int(_is_open(sites, kept).sum())
    if count > _MANY_REGIONS:
        warn(f"{count:,} regions make a large file. --channel K exports one channel alone.")
    batches = (
        region_frame(sites[rows], channels, geometry, channel)
        for channel in kept
        for rows in _slices(len(sites))
    )
    return Layer("regions", "Polygon", count, batches)


def _conflicts(
    sites: pd.DataFrame, channels: Sequence[int], geometry: Geometry, chosen: Sequence[int]
) -> Layer:
    pairs = _pairs(sites, channels, geometry)
    if chosen:
        on_chosen = (pairs.masks & pack(np.isin(channels, chosen))).any(axis=1)
        pairs = ConflictPairs(pairs.a[on_chosen], pairs.b[on_chosen], pairs.masks[on_chosen])
    lon_lat = sites[["lon", "lat"]].to_numpy()

    def batch(rows: slice) -> gpd.GeoDataFrame:
        some = ConflictPairs(pairs.a[rows], pairs.b[rows], pairs.masks[rows])
        ends = np.stack([lon_lat[some.a], lon_lat[some.b]], axis=1)
        ends[:, 1, 0] = unwrapped(ends[:, 1, 0], ends[:, 0, 0])
        placed, lines = np.isfinite(ends).all(axis=(1, 2)), np.full(len(ends), None)
        lines[placed] = shapely.linestrings(ends[placed])
        return _features(pair_table(sites, channels, some), lines)

    return Layer("conflicts", "LineString", len(pairs.a), map(batch, _slices(len(pairs.a))))


def _leases_on(leases: pd.DataFrame, chosen: Sequence[int]) -> pd.DataFrame:
    if not chosen:
        return leases
    wanted = set(map(str, chosen))
    bundles = [text for text in leases["allocated"].unique() if wanted.intersection(text.split())]
    return leases[leases["allocated"].isin(bundles)]


def _leases(
    sites: pd.DataFrame, leases: pd.DataFrame, service: pd.DataFrame, start: datetime
) -> Layer:
    start = start.replace(tzinfo=start.tzinfo or UTC)
    last_h = leases["end_h"].to_numpy().max(initial=0)
    if last_h * 3600 > (_LAST_TIME - start).total_seconds():
        raise InputError(
            f"The run lasts {last_h:,.0f} hours, so from {start:%Y-%m-%d} its leases end after the "
            "year 9998, which these formats cannot hold. Give an earlier --start."
        )
    origin = np.datetime64(start.astimezone(UTC).replace(tzinfo=None), "ms")
    site_row = pd.Index(sites["id"]).get_indexer(pd.Index(leases["site"]))
    throughput = service.groupby("lease")["throughput_mbps"].mean().reindex(leases["lease"])
    leases = leases.assign(throughput_mbps=throughput.to_numpy().round(3))

    def times(after_ms: Floats) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(origin + after_ms.astype("timedelta64[ms]"), tz=UTC)

    def batch(rows: slice) -> gpd.GeoDataFrame:
        some = leases.iloc[rows]
        start_ms, end_ms = (some[["start_h", "end_h"]].to_numpy().T * _MS_PER_HOUR).round()
        # A millisecond early, or QGIS would also show a lease in the frame that begins as it ends.
        some = some.assign(start=times(start_ms), end=times(np.maximum(end_ms - 1, start_ms)))
        return _features(some, _points(sites[["lat", "lon"]].iloc[site_row[rows]]))

    return Layer("leases", "Point", len(leases), map(batch, _slices(len(leases))))


def _contours(
    contours: pd.DataFrame, at_tv: pd.DataFrame, geometry: Geometry, chosen: Sequence[int]
) -> Layer:
    numbers = np.arange(1, len(contours) + 1)
    worst_db = at_tv.groupby("contour")["interference_db"].max().reindex(numbers).to_numpy()
    frame = _features(
        contours.assign(contour=numbers, interference_db=worst_db),
        shapely.orient_polygons(contour_outlines(geometry, contours)),
    )
    if chosen:
        # A station limits the channels beside its own as well.
        frame = frame[frame["channel"].isin([c + step for c in chosen for step in (-1, 0, 1)])]
    return Layer("contours", "Polygon", len(frame), [frame])


def _slices(count: int) -> Iterator[slice]:
    return (slice(first, first + ROWS_AT_ONCE) for first in range(0, count or 1, ROWS_AT_ONCE))


def _points(sites: pd.DataFrame) -> NDArray[Any]:
    """Return a point per site, or None where a measured graph gave it no position."""
    points = np.asarray(shapely.points(sites[["lon", "lat"]].to_numpy()))
    points[sites["lat"].isna().to_numpy()] = None
    return points


def _features(table: pd.DataFrame, shapes: NDArray[Any]) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=WGS_84)
