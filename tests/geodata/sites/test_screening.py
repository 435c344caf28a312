import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputWarning
from geodata.sites import read_sites
from tests.geodata.sites.samples import WIGLE, A, B, listed, skips, with_positions

pytestmark = pytest.mark.filterwarnings("error")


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


def test_the_user_may_name_the_signal_or_stop_the_merging(read):
    text = with_positions("bssid,pegel", f"{A},-80", f"{A},-50")
    assert read(text).lat.tolist() == [50.1]
    assert read(text, columns={"signal": "pegel"}).lat.tolist() == [50.2]
    assert len(read(text, columns={"mac": "none"})) == 2


ROWS = "a,Elm,-1.25,36.75\nb,Oak,-1.35,36.85\n"


@pytest.mark.parametrize(
    "row",
    [
        "Total,,-2.6,73.6",
        ",TOTAL,-2.6,73.6",
        "c,Total,-2.6,73.6",
        "Grand total:,2,-1.3,36.9",
        "Average,,-1.3,36.8",
        "Total (2 sites),,2,2",
        "Nairobi total,,-2.6,73.6",
        "Summe,,,",
        "Итого,,-2.6,73.6",
        ",,-2.6,73.6",
    ],
)
def test_a_row_of_totals_is_no_site(read, row):
    sites = read(f"id,name,lat,lon\n{ROWS}{row}")
    assert (sites.ids.tolist(), skips(sites)) == (["a", "b"], [(4, "a row of totals")])


def test_totals_above_and_between_the_rows(read):
    rows = ["Total,24,2", "a,5.9,0.5", "b,6.1,0.5", "Subtotal,12,1", "c,5.8,0.5", "d,6.2,0.5"]
    assert read("\n".join(["name,lat,lon", *rows])).names.tolist() == list("abcd")


@pytest.mark.parametrize(
    "text",
    [
        f"id,name,lat,lon\n{ROWS}c,Total,-1.31,36.82",
        f"id,name,lat,lon\n{ROWS}Total Wine,,-1.31,36.82",
        "name,lat,lon\nElm,-1.25,36.75\nTotal,-1.31,36.82\nOak,-1.35,36.85",
        f"ssid,bssid,lat,lon\nElm,{A},-1.25,36.75\nx,,-1.2,36.7\nTotal,{B},-1.31,36.82",
    ],
)
def test_a_site_may_be_called_total(read, text):
    assert len(read(text)) == 3
