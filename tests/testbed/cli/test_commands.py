"""The commands as a user types them."""

import hashlib
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from testbed import Run
from tests.testbed.scenarios import sites_in_a_row

SMALL = ("--set", "sites.count=80", "--periods", 4)
SURVEY = """WigleWifi-1.4,appRelease=1
MAC,SSID,AuthMode,FirstSeen,Channel,RSSI,CurrentLatitude,CurrentLongitude,AltitudeMeters,AccuracyMeters,Type
02:AB:CD:00:00:01,Quokka Home,[WPA2],2025-01-01 10:00:00,6,-50,48.000,11.000,0,5,WIFI
02:AB:CD:00:00:02,Quokka Guest,[WPA2],2025-01-01 10:00:00,6,-50,48.001,11.000,0,5,WIFI
02:AB:CD:00:00:03,Quokka Watch,Misc,2025-01-01 10:00:00,0,-50,48.002,11.000,0,5,BLE
"""


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_needs_no_numeric_stack(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "testbed", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "aegis" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "scipy", "pyproj", "folium", "shapely"}


def test_run_writes_the_folder_and_never_reuses_its_name(aegis):
    result = aegis("run", *SMALL)
    assert result.exit_code == 0
    assert "synthetic sites and stations" in result.stdout
    assert str(Path("runs/run-1/report.html")) in result.stdout
    assert "Holding auctions" in result.stderr
    assert "Holding auctions" not in result.stdout
    promised = "summary.json scenario.toml sites.csv periods.csv events.csv leases.csv"
    for name in [*promised.split(), "allocation.geojson", "report.html"]:
        assert Path("runs/run-1", name).is_file()
    assert Path("runs/run-1/leases.csv").read_text().partition("\n")[0] == (
        "lease,period,user,site,start_h,end_h,allocated,used,value,payment,refund,ended_by"
    )
    aegis("run", *SMALL, "--no-report")
    assert Path("runs/run-2/leases.csv").read_bytes() == Path("runs/run-1/leases.csv").read_bytes()
    assert not Path("runs/run-2/report.html").exists()


def test_flags_override_the_file_that_init_wrote(aegis):
    assert aegis("init", "plans/city.toml").exit_code == 0
    assert aegis("init", "plans/city.toml").exit_code == 2
    sites_in_a_row(0, 500, 900).to_csv("aps.csv", index=False)
    flags = "--sites aps.csv --stations none --mechanism aegis-sg --seed 5 --periods 2"
    more = ["--set", "auction.options.reserve_price=0.25", "--set", "spectrum.channels=[30, 31]"]
    aegis("run", "plans/city.toml", *flags.split(), *more, "--out", "run", "--no-report")
    run = Run.load("run")
    expected = {"seed": 5, "periods": 2, "sites": 3, "mechanism": "aegis-sg", "channels": [30, 31]}
    assert expected.items() <= run.summary.items()
    assert run.scenario.auction.options == {"reserve_price": 0.25}
    digest = hashlib.sha256(Path("aps.csv").read_bytes()).hexdigest()
    assert run.summary["inputs"] == {"sites.file": {"file": "aps.csv", "sha256": digest}}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run absent.toml", "absent.toml"),
        ("run .", "folder"),
        ("run --sites absent.csv", "absent.csv"),
        ("run --stations absent.csv", "absent.csv"),
        ("run --periods 0", "auction.periods"),
        ("run --seed -1", "seed"),
        ("run --mechanism aegis", "aegis-"),
        ("run --propagation hatta", "hata"),
        ("run --set demand.patiense=2", "patience"),
        ("run --set patience", "KEY=VALUE"),
        ("run --set seed.x=1 --set seed=2 --set seed.y=1", "seed"),
        ("run --set auction.options.epsilom=1", "epsilon"),
        ("run --set auction.options.strategy=shy", "shy"),
        ("run --set spectrum.channels=[37]", "37"),
        ("run --set sites.bbox=[-40,30,-39,31]", "bbox"),
        ("sites absent.csv", "absent.csv"),
        ("report absent", "absent"),
        ("report .", "not a run"),
        ("compare absent .", "absent"),
        ("market --out .", "not a plain file"),
    ],
)
def test_bad_input_gets_status_2_and_one_message_that_names_it(aegis, arguments, named):
    result = aegis(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("error:") == 1
    assert named in result.stderr.partition("error:")[2]
    assert not list(Path().iterdir())


def test_sites_shows_what_was_read_and_skipped(aegis):
    Path("survey.csv").write_text(SURVEY)
    listed = json.loads(aegis("sites", "survey.csv", "--json").stdout)
    assert [(s["name"], s["lat"], s["lon"]) for s in listed["sites"]] == [
        ("Quokka Home", 48, 11),
        ("Quokka Guest", 48.001, 11),
    ]
    assert [row["line"] for row in listed["skipped"]] == [5]
    assert "Sites read: 2; rows skipped: 1" in aegis("sites", "survey.csv").stdout


def test_a_name_cannot_drive_the_terminal(aegis):
    Path("aps.csv").write_text("name,lat,lon\n\x1b[2J[bold]cafe,48,11\n")
    assert r"\x1b[2J[bold]cafe" in aegis("sites", "aps.csv").stdout


def test_anonymize_leaves_names_and_macs_out_of_everything(aegis):
    Path("survey.csv").write_text(SURVEY)
    Path("trace.csv").write_text("site,arrival_h,departure_h\n02:ab:cd:00:00:02,0,9\n")
    flags = ["--sites", "survey.csv", "--stations", "none", "--anonymize"]
    results = [
        aegis("run", *flags, "--set", "demand.trace=trace.csv", "--out", "out/run"),
        aegis("market", *flags, "--out", "out/market.json"),
        aegis("channels", *flags, "--json"),
        aegis("sites", "survey.csv", "--anonymize", "--json"),
        aegis("report", "out/run", "--figures", "out/figures", "--format", "svg"),
    ]
    assert [result.exit_code for result in results] == [0] * 5
    written = [result.output.encode() for result in results]
    written += [file.read_bytes() for file in Path("out").rglob("*.*")]
    with zipfile.ZipFile("out/run/geometry.npz") as archive:
        written += [archive.read(name) for name in archive.namelist()]
    for content in written:
        assert b"quokka" not in content.lower()
        assert b"02:ab:cd" not in content.lower()
    run = Run.load("out/run")
    assert set(run.leases.site) == {"site-2"}
    assert run.skipped.line.tolist() == [5]


def test_the_static_maps_show_the_period_and_channel_asked_for(aegis):
    aegis("run", "--set", "sites.count=30", "--periods", 3, "--out", "run", "--no-report")
    flags = ["--period", 2, "--channel", 40]
    assert aegis("report", "run", "--figures", "figures", "--format", "svg", *flags).exit_code == 0
    drawn = Path("figures/map_channel.svg").read_text(encoding="utf-8").lower()
    assert "channel 40" in drawn
    assert "auction 2" in drawn
    for wrong, cause in [(flags, "--figures"), (["--figures", "f", "--period", 4], "no period 4")]:
        refused = aegis("report", "run", *wrong)
        assert refused.exit_code == 2
        assert cause in refused.stderr


@pytest.mark.filterwarnings("default")
def test_channels_leaves_closed_ones_out(aegis):
    sites_in_a_row(0).to_csv("aps.csv", index=False)
    Path("tv.csv").write_text("call_sign,channel,lat,lon,erp_kw,haat_m\nTEST,30,48,11,100,300\n")
    flags = ["--sites", "aps.csv", "--stations", "tv.csv", "--set", "spectrum.channels=[29,30,33]"]
    printed = json.loads(aegis("channels", *flags, "--json").stdout)
    assert [reading["kind"] for reading in printed.pop("readings")] == ["sites", "stations"]
    assert printed == {"sites": [{"id": "a", "max_eirp_dbm": {"29": 16.0, "33": 20.0}}]}
    shown = aegis("channels", *flags)
    assert "2.0 of 3 channels are open" in shown.stdout
    assert "closed at every site" in shown.stderr


def test_a_market_has_a_buyer_at_every_site_and_can_be_auctioned(aegis):
    assert aegis("market", *SMALL, "--out", "market.json").exit_code == 0
    market = json.loads(Path("market.json").read_text())
    assert (market["format"], len(market["buyers"])) == ("aegis-market/1", 80)
    assert json.loads(aegis("auction", "market.json", "--json").stdout)["winners"]


def test_what_a_plug_in_prints_stays_out_of_the_result(aegis):
    Path("chatty.py").write_text("def loss(distance_m):\n    print('hi')\n    return distance_m")
    result = aegis("run", *SMALL, "--propagation", "chatty.py:loss", "--no-report")
    assert "hi\n" in result.stderr
    assert "hi\n" not in result.stdout


def test_compare_prints_the_differences_and_writes_a_page(aegis):
    for name in ("aegis-sg", "crwdp"):
        aegis("run", *SMALL, "--mechanism", name, "--out", name, "--no-report")
    result = aegis("compare", "aegis-sg", "crwdp")
    change = Run.load("crwdp").summary["welfare"] - Run.load("aegis-sg").summary["welfare"]
    assert f"{change:+,.3f}" in result.stdout
    assert Path("aegis-sg-vs-crwdp.html").is_file()
    aegis("run", *SMALL, "--seed", 2, "--out", "elsewhere", "--no-report")
    assert aegis("compare", "crwdp", "elsewhere").exit_code == 2


def test_new_york_with_the_2014_stations(aegis, shared):
    sites, stations = shared / "sites/nyc.csv", shared / "stations/google_2014.csv"
    result = aegis("run", "--sites", sites, "--stations", stations, "--periods", 4, "--out", "nyc")
    assert result.exit_code == 0
    assert "synthetic" not in result.stdout
    assert len(Run.load("nyc").sites) == 2566


def test_sites_across_the_date_line_conflict(aegis, shared):
    aegis("market", "--sites", shared / "awkward/date_line.csv", "--stations=none", "--out=m.json")
    conflicts = json.loads(Path("m.json").read_text())["conflicts"]
    assert [(c["a"], c["b"]) for c in conflicts] == [("west", "east")]


def test_swapped_columns_are_named(aegis, shared):
    result = aegis("run", "--sites", shared / "awkward/swapped.csv")
    assert result.exit_code == 2
    assert "swapped" in result.stderr.replace("swapped.csv", "")
