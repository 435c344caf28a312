import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.propagation import MODELS
from tests.geodata.scenes import GEOD, bound, friis_db, radius_of, regions_of, sites_at


def in_any_direction(loss_db):
    return lambda distance_m, azimuth_deg: loss_db(distance_m)


def test_free_space_on_channel_30():
    assert radius_of("free-space") == pytest.approx(1053, abs=0.5)


@pytest.mark.filterwarnings("ignore:.*valid range")
@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=15)
@given(seed=st.integers(0), threshold_dbm=st.floats(-100, -40))
def test_the_signal_at_the_edge_is_the_threshold(name, seed, threshold_dbm):
    rng = np.random.default_rng(seed)
    sites = sites_at([40] * 6, -75, rng.choice([np.nan, 3, 25.5], 6))
    eirp_dbm = rng.choice([np.nan, 16, 20, 33.3], (6, 3))
    frequency_mhz = np.array([200, 500, 700])
    regions = regions_of(bound(name), sites, eirp_dbm, frequency_mhz, threshold_dbm=threshold_dbm)

    is_open = ~np.isnan(eirp_dbm)
    assert np.array_equal(~np.isnan(regions.radius_m[:, :, 0]), is_open)
    loss_db = bound(name).loss_db(
        distance_m=np.nan_to_num(regions.radius_m[:, :, 0], nan=1),
        frequency_mhz=frequency_mhz,
        tx_height_m=np.nan_to_num(sites.height_m, nan=10)[:, None],
        rx_height_m=1.5,
    )
    assert (eirp_dbm - loss_db)[is_open] == pytest.approx(threshold_dbm, abs=1e-3)


def test_each_site_uses_its_own_height_or_else_the_scenarios():
    sites = sites_at([40] * 3, -75, [4, np.nan, 0])
    regions = regions_of(bound("two-ray"), sites, tx_height_m=9, rx_height_m=1)
    assert regions.radius_m.ravel() == pytest.approx(10 ** (88 / 40) * np.sqrt([4, 9, 0.5]))


def test_a_directional_model_that_ignores_direction_gives_the_discs():
    def model(distance_m, frequency_mhz, tx_height_m, rx_height_m, azimuth_deg):
        return MODELS["two-ray"](distance_m, frequency_mhz, tx_height_m, rx_height_m)

    rng = np.random.default_rng(0)
    sites = sites_at(40, -75, rng.choice([2, 30], 20))
    scene = (sites, rng.choice([np.nan, 16, 20], (20, 2)), [500, 700])
    discs_m = regions_of(bound("two-ray"), *scene).radius_m
    polygons_m = regions_of(bound(model), *scene, radials=3).radius_m
    assert polygons_m == pytest.approx(np.tile(discs_m, 3), rel=1e-5, nan_ok=True)


def test_very_many_heights_are_rounded_only_slightly():
    height_m = np.linspace(2, 20, 10_000)
    regions = regions_of(bound("two-ray"), sites_at(40, -75, height_m), rx_height_m=1)
    assert regions.radius_m.ravel() == pytest.approx(10**2.2 * np.sqrt(height_m), rel=0.0013)


@pytest.mark.parametrize("shaped", [lambda loss_db: loss_db, in_any_direction])
def test_a_region_ends_at_the_farthest_crossing(shaped):
    def with_a_far_ring(distance_m):
        return np.where((distance_m < 300) | (abs(distance_m - 5000) < 200), 80, 100)

    regions = regions_of(bound(shaped(with_a_far_ring)), radials=3)
    assert regions.radius_m == pytest.approx(5200, rel=1e-3)


def test_a_site_too_weak_for_the_threshold_has_no_extent():
    regions = regions_of(bound("free-space"), sites_at([40, 41], -75), [[20], [-50]])
    assert regions.radius_m.ravel() == pytest.approx([1053, 0], abs=0.5)
    with pytest.warns(InputWarning, match="minus sign"):
        assert regions_of(bound("free-space"), threshold_dbm=68).radius_m.item() == 0


def outline(regions):
    (lat,), (lon,) = regions.corners(np.array([0]), 0)
    return shapely.Polygon(np.column_stack([lon, lat]))


def test_the_corners_of_a_disc():
    area_m2, _ = GEOD.geometry_area_perimeter(outline(regions_of(bound("free-space"))))
    assert -area_m2 == pytest.approx(np.pi * 1053.2**2, rel=1e-3)  # negative when clockwise


def test_radials_run_clockwise_from_north_and_make_a_valid_polygon():
    def two_lobes(distance_m, azimuth_deg):
        return np.where(azimuth_deg % 180 < 90, friis_db(distance_m, 569), np.inf)

    polygon = outline(regions_of(bound(two_lobes)))
    assert polygon.is_valid
    north_east, south_east = shapely.Point(-74.996, 40.004), shapely.Point(-74.996, 39.996)
    assert polygon.contains(north_east)
    assert not polygon.contains(south_east)


def test_progress_counts_sites():
    calls = []
    model, sites = bound(in_any_direction(np.sqrt)), sites_at([40, 41, 42], -75)
    regions_of(model, sites, [[20], [np.nan], [20]], progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("model", ["hata", in_any_direction(np.sqrt)])
def test_nothing_open_and_no_sites(model):
    assert np.isnan(regions_of(bound(model), eirp_dbm=np.nan).radius_m).all()
    assert regions_of(bound(model), sites_at([], [])).radius_m.shape[:2] == (0, 1)


def test_impossible_requests():
    with pytest.raises(InputError, match="Site 2 has no position"):
        regions_of(bound("free-space"), sites_at([40, np.nan], -75))
