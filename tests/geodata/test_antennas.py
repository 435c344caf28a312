"""Pattern files, and the antennas of sites."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from geodata.antennas import antennas_of, half_power_beam, read_pattern_db
from geodata.errors import InputError, InputWarning
from tests.geodata.scenes import sector_db, sites_at, with_sectors
from tests.geodata.spectrum.test_fuzz import damaged

LOSS_DB = np.arange(360) / 8


def msi(rows=None, heading="HORIZONTAL 360"):
    rows = [f"{angle} {loss}" for angle, loss in enumerate(LOSS_DB)] if rows is None else rows
    vertical = [f"{angle} 30" for angle in range(360)]
    return "\n".join(
        ["NAME vertical 3", "GAIN 9 dBi", heading, *rows, "VERTICAL 360", *vertical, ""]
    )


def radio_mobile(gains_db=-LOSS_DB, vertical=360):
    return "".join(f"{gain}\n" for gain in [*gains_db, *[-7] * vertical])


def splat(rotation=0):
    rows = (f"{angle} {10 ** (-loss / 20)}\n" for angle, loss in enumerate(LOSS_DB))
    return f"{rotation}\n" + "".join(rows)


def nsma(unit="DBR"):
    values = 10 ** (-LOSS_DB / 20) if unit == "LIN" else 9 * (unit == "DBI") - LOSS_DB
    text = f"REVNUM:,NSMA WG16.99.050\nGUNITS:,DBI/{unit}\n"
    for cut, polarisation, cells in (
        ("EL", "V/V", 0 * values),
        ("AZ", "V/H", 0 * values),
        ("AZ", "V/V", values),
    ):
        text += f"PATCUT:,{cut}\nPOLARI:,{polarisation}\nNUPOIN:,360\nFSTLST:,-180,179\n"
        text += "".join(f"{angle},{cells[angle]},\n" for angle in range(-180, 180))
    return text + "ENDFIL:,EOF\n"


def read(folder, text, encoding="utf-8"):
    (folder / "a.ant").write_bytes(text.encode(encoding))
    return read_pattern_db(folder / "a.ant")


@pytest.mark.parametrize(
    "text",
    [
        msi(),
        msi().lower().replace("\n", "\r"),
        msi().replace(" ", "\t").replace(".", ",").replace("\n", "\t\r\n\r\n"),
        msi().replace(" ", ";").replace(".", ","),
        msi().replace(" ", ","),
        msi(heading="HORIZONTAL"),
        msi([f"{angle} {-loss}" for angle, loss in enumerate(LOSS_DB)]),
        msi([f"{angle} {loss + 2}" for angle, loss in enumerate(LOSS_DB)]),
        msi([f"{angle} {LOSS_DB[angle]}" for angle in range(-180, 180)]),
        radio_mobile(),
        radio_mobile().replace(".", ",").replace("-", "−").replace("\n", "\t \r\n"),
        radio_mobile(vertical=0),
        splat(),
        splat().replace(".", ",").replace(" ", "\t"),
        *map(nsma, ("DBR", "DBI", "LIN")),
    ],
    ids=range(17),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_to_write_one_pattern(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding)[:-1:10] == pytest.approx(LOSS_DB)


def test_losses_run_straight_between_angles_and_across_north(tmp_path):
    rows = [f"{angle} {0 if angle == 10 else 12}" for angle in range(10, 360, 40)]
    pattern_db = read(tmp_path, msi(rows, "HORIZONTAL 9"))
    assert pattern_db[[0, 100, 300, 3600]] == pytest.approx([3, 0, 6, 3])
    assert half_power_beam(pattern_db) == pytest.approx((10, 20), abs=0.21)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not an antenna pattern"),
        ("id,lat,lon\n1,2,3\n", "not an antenna pattern"),
        (msi()[:900], r"line 3: 'HORIZONTAL 360' is followed by \d+ rows"),
        (msi(heading="AZIMUTH"), "0 HORIZONTAL sections"),
        (msi() + msi(), "2 HORIZONTAL sections"),
        (msi().replace("\n5 0.625", "\n5 n/a"), "line 9: '5 n/a' should be an angle"),
        (msi().replace("\n5 0.625", "\n5 -9"), "line 9: -9 is negative"),
        (msi(["0 0", "10 3"], "HORIZONTAL"), "do not go round the circle"),
        (radio_mobile(vertical=100), "has 460 gains"),
        (radio_mobile(LOSS_DB), "line 2: '0.125' should be a gain"),
        (nsma()[:-500], "NUPOIN is 360, but"),
        (splat().replace("\n0 1.0", "\n0 3"), "line 2: .* not 0 to 1"),
    ],
    ids=range(12),
)
def test_a_file_that_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@given(damaged([msi(), radio_mobile(), splat(), nsma("LIN"), nsma()]))
@pytest.mark.filterwarnings("error", "ignore::geodata.errors.InputWarning")
def test_a_damaged_file_is_refused_or_gives_a_pattern(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "damaged.ant").write_bytes(data)
    try:
        pattern_db = read_pattern_db(path)
    except InputError:
        return
    assert 0 <= pattern_db.min() <= pattern_db.max() < np.inf


@pytest.mark.parametrize(
    ("name", "angle_deg", "loss_db", "beamwidth_deg"),
    [
        ("AMB4520R8v06_05T.msi", 0, 7.13, 40),
        ("B800A065-18-0E.pln", 3, 0, 65),
        ("DB413-B.ant", 9, 0.1, None),
    ],
)
def test_makers_files(shared, name, angle_deg, loss_db, beamwidth_deg):
    pattern_db = read_pattern_db(shared / "antennas" / name)
    assert pattern_db[10 * angle_deg] == pytest.approx(loss_db)
    assert pattern_db.min() == 0
    if beamwidth_deg:
        assert half_power_beam(pattern_db)[1] == pytest.approx(beamwidth_deg, abs=5)


@pytest.mark.parametrize("name", ["panel360.ant", "panel.az", "panel.adf"])
def test_the_registers_panel_in_each_format(shared, name):
    pattern_db = read_pattern_db(shared / "registers/patterns" / name)
    assert pattern_db[[0, 450, 900, 1800]] == pytest.approx([0, 3, 12, 25], abs=0.02)


def test_deep_nulls_are_clamped(shared, tmp_path):
    array_db = read_pattern_db(shared / "registers/patterns/array.txt")
    assert array_db[[300, 900]].tolist() == [3, 400]
    assert read(tmp_path, splat().replace("\n0 1.0\n", "\n0 0\n")).max() < 400


def test_a_splat_file_s_rotation_is_clockwise_and_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match="by 90 degrees"):
        assert read(tmp_path, splat(90)).argmin() == 900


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
