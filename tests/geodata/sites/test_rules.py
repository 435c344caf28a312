"""Ids, names, merging, heights and warnings: the rules that all formats share."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.sites import read_sites
from geodata.sites.plausibility import outliers
from tests.geodata.sites.samples import WIGLE, A, B, listed, skips

pytestmark = pytest.mark.filterwarnings("error")


def with_positions(header, *rows):
    lines = (f"{row},50.{number},8" for number, row in enumerate(rows, start=1))
    return "\n".join([f"{header},lat,lon", *lines])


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
        (("Nominal", "x"), {}, [""]),
        (("Site ID,Street Address", "k,1 Elm St"), {}, ["1 Elm St"]),
        (("IP Address,ADDRESS_1", "fe80::1,1 Elm St"), {}, ["1 Elm St"]),
        (("Email address", "a@b"), {}, [""]),
    ],
)
def test_names(read, table, options, names):
    assert read(with_positions(*table), **options).names.tolist() == names


@given(
    st.lists(
        st.tuples(
            st.integers(10, 13),
            st.sampled_from([str.lower, str.upper]),
            st.integers(-63, -60),
            st.sampled_from(["WIFI", "WIFI", "BLE", "GSM"]),
        ),
        max_size=12,
    )
)
def test_merging_agrees_with_a_plain_loop(sightings):
    rows = [
        (case(f"02:00:00:00:00:{device:02x}"), rssi, kind, 50 + number / 100, 8.5)
        for number, (device, case, rssi, kind) in enumerate([(9, str, -70, "WIFI"), *sightings])
    ]
    best = {}
    for row in rows:
        if row[2] == "WIFI" and row[1] > best.get(row[0].lower(), ("", -999))[1]:
            best[row[0].lower()] = row
    sites = read_sites(pd.DataFrame(rows, columns=["MAC", "RSSI", "Type", "lat", "lon"]))
    assert listed(sites) == [(mac, "", lat, lon) for mac, _, _, lat, lon in best.values()]
    assert len(sites) + sites.merged + len(sites.skipped) == len(rows)


def test_a_sighting_with_no_fix_or_no_reading_never_wins_but_may_give_the_name(read):
    rows = [f"{A},,-30,0,0", f"{A},home,0,50.1,8", f"{A.replace(':', '-')},,-80,50.2,8"]
    sites = read("\n".join(["bssid,ssid,rssi,lat,lon", *rows]))
    assert [site[1:] for site in listed(sites)] == [("home", 50.2, 8)]


def test_a_type_of_hotspot_is_no_type_of_radio(read):
    assert len(read(with_positions("name,ssid,type", "a,x,BT", "b,x,LTE"))) == 2


CLIENT, CELL = "a client, not an access point", "not WiFi (cellular)"


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (("BSSID,Type", f"{A},AP", f"{B},Client"), CLIENT),
        (("MAC,Device Type", f"{A},Wi-Fi AP", f"{B},Wi-Fi Bridged"), CLIENT),
        (("BSSID,NetType", f"{A},infrastructure", f"{B},probe"), CLIENT),
        (("mac,type,mode", f"{A},wifi,master", f"{B},wifi,STA"), CLIENT),
        (("name,role", "Hill,Access Point", "Farm,CPE"), CLIENT),
        (("MAC,phyname", f"{A},IEEE802.11", f"{B},BTLE"), "not WiFi (Bluetooth)"),
        (("MAC,AuthMode", f"{A},[ESS]", f"{B},Misc [LE]"), "not WiFi (Bluetooth)"),
        (("MAC,AuthMode", f"{A},[ESS]", "26201,GSM;de"), CELL),
        (("netid", A, "310260_1234_5678"), CELL),
        (("ssid,type", "a,WIFI", "b,5G NR"), CELL),
    ],
)
def test_clients_and_cell_towers_are_no_sites(read, table, reason):
    sites = read(with_positions(*table))
    assert (sites.lat.tolist(), skips(sites)) == ([50.1], [(3, reason)])


def test_a_list_of_stations_cells_or_clients_alone_is_read(read):
    assert len(read(with_positions("name,type", "Central,Station", "Elm,Library"))) == 2
    assert len(read(with_positions("radio,mcc", "LTE,262", "GSM,262"))) == 2
    with pytest.warns(InputWarning, match="marks every row as a client"):
        assert len(read(with_positions("mac,type", f"{A},CPE", f"{B},CPE"))) == 2


def test_airodumps_power_of_minus_one_is_no_reading(read):
    assert read(with_positions("BSSID,Power", f"{A},-1", f"{A},-80")).lat.tolist() == [50.2]


def test_a_wigle_survey_keeps_only_wifi(read):
    sites = read(WIGLE.replace("4,WIFI", "4,ZIGBEE", 1))
    assert (sites.ids.tolist(), skips(sites)) == ([B], [(3, "not WiFi (another radio)")])


def test_a_survey_in_which_every_name_has_an_unquoted_comma(read):
    sites = read(WIGLE.replace(",[ESS]", ", guest,[ESS]"))
    assert listed(sites)[1] == (B, "007, guest", 39.96, -75.17)


def test_a_survey_cut_off_in_a_coordinate(read):
    sites = read(WIGLE[: WIGLE.rindex("5.17")])
    assert (len(sites), skips(sites)) == (1, [(4, "the row is cut short")])


def test_any_other_short_row_is_kept_with_a_warning(read):
    with pytest.warns(InputWarning, match="line 3: fewer cells"):
        assert len(read("lat,lon,note\n50,8,x\n50.1,8\n")) == 2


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


def test_a_doubtful_height_is_used_only_when_named(read):
    text = with_positions("Height (m)", "35")
    with pytest.warns(InputWarning, match=r"sites\.height_column"):
        assert np.isnan(read(text).height_m[0])
    assert read(text, height_column="Height (m)").height_m[0] == 35
    with pytest.raises(InputError, match=r"'agl', 'tx_height'.*sites\.height_column"):
        read(with_positions("agl,tx_height", "1,2"))


def test_the_antennas_own_height_comes_before_the_towers(read):
    assert read(with_positions("Tower Height,Antenna Height", "60,45")).height_m[0] == 45
    assert read(with_positions("tower_height_m,tower_height_ft", "30,98")).height_m[0] == 30
    with pytest.warns(InputWarning, match="'Structure Height', 'Overall Height AGL'. The first"):
        assert (
            read(with_positions("Structure Height,Overall Height AGL", "60,63")).height_m[0] == 60
        )


def test_an_impossible_height_is_reported(read):
    with pytest.warns(InputWarning, match=r"line 3.*\(2\)"):
        heights = read(with_positions("height_m", "5", "-1", "tall")).height_m
    np.testing.assert_array_equal(heights, [5, np.nan, np.nan])


def test_swapped_axes_within_range_get_a_warning(read):
    with pytest.warns(InputWarning, match="may be swapped"):
        read("lat,lon\n-75.16,39.95\n")
    # Neither reading of a point at sea is near a town.
    assert len(read("lat,lon\n-40.5,-25\n")) == 1


def test_what_counts_as_an_outlier():
    jitter = np.linspace(-0.1, 0.1, 50)
    across_180 = (jitter + 360) % 360 - 180
    assert not outliers(jitter, across_180).any()
    assert not outliers(np.tile(40 + jitter, 2), np.append(jitter - 75, jitter - 118)).any()
    assert not outliers(40 + 80 * jitter, 200 * jitter).any()
    far = outliers(np.append(jitter, 0), np.append(across_180, 170))
    assert np.flatnonzero(far).tolist() == [50]


@pytest.mark.parametrize(
    "text",
    [
        f"{A},Secret,x\n{B},Secret,y\n",
        f"{A},Secret,50.1,8.1\n",
        f"id,lat,lon\nSecret,50,8\nSecret,50,8\nx,{A},Secret\n",
        f"bssid,lat,lon,height_m\n{A},50,8,Secret\n{B},Secret,Secret,1,2,3\n",
        f'[{{"{A}": "Secret"}}]',
        '{"name": Secret}',
        "<kml><Placemark><name>Secret & co</name>",
    ],
)
def test_anonymize_keeps_names_and_macs_out_of_every_message(read, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            said = [entry.reason for entry in read(text, anonymize=True).skipped]
        except InputError as error:
            said = [str(error)]
    said += [str(warning.message) for warning in caught]
    assert said
    assert not [message for message in said if "Secret" in message or "02:00" in message]
