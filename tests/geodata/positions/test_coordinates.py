import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.positions.angles import parse_angle
from geodata.positions.coordinates import LAT, LON, POSITION_HINTS, find_positions
from geodata.tables.columns import Columns
from geodata.tables.read import parse_table

pytestmark = pytest.mark.filterwarnings("error")

PHILADELPHIA = pytest.approx([39.95, -75.16], abs=1e-6)


def table_of(text):
    return parse_table(text, source="f", header_hints=POSITION_HINTS)


def locate(table, crs=None, **given):
    return find_positions(Columns(table, "sites", [LAT, LON], given), crs=crs)


def first_position(text, **options):
    located = locate(table_of(text), **options)
    return [located.lat[0], located.lon[0]]


@pytest.mark.parametrize(
    "cell",
    [
        *("-75.16", "−75,16", "75.16W", "W 75.16", "75.16° w", "-75.16 W", "75.16 West", "'-75.16"),
        *("75°09'36\"W", "75° 9′ 36″ W", "75º09'36''W", "-75°09'36\"", "W75°09.6'", "75 09 36 W"),
        *("75:09:36W", "-75:09:36", "75-09-36.0W", "75d09m36sW", "75 deg 9' 36,0\" W", "75d9m36S"),
        *("75W09'36\"", "75W09'36.0''", "075W0936", "75 W 09 36", "75W09.6"),
    ],
)
def test_notations_of_one_angle(cell):
    assert parse_angle(cell)[0] == pytest.approx(-75.16, abs=1e-12)


@pytest.mark.parametrize(
    "cell",
    ["", "n/a", "75.16-", "(75.16)", "75°61'", "75.5°30'", "-75.16 E", "N75W", "75.16西", "1e999"],
)
def test_what_is_no_angle(cell):
    assert math.isnan(parse_angle(cell)[0])


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 5999), st.booleans())
def test_degrees_minutes_seconds(degrees, minutes, hundredths, west):
    expected = (degrees + minutes / 60 + hundredths / 360_000) * (-1 if west else 1)
    written = f"{degrees}°{minutes:02}'{hundredths / 100:05.2f}\""
    assert parse_angle(written + "EW"[west])[0] == pytest.approx(expected)
    assert parse_angle("+-"[west] + written)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "LATITUD;LONGITUD\n39,95;-75,16",
        "Längengrad\tBreitengrad\n-75,160\t39,950",
        "Широта,Долгота\n39.95,-75.16",
        "Installation,Colony,deviceLat,device_long\n1,2,39.95,-75.16",
        "Long Name,Latitude (deg),Longitude (deg)\nPark,39.95,-75.16",
        "parent_latitude,parent_longitude,latitude,longitude\n1,2,39.95,-75.16",
        "X,Y,lat,lon\n2693000,236000,39.95,-75.16",
        "X,Y\n-75.16,39.95",
        "lat,latitude,lon\n39.95,39°57'N,-75.16",
        "lat,lon,WKT\n,,POINT (-75.16 39.95)",
        "id,anything\na,point z(-75.16 39.95 12)",
        "the_geom\nMULTIPOINT ((-75.16 39.95))",
        'id,Location 1\na,"1 Main St\n(39.95, -75.16)"',
        'id,geo_point_2d\na,"39.95,-75.16"',
        "id;lon_lat\na;-75,16 39,95",
        'id,coordinates\na,"[-75.16, 39.95]"',
        "id,Position\na,39°57'00\"N 75°09'36\"W",
        "lat,N/S,lon,E/W\n39.95,N,75.16,W",
        "Latitude (°N),Longitude (°W)\n39.95,75.16",
        "lat,gratis,lon\n39.95,S,-75.16",
        "lat,lon\n39.95,284.84",
        "Installation,Colony,txlatdd,txlondd\n1,2,39.95,-75.16",
        "X,Y,Sitelat,Sitelng\n2693000,236000,39.95,-75.16",
        "flat,lamp,a,b\n12N,60 W,75W09'36\",39N57'00\"",
        "lat,lon\n395700N,0750936W",
        "lat,lon\nN395700.0,W0750936.0",
        "lat,lon\n3957.000N,07509.600W",
        "lat_dms,lon_dms,lat_dd,lon_dd\n395700,750936,39.95,-75.16",
    ],
)
def test_ways_to_write_one_position(text):
    assert first_position(text) == PHILADELPHIA


def test_projected_coordinates_against_the_mercator_formula():
    x = 6378137 * math.radians(-75.16)
    y = 6378137 * math.log(math.tan(math.radians(45 + 39.95 / 2)))
    for text in (f"x,y\n{x},{y}", f'Easting,Northing\n"{x:,}","{y:,}"', f"g\nPOINT({x} {y})"):
        assert first_position(text, crs="EPSG:3857") == PHILADELPHIA
        with pytest.raises(InputError, match="--crs"):
            first_position(text)
    assert first_position(f"id,geom\na,SRID=3857;POINT({x} {y})") == PHILADELPHIA


def test_a_geographic_system_keeps_the_axes():
    position = first_position("lat,lon\n39.95,-75.16", crs="EPSG:4269")
    assert position == pytest.approx([39.95, -75.16], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from_lat,to_lat,lon\n1,2,3", {}, "'from_lat', 'to_lat'.*--lat-column"),
        ("lat,lon a,lon b\n1,2,3", {}, "'lon a', 'lon b'.*--lon-column"),
        ("a,b\nPOINT(1 2),POINT(3 4)", {}, "several columns of points: 'a', 'b'"),
        ("Installation,Colony\n1,2", {}, "no column of latitude or longitude.*'Installation'"),
        ("lat,other\n1,2", {}, "no column of longitude"),
        ("39.95,-75.16\n39.96,-75.17", {}, "no header"),
        ("lat,lon\n1,2", {"lat": "phi"}, "no column 'phi'.*'lat', 'lon'.*--set columns.sites.lat="),
        ("lat,lon\n-122.08,37.42", {}, "line 2: latitude and longitude look swapped"),
        ("lat,lon\n75.16W,39.95N", {}, "line 2: .*look swapped"),
        ("lat,lon\n399500,-751600", {}, "are not degrees"),
        ("x,y\n751212,395700", {}, "are not degrees"),
        ("lat,lon\n45.5N,73.5O", {}, "west in some languages"),
        ("lat,lon\n39.95,-75.16", {"crs": "EPSG:2263"}, "look like degrees"),
        ("lat,lon\n39.95,-75.16", {"crs": "nonsense"}, "not a known coordinate system"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_the_remedy(text, options, message):
    with pytest.raises(InputError, match=message):
        first_position(text, **options)


def test_named_columns_settle_it():
    text = "from_lat,to_lat,lon\n1,39.95,-75.16"
    assert first_position(text, lat="TO LAT") == PHILADELPHIA
    assert first_position("lat,lon\n-75.16,39.95", lat="lon", lon="lat") == PHILADELPHIA


def test_a_bare_pair_in_the_other_order_is_told_by_where_towns_are():
    with pytest.warns(InputWarning, match="lat_lon or lon_lat"):
        assert first_position('id,coordinates\na,"-75.16,39.95"') == PHILADELPHIA


def test_doubtful_systems_get_a_warning():
    with pytest.warns(InputWarning, match="If they are metres"):
        first_position("x,y\n10,50.5")
    with pytest.warns(InputWarning, match="outside the area"):
        first_position("x,y\n-7910482,5218090", crs="EPSG:2263")


def test_each_bad_row_has_its_reason():
    rows = ["1,2", "0,2", "3,", "0,0", "x,2", "95,200", "-122,37", "3,4"]
    located = locate(table_of("lat,lon\n" + "\n".join(rows) + "\n5,-6"))
    assert located.problem.tolist() == [
        "",
        "",
        "no position",
        "position is 0,0",
        "position is not a finite number",
        "position is out of range",
        "latitude and longitude look swapped",
        "",
        "",
    ]
    assert (np.isnan(located.lat) == (located.problem != "")).all()
