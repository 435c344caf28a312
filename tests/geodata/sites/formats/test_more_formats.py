"""GPX, xls and ods, Kismet's log, SPLAT's .qth, tables with no header, and GeoDataFrames."""

import contextlib
import io
import json
import sqlite3

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xlwt

from geodata.errors import InputError
from geodata.sites import read_sites
from tests.geodata.sites.samples import (
    HEADER,
    KML,
    SITES,
    A,
    B,
    each,
    listed,
    skips,
    workbook,
    zipped,
)

pytestmark = pytest.mark.filterwarnings("error")

POSITIONS = [site[2:] for site in SITES]


def positions(sites):
    return [site[2:] for site in listed(sites)]


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "About")
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(file)
    return file.getvalue()


def ods(rows):
    file = io.BytesIO()
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
        file, engine="odf", header=False, index=False
    )
    return file.getvalue()


def xlsx(rows):
    return workbook(Data=rows)


def test_gpx(read):
    waypoints = each(
        '<wpt lat="{lat}" lon="{lon}"><ele>35</ele><name>{name}</name>'
        "<extensions><x:id>{id}</x:id></extensions></wpt>",
        escape=True,
    )
    track = '<trk><trkseg><trkpt lat="1.5" lon="2.5"/></trkseg></trk>'
    sites = read(f'<gpx version="1.1" xmlns:x="urn:x">\n{waypoints}\n{track}</gpx>')
    assert (listed(sites), skips(sites)) == (SITES, [(4, "geometry is not a point")])
    assert np.isnan(sites.height_m).all()
    with pytest.raises(InputError, match="no points"):
        read(f"<gpx>{track}</gpx>")


def test_wigles_kml_folders_and_decimal_commas(read):
    spot = "<Placemark><description>BSSID: {}</description><Point><coordinates>{}</coordinates>"
    spot += "</Point></Placemark>"
    wifi, other = spot.format(A, "-75,160,39,950,12,5"), spot.format(B, "-75.17,39.96")
    sites = read(KML.format(f"{wifi}</Folder><Folder><name>Bluetooth Networks</name>\n{other}"))
    assert (positions(sites), skips(sites)) == (POSITIONS[:1], [(3, "not WiFi (Bluetooth)")])


@pytest.mark.parametrize("book", [xls, ods, xlsx])
def test_workbooks(read, book):
    data = book([[], ["Hotspots"], HEADER, *SITES, [7, "unplaced"]])
    for content in (data, zipped({"sites.xls": data})):
        sites = read(content)
        assert (listed(sites), skips(sites)) == (SITES, [(6, "no position")])
    assert (
        positions(read(book([["Hotspots"], *SITES]), lat_column="3", lon_column="4")) == POSITIONS
    )
    merged = book([["Latitude", None, "Longitude"], [39, 57, -75, 15]])
    assert positions(read(merged)) == [(39.95, -75.25)]
    with pytest.raises(InputError, match="damaged"):
        read(data[: len(data) // 3])


def test_an_ods_file_that_repeats_a_cell_beyond_the_limit(read):
    row = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        'table:number-columns-repeated="1000" office:value-type="float"/></table:table-row>'
    )
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read(zipped({"content.xml": f"<a>{row}</a>"}))


@pytest.mark.parametrize(("version", "scale"), [(8, 1), (4, 100_000)])
def test_kismet_log(tmp_path, version, scale):
    peak = {"kismet.common.signal.peak_loc": {"kismet.common.location.geopoint": [-75.16, 39.95]}}
    named = {"kismet.device.base.name": "Café", "kismet.device.base.signal": peak}
    hidden = {"kismet.device.base.name": B, "kismet.device.base.signal": 0}
    devices = [
        ("IEEE802.11", A, 39.5, -75.5, "Wi-Fi AP", named),
        ("IEEE802.11", B, 39.75, -75.25, "Wi-Fi AP", hidden),
        ("IEEE802.11", "02:00:00:00:00:01", 39.5, -75.5, "Wi-Fi Client", {}),
        ("Bluetooth", "02:00:00:00:00:02", 39.5, -75.5, "BR/EDR", {}),
        ("IEEE802.11", "02:00:00:00:00:03", 0, 0, "Wi-Fi AP", {}),
    ]
    with contextlib.closing(sqlite3.connect(tmp_path / "log", isolation_level=None)) as log:
        log.execute("pragma journal_mode = wal")
        log.execute("create table KISMET (kismet_version, db_version, db_module)")
        log.execute("insert into KISMET values ('2023.07', ?, 'kismetlog')", [version])
        log.execute("create table devices (phyname, devmac, avg_lat, avg_lon, type, device)")
        for radio, mac, lat, lon, kind, details in devices:
            row = (radio, mac, lat * scale, lon * scale, kind, json.dumps(details).encode())
            log.execute("insert into devices values (?, ?, ?, ?, ?, ?)", row)
    sites = read_sites(tmp_path / "log")
    assert listed(sites) == [(A, "Café", 39.95, -75.16), (B, "", 39.75, -75.25)]
    assert skips(sites) == [
        (3, "a client, not an access point"),
        (4, "not WiFi (Bluetooth)"),
        (5, "position is 0,0"),
    ]
    (tmp_path / "log").write_bytes((tmp_path / "log").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_sites(tmp_path / "log")


@pytest.mark.parametrize(
    ("lines", "lat", "lon", "height_m"),
    [
        ("39.95\n75.16\n100", 39.95, -75.16, 30.48),
        ("39 57 0.0\n75 9 36.0\n 98.5 meters\nSurveyed in May", 39.95, -75.16, 98.5),
        ("-1.28\n323.18\n30m", -1.28, 36.82, 30),
        ("-1.28 ; south\n-36.82 ; east\n30.0 M\n\n", -1.28, 36.82, 30),
    ],
)
def test_qth_counts_longitude_westwards_and_height_in_feet(read, lines, lat, lon, height_m):
    sites = read(f"Hill, north side\n{lines}")
    assert sites.names.tolist() == sites.ids.tolist() == ["Hill, north side"]
    assert [*sites.lat, *sites.lon, *sites.height_m] == pytest.approx([lat, lon, height_m])


def test_several_qth_files_joined_or_zipped(read):
    files = {"a.qth": "A\n39.95\n75.16\n30\n", "b.qth": "B\n39.96\n75.17\n30\n"}
    assert positions(read("".join(files.values()))) == positions(read(zipped(files))) == POSITIONS
    with pytest.raises(InputError, match=r"\(c\.qth\) is not a \.qth file"):
        read(zipped(files | {"c.qth": "C\n39.96\n"}))


@pytest.mark.parametrize(
    "text",
    [
        "a,39.95,-75.16\nb,39.96,-75.17",
        "2,39.95,-75.16,3\n3,39.96,-75.17,2",
        "My sites\n\nLong Island;39,95;-75,16\nLocation;39,96;-75,17",
        "a 39.95 -75.16\nb 39.96 -75.17",
        "a\t39.95 N\t75.16 W\nb\t39.96 N\t75.17 W",
        "site,phi,lambda\na,39.95,-75.16\nb,39.96,-75.17",
        "3,2,1\n-75.16,39.95,a\n-75.17,39.96,b",
        "0,1,2,3\na,x,39.95,-75.16\nb,x,39.96,-75.17",
    ],
)
def test_columns_counted_from_one_unless_so_named(read, text):
    sites = read(text, lat_column="2", lon_column="3")
    assert (positions(sites), sites.skipped) == (POSITIONS, ())


def test_a_table_with_no_header(read):
    text = "7,Pier,,\n8,Elm,39.95,-75.16\n9,Oak,39.96,-75.17"
    sites = read(text, lat_column="3", lon_column="4", id_column="1")
    assert listed(sites) == [("8", "Elm", 39.95, -75.16), ("9", "Oak", 39.96, -75.17)]
    assert skips(sites) == [(1, "no position")]
    split = read("a,39,57,0,N,75,15,0,W", lat_column="2", lon_column="6")
    assert positions(split) == [(39.95, -75.25)]
    with pytest.raises(InputError, match=r"no header.*--lat-column 2"):
        read(text.partition("\n")[2])
    with pytest.raises(InputError, match="no column '9'"):
        read("a,39.95,-75.16", lat_column="2", lon_column="9")


@pytest.mark.parametrize(
    "crs",
    [
        *("EPSG:4326", "OGC:CRS84", "EPSG:4269", "EPSG:3857", "EPSG:2272", "EPSG:32618"),
        *("EPSG:26918+5703", "ESRI:102003", "EPSG:4807", "EPSG:4978"),
        "+proj=aeqd +lat_0=39.95 +lon_0=-75.16 +datum=WGS84 +units=km",
    ],
)
def test_a_geodataframe_in_any_system(crs):
    frame = pd.DataFrame(SITES, columns=list(HEADER))
    points = geopandas.points_from_xy(frame.lon, frame.lat, [0, 0], crs="EPSG:4326")
    # Another column of geometry comes first, and lat and lon are out of date.
    frame = frame.assign(lat=1.5, lon=2.5, cover=shapely.box(0, 0, 1, 1), spot=points)
    sites = read_sites(geopandas.GeoDataFrame(frame, geometry="spot").to_crs(crs))
    assert sites.ids.tolist() == [A, B]
    np.testing.assert_allclose(positions(sites), POSITIONS, rtol=0, atol=1e-7)
