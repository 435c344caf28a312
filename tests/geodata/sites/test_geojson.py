import json

import pandas as pd
import pytest

from geodata.errors import InputError, InputWarning
from tests.geodata.sites.samples import FEATURES, HEADER, SITES, feature, listed, point, skips

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame(SITES, columns=list(HEADER))
RECORDS = FRAME.to_dict("records")
KEYED = FRAME.set_index("id").to_dict("index")
SOCRATA_COLUMNS = [
    *({"name": n, "fieldName": f":{n}", "dataTypeName": "meta_data"} for n in ("id", "position")),
    *({"name": n, "fieldName": n.lower()} for n in ("Site ID", "Name", "Location 1")),
]
LAYOUTS = {
    "values by column, as lists": FRAME.to_dict("list"),
    "columns beside rows": {"columns": HEADER, "rows": SITES},
    "columns after known rows": {"records": SITES, "fields": [{"id": name} for name in HEADER]},
    "a header row": [HEADER, *SITES],
    "a sheet's range": {"range": "A1:D3", "values": [HEADER, *SITES]},
    "keyed, in a wrapper": {"meta": {"count": 2}, "nodes": KEYED},
    "keyed, beside a version": {"version": 1, **KEYED},
    "keyed features": {i: feature(point(lon, lat), name=name) for i, name, lat, lon in SITES},
    "deep in a wrapper": {"ok": True, "result": {"fields": [{"id": "x"}] * 9, "rows": RECORDS}},
    "wrapped GeoJSON": {"data": {"type": "FeatureCollection", "features": FEATURES}},
    "beside a centre": {"centre": {"lat": 1.5, "lon": 2.5}, "aps": RECORDS},
    "Socrata": {
        "meta": {"view": {"columns": SOCRATA_COLUMNS}},
        "data": [
            ["row-1", 0, i, name, ["{}", str(lat), str(lon), None, False]]
            for i, name, lat, lon in SITES
        ],
    },
    "Socrata with WKT": {
        "meta": {"view": {"columns": SOCRATA_COLUMNS}},
        "data": [["row-1", 0, i, name, f"POINT ({lon} {lat})"] for i, name, lat, lon in SITES],
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    sites = read(json.dumps(LAYOUTS[name], indent=1))
    assert (listed(sites), sites.skipped) == (SITES, ())


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table"])
@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("id")], ids=["counted", "by id"])
def test_whatever_pandas_writes(read, frame, orient):
    assert listed(read(frame.to_json(orient=orient))) == SITES


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table", "records"])
def test_a_table_of_one_row(read, orient):
    assert listed(read(FRAME[:1].to_json(orient=orient))) == SITES[:1]


def test_rows_with_no_names_are_read_by_number(read):
    text = FRAME.to_json(orient="values")
    assert read(text, lat_column="3", lon_column="4").lat.tolist() == [39.95, 39.96]
    with pytest.raises(InputError, match="--lat-column"):
        read(text)


def test_pairs_keyed_by_id(read):
    sites = read('{"a": [-75.16, 39.95], "b": [-75.17, 39.96]}')
    assert listed(sites) == [("a", "", 39.95, -75.16), ("b", "", 39.96, -75.17)]


def test_one_site_with_nested_members_is_not_a_table(read):
    site = {"name": "Elm", "location": {"lat": 39.95, "lon": -75.16}, "radio": {"band": 5}}
    assert listed(read(json.dumps(site))) == [("site-1", "Elm", 39.95, -75.16)]


def test_a_second_list_is_never_dropped_in_silence(read):
    text = json.dumps({"towers": RECORDS, "homes": [{"lat": 39.5, "lon": -75.5}] * 3})
    with pytest.warns(InputWarning, match=r"'homes', 'towers'.*sites\.layer"):
        assert len(read(text)) == 3
    assert listed(read(text, layer="towers")) == SITES


def test_overpass(read):
    corners = [(5, 50.0, 8.0), (6, 50.5, 8.0), (7, 50.5, 8.5)]
    mast = {"name": "Mast", "man_made": "mast", "height": "30 m"}
    box = {"minlat": 50.0, "maxlat": 50.25, "minlon": 8.0, "maxlon": 8.25}
    elements = [
        {"type": "node", "id": 1, "lat": 50.1, "lon": 8.1, "tags": mast},
        {"type": "way", "id": 1, "nodes": [5, 6, 7, 5], "tags": {"name": "Hall", "height": "9"}},
        {"type": "relation", "id": 2, "bounds": box, "members": [], "tags": {"name:de": "Park"}},
        {"type": "way", "id": 3, "nodes": [98, 99]},
        *({"type": "node", "id": i, "lat": lat, "lon": lon} for i, lat, lon in corners),
    ]
    sites = read(json.dumps({"version": 0.6, "elements": elements}))
    assert listed(sites) == [
        ("node/1", "Mast", 50.1, 8.1),
        ("way/1", "Hall", 50.25, 8.25),
        ("2", "", 50.125, 8.125),
    ]
    assert pd.Series(sites.height_m).fillna(0).tolist() == [30, 0, 0]
    assert skips(sites) == [(4, "no position"), *((n, "only a corner of a way") for n in (5, 6, 7))]
