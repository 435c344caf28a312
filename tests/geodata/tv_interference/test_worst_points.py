import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from geodata.earth import earth_centred_m
from geodata.tv_interference import Edges, strength_km4, worst_points

GEOD = pyproj.Geod(ellps="WGS84")


def away(lat, lon, azimuth_deg, km):
    """Latitudes and longitudes, the latter counted on past 180."""
    azimuth_deg, km = np.broadcast_arrays(np.atleast_1d(azimuth_deg), km)
    ones = np.ones(km.shape)
    to_lon, to_lat, _ = GEOD.fwd(lon * ones, lat * ones, azimuth_deg * 1.0, km * 1000.0)
    return to_lat, lon + (to_lon - lon + 180) % 360 - 180


def contour(lat, lon, radii_km):
    return shapely.Polygon(np.column_stack(away(lat, lon, np.arange(360), radii_km)[::-1]))


def worst(outlines, lat, lon, strength, group_start=None):
    return worst_points(
        Edges.of(np.array(outlines)),
        xyz_km=earth_centred_m(lat, lon) / 1000,
        strength=np.broadcast_to(strength, np.shape(lat)).astype(float),
        group_start=np.array(group_start or [0, len(lat)]),
    )


def direct_db(points, lat, lon, strength):
    """The sum at each of some points, given as longitude and latitude."""
    here = earth_centred_m(points[:, 1], points[:, 0]) / 1000
    return 10 * np.log10(cdist(here, earth_centred_m(lat, lon) / 1000) ** -4 @ strength)


@pytest.mark.parametrize("radios", [1, 2, 10, 1000])
@pytest.mark.parametrize(("lat", "lon"), [(40, -75), (-17, 179.9), (70, 20)])
def test_n_radios_at_the_limit_give_10_log_n(lat, lon, radios):
    found = worst([contour(lat, lon, 60)], *away(lat, lon, [77] * radios, 64), 4.0**4)
    assert found.interference_db.item() == pytest.approx(10 * np.log10(radios), abs=0.02)
    (facing_lat,), (facing_lon,) = away(lat, lon, 77, 60)
    assert GEOD.inv(facing_lon, facing_lat, found.lon.item(), found.lat.item())[2] < 150


def test_twice_as_far_is_12_db_less_and_power_counts_in_full():
    strength = strength_km4(4.0, 16.0, 20.0)
    found = worst([contour(40, -75, 60)], *away(40, -75, 0, 68), strength)
    assert found.interference_db.item() == pytest.approx(-12.04 - 4, abs=0.02)


def test_groups_and_contours_are_apart_and_silence_is_nan():
    outlines = [contour(40, -75, 60), contour(40, -75, 56)]
    lat, lon = away(40, -75, [0, 0, 0, 0], 64)
    found = worst(outlines, lat, lon, np.array([256, 256, 256, 0]), [0, 1, 1, 3, 4])
    expected = [[0, -12.04], [np.nan, np.nan], [3.01, -9.03], [np.nan, np.nan]]
    np.testing.assert_allclose(found.interference_db, expected, atol=0.02)


def test_the_edge_of_a_hole_counts():
    ring = contour(40, -75, 60).difference(contour(40, -75, 4))
    assert worst([ring], [40], [-75], 256).interference_db.item() == pytest.approx(0, abs=0.02)


def test_a_narrow_spike_towards_a_radio_is_not_missed():
    radii_km = np.where(np.arange(360) == 123, 62.7, 30)
    found = worst([contour(40, -75, radii_km)], *away(40, -75, 123, 64), 1.3**4)
    assert found.interference_db.item() == pytest.approx(0, abs=0.02)


def test_an_even_ring_of_radios_gives_the_integral_along_a_line():
    # With one radio every a km on a line d km away, the sum is π / (2 a d³).
    count, radius_km, gap_km = 20_000, 300, 1.3
    lat, lon = away(0, 0, np.linspace(0, 360, count, endpoint=False), radius_km + gap_km)
    corners = away(0, 0, np.arange(0, 360, 0.1), radius_km)
    found = worst([shapely.Polygon(np.column_stack(corners[::-1]))], lat, lon, 1.0)
    expected = np.pi / (2 * (2 * np.pi * radius_km / count) * gap_km**3)
    assert found.interference_db.item() == pytest.approx(10 * np.log10(expected), abs=0.05)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    radios=st.sampled_from([1, 5, 33, 200, 1500]),
    depth_km=st.sampled_from([2, 20, 200]),
    ragged_km=st.sampled_from([0, 0.3]),
    lon=st.sampled_from([-75, 179.95]),
)
def test_against_the_direct_sum_every_50_m(seed, radios, depth_km, ragged_km, lon):
    rng = np.random.default_rng(seed)
    radii_km = 12 + 2 * np.sin(np.radians(np.arange(360) * 3)) + rng.uniform(0, ragged_km, 360)
    outline = contour(45, lon, radii_km)
    bearings = rng.uniform(0, rng.uniform(5, 360), radios)
    lat, lon = away(45, lon, bearings, rng.uniform(16, 16 + depth_km, radios))
    strength = rng.choice([2.9, 102, 256], radios) * rng.uniform(0.1, 1, radios)

    found = worst([outline], lat, lon, strength)
    points = shapely.get_coordinates(outline.segmentize(0.00045))
    db, at = found.interference_db.item(), np.array([[found.lon.item(), found.lat.item()]])
    assert db == pytest.approx(direct_db(points, lat, lon, strength).max(), abs=0.05)
    assert db == pytest.approx(direct_db(at, lat, lon, strength).item(), abs=0.02)
