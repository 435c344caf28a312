import gzip
import shlex
import socket
import threading
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import Run
from testbed import fetching as download
from testbed import fetching as fcc
from testbed import fetching as terrain
from tests.testbed.fetching.conftest import CONTOURS, QUERY, STATION, TILE, level_tile

GEOD = pyproj.Geod(ellps="WGS84")
BOX = ["--bbox", "-71.6,44.4,-71.4,44.6"]
SAVED = {
    QUERY: "data/stations-44.5N-71.5W-320km.txt",
    CONTOURS: "data/TV_service_contour_current.zip",
    TILE: "data/terrain/N44W072.hgt.gz",
}


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_the_printed_command_uses_all_that_was_saved(aegis, mirror):
    Path("my towers.csv").write_text("id,north,east\nnear,44.65,-71.5\nfar,44.4,-71.5\n")
    area = ["--sites", "my towers.csv", "--lat-column", "north", "--lon-column", "east"]
    result = aegis("fetch", *area, "--out", "Bob's data", "--set", "auction.periods=1")
    assert result.exit_code == 0
    assert "Fetching N44W072.hgt.gz (file 3 of 3)" in result.stderr

    program, *arguments = shlex.split(result.stdout)
    assert program == "aegis"
    mirror.asked.clear()
    assert aegis(*arguments, "--no-report", "--out", "run").exit_code == 0
    run = Run.load("run")
    assert run.contours[["name", "shape"]].to_numpy().tolist() == [["WXYZ", "published"]]
    assert run.sites.max_eirp_dbm_25.isna().tolist() == [True, False]
    assert run.scenario.propagation.terrain == (Path("Bob's data/terrain").resolve(),)
    assert (run.summary["propagation"], run.summary["periods"]) == ("longley-rice", 1)
    assert not mirror.asked


def test_real_terrain_and_stations(aegis, mirror, shared):
    mirror.files[TILE] = gzip.compress((shared / "radio" / "N44W072.hgt").read_bytes(), 1)
    listed = shared / "stations" / "tv_query_2013_matched.txt.gz"
    mirror.files[QUERY] = gzip.decompress(listed.read_bytes())
    Path("masts.csv").write_text("id,lat,lon,height_m\nridge,44.44167,-71.45667,20\n")
    fetched = aegis("fetch", "--sites", "masts.csv", "--skip", "contours")
    _, _, *arguments = shlex.split(fetched.stdout)
    aegis("channels", *arguments, "--set", "spectrum.device=fixed", "--out", "why.csv")
    # The ground puts that mast about 473 m above average terrain, which is over the limit.
    assert ",haat," in Path("why.csv").read_text()


def test_what_is_there_is_not_fetched_again_unless_it_is_damaged(aegis, mirror):
    first = aegis("fetch", *BOX)
    assert files() == sorted(SAVED.values())
    assert all(Path(path).read_bytes() == mirror.files[key] for key, path in SAVED.items())
    mirror.asked.clear()
    assert aegis("fetch", *BOX).stdout == first.stdout
    assert mirror.asked == []
    Path(SAVED[TILE]).write_bytes(mirror.files[TILE][:-9])
    assert "1 downloaded, 2 there already" in aegis("fetch", *BOX).stderr
    assert mirror.asked == [TILE]


def test_a_refusal_gives_the_address_and_a_file_saved_by_hand_is_taken(aegis, mirror):
    mirror.files[QUERY] = mirror.files[TILE] = 403
    result = aegis("fetch", *BOX)
    assert (result.exit_code, result.stdout, files()) == (1, "", [SAVED[CONTOURS]])
    assert "answered 403" in result.stderr
    assert f"from {mirror.url}{mirror.asked[0]}\n  to   {SAVED[QUERY]}" in result.stderr
    Path(SAVED[QUERY]).write_text(STATION)
    Path("data/terrain").mkdir()
    Path("data/terrain/N44W072.hgt").write_bytes(gzip.decompress(level_tile(1)))
    assert aegis("fetch", *BOX).exit_code == 0


FAULTS = {
    "cut short": lambda data: lambda answer: answer.send(data[:-30], len(data)),
    "cut short, with no length": lambda data: lambda answer: answer.send((data * 2)[:-30]),
    "a page in its place": lambda data: b"<html>Access denied</html>",
    "empty": lambda data: b"",
    "endless": lambda data: lambda answer: answer.send(b"", 2**40),
    "a failing server": lambda data: 503,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("key", SAVED)
def test_a_bad_answer_leaves_no_file_and_the_others_arrive(aegis, mirror, key, fault):
    data = mirror.files[key]
    if key == CONTOURS and fault == "cut short, with no length":
        data = data[: len(data) // 2]
    mirror.files[key] = FAULTS[fault](data)
    result = aegis("fetch", *BOX)
    assert (result.exit_code, mirror.url + key in result.stderr) == (1, True)
    assert files() == sorted(path for other, path in SAVED.items() if other != key)


def test_a_server_that_stalls(aegis, mirror, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_S", 0.5)
    ended = threading.Event()
    mirror.files[TILE] = lambda answer: (answer.send(b"\x1f", 100), ended.wait(60))
    result = aegis("fetch", *BOX, "--skip", "stations")
    ended.set()
    assert (result.exit_code, "broke off after 1 bytes" in result.stderr, files()) == (1, True, [])


def test_a_server_that_is_down_has_all_its_files_listed(aegis):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = aegis("fetch", *BOX, "--mirror", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert (result.exit_code, result.stderr.count("did not answer"), files()) == (1, 3, [])


@pytest.mark.filterwarnings("always::geodata.errors.InputWarning")
def test_outside_the_us_only_terrain_is_fetched(aegis, mirror):
    names = ["S02/S02E036", "S02/S02E037", "S01/S01E036", "S01/S01E037"]
    tiles = [f"/elevation-tiles-prod/skadi/{name}.hgt.gz" for name in names]
    mirror.files |= dict.fromkeys(tiles, level_tile(1700))
    result = aegis("fetch", "--place", "Nairobi")
    assert "this area lies outside" in result.stderr
    assert mirror.asked == tiles
    assert result.stdout == (
        "aegis run --place Nairobi --set propagation.terrain=data/terrain "
        "--propagation longley-rice\n"
    )


def test_only_the_tiles_around_the_sites_are_fetched(aegis, mirror):
    Path("sites.csv").write_text("lat,lon\n44.5,-71.5\n39.5,-105.5\n")
    aegis("fetch", "--sites", "sites.csv", "--skip", "contours")
    assert mirror.asked == [
        f"{QUERY}?list=4&size=9",  # too wide for a search by radius
        "/elevation-tiles-prod/skadi/N39/N39W106.hgt.gz",
        TILE,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Say where"),
        (["--bbox", "1,2,3"], "west, south, east and north"),
        (["--bbox", "-71,45,-70,44"], "sites.bbox"),
        (["--bbox", "-100,30,-80,45"], "--max-tiles 374"),
        ([*BOX, "--mirror", "127.0.0.1"], "--mirror"),
        ([*BOX, "--skip", "terrain", "--skip", "stations"], "nothing to fetch"),
        ([*BOX, "--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_ask_no_server(aegis, mirror, arguments, message):
    result = aegis("fetch", *arguments)
    assert (result.exit_code, message in result.stderr, mirror.asked) == (2, True, [])


def test_tiles_across_180_and_the_equator():
    names = terrain.tile_names([(179.9, -0.1, -179.9, 0.1)])
    assert names == ["S01W180", "S01E179", "N00W180", "N00E179"]


@pytest.mark.parametrize(
    ("box", "covered"),
    [
        ((179.0, 51.3, -179.0, 52.0), True),  # the Aleutians
        ((144.7, 13.4, 144.9, 13.6), True),  # Guam
        ((-130.0, 20.0, -60.0, 55.0), True),
        ((-100.0, -40.0, -90.0, -30.0), False),
        ((2.0, 48.0, 3.0, 49.0), False),
    ],
)
def test_where_the_fcc_lists_stations(box, covered):
    assert fcc.covers(box) == covered


@given(west=st.floats(-180, 180), south=st.floats(-70, 70), size=st.floats(0, 5))
def test_the_search_for_stations_reaches_295_km_past_every_corner(west, south, size):
    east = (west + size + 180) % 360 - 180 if west + size > 180 else west + size
    url = fcc.stations((west, south, east, south + size), Path(), "http://127.0.0.1").url
    query = dict(parse_qsl(urlsplit(url).query))
    lat = (int(query["dlat2"]) + int(query["mlat2"]) / 60) * {"N": 1, "S": -1}[query["NS"]]
    lon = (int(query["dlon2"]) + int(query["mlon2"]) / 60) * {"E": 1, "W": -1}[query["EW"]]
    corners = np.array([west, east] * 2), np.repeat([south, south + size], 2)
    metres = GEOD.inv(np.full(4, lon), np.full(4, lat), *corners)[2]
    assert 295 < int(query["dist"]) - metres.max() / 1000 < 315
