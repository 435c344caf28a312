"""Boxes, distances and directions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from geodata.earth import (
    bbox_around,
    course,
    earth_centred_m,
    ground_distance_m,
    inside,
    rough_distance_km,
    sites_within,
    width_degrees,
)
from tests.geodata.scenes import PLACES, all_courses, scattered, sites_around, sites_at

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


def ground_between(sites):
    a, b = earth_centred_m(sites.lat, sites.lon)
    return ground_distance_m(np.linalg.norm(a - b))


def test_axes_are_not_swapped():
    xyz_m = earth_centred_m([0, 0, 90], [0, 90, 0])
    assert xyz_m == pytest.approx(np.diag([6_378_137, 6_378_137, 6_356_752.314]), abs=1e-3)


def test_flinders_peak_to_buninyong():
    """Geoscience Australia's worked example of Vincenty's formulae."""
    lat, lon = [-37.95103342, -37.65282114], [144.42486789, 143.92649554]
    azimuth_deg, length_m = course(lat[0], lon[0], lat[1], lon[1])
    assert azimuth_deg == pytest.approx(306 + 52 / 60 + 5.37 / 3600, abs=1e-4)
    assert length_m == pytest.approx(54_972.271, abs=0.01)
    assert ground_between(sites_at(lat, lon)) == pytest.approx(54_972.271, abs=0.01)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 360), st.floats(1, 4e6))
def test_chords_give_geodesic_distances_anywhere(lat, lon, azimuth_deg, distance_m):
    sites = sites_around((lat, lon), azimuth_deg, [0, distance_m])
    assert ground_between(sites) == pytest.approx(distance_m, rel=3e-4)


@pytest.mark.parametrize("place", PLACES)
def test_sites_within_circles(place):
    sites = scattered(place, 80, 5000, np.random.default_rng(0))
    radius_m = [0, 400, 3000, 1e7]
    found = sites_within(sites, sites.lat[:4], sites.lon[:4], radius_m)
    _, distance_m = all_courses(sites)
    for i, within in enumerate(found):
        assert within.tolist() == np.flatnonzero(distance_m[i] <= radius_m[i]).tolist()


def test_sites_without_a_position_are_in_no_circle():
    sites = sites_at([np.nan, 40], [np.nan, -75])
    assert [found.tolist() for found in sites_within(sites, [40], [-75], [10])] == [[1]]
    assert [len(found) for found in sites_within(sites.take([0]), [40], [-75], [10])] == [0]
    assert sites_within(sites, [], [], []) == []
