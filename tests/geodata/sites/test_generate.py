import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy import stats

from geodata.earth import inside
from geodata.errors import InputError, InputWarning
from geodata.sites import generate, generate_sites
from geodata.towns import Towns

PHILADELPHIA = (-76.578, 39.641, -74.872, 40.422)


def generated(count, bbox=PHILADELPHIA, seed=1):
    return generate_sites(count, bbox, np.random.default_rng(seed))


def test_towns_are_drawn_by_population_and_scattered_by_the_formula(monkeypatch):
    lat, lon, people = np.array([60.0, 10.0]), np.array([20.0, 40.0]), np.array([900_000, 9000])
    towns = Towns(np.array(["large", "small"], dtype=object), lat, lon, people)
    monkeypatch.setattr(generate, "towns_in", lambda _: towns)
    sites = generated(100_000, (0, 0, 60, 70))
    in_large = sites.lat > 35
    assert stats.binomtest(int(in_large.sum()), 100_000, 900 / 909).pvalue > 0.001
    # √(900,000 / 2000π) / 1.5 = 7.979; for 9,000 people it is 0.798, below the floor of 1.
    for town, members, sigma_km in ((0, in_large, 7.979), (1, ~in_large, 1.0)):
        some = sites.take(np.flatnonzero(members)[:5000])
        same = np.ones(len(some))
        azimuth, _, metres = Geod(ellps="WGS84").inv(
            lon[town] * same, lat[town] * same, some.lon, some.lat
        )
        for component in (np.sin, np.cos):
            offset_km = metres / 1000 * component(np.radians(azimuth))
            assert stats.kstest(offset_km / sigma_km, "norm").pvalue > 0.001


@given(
    st.sampled_from([(39.95238, -75.16362), (-16.78, 179.33), (78.22, 15.65), (-54.81, -68.32)]),
    st.floats(0.1, 10),
    st.integers(0, 1000),
)
def test_sites_stay_inside_any_box(centre, half, seed):
    lat, lon = centre
    bbox = (lon - half, lat - half, (lon + half + 180) % 360 - 180, lat + half)
    sites = generated(200, bbox, seed)
    assert inside(bbox, sites.lat, sites.lon).all()
    assert len(set(sites.lat)) == len(set(sites.lon)) == 200, "none is pushed onto an edge"


def test_both_sides_of_180_get_sites():
    lon = generated(500, (177, -22, -171, -13)).lon
    assert 50 < (lon < 0).sum() < 450
    assert np.abs(lon).max() <= 180


def test_a_larger_count_adds_to_a_smaller_one():
    assert generated(50).lat.tolist() == generated(80).lat[:50].tolist()
    assert generated(50).lat.tolist() != generated(50, seed=2).lat.tolist()


def test_a_box_with_no_town_names_the_nearest():
    with pytest.raises(InputError, match=r"no town .* nearest is Hanga Roa.*--sites"):
        generated(10, (-111, -29, -110, -28))


def test_sample_keeps_order_and_grows_with_the_count():
    sites = generated(100)
    small, large = (sites.sample(count, np.random.default_rng(3)) for count in (10, 30))
    assert set(small.ids) < set(large.ids)
    assert large.ids.tolist() == [name for name in sites.ids if name in set(large.ids)]
    with pytest.raises(InputError, match=r"sites\.count is 101, but there are 100"):
        sites.sample(101, np.random.default_rng(3))


def test_crop():
    sites = generated(100)
    assert sites.crop((-75.2, 0, 0, 90)).ids.tolist() == sites.ids[sites.lon >= -75.2].tolist()
    with pytest.raises(InputError, match=r"None of the 100 sites lies inside sites\.bbox"):
        sites.crop((0, 0, 1, 1))


def test_anonymized_sites_hold_no_trace_of_a_name_or_mac(read):
    sites = read("bssid,ssid,lat,lon\n02:00:00:00:00:01,Secret,50,8\nSecret,Secret,0,0\n")
    assert b"Secret" in pickle.dumps(sites)
    stored = pickle.dumps(sites.anonymized())
    assert b"Secret" not in stored
    assert b"02:00" not in stored
    assert pickle.loads(stored).lat.tolist() == [50]


def test_sites_in_the_sea_are_drawn_again_and_the_others_stay():
    def ashore(count):
        rng = np.random.default_rng(1)
        return generate_sites(count, PHILADELPHIA, rng, on_land=lambda lat, _: lat > 39.95)

    anywhere, sites = generated(300), ashore(300)
    stayed = anywhere.lat > 39.95
    assert 50 < stayed.sum() < 250
    assert (sites.lat > 39.95).all()
    assert sites.lat[stayed].tolist() == anywhere.lat[stayed].tolist()
    assert ashore(100).lat.tolist() == sites.lat[:100].tolist()


def test_an_islet_that_the_coastline_data_lacks():
    male = (73.49, 4.16, 73.53, 4.19)
    with pytest.warns(InputWarning, match="too little land here for 20 of the sites"):
        sites = generate_sites(20, male, np.random.default_rng(1), on_land=lambda lat, _: lat > 90)
    assert inside(male, sites.lat, sites.lon).all()
    assert len(set(sites.lat)) == 20
