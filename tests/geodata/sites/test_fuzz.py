"""Any bytes give sound sites or our own error."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.sites import read_sites
from tests.geodata.sites import samples

PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;|:<>[]{}()&\\-.09eNW\xff\xc3"),
    *(b"null", b"1e999", b"NaN", b"\\ud800", b"9" * 400, b"lat", b"<![CDATA[", "°".encode()),
]
edits = st.lists(
    st.tuples(st.integers(0, 10_000), st.integers(0, 12), st.sampled_from(PIECES)), max_size=5
)
cells = st.sampled_from(
    [
        *(
            "",
            " ",
            '"',
            "0",
            "50.1",
            "8,5",
            "-200",
            "1e308",
            "1,234",
            "nan",
            "٣",
            "²",
            "x",
            "N",
            "S",
        ),
        *("50°6'N", "8 W", "POINT(8 50)", "SRID=1;POINT(1 2)", "(50.1, 8.1)", "[1e999,2]", "BLE"),
        *(samples.A, samples.A.lower(), "12 ft", "400230", "52N13'47", "0751412W", "IA", "yd"),
    ]
)
columns = st.sampled_from(
    ["id", "ID", "mac", "name", "rssi", "type", "x", "y", "wkt", "location", "agl", "n/s", ""]
) | st.sampled_from(["state", "unit", "azimuth_deg", "txlat", "txlon", "height (ft)"])
given_columns = st.dictionaries(
    st.sampled_from(["lat", "lon", "height", "azimuth", "id", "mac", "operator"]),
    st.sampled_from(["1", "2", "3", "none"]),
    max_size=2,
) | st.sampled_from([{"lat": "1:dms", "lon": "2:dms-W"}, {"lon": "2:W"}, {"height": "3:ft"}])
keys = st.sampled_from(
    [
        *("type", "features", "geometry", "geometries", "properties", "attributes", "coordinates"),
        *("crs", "name", "id", "x", "y", "points", "lat", "lon", "spatialReference", "wkid", "z"),
    ]
)
json_values = st.recursive(
    st.sampled_from([None, True, 8, 50.5, 10**400, "", "Point", "MultiPoint", "Feature", "\ud800"])
    | st.just("GeometryCollection"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=12,
)


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "input"

    def check(data, **options):
        path.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", InputWarning)
            try:
                sites, message = read_sites(path, **options), None
            except InputError as error:
                sites, message = None, str(error)
        if sites is None:
            assert str(path) in message
            assert "\n" not in message
            return
        assert len(set(sites.ids)) == len(sites.names) == len(sites.height_m) == len(sites) > 0
        assert (np.abs(sites.lat) <= 90).all()
        assert (np.abs(sites.lon) <= 180).all()
        assert all(sites.ids)
        assert b"\0" not in "".join([*sites.ids, *sites.names]).encode()

    return check


@pytest.fixture(scope="module")
def gis_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gis")
    samples.write_gis(folder / "a.shp")
    samples.write_gis(folder / "a.gpkg")
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def edited(data, changes):
    for place, length, piece in changes:
        start = place * len(data) // 10_000
        data = data[:start] + piece + data[start + length :]
    return data


def overwritten(data, changes):
    return edited(data, [(place, len(piece), piece) for place, _, piece in changes])


@given(st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"{", b"<kml>"]), st.binary())
def test_any_bytes(check, start, data):
    check(start + data)


@pytest.mark.parametrize("name", ["csv", "wigle", "geojson", "wigle api json", "kml", "netxml"])
@given(edits)
def test_damaged_text(check, name, changes):
    check(edited(samples.TEXTS[name].encode(), changes))


@given(st.sampled_from(sorted(samples.PACKED)), edits)
def test_damaged_archives(check, name, changes):
    check(overwritten(samples.PACKED[name], changes))


@given(st.sampled_from(["a.shp", "a.shx", "a.dbf", "a.prj", "a.cpg", "a.gpkg"]), edits)
def test_damaged_gis_files(check, gis_files, name, changes):
    files = gis_files | {name: overwritten(gis_files[name], changes)}
    geopackage = files.pop("a.gpkg")
    check(geopackage if name == "a.gpkg" else samples.zipped(files))


@given(
    st.lists(columns, max_size=3),
    st.booleans(),
    st.lists(st.lists(cells, min_size=1, max_size=6), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from([None, None, "EPSG:3857", "EPSG:4269"]),
    given_columns,
)
def test_tables_of_odd_cells(check, header, has_degrees, rows, delimiter, crs, named):
    rows = [
        ["lat", "lon"] * has_degrees + header,
        *(["50", "8"] * has_degrees + r for r in rows[:2]),
        *rows[2:],
    ]
    check("\n".join(map(delimiter.join, rows)).encode(), crs=crs, columns=named)


@given(json_values, json_values, keys)
def test_json_of_any_shape(check, first, second, key):
    check(json.dumps(first).encode())
    features = [samples.FEATURES[0] | {key: first}, samples.feature(second), second]
    check(samples.collection(features, **{key: second}).encode())
