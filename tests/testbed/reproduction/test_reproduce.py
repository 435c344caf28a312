import itertools
import math
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from mechanisms.registry import run_auction
from reports.figures.paper_figures import figure_5, figure_6, figure_7, figure_8
from testbed import Scenario, build_market
from testbed.geometry.area import build_area
from testbed.reproduction import design
from testbed.reproduction.design import generated_graph, hold_auction, measured_graph
from testbed.reproduction.reproduce import reproduce
from testbed.streams import Stream
from testbed.sweeps.engine import Execution
from tests.testbed.sweeps.cases import SITES, without_processes

SMALL = design.Design(sizes=(30, 60), middle=30, runs=3, optimum_runs=2, time_limit_s=60)
TOWN = Scenario(
    sites={"bbox": [-75.2, 39.93, -75.14, 39.97]},
    spectrum={"stations": "none", "channels": [33, 40, 47]},
)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "edges.csv").write_text("source,target\nx,y\ny,z\n")
    graph = measured_graph(folder / "edges.csv", Scenario())
    with pytest.MonkeyPatch.context() as patch:
        without_processes(patch)
        return reproduce(TOWN, SMALL, graph, Execution(folder / "out")).tables


def winners(size, mechanism, seed):
    """The winners of one of the reproduction's auctions, held through the public doors."""
    market = build_market(TOWN.with_settings({"sites.count": size, "seed": seed}))
    return run_auction(market, mechanism, seed=Stream.MECHANISM.of(seed)).winners(market)


def test_the_full_design_is_the_papers():
    study = design.plan(Scenario(), design.FULL, Path("graph.graphml"))
    runs = {tuple(variant.labels.values()): variant.runs for variant in study.variants}
    settings = [("geographic", n) for n in range(200, 2200, 200)]
    for setting in settings + [("graph", k) for k in (6, 12, 24)]:
        for name in ("aegis-sg", "aegis-mp", "crwdp", "nsr-mp", "veritas-ex"):
            assert runs[*setting, name] == 200
        assert runs[*setting, "optimal"] == 20
    assert len(study.variants[-1].scenario.spectrum.channels) == 24


@pytest.mark.parametrize("mechanism", ["aegis-sg", "crwdp"])
def test_single_minded_mechanisms_face_single_minded_buyers(mechanism):
    scenario = TOWN.with_settings({"sites.count": 50, "auction.mechanism": mechanism})
    area, single = build_area(scenario), scenario.with_settings({"demand.max_bundles": 1})
    assert hold_auction(area, scenario, detail=True) == hold_auction(area, single, detail=True)


@pytest.mark.parametrize("mechanism", ["aegis-sg", "aegis-mp"])
def test_the_tables_match_a_count_of_the_winners(tables, mechanism):
    won = [winners(30, mechanism, seed) for seed in (1, 2, 3)]
    prices = [[w["payment"] / len(w["allocated"]) for w in run] for run in won]
    rows = tables["results"].query("size == 30 and mechanism == @mechanism")
    assert rows.welfare.tolist() == pytest.approx([sum(w["value"] for w in run) for run in won])
    assert rows.satisfaction.tolist() == [len(run) / 30 for run in won]
    assert rows.utilization.tolist() == pytest.approx(
        [sum(len(w["used"]) for w in run) / 3 for run in won]
    )
    assert rows.winners_paying_nothing.tolist() == [run.count(0) for run in prices]
    assert rows.winners_paying_much.tolist() == [sum(p > 0.2 for p in run) for run in prices]
    assert rows.winners_eccentric.tolist() == [
        sum(w["allocated"] != w["used"] for w in run) for run in won
    ]
    share = tables["prices"].query("mechanism == @mechanism and price == 0.25").share_at_most
    assert share.item() == np.mean([p <= 0.25 for p in itertools.chain(*prices)])

    on_47 = [sum(47 in w["used"] for w in winners(60, mechanism, seed)) for seed in (1, 2, 3)]
    used = tables["channels"].query(
        "mechanism == @mechanism and metric == 'used' and channel == 47"
    )
    assert used["mean"].item() == pytest.approx(np.mean(on_47))


def test_eccentricity_is_that_of_the_first_large_auction(tables):
    shapes = [(len(w["used"]), len(w["allocated"])) for w in winners(60, "aegis-mp", 1)]
    found = {
        (row.used, row.eccentricity): row.winners for row in tables["eccentricity"].itertuples()
    }
    assert found == Counter((used, held / used) for used, held in shapes)


def test_nothing_beats_the_optimum_on_the_same_market(tables):
    results = tables["results"]
    welfare = results.pivot(index=["experiment", "size", "seed"], columns="mechanism").welfare
    solved = welfare.dropna()
    assert len(solved) == 5 * 2
    assert (solved.max(axis=1) <= solved.optimal * (1 + 1e-4)).all()
    assert results.revenue.isna().tolist() == (results.mechanism == "optimal").tolist()


def test_the_figures_show_the_tables(tables):
    def means(table, query):
        return tables[table].query(query)["mean"].tolist()

    def line(axes, name):
        (bars,) = (bars for bars in axes.containers if bars.get_label() == name)
        return bars.lines[0].get_xydata().T.tolist()

    revenue = figure_5(tables["summary"]).axes[1]
    crwdp = "mechanism == 'crwdp' and metric =="
    assert line(revenue, "crwdp") == [[30, 60], means("summary", f"{crwdp} 'revenue'")[:2]]
    assert len(revenue.containers) == 5
    utilization = figure_8(tables["summary"]).axes[3]
    assert line(utilization, "crwdp") == [
        [6, 12, 24],
        means("summary", f"{crwdp} 'utilization'")[2:],
    ]
    for figure, metric in (
        (figure_6(tables["eccentricity"], tables["channels"]), "allocated"),
        (figure_7(tables["prices"], tables["channels"]), "jain_index"),
    ):
        heights = [bar.get_height() for bar in figure.axes[1].containers[-1]]
        assert heights == means("channels", f"mechanism == 'aegis-mp' and metric == '{metric}'")


def test_the_generated_graph_has_the_density_that_its_rule_implies():
    # Two points of a unit square lie within r with probability πr² − 8r³/3 + r⁴/2.
    r = 2 * math.sqrt(1 / 78 / 2)
    expected = math.comb(78, 2) * (math.pi * r**2 - 8 * r**3 / 3 + r**4 / 2)
    pairs = [len(generated_graph(seed).pairs) for seed in range(40)]
    assert np.mean(pairs) == pytest.approx(expected, rel=0.04)


@pytest.mark.filterwarnings("always::geodata.errors.InputWarning")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # as outside pytest
def test_the_command_on_few_sites_and_a_measured_graph(aegis, tmp_path, monkeypatch):
    done = without_processes(monkeypatch)
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "rssi.csv").write_text("source,target,rssi_dbm\nx,y,-60\ny,z,-75\nx,z,-90\n")
    inputs = "--sites sites.csv --stations none --set spectrum.channels=[30,31]"
    graph = "--graph rssi.csv --graph-threshold-dbm -80"
    command = f"reproduce --quick --runs 2 --optimum-runs 1 {inputs} {graph} --out out".split()
    result = aegis(*command, "--format", "svg")
    assert result.exit_code == 0
    assert [line for line in result.stderr.splitlines() if line.startswith("warning: sites")] == [
        "warning: sites.file has only 12 sites, so the markets have 1 to 12 buyers "
        "in place of 200 to 2,000."
    ]
    assert "measured: 3 sites, 2 conflicting pairs" in result.stdout
    assert " 7  UNDECIDED" in result.stdout
    assert nx.read_graphml("out/graph.graphml").number_of_edges() == 2
    assert sorted(path.name for path in Path("out/figures").iterdir()) == [
        f"figure-{number}.svg" for number in (5, 6, 7, 8)
    ]
    assert set(pd.read_csv("out/claims.csv").claim) == set(range(1, 11))

    claims = Path("out/claims.csv").read_bytes()
    done.clear()
    assert (aegis(*command, "--no-charts").exit_code, done) == (0, [])
    assert Path("out/claims.csv").read_bytes() == claims


def test_runs_that_all_fail_still_end_in_a_table(aegis, tmp_path, monkeypatch):
    without_processes(monkeypatch)
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "bad.py").write_text("def demand(channels):\n    return 1 / 0\n")
    command = "reproduce --quick --runs 1 --sites sites.csv --stations none --format svg"
    result = aegis(*command.split(), "--set", "demand.model=bad.py:demand")
    assert result.exit_code == 2
    assert result.stdout.count("UNDECIDED") == 10
    assert "63 of 63 runs failed" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set sites.count=50", "sets sites.count itself"),
        ("--set propagation.measured=e.csv", "give the graph with --graph"),
        ("--graph gone.csv", "gone.csv"),
        ("--graph-threshold-dbm -80", "Give one with --graph"),
        ("--runs 5 --optimum-runs 6", "from 1 to 5"),
        ("--sites two.csv", "needs at least 10"),
        ("--stations gone.csv", "gone.csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(aegis, tmp_path, flags, message):
    (tmp_path / "two.csv").write_text("lat,lon\n48,11\n48.1,11\n")
    result = aegis("reproduce", *flags.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "runs").exists()
