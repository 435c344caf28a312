import numpy as np
import pytest

from geodata.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

MAST = """id,lat,lon,azimuth_deg,Beamwidth (deg),antenna
a,50.1,8.1,0,120,
b,50.1,8.1,-120°,"65,5",panel.msi
c,50.1,8.1,SE,omni,
d,50.2,8.1,,,
"""


def test_sectors_on_one_mast_stay_separate_sites(read):
    sites = read(MAST)
    np.testing.assert_array_equal(sites.azimuth_deg, [0, 240, 135, np.nan])
    np.testing.assert_array_equal(sites.beamwidth_deg, [120, 65.5, 360, np.nan])
    assert sites.antenna.tolist() == ["", "panel.msi", "", ""]


def test_the_columns_follow_their_sites(read):
    some = read(MAST).take([2, 1]).anonymized()
    assert (some.azimuth_deg.tolist(), some.antenna.tolist()) == ([135, 240], ["", "panel.msi"])


def test_a_file_without_the_columns_has_none(read):
    sites = read("lat,lon,azimuth\n50.1,8.1,90").take([0])
    assert (sites.azimuth_deg, sites.beamwidth_deg, sites.antenna) == (None, None, None)


@pytest.mark.parametrize("cell", ["0", "400", "wide"])
def test_an_impossible_angle_is_left_out_with_a_warning(read, cell):
    with pytest.warns(InputWarning, match="line 2: 'beamwidth_deg' is not an angle"):
        assert np.isnan(read(f"lat,lon,beamwidth_deg\n50.1,8.1,{cell}").beamwidth_deg[0])


def test_other_names_are_not_read_but_pointed_out(read):
    with pytest.warns(InputWarning, match="'Azimuth' to azimuth_deg and 'Beam Width' to beamw"):
        assert read("lat,lon,Azimuth,Beam Width\n50.1,8.1,90,60").azimuth_deg is None
