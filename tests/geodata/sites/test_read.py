import warnings

import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from geodata.readings import ColumnUse, collecting
from geodata.sites import read_sites
from tests.geodata.advice import advised
from tests.geodata.sites.samples import A, B, skips

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "count", "skipped", "centre"),
    [
        ("nyc.csv", 2566, 0, (40.7, -74.0)),
        ("boston.csv", 158, 0, (42.3, -71.1)),
        ("quebec.csv", 54, 4, (46.8, -71.3)),
        ("montreal.geojson", 451, 0, (45.5, -73.6)),
    ],
)
def test_city_files(shared, name, count, skipped, centre):
    sites = read_sites(shared / "sites" / name)
    assert (len(sites), len(set(sites.ids)), len(sites.skipped)) == (count, count, skipped)
    assert np.abs(np.transpose([sites.lat, sites.lon]) - centre).max() < 0.4


@pytest.mark.parametrize(("name", "crs"), [("nyc.csv", "EPSG:2263"), ("boston.csv", "EPSG:3857")])
def test_projected_columns_agree_with_the_publishers_degrees(shared, name, crs):
    degrees = read_sites(shared / "sites" / name)
    projected = read_sites(shared / "sites" / name, crs=crs)
    apart = np.hypot(degrees.lat - projected.lat, degrees.lon - projected.lon)
    assert 0 < np.quantile(apart, 0.99) < 1e-4


def test_outliers_are_kept_with_a_warning(shared):
    with pytest.warns(InputWarning, match="8 of 231 sites"):
        sites = read_sites(shared / "sites" / "boston.kml")
    assert (sites.lon < -110).sum() == 8
    assert [entry.reason for entry in sites.skipped] == ["position is 0,0"] * 14


def test_survey(shared):
    sites = read_sites(shared / "awkward" / "wigle_survey.csv")
    assert (len(sites), sites.merged, sites.names[1]) == (2, 1, "")
    assert (sites.lat[0], sites.lon[0]) == (39.951, -75.161)
    assert skips(sites) == [
        (6, "not WiFi (Bluetooth)"),
        (7, "position is 0,0"),
        (8, "position is not a finite number"),
    ]
    assert np.isnan(sites.height_m).all()


def test_homemade_survey(shared):
    with pytest.warns(InputWarning, match="line 5: the text is not valid UTF-8"):
        sites = read_sites(shared / "awkward" / "wigle_homemade.csv")
    assert (sites.lat.tolist(), sites.skipped) == ([39.95, 39.952, 39.954], ())


def test_names_stay_text(shared):
    sites = read_sites(shared / "awkward" / "names.csv")
    assert (len(sites), sites.names[5], sites.ids[6]) == (7, "NA", "007")


def test_both_sides_of_180_are_one_place(shared):
    assert read_sites(shared / "awkward" / "date_line.csv").ids.tolist() == ["west", "east", "far"]


def test_swapped(shared):
    with pytest.raises(InputError, match="latitude and longitude look swapped"):
        read_sites(shared / "awkward" / "swapped.csv")


LIBRARY, HALL = (39.9597, -75.1711), (39.9526, -75.1635)


@pytest.mark.parametrize(
    ("name", "options", "positions", "skipped"),
    [
        ("dms_split.csv", {}, [LIBRARY, (39.2026, -75.8302)], 0),
        ("dms_named.csv", {}, [LIBRARY, (39.8693, -75.4968)], 0),
        ("dms_named.csv", {"lat_column": "lat_deg"}, [LIBRARY, (39.8693, -75.4968)], 0),
        ("hemisphere_columns.csv", {}, [LIBRARY, HALL], 0),
        ("airodump.log.csv", {}, [(39.952, -75.168)], 1),
        ("wigle_app_cell.kml", {}, [LIBRARY], 1),
        ("socrata_rows.json", {}, [LIBRARY, HALL], 0),
        ("keyed_nodes.json", {}, [LIBRARY, HALL], 0),
        ("overpass.json", {}, [LIBRARY, HALL], 0),
        ("comma_decimal.kml", {}, [(52.234567, 21.012345), (52.245678, 21.023456)], 0),
    ],
)
def test_awkward_positions(shared, name, options, positions, skipped):
    sites = read_sites(shared / "awkward" / name, **options)
    np.testing.assert_allclose(np.transpose([sites.lat, sites.lon]), positions, rtol=0, atol=6e-5)
    assert len(sites.skipped) == skipped


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("street_address.csv", ["1 Elm Street", "2 Oak Avenue"]),
        ("keyed_nodes.json", ["Roof node", "Barn node"]),
        ("overpass.json", ["Elm Cafe", "Elm Library"]),
    ],
)
def test_awkward_names(shared, name, names):
    assert read_sites(shared / "awkward" / name).names.tolist() == names


def test_tower_heights(shared):
    assert read_sites(shared / "awkward" / "tower_height.csv").height_m.tolist() == [45, 60]


AMES = [(42.021, -93.612), (42.064, -93.541), (41.985, -93.688)]


@pytest.mark.parametrize(
    ("name", "warns", "positions", "heights_m"),
    [
        ("obstacles.csv", True, AMES[:2], [27.432, 45.72]),
        ("west_positive.csv", True, AMES, np.nan),
        ("ragged_tail.csv", False, AMES, np.nan),
        ("register_fr.txt", False, [(48.390278, -4.486111), (48.450556, -4.262222)], [31.5, 42]),
        ("register_pl.csv", False, [(52.229722, 21.012222), (52.233611, 21.036111)], np.nan),
        ("register_uk.csv", False, [(52.8651, -0.3374), (52.8738, -0.3148)], [22, 18]),
        ("sectors_txh_azi.csv", True, [(52, -1), (52.01, -1.02)], [25, 18]),
    ],
)
def test_registers_are_right_once_any_advice_is_followed(shared, name, warns, positions, heights_m):
    path = shared / "registers" / name
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        read_sites(path)
    assert bool(said) == warns
    sites = read_sites(path, columns=advised(*(w.message for w in said)).sites)
    np.testing.assert_allclose(np.transpose([sites.lat, sites.lon]), positions, rtol=0, atol=1e-6)
    np.testing.assert_allclose(sites.height_m, heights_m)


def test_cnml_is_refused_by_name(shared):
    with pytest.raises(InputError, match="is CNML"):
        read_sites(shared / "registers" / "community.cnml")


def test_the_reading_of_a_city_file(shared):
    with collecting() as readings:
        read_sites(shared / "sites" / "quebec.csv")
    (reading,) = readings
    assert (reading.file, reading.kind, reading.country) == ("quebec.csv", "sites", "Canada")
    assert reading.columns[0] == ColumnUse("lat", "LATITUDE", "deg")
    assert reading.unused == ("ARROND", "NO_CIV", "RUE")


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
    with warnings.catch_warnings(record=True) as caught, collecting() as readings:
        warnings.simplefilter("always")
        try:
            said = [entry.reason for entry in read(text, anonymize=True).skipped]
        except InputError as error:
            said = [str(error)]
    said += [str(warning.message) for warning in caught]
    assert said
    said += map(repr, readings)
    assert not [message for message in said if "Secret" in message or "02:00" in message]
