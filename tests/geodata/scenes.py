"""Small scenes for the radio tests, and the geometry that they are checked with."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pyproj
import rasterio

from geodata.antennas import antennas_of
from geodata.propagation import MODELS, bind
from geodata.regions import interference_regions
from geodata.sites import Sites
from geodata.transmitters import Transmitters

GEOD = pyproj.Geod(ellps="WGS84")
CHANNEL_30_MHZ = 569.0

# Philadelphia, a UTM zone's edge, longitude 180, places near both poles, and an edge and a corner
# of the cube on whose faces polygons are compared.
PLACES = [(40, -75), (40, -78), (-17, 180), (89.99, 0), (-89.9, 100), (0, 45), (35.446, 45)]


def sites_at(lat, lon, height_m=np.nan):
    lat, lon, height_m = (np.array(v, float) for v in np.broadcast_arrays(lat, lon, height_m))
    ids = np.array([f"s{i}" for i in range(len(lat))], object)
    return Sites(ids, ids, lat, lon, height_m)


def sites_around(place, azimuth_deg, distance_m, height_m=np.nan):
    arrays = np.broadcast_arrays(place[1], place[0], azimuth_deg, distance_m)
    lon, lat, _ = GEOD.fwd(*(np.array(values, float) for values in arrays))
    return sites_at(lat, lon, height_m)


def scattered(place, count, within_m, rng, height_m=np.nan):
    azimuth_deg, distance_m = rng.uniform(0, 360, count), within_m * np.sqrt(rng.random(count))
    return sites_around(place, azimuth_deg, distance_m, height_m)


def all_courses(sites):
    """Azimuth and distance from every site (rows) to every site."""
    from_lon, to_lon = np.meshgrid(sites.lon, sites.lon, indexing="ij")
    from_lat, to_lat = np.meshgrid(sites.lat, sites.lat, indexing="ij")
    azimuth_deg, _, distance_m = GEOD.inv(from_lon, from_lat, to_lon, to_lat)
    return azimuth_deg % 360, distance_m


def graph_of(conflicts, k, ids):
    graph = nx.empty_graph(ids)
    graph.add_edges_from((ids[a], ids[b]) for a, b in zip(*conflicts.edges(k), strict=True))
    return graph


def bound(model, terrain=(), **options):
    name = model if isinstance(model, str) else "mine"
    return bind(MODELS.get(name, model), name=name, options=options, terrain=terrain)


def with_sectors(sites, azimuth_deg, beamwidth_deg):
    columns = (
        np.broadcast_to(np.array(v, float), len(sites)) for v in (azimuth_deg, beamwidth_deg)
    )
    return replace(sites, **dict(zip(("azimuth_deg", "beamwidth_deg"), columns, strict=True)))


def sector_db(off_axis_deg, beamwidth_deg):
    """3GPP TR 36.942's horizontal pattern."""
    return np.minimum(12 * (((off_axis_deg + 180) % 360 - 180) / beamwidth_deg) ** 2, 20)


def transmitters_of(
    propagation, sites=None, eirp_dbm=20.0, frequency_mhz=(CHANNEL_30_MHZ,), folder=None, **heights
):
    sites = sites_at([40], [-75]) if sites is None else sites
    eirp_dbm = np.broadcast_to(np.float32(eirp_dbm), (len(sites), len(frequency_mhz)))
    heights = {"tx_height_m": 10.0, "rx_height_m": 1.5} | heights
    antennas = antennas_of(sites, folder)
    return Transmitters.at(
        sites, eirp_dbm, frequency_mhz, propagation, antennas=antennas, **heights
    )


def regions_of(*scene, threshold_dbm=-68.0, radials=36, progress=None, **changes):
    return interference_regions(
        transmitters_of(*scene, **changes),
        threshold_dbm=threshold_dbm,
        radials=radials,
        progress=progress,
    )


def radius_of(model, **options):
    return regions_of(bound(model, **options)).radius_m.item()


def friis_db(distance_m, frequency_mhz):
    return 32.4478 + 20 * np.log10(frequency_mhz) + 20 * np.log10(distance_m / 1000)


def write_geotiff(path, height_at, bounds, *, crs="EPSG:4326", cells=200, **profile):
    """Write `height_at(lat, lon)`, taken at the centres of a grid with these edges in `crs`."""
    west, south, east, north = bounds
    transform = rasterio.Affine((east - west) / cells, 0, west, 0, (south - north) / cells, north)
    column, row = np.meshgrid(np.arange(cells) + 0.5, np.arange(cells) + 0.5)
    x, y = transform.c + transform.a * column, transform.f + transform.e * row
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "crs": crs} | profile
    with rasterio.open(path, "w", width=cells, height=cells, transform=transform, **profile) as f:
        f.write(np.broadcast_to(height_at(lat, lon), lat.shape).astype(profile["dtype"]), 1)
    return path


HILLS_BOUNDS = (9.9, 45.93, 10.1, 46.07)
HILLS_CENTRE = (46.0, 10.0)


def hills_m(lat, lon):
    return 500 + 60 * np.sin((lat - 46) * 400) * np.cos((lon - 10) * 230)
