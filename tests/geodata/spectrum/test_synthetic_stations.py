import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.rules.rule_file import default_channels
from geodata.sites import generate_sites
from geodata.spectrum.power import max_eirp_dbm
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.towns import towns_in
from tests.geodata.spectrum.cases import WGS84, sites_at, sites_from

PHILADELPHIA = (-76.578, 39.641, -74.872, 40.422)


def power(sites, seed, at=None):
    stations = synthetic_stations(sites, np.random.default_rng(seed))
    channels = default_channels("fcc-2012", "portable")
    setting = {"rules": "fcc-2012", "device": "portable", "channels": channels, "tx_height_m": 10}
    return max_eirp_dbm(sites if at is None else at, stations, **setting)


def open_channels(sites, seed):
    return np.isfinite(power(sites, seed)).sum(axis=1).mean()


@settings(max_examples=60)
@given(
    lat=st.floats(-90, 90),
    lon=st.floats(-180, 180),
    radius_km=st.sampled_from([0, 1, 30, 300]),
    seed=st.integers(0, 2**32),
)
def test_four_to_ten_channels_are_open_anywhere(lat, lon, radius_km, seed):
    sites = sites_from(lat, lon, np.linspace(0, radius_km, 30), azimuth=np.arange(30) * 137.5)
    assert 4 <= open_channels(sites, seed) <= 10


@pytest.mark.parametrize(
    "bbox",
    [PHILADELPHIA, (139.6, 35.6, 139.8, 35.8), (177, -19, -178, -16), (-10, 36, 30, 60)],
    ids=["Philadelphia", "Tokyo", "Fiji", "Europe"],
)
def test_four_to_ten_channels_are_open_where_people_live(bbox):
    sites = generate_sites(5000, bbox, np.random.default_rng(0))
    for seed in range(3):
        assert 4 <= open_channels(sites, seed) <= 10


def test_two_cities_a_continent_apart_both_get_stations():
    closed = np.isnan(power(sites_at([39.95, 48.86], [-75.16, 2.35]), seed=1))
    assert (closed.sum(axis=1) > 12).all()


def test_the_seed_decides_and_the_number_of_sites_hardly_does():
    many = generate_sites(2000, PHILADELPHIA, np.random.default_rng(0))
    few = many.take(np.arange(200))
    same = [np.array_equal(power(few, s), power(many, s, few), equal_nan=True) for s in range(20)]
    assert sum(same) >= 18
    assert not np.array_equal(power(few, 1), power(few, 2), equal_nan=True)


def test_stations_stand_near_large_towns_and_say_that_they_are_synthetic():
    sites = generate_sites(200, PHILADELPHIA, np.random.default_rng(0))
    stations = pickle.loads(pickle.dumps(synthetic_stations(sites, np.random.default_rng(1))))
    assert stations.synthetic
    assert all(name.startswith("synthetic") for name in stations.name)
    assert len(set(stations.name)) == len(stations)
    towns = towns_in((-82, 36, -70, 44))
    large = towns.population >= 10_000
    pairs = np.broadcast_arrays(
        stations.lon[:, None], stations.lat[:, None], towns.lon[large], towns.lat[large]
    )
    nearest_m = WGS84.inv(*(x.copy() for x in pairs))[2].min(axis=1)
    assert (nearest_m < 10_000).mean() > 0.8
