import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.geodata.positions.test_coordinates import first_position, locate, table_of

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*Mended, they would lie")

# 33° 27' 18" S, 70° 39' 36" W
SANTIAGO = pytest.approx([-33.455, -70.66], abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "Latitude,Min,Sec,Longitude,Min,Sec\n-33,27,18,-70,39,36",
        "Latitude,Min,Sec,Longitude,Min.1,Sec.1\n-33,-27,-18,-70,-39,-36",
        "Latitude,,,Longitude,,\n-33,27,18,-70,39,36",
        "Latitude,,,,Longitude,,,\nDeg,Min,Sec,N/S,Deg,Min,Sec,E/W\n33,27,18,S,70,39,36,W",
        "Latitude,Unnamed: 1,Unnamed: 2,Longitude,Unnamed: 4,Unnamed: 5\n-33,27,18,-70,39,36",
        "lat_dir,lat_deg,lat_min,lat_sec,lon_dir,lon_deg,lon_min,lon_sec\nS,33,27,18,W,70,39,36",
        "lat_deg,lon_deg,lat_min,lon_min,lat_sec,lon_sec,ns,ew\n33,70,27,39,18,36,s,w",
        "LATDEG,LATMIN,LATSEC,LATDIR,LONGDEG,LONGMIN,LONGSEC,LONGDIR\n33,27,18,S,70,39,36,W",
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,27,18,S,70,39,36,W",
        "latd,latm,lats,lath,longd,longm,longs,longh\n33,27,18,S,70,39,36,W",
        "Lat °,Lat ',Lat '',Lon °,Lon ',Lon ''\n-33,27,18,-70,39,36",
        "Lat,Min,Sec,Lon,Min,Sec\n33°,27',18''S,70°,39',36'' W",
        "Lat,Min,Sec,Lon,Min,Sec\nS33,27,18,W70,39,36",
        "Latitude (S),Min,Sec,Longitude (W),Min,Sec\n33,27,18,70,39,36",
        "Lat,N/S,Min,Sec,Lon,E/W,Min,Sec\n33,S,27,18,70,W,39,36",
        "Degrees Latitude,Minutes Latitude,Degrees Longitude,Minutes Longitude\n-33,27.3,-70,39.6",
        "lat_deg,lat_decimal_min,lon_deg,lon_decimal_min\n-33,27.3,-70,39.6",
        "Latitud;Minutos;Segundos;Longitud;Minutos;Segundos\n-33;27;18,0;-70;39;36,0",
        "Breite Grad;Breite Minuten;Länge Grad;Länge Minuten\n-33;27,300;-70;39,600",
        "lat_degrees,lat_minutes,lat_seconds,lat_direction,lat_total_seconds,long_degrees,"
        "long_minutes,long_seconds,long_direction\n33,27,18,S,120438,70,39,36,W",
        "lat_deg,lat_min,lat_decimal,lon_deg,lon_min,lon_decimal\n-33,27.3,-33.455,-70,39.6,-70.66",
        "lat,lon,Lat Dir,Lon Dir\n33.455,70.66,South,West",
        "lat,lon,name,N/S,E/W\n33.455,70.66,x,S,W",
        "N/S,lat,E/W,lon\nS,33.455,W,70.66",
        "lat,lon,Hemisphere\n33.455,70.66,SW",
        "lat,lon,lat_hemisphere,lon_hemisphere\n-33.455,-70.66,S,W",
        "lat,lon,lat_sign,lon_sign\n33.455,70.66,-1,-",
        "lat,N/S,lon,E/O\n33.455,S,70.66,O",
        "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n33.455,S,70.66,W",
        "GPSLatitudeRef;GPSLatitude;GPSLongitudeRef;GPSLongitude\nSouth;(33.0, 27.0, 18.0);West;"
        "70/1 39/1 360/10",
        "GPSLatitude;GPSLongitude\n33,27.3S;70,39.6W",
        "lat,N/S,lon,E/W\n3327.300,S,07039.600,W",
        "LAT1,LAT2,LAT3,LON1,LON2,LON3\n-33,27,18,-70,39,36",
        "szer_st,szer_min,szer_sek,dl_st,dl_min,dl_sek\n-33,27,18,-70,39,36",
        "SITELATDEG,SITELATMIN,SITELONDEG,SITELONMIN\n-33,27.3,-70,39.6",
        "latitudeE7,longitudeE7\n-334550000,-706600000",
    ],
)
def test_ways_to_spread_one_position_over_columns(text):
    located = locate(table_of(text))
    assert [located.lat[-1], located.lon[-1]] == SANTIAGO


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("lat,min,lon,sec\n33.5,20,70.5,30", [33.5, 70.5]),
        ("lat,lat_min,lat_max,lon,lon_min,lon_max\n33,32,34,10,9,11", [33, 10]),
        ("lat,lon,minutes\n33,70.5,20", [33, 70.5]),
        ("lat,lon,\n33,70,20", [33, 70]),
        ("lat,size,lon,wing\n33.5,S,70.5,W", [33.5, 70.5]),
        ("lat,lon,name,direction\n33.5,70.5,x,W", [33.5, 70.5]),
        ("lat,lon,height_m\n46,10,25", [46, 10]),
        ("lat,lon,direction\n33.5,70.5,W", [33.5, 70.5]),
        ("lon,lat,antenna_direction\n70.5,33.5,S", [33.5, 70.5]),
        ("orientation,lat,lon\nSouth,33.5,70.5", [33.5, 70.5]),
        ("lat,dir,lon,dir\n33.5,S,70.5,W", [-33.5, -70.5]),
        ("lat,lon,rx_lat_dir\n33.5,70.5,S", [33.5, 70.5]),
        ("Breite,N/S,Länge,O/W\n50.5,N,8.5,O", [50.5, 8.5]),
    ],
)
def test_columns_that_are_no_part_of_the_position(text, position):
    assert first_position(text) == position


@given(
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(1, 599),
    st.booleans(),
    st.permutations(range(6)),
)
def test_named_parts_in_any_order(degrees, minutes, tenths, negative, order):
    names = [f"{axis}_{part}" for axis in ("lat", "lon") for part in ("deg", "min", "sec")]
    cells = [f"{'-' * negative}{degrees}", str(minutes), str(tenths / 10)] * 2
    text = "\n".join(",".join(row[i] for i in order) for row in (names, cells))
    expected = (degrees + minutes / 60 + tenths / 36_000) * (-1 if negative else 1)
    assert first_position(text) == pytest.approx([expected, expected])


def test_a_row_with_a_faulty_part_is_never_read_as_whole_degrees():
    rows = ["33,27,18,S", "33,27,,S", "33.5,,,S", "33,,,S", "33,x,18,S", "33,75,18,S", "33,27,18,?"]
    table = table_of("lon,lat,min,sec,lat_dir\n" + "\n".join(f"70.5,{row}" for row in rows))
    np.testing.assert_allclose(locate(table).lat, [-33.455, -33.45, -33.5, *[np.nan] * 4])
