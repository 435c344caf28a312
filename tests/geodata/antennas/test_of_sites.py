import warnings
from dataclasses import replace

import numpy as np
import pytest

from geodata.antennas.of_sites import antennas_of
from geodata.errors import InputError, InputWarning
from tests.geodata.scenes import sector_db, sites_at, with_sectors


def named(*names, azimuth_deg=100, beamwidth_deg=np.nan):
    sites = with_sectors(sites_at([40] * len(names), -75), azimuth_deg, beamwidth_deg)
    return replace(sites, antenna=np.array(names, object))


@pytest.fixture
def folder(tmp_path):
    """Holds a beam of 40 degrees that peaks 30 degrees to the right of the antenna's front."""
    rows = "".join(f"{angle} {sector_db(angle - 30, 40)}\n" for angle in range(360))
    (tmp_path / "Panel.msi").write_text(f"HORIZONTAL 360\n{rows}")
    return tmp_path


def test_a_beamwidth_is_3_db_down_at_its_edges_and_20_behind():
    antennas = antennas_of(with_sectors(sites_at([40], -75), 350, 60), None)
    assert antennas.loss_db(0, np.array([350, 20, 320, 50, 170])) == pytest.approx(
        [0, 3, 3, 12, 20]
    )


@pytest.mark.parametrize("name", ["Panel.msi", "panel.MSI", "panel"])
def test_a_file_turns_with_the_azimuth_and_comes_before_a_beamwidth(folder, name):
    antennas = antennas_of(named(name, "", "omni", beamwidth_deg=[90, 90, 360]), folder)
    assert antennas.loss_db(0, np.array([130, 110, 70])) == pytest.approx([0, 3, 20])
    assert antennas.loss_db(np.array([1, 2]), 145) == pytest.approx([3, 0])
    assert antennas.sector_centre_deg[:2] == pytest.approx([130, 100], abs=0.1)
    assert antennas.sector_width_deg == pytest.approx([40, 90, 360], abs=0.3)


@pytest.mark.parametrize("name", ["dish.msi", "../Panel.msi", "x" * 5000, "a\0b"], ids=range(4))
def test_only_files_in_the_folder_are_found(folder, name):
    with pytest.raises(InputError, match=r"no file for the antenna .* holds 'Panel\.msi'"):
        antennas_of(named(name), folder)


def test_other_refusals(folder):
    (folder / "Panel.ant").touch()
    with pytest.raises(InputError, match=r"could be 'Panel\.ant', 'Panel\.msi'"):
        antennas_of(named("panel"), folder)
    with pytest.raises(InputError, match="should be a folder"):
        antennas_of(named("panel"), folder / "Panel.msi")


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (named("", azimuth_deg=np.nan, beamwidth_deg=60), "a beamwidth_deg but no azimuth_deg"),
        (named(""), "an azimuth_deg but neither"),
        (named("a.msi", azimuth_deg=np.nan), "not used without spectrum.antennas"),
    ],
)
def test_half_an_antenna_is_a_warning(sites, message):
    with pytest.warns(InputWarning, match=f"1 of 1 sites have .*{message}"):
        assert antennas_of(sites, None) is None


def test_a_column_of_notes_is_left_alone():
    with warnings.catch_warnings(action="error"):
        assert antennas_of(named("9 dBi", "omni", azimuth_deg=np.nan), None) is None
