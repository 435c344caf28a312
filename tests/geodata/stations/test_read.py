import csv
import gzip

import numpy as np
import openpyxl
import pytest

from geodata.errors import InputError, InputWarning
from geodata.readings import ColumnUse, collecting
from geodata.stations import read_stations
from tests.geodata.spectrum.cases import WGS84, with_advice

PLAIN = """name,channel,lat,lon,erp_kw,haat_m,type
KAAA,30,40.5,-75.25,1000,300.5,digital
KBBB,7,-33.5,151.25,0.25,45,analog
"""


def columns(stations):
    names = ("name", "channel", "lat", "lon", "erp_kw", "haat_m", "digital")
    return list(zip(*(getattr(stations, name).tolist() for name in names), strict=True))


PLAIN_ROWS = [
    ("KAAA", 30, 40.5, -75.25, 1000, 300.5, True),
    ("KBBB", 7, -33.5, 151.25, 0.25, 45, False),
]


def tv_query_line(call, kind, channel, erp, haat, position, status="LIC", tail="|OWNER|-|"):
    fields = [call, "-", kind, channel, "ND", "", "-", "-", status, "TOWN", "PA", "US", "FILE"]
    fields += [f"{erp} kW", "-", haat, "-", "1", *position.split()]
    return "|" + "|".join(f"{field:<6}" for field in fields) + tail + "\n"


TV_QUERY = tv_query_line("KAAA", "DT", 30, "1000.", 300.5, "N 40 30 0.00 W 75 15 0.00")
TV_QUERY += tv_query_line("KBBB", "TX", 7, 0.25, 45, "S 33 30 0.00 E 151 15 0.00", tail="|")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "stations.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_stations(path)

    return read


def real(shared, name, warning):
    with pytest.warns(InputWarning, match=warning) as caught:
        stations = read_stations(shared / "stations" / name)
    assert len(caught) == 1
    assert not stations.synthetic
    return stations


@pytest.fixture(scope="module")
def google(shared):
    return real(shared, "google_2014.csv", r"6,200 of 8,028 .* 30 m .*no row was skipped")


def km_from_google(stations, google):
    """For each transmitter, the distance to the nearest one with its call sign in 2014."""
    found = {}
    for name, lat, lon in zip(stations.name, stations.lat, stations.lon, strict=True):
        for i in np.flatnonzero(google.name == name):
            km = WGS84.inv(lon, lat, google.lon[i], google.lat[i])[2] / 1000
            found[name] = min(km, found.get(name, km))
    return found


def test_the_google_list_row_by_row(shared, google):
    with (shared / "stations/google_2014.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, station in zip(rows, columns(google), strict=True):
        lat, lon, watts, haat_m = (
            float(row[key]) for key in ("latitude", "longitude", "erp_watts", "haat_meters")
        )
        assert station[:4] == (row["uid"], int(row["channel"]), lat, lon)
        assert abs(station[4] / (watts / 1000) - 1) < 1e-12
        assumed_m = max(30, float(row["rcagl_meters"])) if haat_m == 0 else 30
        assert station[5:] == (
            haat_m if haat_m > 0 else assumed_m,
            row["tx_type"] not in ("CA", "TX"),
        )


def test_tv_query_agrees_with_the_google_list(shared, google):
    stations = real(shared, "tv_query_2013_philadelphia.txt", "140 of 254")
    assert (~stations.digital).sum() == 64
    assert (stations.channel[2], stations.erp_kw[2], stations.haat_m[2]) == (4, 10, 256)
    assert np.median(list(km_from_google(stations, google).values())) < 0.05


def test_the_repack_list_agrees_with_the_google_list_also_on_guam(shared, google):
    stations = real(shared, "post_auction.csv", "383 of 2,074 .*no row was skipped")
    assert stations.channel.max() == 36  # the new channels, not the old
    assert stations.erp_kw.max() == 1000
    km = km_from_google(stations, google)
    assert np.median(list(km.values())) < 0.05
    assert max(km[name] for name in ("KGTF", "KUAM-TV", "KTGM", "KTHV")) < 0.7


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.replace("\n", "\r\n").encode("utf-8-sig")),
        PLAIN.replace(",", ";").replace(".", ","),
        "Stations near us\n\n" + PLAIN.replace(",", " \t "),
        "Call Sign,CH,Breitengrad,Längengrad,ERP (W),HAAT (m),Service\n"
        "KAAA,30.0,40°30'N,75°15'W,1000000,300.5,DT\nKBBB,07,33.5 S,151.25 E,250,45,ca\n",
        PLAIN.replace("1000,300.5,digital", "1000 kW,300.5m,Digital.").replace("0.25", "250 W"),
        TV_QUERY,
        TV_QUERY.replace("|", ","),
        TV_QUERY.replace("|", ";").replace(".", ","),
        TV_QUERY.replace("|", "\t"),
        TV_QUERY.replace("\n", "\r\n\r\n").encode("utf-16"),
        "".join(line[1:] for line in TV_QUERY.splitlines(keepends=True)),
    ],
    ids=range(13),
)
@pytest.mark.filterwarnings("error")
def test_the_same_stations_however_they_were_saved(read, content):
    assert columns(read(content)) == PLAIN_ROWS


def test_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(PLAIN.splitlines()[0].split(","))
    for *cells, digital in PLAIN_ROWS:
        book.active.append([*cells, "Digital" if digital else "Analog"])
    book.save(tmp_path / "s.xlsx")
    assert columns(read_stations(tmp_path / "s.xlsx")) == PLAIN_ROWS


def test_only_channel_position_and_power_are_needed(read):
    with pytest.warns(InputWarning, match="1 of 1 stations needed the default HAAT"):
        stations = read("channel,lat,lon,erp_kw\n30,40,-75,5\n")
    assert columns(stations) == [("line 2", 30, 40, -75, 5, 30, True)]


def test_every_unusable_row_is_counted_with_its_line_and_reason(read):
    faulty = {
        "A,30,40,-75,0,100,": "no power",
        "B,30,40,-75,,100,": "no power",
        "C,6.1,40,-75,1,100,": "no TV channel",
        "D,70,40,-75,1,100,": "no TV channel",
        "E,30,,,1,100,": "no position",
        "F,30,0,0,1,100,": "no position",
        "G,30,40,-75,1000000,100,": "perhaps in watts",
        "H,30,40,-75,1,tall,": "HAAT that is not a number",
        "I,30,40,-75,1,100,radar": "a type",
    }
    with pytest.warns(InputWarning, match="9 rows were skipped .line 4 and 1 more: no power"):
        stations = read(PLAIN + "\n".join(faulty))
    assert columns(stations) == PLAIN_ROWS
    assert [row.line for row in stations.skipped] == list(range(4, 13))
    for row, reason in zip(stations.skipped, faulty.values(), strict=True):
        assert reason in row.reason


def test_tv_query_counts_applications_and_other_lines(read):
    applied = tv_query_line("NEW", "LD", 22, 15, 0, "N 40 0 0 W 75 0 0", status="APP")
    silent = tv_query_line("OFF", "DT", 22, "-", "-", "N 40 0 0 W 75 0 0")
    with pytest.warns(InputWarning, match="4 rows were skipped"):
        stations = read("<pre>\n" + TV_QUERY + applied + silent + TV_QUERY[:50])
    assert columns(stations) == PLAIN_ROWS
    assert [row.line for row in stations.skipped] == [1, 4, 5, 6]


def test_google_entities_other_than_transmitters_are_counted(read):
    header = "uid,entity_type,channel,tx_type,erp_watts,haat_meters,latitude,longitude\n"
    kinds = ("TV_US", "PLCMRS", "TV_TRANSLATOR", "TV_OTHER")
    with pytest.warns(InputWarning, match="line 3 and 1 more: an entity that is not a TV"):
        stations = read(header + "".join(f"{kind},{kind},30,DT,500,99,40,-75\n" for kind in kinds))
    assert stations.name.tolist() == ["TV_US", "TV_OTHER"]


def test_packed_positions(read):
    rows = ["PA,403000,751500", "AR,342960,1001460", "GU,133000,-1451500"]
    rows += ["PA,403000,-751500", "PA,40.5,75.25", "PA,407500,751500"]
    text = "FacID,Ch,ERP,HAAT,St,Lat,Lon\n" + "".join(f"1,30,5,99,{row}\n" for row in rows)
    with pytest.warns(InputWarning, match="west positive.*DDMMSS.*no position"):
        stations = read(text)
    assert stations.lat == pytest.approx([40.5, 34.5, 13.5])
    assert stations.lon == pytest.approx([-75.25, -100.25, 144.75])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,lat,lon\na,40,-75\n", "not look like a list of TV"),
        ("channel,lat,lon,erp\n30,40,-75,5\n", "states no unit.*columns.stations.erp=erp:kW"),
        ("channel,lat,lon,erp_kw\n", "no usable station"),
        ("channel,lat,lon,erp_kw\n30,40,-75,0\n", "line 2: no power"),
        ("channel,lat,lon,erp_kw\n30,-120,35,1\n", "swapped"),
        ("channel,erp_kw,place\n30,1,here\n", "lat"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "stations.dat" in str(caught.value)


def test_a_mast_is_the_floor_only_where_no_haat_is_stated(read):
    rows = ["0,120", ",120", ",12", "45,120", "-20,120", ",5000"]
    text = "channel,lat,lon,erp_kw,haat_m,mast_m\n" + "".join(f"30,40,-75,5,{r}\n" for r in rows)
    with pytest.warns(InputWarning, match="5 of 6 .* for 2 of them their mast"):
        assert read(text).haat_m.tolist() == [120, 120, 30, 45, 30, 30]


def test_a_delimiter_in_the_licensee_s_name_does_not_shift_a_height_into_the_mast(read):
    tail = "|{}|0 km|0 mi|0 deg|300. m|H|7|45.|900|80.|1|-|"
    line = tv_query_line("K", "LD", 30, 5, 0, "N 40 0 0 W 75 0 0", tail=tail)
    assert read(line.format("A, B")).haat_m.tolist() == [80]
    assert read(line.format("A, B").replace("|", ",")).haat_m.tolist() == [30]


def test_permits_are_left_out_unless_asked_for(tmp_path):
    path, place = tmp_path / "tvq.txt", "N 40 0 0 W 75 0 0"
    statuses = ("LIC", "CP", "CP MOD", "STA", "APP")
    path.write_text("".join(tv_query_line(s, "DT", 30, 5, 99, place, status=s) for s in statuses))
    assert read_stations(path).name.tolist() == ["LIC"]
    assert read_stations(path, permits=True).name.tolist() == ["LIC", "CP", "CP MOD", "STA"]


def test_tvstudy_has_degrees_with_west_positive(shared):
    stations = read_stations(shared / "awkward/tvstudy.csv")
    assert stations.lon.tolist() == [-75.24, -76.0]


def test_tvstudy_loses_no_transmitter_and_turns_its_patterns(shared, google):
    stations = real(shared, "tvstudy_parameters_2015.csv", "no row was skipped")
    with (shared / "stations/tvstudy_parameters_2015.csv").open() as file:
        rows = [row for row in list(csv.reader(file))[7:] if row[19]]
    assert len(stations) == len(rows)
    assert (stations.name == "KILM").sum() == 4  # a distributed station
    for row, licence in zip(rows, stations.licences, strict=True):
        assert (licence.pattern is None) == (row[20] == "ND")
        if row[20] == "DA" and float(row[22]).is_integer():
            turned = np.roll(licence.pattern, -int(float(row[22])))
            assert turned[::10] == pytest.approx(list(map(float, row[35:71])), abs=1e-6)
    km = km_from_google(stations, google)
    assert np.median(list(km.values())) < 0.01
    assert km["KGTF"] < 0.7  # on Guam


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Maximum ERP (W)", 50_000),
        ("Licensed ERP [kW]", 50),
        ("erp_dbw", 46.9897),
        ("Horizontal ERP (dBk)", 16.9897),
        ("Effective Radiated Power (watts)", 50_000),
        ("ERP", "50 kW"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_power_in_any_unit(read, heading, cell):
    stations = read(f"channel,lat,lon,haat,{heading}\n30,40,-75,99,{cell}\n")
    assert stations.erp_kw == pytest.approx([50], rel=1e-5)


@pytest.mark.parametrize("name", ["RF", "Physical Channel", "rf_ch", "RF Channel Number"])
def test_the_rf_channel_comes_before_the_one_shown_to_viewers(read, name):
    with pytest.warns(InputWarning, match=f"'{name}', 'Channel' could each be"):
        stations = read(f"Channel,{name},lat,lon,erp_kw,haat\n3,30,40,-75,5,99\n")
    assert stations.channel.tolist() == [30]


@pytest.mark.filterwarnings("error")
def test_a_column_that_says_it_is_virtual_raises_no_doubt(read):
    text = "Virtual Channel,Channel,lat,lon,erp_kw,haat,MHz,Frequency\n3,30,40,-75,5,99,6,569\n"
    assert read(text).channel.tolist() == [30]
    with pytest.warns(InputWarning, match="569 MHz is not in channel 3,"):
        read(text.replace("3,30", "30,3"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("channel,erp_kw,EHAAT", "30,5,304.8"),
        ("channel,erp,haat", "30,5,304.8"),
        ("channel,TX power (W),haat", "30,5000,304.8"),
        ("UHF,erp_kw,haat", "30,5,304.8"),
        ("channel,erp_kw,haat,mast_ft", "30,5,1000,50"),
    ],
)
def test_following_a_message_s_advice_gives_the_right_station(tmp_path, header, row):
    (path := tmp_path / "s.csv").write_text(f"lat,lon,{header}\n40,-75,{row}\n")
    stations = with_advice(lambda columns: read_stations(path, columns=columns))
    found = stations.channel[0], stations.erp_kw[0], stations.haat_m[0]
    assert found == pytest.approx((30, 5, 304.8))


def test_the_registers_station_lists(shared):
    with collecting() as readings:
        baseline = read_stations(shared / "registers/stations_fcc_baseline.csv")
    assert (baseline.erp_kw.tolist(), baseline.name[0]) == ([400, 250], "WZZA")
    assert [*baseline.lat, *baseline.lon] == pytest.approx(
        [40.041667, 40.0425, -75.236667, -75.2425]
    )
    assert ColumnUse("erp", "erp", "kW", stated=False) in readings[0].columns
    assert "city" in readings[0].unused
    assert read_stations(shared / "registers/stations_antenna_height.csv").haat_m == [300]


def test_the_analog_low_power_codes_of_the_lms_are_protected(read):
    rows = "".join(f"30,40,-75,5,99,{code}\n" for code in ("LPX", "LPA", "LPD"))
    stations = read("channel,lat,lon,erp_kw,haat,service\n" + rows)
    assert stations.digital.tolist() == [False, False, True]
    assert all(licence.low_power for licence in stations.licences)
