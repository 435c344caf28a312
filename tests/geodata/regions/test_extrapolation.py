import re
import warnings

import numpy as np
import pytest

from geodata.errors import InputWarning
from geodata.propagation import MODELS
from tests.geodata.scenes import (
    HILLS_BOUNDS,
    HILLS_CENTRE,
    bound,
    regions_of,
    sites_around,
    sites_at,
    write_geotiff,
)


def warning_of(*scene, **changes):
    with pytest.warns(InputWarning) as caught:
        regions_of(*scene, **changes)
    (warning,) = (each for each in caught if each.category is InputWarning)
    return str(warning.message)


@pytest.mark.parametrize("name", ["egli", "hata", "longley-rice"])
def test_the_share_outside_is_counted_and_another_model_is_named(name):
    sites = sites_at([40, 41, 42, 43], -75, 30)
    eirp_dbm = [[0, 0], [60, np.nan], [60, np.nan], [60, np.nan]]
    message = warning_of(bound(name), sites, eirp_dbm, [500, 600])
    assert f"'{name}' is used outside its valid range for 40% of" in message
    assert re.search(r"regions reach .* \(valid: 1,000 to .* m\), 40% outside", message)
    assert "two-ray" in message


@pytest.mark.parametrize("name", ["egli", "hata", "longley-rice"])
def test_the_suggested_threshold_is_the_highest_that_ends_the_warning(name):
    scene = (bound(name), sites_at([40, 41], -75, [30, 45]), [[16, 20], [20, 20]], [500, 600])
    threshold_dbm = int(re.search(r"threshold_dbm = (-\d+)", warning_of(*scene))[1])
    assert "regions reach" in warning_of(*scene, threshold_dbm=threshold_dbm + 1)
    with warnings.catch_warnings(action="error", category=InputWarning):
        regions_of(*scene, threshold_dbm=threshold_dbm)


def test_each_input_that_is_outside_is_named_with_its_setting():
    message = warning_of(bound("hata"), frequency_mhz=[57, 500], eirp_dbm=60)
    assert "frequencies are 57 to 500 MHz (valid: 150 to 1,500 MHz), 50% outside" in message
    assert "transmitters stand at 10 m (valid: 30 to 200 m), 100% outside" in message
    assert "spectrum.channels" in message
    assert "propagation.tx_height_m" in message
    assert "regions reach" not in message


def test_one_region_in_many_is_neither_none_nor_all():
    sites, weak = sites_at(np.linspace(30, 40, 300), -75), np.arange(300)[:, None] == 0
    assert "for under 1% of" in warning_of(bound("egli"), sites, np.where(weak, 0, 60))
    assert "for 99% of" in warning_of(bound("egli"), sites, np.where(weak, 60, 0))


@pytest.mark.parametrize("name", MODELS)
def test_no_warning_inside_the_valid_range(name):
    with warnings.catch_warnings(action="error", category=InputWarning):
        regions = regions_of(bound(name), eirp_dbm=36, tx_height_m=30, threshold_dbm=-95)
    assert regions.radius_m.item() > 1000


def test_itm_warnings_are_counted():
    sites = sites_at([40, 41, 42], -75, [0.8, 30, 30])
    message = warning_of(bound("longley-rice"), sites, [[60], [60], [0]])
    assert "ITM warns on 67% of the 3 paths" in message
    assert "on 1 (code 4, PATH_DISTANCE_TOO_SMALL_2)" in message
    assert "on 1 (code 1, TX_TERMINAL_HEIGHT)" in message


def test_itm_warns_of_a_steep_horizon_also_from_the_cache(tmp_path):
    def cliff_m(lat, lon):
        return np.where(lon > 10.002, 400, 0)

    cliff = write_geotiff(tmp_path / "cliff.tif", cliff_m, HILLS_BOUNDS)
    for _ in range(2):
        scene = (bound("longley-rice", [cliff]), sites_around(HILLS_CENTRE, [0], 0), 30)
        assert "on 1 (code 3, TX_HORIZON_ANGLE)" in warning_of(*scene, radials=4)
