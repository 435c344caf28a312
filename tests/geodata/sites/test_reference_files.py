import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from geodata.sites import read_sites
from tests.geodata.sites.samples import skips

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
