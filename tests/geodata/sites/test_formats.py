"""Each format of site file gives the same sites."""

import contextlib
import io
import json
import math
import sqlite3
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
import xlwt

from geodata import limits
from geodata.errors import InputError, InputWarning
from geodata.sites import read_sites
from tests.geodata.sites import samples
from tests.geodata.sites.samples import (
    HEADER,
    KML,
    SITES,
    A,
    B,
    collection,
    each,
    feature,
    listed,
    point,
    skips,
    workbook,
    write_gis,
    zipped,
)

pytestmark = pytest.mark.filterwarnings("error")

MERCATOR = [
    (6378137 * math.radians(lon), 6378137 * math.log(math.tan(math.radians(45 + lat / 2))))
    for _, _, lat, lon in SITES
]


def assert_at_the_sites(sites):
    np.testing.assert_allclose([sites.lat, sites.lon], [[39.95, 39.96], [-75.16, -75.17]], 1e-10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", samples.TEXTS)
def test_text_formats_are_recognised_by_content(read, name, encoding):
    sites = read(samples.TEXTS[name].encode(encoding))
    assert (listed(sites), sites.skipped) == (SITES, ())
    assert np.isnan(sites.height_m).all()


@pytest.mark.parametrize("name", samples.PACKED)
def test_packed_formats_are_recognised_by_content(read, name):
    assert listed(read(samples.PACKED[name])) == SITES


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.18:3857"}},
        {"type": "name", "properties": {"name": "EPSG:3857"}},
        {"type": "EPSG", "properties": {"code": 3857}},
    ],
)
def test_geojson_in_another_system(read, crs):
    assert_at_the_sites(read(collection([feature(point(*xy)) for xy in MERCATOR], crs=crs)))


@pytest.mark.parametrize("members", [{}, {"crs": {"type": "link", "properties": {"href": "a"}}}])
def test_geojson_in_a_system_that_it_does_not_name(read, members):
    text = collection([feature(point(*xy)) for xy in MERCATOR], **members)
    with pytest.raises(InputError, match="--crs"):
        read(text)
    assert_at_the_sites(read(text, crs="EPSG:3857"))


def test_geojson_multipoints_and_what_is_no_point(read):
    features = [
        feature({"type": "MultiPoint", "coordinates": [[8, 50], [0, 0], [8, 50.1]]}, id="a"),
        feature({"type": "LineString", "coordinates": [[8, 50], [9, 51]]}, id="b"),
        feature(None, id="c"),
        7,
        feature({"type": "GeometryCollection", "geometries": [point(8, 50.2)]}, id="a-1"),
    ]
    reasons = ["position is 0,0", "geometry is not a point", "no position", "not a JSON object"]
    sites = read(collection(features))
    assert listed(sites) == [("a-1+", "", 50, 8), ("a-2", "", 50.1, 8), ("a-1", "", 50.2, 8)]
    assert skips(sites) == list(enumerate(reasons, start=2))
    # On one line, features are told apart by their numbers.
    assert skips(read(json.dumps(features))) == list(enumerate(reasons, start=1))


def test_kml_counts_what_is_no_site(read):
    spot = "<Point><coordinates>8,50.1</coordinates></Point>"
    placemarks = [
        f'<Placemark id="a"><MultiGeometry>{spot}<Polygon/></MultiGeometry></Placemark>',
        "<Placemark><LineString><coordinates>8,50 9,51</coordinates></LineString></Placemark>",
        "<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>",
        f"<Placemark><description>Network ID: 1_2\tType: LTE</description>{spot}</Placemark>",
        "<Placemark><Point><coordinates>8,5,50,5</coordinates></Point></Placemark>",
    ]
    sites = read(samples.KML.format("\n".join(placemarks)))
    assert listed(sites) == [("a", "", 50.1, 8)]
    assert skips(sites) == [
        (3, "geometry is not a point"),
        (4, "a link to another file, which is not followed"),
        (5, "not WiFi (cellular)"),
        (6, "the coordinates have decimal commas, where KML needs points"),
    ]


def test_netxml_counts_probes_and_networks_with_no_fix(read):
    network = samples.NETWORK.format(id=samples.A, name="x", lat=50.1, lon=8)
    others = [network.replace("infrastructure", "probe"), "<wireless-network/>"]
    sites = read(samples.NETXML.format("\n".join([network, *others])))
    assert listed(sites) == [(samples.A, "x", 50.1, 8)]
    assert [(line, why[:8]) for line, why in skips(sites)] == [(5, "a client"), (6, "no posit")]


def test_sheets(read):
    book = workbook(Old=[HEADER, ["x", "", 50, 8]], New=[HEADER, [], [7, "a", 51.1, 9], [8, "b"]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*sites\.layer"):
        read(book)
    sites = read(book, layer="new")
    assert (listed(sites), skips(sites)) == ([("7", "a", 51.1, 9)], [(4, "no position")])


def test_geopackage_layers(read, tmp_path):
    path = write_gis(tmp_path / "a.gpkg", shapes=[shapely.box(0, 0, 1, 1)] * 2, kind="Polygon")
    with pytest.raises(InputError, match="lines or areas"):
        read_sites(path)
    write_gis(path, layer="wifi", append=True)
    assert listed(read(path.read_bytes())) == SITES
    write_gis(path, layer="grid", shapes=shapely.points(MERCATOR), crs="EPSG:3857", append=True)
    with pytest.raises(InputError, match=r"'wifi', 'grid'.*sites\.layer"):
        read_sites(path)
    assert_at_the_sites(read_sites(path, layer="grid"))


def test_a_geopackage_with_edits_still_in_its_log(tmp_path):
    path = write_gis(tmp_path / "a.gpkg")
    editor = sqlite3.connect(path, isolation_level=None)
    editor.execute("pragma journal_mode = wal")
    editor.execute("delete from a where name = '007'")
    with pytest.warns(InputWarning, match="open in another program"):
        read_sites(path)
    editor.close()
    assert listed(read_sites(path)) == SITES[:1]


def test_shapefile_by_any_part_or_zipped(read, tmp_path):
    write_gis(tmp_path / "a_b.shp")
    parts = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert listed(read_sites(tmp_path / "a_b.shp")) == SITES
    assert listed(read_sites(tmp_path / "a_b.dbf")) == SITES
    assert listed(read(zipped({f"../{name.upper()}": d for name, d in parts.items()}))) == SITES
    (tmp_path / "a_b.cpg").unlink()
    assert listed(read_sites(tmp_path / "a_b.shp")) == SITES
    (tmp_path / "a_b.shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        read_sites(tmp_path / "a_b.shp")


def test_shapefile_in_another_system_and_code_page(tmp_path):
    shapes = shapely.points(MERCATOR)
    path = write_gis(tmp_path / "a.shp", shapes=shapes, crs="EPSG:3857", encoding="cp1252")
    assert_at_the_sites(read_sites(path))
    assert read_sites(path).names[0] == "Café & Co"
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="--crs"):
        read_sites(path)
    assert_at_the_sites(read_sites(path, crs="EPSG:3857"))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.vrt", "a.zip"])
def test_gdal_is_never_given_a_file_that_points_to_another(tmp_path, name):
    other = write_gis(tmp_path / "other.gpkg")
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    ).encode()
    (tmp_path / "proof.vrt").write_bytes(vrt)
    assert pyogrio.read_info(tmp_path / "proof.vrt")["features"] == 2

    path = tmp_path / name
    path.write_bytes(zipped({"a.shp": vrt, "a.shx": "", "a.dbf": ""}) if "zip" in name else vrt)
    with pytest.raises(InputError, match=r"neither KML|damaged Shapefile"):
        read_sites(path)


def test_dataframe():
    frame = pd.DataFrame(SITES, columns=list(HEADER))
    assert listed(read_sites(frame)) == SITES
    assert listed(read_sites(frame.set_index("id"))) == SITES
    shaped = frame[["id", "name"]].assign(geometry=shapely.points(MERCATOR), crs="a column")
    assert_at_the_sites(read_sites(shaped, crs="EPSG:3857"))


def test_neither_path_nor_dataframe():
    with pytest.raises(InputError, match="not list"):
        read_sites(SITES)


def test_dataframe_with_missing_values():
    columns = {"id": [1, None, 3], "name": [None, "b", "c"], "lat": [50, 50, None], "lon": 8.5}
    for frame in (pd.DataFrame(columns), pd.DataFrame(columns).convert_dtypes()):
        sites = read_sites(frame)
        assert listed(sites) == [("1", "", 50, 8.5), ("site-2", "b", 50, 8.5)]
        assert skips(sites) == [(3, "no position")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,lat,lon\n", "holds no sites"),
        ("lat,lon\n0,0\n0,0\n,1\n", "line 2 and 1 more: position is 0,0; line 4: no position"),
        (collection([]), "holds no sites"),
        (collection([feature(None)]), "line 2: no position"),
        ("// note\n" + samples.TEXTS["geojson"], "line 1, column 1: not valid JSON"),
        (samples.TEXTS["geojson"][:-30], "cut short"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]>' + samples.PLACEMARKS, "never expanded"),
        ("<!DOCTYPE html><html>", "web page"),
        (samples.PACKED["kmz"][:-30], "damaged or cut short"),
        (zipped({"a.csv": "", "b.kml": ""}), r"'a\.csv', 'b\.kml'.*sites\.layer"),
        (zipped({"a.png": ""}), "no CSV, KML"),
        (zipped({"a.csv": ""}, zipfile.ZIP_BZIP2), "Unpack it first"),
        (zipped({"xl/workbook.xml": "<a>"}), "damaged xlsx"),
        (zipped({"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY a "b">]><a/>'}), "never expanded"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_database_that_is_no_geopackage(tmp_path):
    database = sqlite3.connect(tmp_path / "log.kismet")
    database.execute("create table devices (mac)")
    database.close()
    with pytest.raises(InputError, match="neither a GeoPackage nor a Kismet log"):
        read_sites(tmp_path / "log.kismet")


@pytest.mark.parametrize("member", ["doc.kml", "xl/workbook.xml", "a.shp"])
def test_the_size_limit_holds_for_all_of_an_archive(read, monkeypatch, member):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="once decompressed, is larger than the limit"):
        read(zipped({member: " " * 6000, "other": " " * 6000}))


def test_the_limit_on_sites(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SITES", 1)
    with pytest.raises(InputError, match="2 sites, above the limit of 1"):
        read(samples.CSV)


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
