import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from geodata.earth import towns
from geodata.earth.bbox import bbox_around, inside, rough_distance_km, width_degrees

places = st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 180)), min_size=1, max_size=6)
WGS84 = Geod(ellps="WGS84")


def test_a_box_across_180():
    assert bbox_around([1, 2, np.nan], [179, -178, np.nan]) == (179, 1, -178, 2)
    held = inside((179, 1, -178, 2), [1.5] * 5, [179.5, -179, 180, 0, -177])
    assert held.tolist() == [True, True, True, False, False]


@given(places)
def test_the_box_around_is_the_narrowest(points):
    lat, lon = np.transpose(points)
    bbox = bbox_around(lat, lon)
    assert inside(bbox, lat, lon).all()
    assert width_degrees(bbox) <= min(((lon - west) % 360).max() for west in lon) + 1e-9


@given(places, st.floats(0.01, 3000))
def test_a_margin_holds_every_geodesic_of_that_length(points, margin_km):
    bbox = bbox_around(*np.transpose(points), margin_km=margin_km)
    azimuths = np.arange(0, 360, 5.0)
    same = np.ones_like(azimuths)
    for lat, lon in points:
        end_lon, end_lat, _ = WGS84.fwd(lon * same, lat * same, azimuths, margin_km * 1000 * same)
        assert inside(bbox, end_lat, end_lon).all()


def test_a_margin_is_not_much_wider_than_asked():
    _, _, east, north = bbox_around([40], [-75], margin_km=100)
    assert WGS84.inv(-75, 40, -75, north)[2] == pytest.approx(100_000, rel=0.01)
    assert WGS84.inv(-75, 40, east, 40)[2] == pytest.approx(100_000, rel=0.01)


@given(places)
def test_rough_distances_keep_their_promise(points):
    (lat_a, lon_a), (lat_b, lon_b) = points[0], points[-1]
    exact_km = WGS84.inv(lon_a, lat_a, lon_b, lat_b)[2] / 1000
    assert rough_distance_km(lat_a, lon_a, lat_b, lon_b) == pytest.approx(exact_km, 0.006, 1e-6)


def test_towns_around_philadelphia():
    found = towns.towns_in((-76.578, 39.641, -74.872, 40.422))
    assert found.name[0] == "Philadelphia"
    assert 1_400_000 < found.population[0] < 1_700_000
    assert (found.lat[0], found.lon[0]) == pytest.approx((39.95, -75.16), abs=0.05)
    assert found.population.min() >= 500


def test_towns_on_both_sides_of_180_keep_their_accents():
    assert {"Suva", "Apia"} <= set(towns.towns_in((177, -22, -171, -13)).name)
    assert towns.towns_in((-47, -24, -46, -23)).name[0] == "São Paulo"


def test_a_second_process_would_read_the_cache(monkeypatch):
    before = towns.towns_in((2, 48, 3, 49))
    towns._world.cache_clear()
    monkeypatch.setattr(towns, "_read_geonames", lambda: pytest.fail("GeoNames was parsed again"))
    assert towns.towns_in((2, 48, 3, 49)).name.tolist() == before.name.tolist()
