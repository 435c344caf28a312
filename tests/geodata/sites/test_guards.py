"""Rows of totals, and the warnings about positions that may have been read in part."""

import pytest

from geodata.errors import InputWarning
from tests.geodata.sites.samples import A, B, skips

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "a,Elm,1.25,36.75\nb,Oak,1.35,36.85\n"


@pytest.mark.parametrize(
    "row",
    [
        "Total,,2.6,73.6",
        ",TOTAL,2.6,73.6",
        "c,Total,2.6,73.6",
        "Grand total:,2,1.3,36.9",
        "Average,,1.3,36.8",
        "Total (2 sites),,2,2",
        "Nairobi total,,2.6,73.6",
        "Summe,,,",
        "Итого,,2.6,73.6",
        ",,2.6,73.6",
    ],
)
def test_a_row_of_totals_is_no_site(read, row):
    sites = read(f"id,name,lat,lon\n{ROWS}{row}")
    assert (sites.ids.tolist(), skips(sites)) == (["a", "b"], [(4, "a row of totals")])


def test_totals_above_and_between_the_rows(read):
    rows = ["Total,4,0.4", "a,0.9,0.1", "b,1.1,0.1", "Subtotal,2,0.2", "c,0.8,0.1", "d,1.2,0.1"]
    assert read("\n".join(["name,lat,lon", *rows])).names.tolist() == list("abcd")


@pytest.mark.parametrize(
    "text",
    [
        f"id,name,lat,lon\n{ROWS}c,Total,1.31,36.82",
        f"id,name,lat,lon\n{ROWS}Total Wine,,1.31,36.82",
        "name,lat,lon\nElm,1.25,36.75\nTotal,1.31,36.82\nOak,1.35,36.85",
        f"ssid,bssid,lat,lon\nElm,{A},1.25,36.75\nx,,1.2,36.7\nTotal,{B},1.31,36.82",
    ],
)
def test_a_site_may_be_called_total(read, text):
    assert len(read(text)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n39,-75\n40,-75\n40.5,-75.5", "2 of 3 sites fall on whole degrees.*'lat', 'lon'"),
        ("lat,Bogenmin,lon,Bogenmin2\n39,57,-75,10", "whole degrees.*'Bogenmin', 'Bogenmin2'"),
        ("lat,lon,lat_rest,lon_rest\n39,-75,9597,1711", "whole degrees.*'lat_rest', 'lon_rest'"),
        ("lat,lon,lat_rest\n39,-75.1,9597", "'lat_rest' may be part of the position"),
        ("lat,lon,lat_sec,lon_sec\n39.9,-75.1,3,4", "'lat_sec', 'lon_sec' may be part"),
        ("lat,lon,name,side\n39.9,75.1,x,W", "'side' may be part"),
        ("lat,lon,lon_dir\n45.5,73.5,O", "'lon_dir' may be part"),
        ("lat,lon,lat_dir\n26.2,28.0,Suid", "'lat_dir' may be part"),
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
