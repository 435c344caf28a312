"""Any bytes give a sound result or an InputError, from each reader of stations, power and links."""

import contextlib
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError
from geodata.measured import read_measured
from geodata.spectrum.given_power import read_power
from geodata.stations import read_stations
from tests.geodata.spectrum.cases import circle_km, named_sites
from tests.geodata.spectrum.test_paws import answer, on_21, specs
from tests.geodata.stations.test_read import PLAIN, TV_QUERY

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore::geodata.errors.InputWarning",
    "ignore:Conversion of an array:DeprecationWarning",
)

STATIONS = [
    PLAIN,
    TV_QUERY,
    "FacID,Call,Ch,St,Lat,Lon,HAAT,ERP\n1,A,30,PA,403000,751500,99,5\n",
    "FacID,Call,Ch,St,Lat,Lon,HAAT,ERP,RCAMSL\n1,A,30,PA,40.5,75.25,99,5,200\n",
    "Channel,RF,Frequency,Max ERP (dBW),EHAAT,Mast (ft),lat,lon\n3,30,569,40,99,50,40,-75\n",
    "uid,entity_type,channel,tx_type,erp_watts,latitude,longitude\nA,TV_US,30,DT,500,40,-75\n",
]
POWER = ["id,channel,dbm\na,21,20\nb,22,16\n", "id,21,22\na,20,\nb,1,2\n", "channel,dbm\n21,5\n"]
PLACE = {"location": {"point": {"center": {"latitude": 40, "longitude": -75}}}}
PAWS = [
    answer(on_21(20), id="a"),
    {"a": answer(on_21(20))},
    {
        "result": {
            "timestamp": "2020-01-01",
            "geoSpectrumSpecs": [PLACE | {"spectrumSpecs": specs(on_21(1))}],
        }
    },
]
LINKS = [
    "a b {'channels': [21, 22]}\nb c {}\nd\n",
    "source,target,channels\na,b,21-23\nb,c,\n",
    "c ring\np edge 3 2\ne 1 2\ne 2 3\n",
    "% ring\n3 2 1\n2 5\n1 5 3 5\n2 5\n",
    "3 2\n0 1\n1 2\n",
    ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 -50\n3 2 -60\n",
    "src,dst,channel,rssi\na,b,1,-50\nb,a,2,-90\n",
    '<graphml><key id="k" attr.name="channel"><default>3</default></key><graph>'
    '<node id="a"><data key="lat">40</data><data key="lon">5</data></node><node id="b"/>'
    '<edge source="a" target="b"><data key="rssi">-5</data></edge></graph></graphml>',
]
ODD = ["", "nan", "inf", "-1", "0", "1e308", "-1e308", "1e-320", "9" * 400, "²", "٣", "\0", "a"]
ODD += [
    *'\n,;|"{}[]<>#- ',
    "1,5",
    "channel",
    "source",
    "lat",
    "id",
    "node",
    "edge",
    "data",
    "graph",
]


@st.composite
def damaged(draw, samples):
    """Noise, or a good file with some words and separators replaced, and perhaps cut short."""
    if draw(st.integers(0, 9)) == 0:
        return draw(st.binary())
    pieces = re.findall(r"[\w.]+| +|\W", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        piece = draw(st.sampled_from(ODD) | st.sampled_from(pieces) | st.text(max_size=3))
        pieces[draw(st.integers(0, len(pieces) - 1))] = piece
    return "".join(pieces[: draw(st.none() | st.integers(0, len(pieces)))]).encode()


@st.composite
def reshaped(draw, value):
    """Valid JSON in which one value, at any depth, is of some other kind."""
    if isinstance(value, dict | list) and value and draw(st.integers(0, 11)):
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        changed = value.copy()
        changed[key] = draw(reshaped(value[key]))
        return changed
    odd = st.sampled_from([None, True, [], {}, [[]], [{}], "", "0001-01-01T00:00+23:00", 10**400])
    return draw(odd | st.floats() | st.integers())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@given(damaged(STATIONS))
def test_stations(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        stations = read_stations(path)
        assert len(stations)
        assert ((circle_km(stations) >= 0) & (circle_km(stations) < 500)).all()
        assert ((np.abs(stations.lat) <= 90) & (np.abs(stations.lon) <= 180)).all()


@given(
    damaged(POWER + [json.dumps(sample) for sample in PAWS])
    | st.sampled_from(PAWS).flatmap(reshaped).map(lambda value: json.dumps(value).encode())
)
def test_power(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        channels, dbm, _ = read_power(path, named_sites("a", "b"), channels=None, band_plan="us")
        assert dbm.shape == (2, len(set(channels)))
        assert not (np.abs(dbm) > 60).any()


@given(damaged(LINKS), st.sampled_from([None, ["a", "b", "c", "d"]]))
def test_measured(path, data, site_ids):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        measured = read_measured(path, channels=None, threshold_dbm=-68, site_ids=site_ids)
        assert len(set(measured.ids)) == len(measured.conflicts.start) - 1 > 0
        assert measured.conflicts.masks.any(axis=1).all()
