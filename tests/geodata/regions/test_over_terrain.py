import numpy as np
import pytest

from geodata import transmitters
from geodata.conflicts import find_conflicts
from geodata.errors import InputError, InputWarning
from tests.geodata.scenes import (
    HILLS_BOUNDS,
    HILLS_CENTRE,
    bound,
    friis_db,
    hills_m,
    regions_of,
    sites_around,
    sites_at,
    write_geotiff,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*valid range")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AEGIS_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def hills(tmp_path):
    return write_geotiff(tmp_path / "hills.tif", hills_m, HILLS_BOUNDS)


@pytest.mark.parametrize("rule", ["overlap", "reach"])
def test_a_real_ridge_removes_a_conflict_that_flat_ground_has(shared, tmp_path, rule):
    """Two sites on either side of the Presidential Range, north of Mount Washington."""
    sites = sites_at(44.305, [-71.329, -71.311])
    flat = write_geotiff(tmp_path / "flat.tif", lambda *_: 1300, (-72, 44, -71, 45), cells=1200)
    real = bound("longley-rice", [shared / "radio" / "N44W072.hgt"])
    ground_m = real.terrain.profiles_m(44.305, sites.lon[0], 44.305, sites.lon[1], steps=20)
    assert ground_m.max() > max(ground_m[0], ground_m[-1]) + 100

    on_the_flat = regions_of(bound("longley-rice", [flat]), sites, 36)
    assert find_conflicts(on_the_flat, rule=rule).edge_count == 1
    assert find_conflicts(regions_of(real, sites, 36), rule=rule).edge_count == 0


def test_flat_terrain_gives_the_disc_of_area_mode(tmp_path):
    flat = write_geotiff(tmp_path / "flat.tif", lambda *_: 0, (9.6, 45.7, 10.4, 46.3))
    sites, radio = sites_at([46], [10]), {"eirp_dbm": 36, "frequency_mhz": [200, 500, 700]}
    polygons = regions_of(bound("longley-rice", [flat]), sites, **radio).radius_m
    discs = regions_of(bound("longley-rice", irregularity_m=0), sites, **radio).radius_m
    assert polygons.shape == (1, 3, 36)
    assert polygons == pytest.approx(np.broadcast_to(discs, polygons.shape), rel=0.02)


def test_a_wall_cuts_the_region_on_its_own_side_only(tmp_path):
    def wall_m(lat, lon):
        return np.where((lon > 10.005) & (lon < 10.007), 150, 0)  # From 390 m east of the site.

    wall = write_geotiff(tmp_path / "wall.tif", wall_m, HILLS_BOUNDS)
    model = bound("longley-rice", [wall])
    regions = regions_of(model, sites_at([46], [10]), 30, radials=4, rx_height_m=10)
    north_m, east_m, south_m, west_m = regions.radius_m[0, 0]
    assert 390 < east_m < 650
    assert north_m > 2000
    assert [south_m, west_m] == pytest.approx([north_m] * 2, rel=1e-3)


def test_a_plugin_gets_the_terrain_and_may_beat_free_space(hills):
    def model(distance_m, frequency_mhz, tx_lat, tx_lon, terrain):
        return friis_db(distance_m, frequency_mhz) - terrain.elevation_m(tx_lat, tx_lon) / 25

    regions = regions_of(bound(model, [hills]), sites_at([46], [10]))
    assert regions.radius_m == pytest.approx(10_532, rel=1e-3)


def test_sites_off_the_terrain(hills):
    with pytest.raises(InputError, match="1 of 1 sites lie outside the terrain"):
        regions_of(bound("longley-rice", [hills]))


def computes(path, model="longley-rice", options=None, **changes):
    """Whether the regions were computed rather than recalled, and their radii."""
    calls = []
    propagation = bound(model, [path], **options or {})
    arguments = {"sites": sites_around(HILLS_CENTRE, 0, [0, 500]), "radials": 4} | changes
    regions = regions_of(propagation, progress=lambda *call: calls.append(call), **arguments)
    return bool(calls), regions.radius_m.tolist()


def test_a_second_run_comes_from_disk_wherever_the_file_is(hills):
    computed, first = computes(hills)
    assert computed
    assert computes(hills.rename(hills.with_name("moved.tif"))) == (False, first)


@pytest.mark.parametrize(
    "changes",
    [
        {"options": {"polarization": "horizontal"}},
        {"sites": sites_around(HILLS_CENTRE, 0, [0, 501])},
        {"sites": sites_around(HILLS_CENTRE, 0, [0, 500], [10, 11])},
        {"eirp_dbm": 16},
        {"frequency_mhz": [575]},
        {"threshold_dbm": -69},
        {"tx_height_m": 11},
        {"rx_height_m": 2},
        {"radials": 5},
    ],
)
def test_every_input_is_in_the_key(hills, changes):
    computes(hills)
    assert computes(hills, **changes)[0]


def test_new_heights_or_new_code_are_computed_anew(hills, monkeypatch):
    computes(hills)
    write_geotiff(hills, lambda lat, lon: hills_m(lat, lon) + 1, HILLS_BOUNDS)
    assert computes(hills)[0]
    monkeypatch.setattr(transmitters, "_code_digest", lambda: "another version")
    assert computes(hills)[0]


def test_plugins_are_never_recalled(hills):
    def model(distance_m, azimuth_deg, terrain):
        return distance_m

    assert [computes(hills, model)[0] for _ in range(2)] == [True, True]


def test_a_recalled_run_warns_like_the_first(hills):
    for expected in (True, False):
        with pytest.warns(InputWarning, match="leave the terrain files"):
            assert computes(hills, sites=sites_at([46.069], [10]))[0] == expected
