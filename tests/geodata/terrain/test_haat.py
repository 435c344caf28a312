import numpy as np
import pytest

from geodata.errors import InputWarning
from geodata.terrain import Terrain
from geodata.terrain.ground import EIGHT_RADIALS_DEG, haat_m, radial_means_m
from tests.geodata.scenes import GEOD, write_geotiff


def test_reference_places_in_the_white_mountains(shared):
    terrain = Terrain.open([shared / "radio/N44W072.hgt"])
    lat, lon = np.array([[44.44167, 44.32167, 44.35278], [-71.45667, -71.6475, -71.7375]])
    assert haat_m(terrain, lat[:2], lon[:2], np.full(2, 20)) == pytest.approx([473, 69], abs=1.5)
    around_wled_m, _ = radial_means_m(terrain, lat[2:], lon[2:], EIGHT_RADIALS_DEG)
    assert 744 - around_wled_m.mean() == pytest.approx(388, abs=3)  # its licence


@pytest.mark.parametrize(("slope", "lon"), [(0.02, 10.0), (-0.02, 180.0)])
def test_on_a_cone_the_average_is_the_ground_at_9_65_km(tmp_path, slope, lon):
    def cone_m(to_lat, to_lon):
        return 1000 - slope * GEOD.inv(*np.broadcast_arrays(lon, 46.0, to_lon, to_lat))[2]

    path = write_geotiff(
        tmp_path / "cone.tif", cone_m, (lon - 0.3, 45.8, lon + 0.3, 46.2), cells=201
    )
    found = haat_m(Terrain.open([path]), np.array([46.0]), np.array([lon]), np.array([10.0]))
    assert found == pytest.approx(10 + slope * 9650, abs=0.2)


def test_beyond_the_files_what_is_covered_counts_and_else_the_mast(tmp_path):
    def step_m(lat, _):
        return np.where(lat < 46.01, 300, 100)

    terrain = Terrain.open([write_geotiff(tmp_path / "step.tif", step_m, (9.7, 45.99, 10.3, 46.2))])
    with pytest.warns(InputWarning) as caught:
        found = haat_m(terrain, np.array([46.0, 40.0]), np.array([10.0, 10.0]), np.full(2, 10.0))
    assert found.tolist() == [310 - (3 * 100 + 2 * 300) / 5, 10]
    assert ["1 of the 2 sites" in str(warning.message) for warning in caught] == [True, True]
