"""Tables of power by site and channel."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.spectrum.given_power import read_power
from tests.geodata.spectrum.cases import named_sites, with_advice

NAN = math.nan
LONG = "id,channel,max_eirp_dbm\nb,22,16.5\n007,21,20\n007,22,-3\n"
EXPECTED = [[20, -3], [NAN, 16.5]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("power") / "power.csv"

    def read(content, ids=("007", "b"), channels=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_power(path, named_sites(*ids), channels=channels, band_plan="us")[:2]

    return read


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG + "b,21,closed\nb,22,16.5\n",
        LONG.upper().encode("utf-16"),
        "Licence of 2024\n\n" + LONG.replace(",", ";").replace(".", ","),
        "site,22,21\n007,-3,20\nb,16.5,\n",
        "ID\tCh 21\tCh 22\n007\t20\t−3\nb\t-999\t16,5\n",
        "id,name,lat,lon,max_eirp_dbm_21,max_eirp_dbm_22\n007,x,40,-75,20,-3\nb,y,41,-75,,16.5\n",
    ],
    ids=range(7),
)
@pytest.mark.filterwarnings("error")
def test_the_same_power_in_any_layout(read, content):
    channels, dbm = read(content)
    assert channels == (21, 22)
    assert dbm.dtype == np.float32
    np.testing.assert_array_equal(dbm, EXPECTED)


@given(st.dictionaries(st.integers(1, 300), st.tuples(*[st.integers(-40, 60)] * 2), min_size=1))
def test_what_is_written_is_read_back(read, table):
    long = "".join(f"007,{c},{x}\nb,{c},{y}\n" for c, (x, y) in table.items())
    wide = [["id", "007", "b"], *([c, *pair] for c, pair in table.items())]
    wide = "\n".join(",".join(map(str, row)) for row in zip(*wide, strict=True))
    for content in ("id,channel,dbm\n" + long, wide):
        channels, dbm = read(content)
        assert dict(zip(channels, map(tuple, dbm.T.tolist()), strict=True)) == table


@pytest.mark.parametrize("content", ["channel,eirp_dbm\n21,20\n25,30\n", "ch21,ch25\n20,30\n"])
def test_a_table_with_no_ids_holds_everywhere(read, content):
    channels, dbm = read(content)
    assert channels == (21, 25)
    assert dbm.tolist() == [[20, 30], [20, 30]]


def test_channels_that_were_asked_for(read):
    with pytest.warns(InputWarning, match="opens channel 40 nowhere"):
        channels, dbm = read(LONG, channels=(22, 40))
    assert channels == (22, 40)
    np.testing.assert_array_equal(dbm, [[-3, NAN], [16.5, NAN]])
    with pytest.raises(InputError, match=r"21-22, which spectrum\.channels leaves out"):
        read(LONG, channels=(40,))


def test_rows_and_sites_that_do_not_meet_are_counted_but_not_named(read):
    with pytest.warns(InputWarning, match="line 2: not a site.*1 of the 2 sites") as caught:
        _, dbm = read(LONG, ids=("007", "secret"))
    np.testing.assert_array_equal(dbm, [[20, -3], [NAN, NAN]])
    assert "secret" not in str(caught[0].message)


def test_a_row_for_no_site_adds_no_channel_and_an_odd_column_is_pointed_out(read):
    with pytest.warns(InputWarning, match="line 5: not a site"):
        assert read(LONG + "Total,65,33.5\n")[0] == (21, 22)
    with pytest.warns(InputWarning, match="column 3 names no channel"):
        assert read("id,21,UHF 22\n007,1,2\nb,1,2\n")[0] == (21,)


def test_ids_match_as_spreadsheets_and_people_change_them(read):
    content = "id,21\nAA-BB-CC-00-11-22,1\n'=x,2\nA,3\na,4\n7.0,5\n"
    _, dbm = read(content, ids=("aa:bb:cc:00:11:22", "=x", "a", "A", "7"))
    assert dbm.ravel().tolist() == [1, 2, 4, 3, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG + "b,22,17\n", "line 5: another row"),
        (LONG + "b,22,\n", "line 5: another row"),
        (LONG + "b,21,high\n", "line 5: .* not a number"),
        (LONG + "b,21,100\n", "line 5: .*max_eirp_dbm:mW"),
        (LONG + "b,21.5,10\n", "line 5: the channel"),
        ("id,21,ch21\nb,1,2\n", "two columns for channel 21"),
        ("id,power\nb,1\n", "no column that gives a channel"),
        ("id,channel,mw\nb,21,1\n", "columns.power.eirp="),
        ("place,channel,dbm\nb,21,1\n", "no column for the site"),
        ("id,channel,dbm\nzz,21,1\n", "none of the 2 sites"),
        ("id,channel,dbm\n", "no rows"),
    ],
)
def test_a_table_that_cannot_be_used(read, content, message):
    with pytest.raises(InputError, match=rf"power\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        "id,channel,eirp\na,21,1000\n",
        "id,channel,power\na,21,30\n",
        "Tower,channel,EIRP (W)\na,21,1\na,22,0\n",
    ],
)
def test_following_a_message_s_advice_gives_the_right_power(tmp_path, text):
    (path := tmp_path / "p.csv").write_text(text)
    sites = named_sites("a")
    _, dbm, _ = with_advice(lambda columns: read_power(path, sites, channels=None, columns=columns))
    assert dbm[np.isfinite(dbm)].tolist() == pytest.approx([30])
