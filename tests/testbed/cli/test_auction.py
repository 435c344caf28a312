import json
import shlex
from pathlib import Path

import networkx as nx
import pytest
from typer.testing import CliRunner

from mechanisms import run_auction
from mechanisms.registry import MECHANISMS
from testbed import Scenario, build_market
from testbed.cli import app

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
PAY_YOUR_BID = f"{EXAMPLES / 'pay_your_bid.py'}:pay_your_bid"
MARKET = {
    "format": "aegis-market/1",
    "channels": [30, 31],
    "buyers": [
        {"id": "school", "bundles": [{"channels": [30, 31], "value": 0.8}]},
        {"id": "clinic", "bundles": [{"channels": [30], "value": 0.6}]},
        {"id": "farm", "bundles": [{"channels": [31], "value": 0.5}]},
    ],
    "conflicts": [{"a": "school", "b": "clinic"}, {"a": "school", "b": "farm"}],
}


@pytest.fixture
def aegis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.json").write_text(json.dumps(MARKET))

    def aegis(*words, status=0):
        done = CliRunner().invoke(app, list(words), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return aegis


def test_json_has_the_promised_form(aegis):
    assert json.loads(aegis("auction", "m.json", "--mechanism", "aegis-sg", "--json").stdout) == {
        "mechanism": "aegis-sg",
        "welfare": 0.8,
        "revenue": 0.6,
        "winners": [
            {"id": "school", "allocated": [30, 31], "used": [30, 31], "value": 0.8, "payment": 0.6}
        ],
    }


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_runs_with_the_options_of_all(aegis, mechanism):
    words = ["auction", "m.json", "--mechanism", mechanism]
    words += ["--option", "strategy=eager", "--option", "gap=0", "--option", "reserve_price=0.1"]
    printed = json.loads(aegis(*words, "--json").stdout)
    extras = set(printed) - {"mechanism", "welfare", "revenue", "winners"}
    exact = {"bound", "proven"} if mechanism in ("optimal", "vcg") else set()
    assert extras == ({"rounds"} if mechanism.endswith("-mp") else exact)
    assert printed["winners"][0]["id"] in aegis(*words).stdout


def test_an_unproven_optimum_is_said_to_be_one(aegis):
    aegis("market", "--set", "sites.count=600", "--out", "big.json")
    done = aegis("auction", "big.json", "--mechanism", "optimal", "--option", "time_limit=0")
    assert "(not proven)" in done.stdout
    assert "more; --json lists them all" in done.stdout
    assert "time_limit" in done.stderr


def test_what_a_plug_in_prints_cannot_spoil_the_json(aegis):
    Path("chatty.py").write_text("print('hi')\ndef run(market, rng):\n print('ho')\n return {}")
    done = aegis("auction", "m.json", "--mechanism", "chatty.py:run", "--json")
    assert json.loads(done.stdout)["winners"] == []
    assert done.stderr.split() == ["hi", "ho"]


def test_a_strategy_can_come_from_a_file(aegis):
    frugal = f"strategy={EXAMPLES / 'frugal_strategy.py'}:frugal"
    winners = json.loads(aegis("auction", "m.json", "--option", frugal, "--json").stdout)["winners"]
    assert [w["allocated"] for w in winners] == [w["used"] for w in winners] != []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("auction absent.json", "absent.json does not exist"),
        ("auction m.json --mechanism unlicensed", "aegis run --mechanism unlicensed"),
        ("audit --mechanism unlicensed", "unlicensed is not an auction"),
        ("auction bad.json", "bad.json: conflicts[0].b: unknown buyer 'clinic'"),
        ("auction m.json --mechanism vgc", "vcg"),
        ("auction m.json --option reserve", "KEY=VALUE"),
        ("auction m.json --option epsilon=nan", "epsilon is nan"),
        ("auction m.json --option strategy=egaer", "eager"),
        ("auction m.json --mechanism all.py:run", "mechanism all.py:run gave channel 30 to both"),
        ("audit --option reserv_price=1", "did you mean 'reserve_price'"),
        ("convert m.json", "nothing to write"),
        ("convert m.json --out m.json/inside.cats", "cannot be written"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(aegis, words, message):
    Path("bad.json").write_text(json.dumps(MARKET | {"buyers": MARKET["buyers"][:1]}))
    Path("all.py").write_text("run = lambda m, rng: {b.id: (b.available, 0) for b in m.buyers}")
    done = aegis(*words.split(), status=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert message in done.stderr


def test_convert_writes_cats_and_graphml(aegis):
    aegis("convert", "m.json", "--out", "m.cats", "--graphml", "graphs")
    solved = json.loads(aegis("auction", "m.cats", "--mechanism", "optimal", "--json").stdout)
    assert solved["welfare"] == pytest.approx(0.6 + 0.5)
    assert set(nx.read_graphml("graphs/channel_30.graphml")["school"]) == {"clinic", "farm"}


def test_a_clean_audit_states_its_assumption_and_saves_nothing(aegis):
    printed = aegis("audit", "--mechanism", "aegis-sg", "--markets", "5").stdout
    assert "single-minded" in printed
    assert "no proof" in printed
    assert not Path("audit-case.json").exists()


def test_a_finding_exits_with_3_and_its_commands_replay_it(aegis):
    printed = aegis("audit", "--mechanism", PAY_YOUR_BID, status=3).stdout
    commands = [shlex.split(line)[1:] for line in printed.splitlines() if "aegis auction" in line]
    truth, lie = (json.loads(aegis(*words, "--json").stdout) for words in commands)
    assert lie["winners"][0]["allocated"] == truth["winners"][0]["allocated"]
    assert lie["revenue"] < truth["revenue"]


def test_a_joint_lie_is_printed_with_its_operator_and_replays(aegis):
    printed = aegis("audit", "--mechanism", "district-vcg", "--operators", status=3).stdout
    assert "operator X gains" in printed
    commands = [shlex.split(line)[1:] for line in printed.splitlines() if "aegis auction" in line]
    truth, lie = (json.loads(aegis(*words, "--json").stdout) for words in commands)
    assert lie["winners"][0]["operator"] == "X"
    assert lie["revenue"] < truth["revenue"]
    assert "operator" in aegis(*commands[0]).stdout
    assert "CATS has no operators" in aegis("convert", "audit-case.json", "--out", "a.cats").stderr


def test_envy_is_shown_beside_welfare_when_asked_for(aegis):
    words = ["auction", "m.json", "--mechanism", "first-come"]
    assert "Envy" not in aegis(*words).stdout
    assert "66.7% of buyers" in aegis(*words, "--envy").stdout
    printed = json.loads(aegis(*words, "--envy", "--json").stdout)
    assert (printed["welfare"], printed["envy_share"]) == (0.8, 2 / 3)


def test_audit_as_json(aegis):
    words = "audit --mechanism crwdp --buyers multi --out cases/c.json --json"
    report = json.loads(aegis(*words.split(), status=3).stdout)
    assert (report["buyers"], report["finding"]["kind"]) == ("multi", "lie")
    assert (
        Path(report["finding"]["market"]).read_text() != Path(report["finding"]["lie"]).read_text()
    )


def test_the_truthful_mechanisms_meet_their_targets_on_the_2014_stations(shared):
    stations = {"stations": shared / "stations" / "google_2014.csv"}
    by_district, shares, rivals = [], [], []
    for seed in range(1, 11):
        market = build_market(Scenario(seed=seed, sites={"count": 2000}, spectrum=stations))
        bound = run_auction(market, "optimal").bound
        by_district.append(run_auction(market, "district-vcg").welfare / bound)
        shares.append(run_auction(market, "posted-price").welfare / bound)
        strategies = ("eager", "reluctant", "random")
        rivals += [run_auction(market, strategy=name).welfare / bound for name in strategies]
    assert sum(by_district) / len(by_district) >= 0.985
    assert sum(shares) / len(shares) >= 0.90
    assert min(shares) > max(rivals)


def test_district_vcg_meets_its_target_in_boston_and_montreal(shared):
    places = {
        "boston.csv": shared / "stations" / "google_2014.csv",
        "montreal.geojson": "synthetic",
    }
    for name, stations in places.items():
        sites, shares = {"file": shared / "sites" / name}, []
        for seed in (1, 2):
            market = build_market(Scenario(seed=seed, sites=sites, spectrum={"stations": stations}))
            bound = run_auction(market, "optimal").bound
            shares.append(run_auction(market, "district-vcg").welfare / bound)
        assert min(shares) >= 0.95


def test_district_vcg_serves_a_dense_city_with_the_whole_band_open(shared):
    sites = {"file": shared / "sites" / "nyc.csv"}
    market = build_market(Scenario(sites=sites, spectrum={"stations": "none"}))
    by_district, posted = (run_auction(market, name) for name in ("district-vcg", "posted-price"))
    assert by_district.welfare > posted.welfare
