import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from geodata.positions.doubts import outliers
from tests.geodata.advice import advised
from tests.geodata.sites import samples

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "found", "position"),
    [
        ("lat,lon\n42.021,93.612", "far from any town.*longitude", (42.021, -93.612)),
        ("lat,lon\n33.87,151.21", "at sea.*latitude", (-33.87, 151.21)),
        ("lat,lon\n22.9,47.06", "both coordinates", (-22.9, -47.06)),
        ("lat,lon\n35.68,-139.69", "at sea.*longitude", (35.68, 139.69)),
        ("lat,lon\n-75.16,39.95", "may be swapped", (39.95, -75.16)),
        # Beijing has towns all around, so only the state can tell.
        ("state,lat,lon\nNV,39.9,116.4", "'state' contradicts", (39.9, -116.4)),
        ("Country,lat,lon\nSpain,38.35,0.49", "minus", (38.35, -0.49)),
        ("lat,lon,province\n45.5,73.6,Québec", "'province' contradicts", (45.5, -73.6)),
        ('id,location\na,"(42.021, 93.612)"', "longitude", (42.021, -93.612)),
        ("lat,lon\n395700,750936", "run together", (39.95, -75.16)),
        ("lat,lon\n-335212,1511236", "run together", (-33.87, 151.21)),
    ],
)
def test_misplaced_sites_are_mended_by_the_advice(read, text, found, position):
    with pytest.warns(InputWarning, match=found) as said:
        read(text)
    sites = read(text, columns=advised(*(w.message for w in said)).sites)
    assert (sites.lat[0], sites.lon[0]) == pytest.approx(position)


def test_a_region_that_no_mirror_image_explains(read):
    with pytest.warns(InputWarning, match="'ST' contradicts the positions.*TX, United States"):
        read("ST,lat,lon\nIA,30.27,-97.74")
    with pytest.warns(InputWarning, match="'country' contradicts the positions.*China"):
        read(samples.collection([samples.feature_at(93.612, 42.021, country="USA")]))


@pytest.mark.parametrize(
    "text",
    [
        "state,lat,lon\nIA,42.021,-93.612",
        "state,lat,lon\nNJ,39.95,-75.14",  # on the Pennsylvanian bank of the Delaware
        "state,lat,lon\nPA,-1.45,-48.49",  # Pará
        "state,lat,lon\nOK,42.021,-93.612",
        "owner_state,lat,lon\nTX,42.021,-93.612",
        "country,lat,lon\nUS,18.45,-66.07",
        "country,lat,lon\nChina,42.021,93.612",
        "lat,lon\n38.9,-116.1",  # empty Nevada, whose mirror image is full of towns
        "lat,lon\n-30.5,-165.5",  # at sea, like each of its mirror images
    ],
)
def test_positions_that_raise_no_doubt(read, text):
    assert len(read(text)) == 1


def test_the_unit_deg_confirms_a_remote_site(read):
    assert read("lat,lon\n42.021,93.612", columns={"lon": "lon:deg"}).lon[0] == 93.612


def test_columns_with_unknown_names_are_offered_by_where_towns_are(read):
    text = "count,foo,bar,gain\n7,-93.612,42.021,2.15"
    with pytest.raises(InputError, match="If they are 'bar', 'foo'") as error:
        read(text)
    assert read(text, columns=advised(error.value).sites).lat[0] == 42.021


def test_what_counts_as_an_outlier():
    jitter = np.linspace(-0.1, 0.1, 50)
    across_180 = (jitter + 360) % 360 - 180
    assert not outliers(jitter, across_180).any()
    assert not outliers(np.tile(40 + jitter, 2), np.append(jitter - 75, jitter - 118)).any()
    assert not outliers(40 + 80 * jitter, 200 * jitter).any()
    far = outliers(np.append(jitter, 0), np.append(across_180, 170))
    assert np.flatnonzero(far).tolist() == [50]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n39,-75\n40,-75\n40.5,-75.5", "2 of 3 sites fall on whole degrees.*'lat', 'lon'"),
        ("lat,Bogenmin,lon,Bogenmin2\n39,57,-75,10", "whole degrees.*'Bogenmin', 'Bogenmin2'"),
        ("lat,lon,lat_rest,lon_rest\n39,-75,9597,1711", "whole degrees.*'lat_rest', 'lon_rest'"),
        ("lat,lon,lat_rest\n39,-75.1,9597", "'lat_rest' may be part of the position"),
        ("lat,lon,lat_sec,lon_sec\n39.9,-75.1,3,4", "'lat_sec', 'lon_sec' may be part"),
        ("lat,lon,name,side\n45.5,9.1,x,W", "'side' may be part"),
        ("lat,lon,lon_dir\n45.5,73.5,O", "'lon_dir' may be part"),
        ("lat,lon,lat_dir\n45.5,9.1,Suid", "'lat_dir' may be part"),
    ],
)
def test_a_position_that_may_be_read_in_part(read, text, message):
    with pytest.warns(InputWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,Latitude Error,lon_error_m\n39.9,-75.1,4,3",
        "lat,lon,lat_deg,lat_min,lat_dir,lon_deg,lon_min,lon_dir\n39.9,-75.1,39,54,N,75,6,W",
        "lat,lon,min_lat,max_lat\n39.9,-75.1,39.8,40",
        "lat,gratis,lon\n39.9,S,-3.7",
        "lat,lon,name,side\n39.9,-75.1,x,W",
    ],
)
def test_other_columns_raise_no_doubt(read, text):
    assert read(text).lat.tolist() == [39.9]
