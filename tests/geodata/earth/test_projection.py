import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.earth.projection import course, earth_centred_m, ground_distance_m, sites_within
from tests.geodata.scenes import PLACES, all_courses, scattered, sites_around, sites_at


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
    for i, inside in enumerate(found):
        assert inside.tolist() == np.flatnonzero(distance_m[i] <= radius_m[i]).tolist()


def test_sites_without_a_position_are_in_no_circle():
    sites = sites_at([np.nan, 40], [np.nan, -75])
    assert [found.tolist() for found in sites_within(sites, [40], [-75], [10])] == [[1]]
    assert [len(found) for found in sites_within(sites.take([0]), [40], [-75], [10])] == [0]
    assert sites_within(sites, [], [], []) == []
