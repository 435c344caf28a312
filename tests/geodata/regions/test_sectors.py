from dataclasses import replace

import numpy as np
import pytest

from geodata.conflicts import find_conflicts
from geodata.errors import InputWarning
from geodata.propagation import MODELS
from tests.geodata.scenes import (
    HILLS_BOUNDS,
    HILLS_CENTRE,
    PLACES,
    bound,
    friis_db,
    hills_m,
    regions_of,
    sector_db,
    sites_around,
    sites_at,
    with_sectors,
    write_geotiff,
)

BEARINGS_DEG = np.arange(36) * 10


def by_direction(distance_m, frequency_mhz, azimuth_deg):
    return friis_db(distance_m, frequency_mhz)


@pytest.mark.parametrize("model", ["free-space", by_direction])
def test_in_free_space_a_radius_halves_with_every_6_db(model):
    sites = with_sectors(sites_at([40, 41, 42], -75), [90, 350, np.nan], [60, 120, np.nan])
    loss_db = [
        sector_db(BEARINGS_DEG - 90, 60),
        sector_db(BEARINGS_DEG - 350, 120),
        0 * BEARINGS_DEG,
    ]
    expected_m = 1053.2 * 10 ** (np.array(loss_db) / -20)
    assert regions_of(bound(model), sites).radius_m[:, 0] == pytest.approx(expected_m, rel=1e-3)


@pytest.mark.parametrize("name", [*MODELS, "terrain"])
def test_each_radial_is_that_of_a_site_with_so_much_less_power(name, tmp_path):
    propagation = bound(name) if name in MODELS else None
    if propagation is None:
        propagation = bound(
            "longley-rice", [write_geotiff(tmp_path / "h.tif", hills_m, HILLS_BOUNDS)]
        )
    site = sites_around(HILLS_CENTRE, [0], 0, 25)
    found_m = regions_of(
        propagation, with_sectors(site, 0, 180), [[20, np.nan]], [500, 600], radials=4
    )
    assert np.isnan(found_m.radius_m[0, 1]).all()
    for radial, loss_db in enumerate([0, 3, 12, 3]):
        omni_m = regions_of(propagation, site, 20 - loss_db, [500], radials=4).radius_m[0, 0]
        # Over terrain the steps of the search depend on the power.
        within = 0.1 if name == "terrain" else 1e-4
        assert found_m.radius_m[0, 0, radial] == pytest.approx(
            omni_m[radial % len(omni_m)], rel=within
        )


@pytest.mark.parametrize(
    ("azimuths_deg", "conflicts"), [((90, 270), 1), ((270, 90), 0), ((90, 90), 0)]
)
def test_sectors_conflict_only_where_they_face_each_other(azimuths_deg, conflicts):
    sites = with_sectors(sites_around(PLACES[0], 90, [0, 1500]), azimuths_deg, 60)
    regions = regions_of(bound("free-space"), sites)
    assert find_conflicts(regions, rule="overlap").edge_count == conflicts


@pytest.mark.parametrize("rule", ["overlap", "reach"])
def test_sectors_on_one_mast_all_conflict(rule):
    mast = with_sectors(sites_at([40] * 3, -75), [0, 120, 240], 65)
    assert find_conflicts(regions_of(bound("free-space"), mast), rule=rule).edge_count == 3


def test_sites_with_sector_columns_but_no_sector_keep_their_discs():
    sites = with_sectors(sites_at([40, 41], -75), [np.nan, 10], [np.nan, 360])
    sites = replace(sites, antenna=np.array(["9 dBi", ""], object))
    assert regions_of(bound("free-space"), sites).are_discs


def test_a_beam_that_radials_could_miss_is_warned_of():
    with pytest.warns(InputWarning, match="1 of 2 sites have a beam too narrow .* Set it to 90"):
        regions_of(bound("free-space"), with_sectors(sites_at([40, 41], -75), 5, [8, 20]))
