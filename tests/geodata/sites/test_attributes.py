import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from tests.geodata.advice import advised
from tests.geodata.sites import samples
from tests.geodata.sites.samples import A, B, with_positions

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("table", "ids"),
    [
        (("ID", "007", "7"), ["007", "7"]),
        (("id", "a", "A"), ["a", "A"]),
        (("OBJECTID,bssid", f"1,{A}", f"2,{B}"), [A, B]),
        (("neighborhood_id,ObjectId", "n,1", "n,2"), ["1", "2"]),
        (("neighborhood_id,kiosk_id", "n,k1", "n,k2"), ["k1", "k2"]),
        (("neighborhood_id,ssid,valid", "n,x,1", "n,y,2"), ["site-1", "site-2"]),
        (("id", "site-2", ""), ["site-2", "site-2+"]),
        (("mac", A, "unknown", "unknown"), [A, "site-2", "site-3"]),
        (("mac", *["00:00:00:00:00:00"] * 2), ["site-1", "site-2"]),
        (("mac", "1:11:0:0:0:0", "11:1:0:0:0:0"), ["1:11:0:0:0:0", "11:1:0:0:0:0"]),
    ],
)
def test_ids(read, table, ids):
    assert read(with_positions(*table)).ids.tolist() == ids


def test_a_repeated_id_merges_nothing(read):
    text = with_positions("id,code", "a,x", "a,y")
    with pytest.warns(InputWarning, match="lines 2 and 3: column 'id'"):
        assert read(text).ids.tolist() == ["site-1", "site-2"]
    assert read(text, id_column="code").ids.tolist() == ["x", "y"]
    with pytest.raises(InputError, match=r"lines 2 and 3.*sites\.id_column"):
        read(text, id_column="id")


@pytest.mark.parametrize(
    ("table", "options", "names"),
    [
        (("SSID,Name", "net,Park"), {}, ["Park"]),
        (("SSID,Name", "net,Park"), {"name_column": "ssid"}, ["net"]),
        (("SSID,Name", "net,"), {}, ["net"]),
        (("boro_name,NOM_BATI", "x,Hall", "x,Pool"), {}, ["Hall", "Pool"]),
        (("County Name,Description", "Alder,Hill", "Alder,Creek"), {}, ["Hill", "Creek"]),
        (("Park Name,Description", "Elm,Hill", "Oak,Creek"), {}, ["Elm", "Oak"]),
        (("SSID,Name", "net,Park"), {"columns": {"name": "none"}}, [""]),
        (("Nominal", "x"), {}, [""]),
        (("Site ID,Street Address", "k,1 Elm St"), {}, ["1 Elm St"]),
        (("IP Address,ADDRESS_1", "fe80::1,1 Elm St"), {}, ["1 Elm St"]),
        (("Email address", "a@b"), {}, [""]),
    ],
)
def test_names(read, table, options, names):
    assert read(with_positions(*table), **options).names.tolist() == names


@pytest.mark.parametrize(
    ("column", "cell", "height_m"),
    [
        ("height_m", "12.5", 12.5),
        ("tx_height_m", "12", 12),
        ("Antenna Height (ft)", "100", 30.48),
        ("AGL", "100 ft", 30.48),
        ("Antennenhöhe", '"12,5"', 12.5),
        ("Tower Height (m)", "45", 45),
        ("TOWER_HT", "45", 45),
        ("towerheightft", "100", 30.48),
        ("Height of Structure (feet)", "100", 30.48),
        ("Overall height above ground", "100'", 30.48),
        ("Pole Height", "9 m AGL", 9),
        ("Masthöhe", "45", 45),
        ("Altura de la torre (m)", "45", 45),
        ("Rad Center (ft AGL)", "100", 30.48),
        ("AP height,Units", "100,ft", 30.48),
        ("height_unit,mast_height", "Feet,100", 30.48),
        ("Antenna height (cm)", "950", 9.5),
        ("mast_height,Units", "9,4", 9),
        ("Tower Height AMSL", "245", np.nan),
        ("Height above average terrain", "245", np.nan),
        ("rx_height_m", "2", np.nan),
        ("height_m", "", np.nan),
        ("AltitudeMeters", "35", np.nan),
        ("elevation", "35", np.nan),
        ("building_height_m", "35", np.nan),
    ],
)
def test_heights(read, column, cell, height_m):
    np.testing.assert_allclose(read(with_positions(column, cell)).height_m, [height_m])


@pytest.mark.parametrize(
    ("table", "first_m", "then_m"),
    [
        (("Height (m)", "35"), np.nan, 35),
        (("txh", "35"), np.nan, 35),
        (("Wysokość anteny", "35"), np.nan, 35),
        (("hgt_ft", "100"), np.nan, 30.48),
        (("agl,tx_height", "10,20"), 10, 10),
        (("Structure Height,Overall Height AGL", "60,63"), 60, 60),
        (("OAS,AGL", "19-1,100"), 30.48, 30.48),
        (("AGL,AMSL", "100,900"), 100, 30.48),
        (("Tower Height,Elevation (ft)", "100,900"), 100, 30.48),
    ],
)
def test_a_doubtful_height_is_settled_by_the_advice(read, table, first_m, then_m):
    text = with_positions(*table)
    with pytest.warns(InputWarning) as said:
        np.testing.assert_allclose(read(text).height_m, [first_m])
    assert len(said) == 1
    np.testing.assert_allclose(read(text, columns=advised(said[0].message).sites).height_m, then_m)


def test_coordinates_in_feet_put_a_bare_height_in_doubt(read):
    with pytest.warns(InputWarning, match="coordinates are in feet.*height=agl:ft$"):
        read("x,y,agl\n987000,211000,100", crs="EPSG:2263")


def test_a_row_of_units_beneath_the_header(read):
    assert read("lat,lon,agl\ndeg,deg,(ft)\n50.1,8,100").height_m.tolist() == [30.48]


def test_the_new_key_overrides_the_old(read):
    text = with_positions("a,b", "10,100")
    assert read(text, height_column="a").height_m[0] == 10
    assert read(text, height_column="a", columns={"height": "b:ft"}).height_m[0] == 30.48


def test_the_antennas_own_height_comes_before_the_towers(read):
    assert read(with_positions("Tower Height,Antenna Height", "60,45")).height_m[0] == 45
    assert read(with_positions("tower_height_m,tower_height_ft", "30,98")).height_m[0] == 30


def test_an_impossible_height_is_reported(read):
    with pytest.warns(InputWarning, match=r"line 3.*\(2\)"):
        heights = read(with_positions("height_m", "5", "-1", "tall")).height_m
    np.testing.assert_array_equal(heights, [5, np.nan, np.nan])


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
    sites = read("lat,lon,rssi,bearing\n50.1,8.1,-60,90").take([0])
    assert (sites.azimuth_deg, sites.beamwidth_deg, sites.antenna) == (None, None, None)


@pytest.mark.parametrize("cell", ["0", "400", "wide"])
def test_an_impossible_angle_is_left_out_with_a_warning(read, cell):
    with pytest.warns(InputWarning, match="line 2: 'beamwidth_deg' is not an angle"):
        assert np.isnan(read(f"lat,lon,beamwidth_deg\n50.1,8.1,{cell}").beamwidth_deg[0])


def test_other_names_for_sectors_are_read_once_the_advice_is_followed(read):
    text = "lat,lon,Azimuth,Beam Width,vertical beamwidth\n50.1,8.1,90,60,7"
    with pytest.warns(InputWarning) as said:
        assert read(text).azimuth_deg is None
    sites = read(text, columns=advised(*(w.message for w in said)).sites)
    assert (sites.azimuth_deg.tolist(), sites.beamwidth_deg.tolist()) == ([90], [60])


def test_operators_are_text_and_never_taken_unasked(read):
    text = with_positions("operator", "Wren", "007", "", "Wren")
    assert read(text).operators is None
    sites = read(text, operator_column="operator")
    assert sites.operators.tolist() == ["Wren", "007", "", "Wren"]
    hidden = sites.take([1, 2, 3]).anonymized()
    assert hidden.operators.tolist() == ["operator-1", "", "operator-2"]


@pytest.mark.parametrize("name", ["csv", "geojson", "kml"])
def test_operators_come_from_any_format(read, name):
    sites = read(samples.TEXTS[name], columns={"operator": "name"})
    assert sites.operators.tolist() == sites.names.tolist()
    assert any(sites.operators)
