"""Each way of naming a plug-in gives the same run, and each failure names the plug-in."""

import json
import os
import subprocess
import sys

import pytest

from testbed import InputError, Run, Scenario, simulate
from tests.testbed.scenarios import open_band, sites_in_a_row

# 20 dBm less this loss is -68 dBm at exactly 880 m, so sites conflict within 1,760 m.
MODEL = """
def path_loss_db(distance_m, frequency_mhz, tx_height_m, rx_height_m):
    return distance_m / 10
"""
SITES = sites_in_a_row(0, 1750, 3520)


def conflicts_under(model):
    scenario = open_band(SITES, propagation__model=model, auction__periods=1)
    return simulate(scenario).summary["conflicts"]


def test_the_built_in_model_would_give_another_answer():
    assert conflicts_under("Free-Space") == 2


def test_a_file_a_module_and_an_object(tmp_path, monkeypatch):
    (tmp_path / "linear_model.py").write_text(MODEL)
    assert conflicts_under(f"{tmp_path}/linear_model.py:path_loss_db") == 1
    monkeypatch.chdir(tmp_path)
    assert conflicts_under("linear_model.py:path_loss_db") == 1
    assert conflicts_under("linear_model:path_loss_db") == 1
    assert conflicts_under(sys.modules.pop("linear_model").path_loss_db) == 1


def test_an_edited_file_is_read_again_and_may_import_its_neighbours(tmp_path):
    (tmp_path / "slope_beside.py").write_text("SLOPE = 5")
    file = tmp_path / "model.py"
    file.write_text(MODEL)
    assert conflicts_under(f"{file}:path_loss_db") == 1
    file.write_text("from slope_beside import SLOPE\n" + MODEL.replace("10", "SLOPE"))
    assert conflicts_under(f"{file}:path_loss_db") == 0


def test_an_entry_point_of_a_package_that_is_really_installed(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    source.mkdir()
    (source / "linear_loss.py").write_text(MODEL)
    (source / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        '[project]\nname = "linear-loss"\nversion = "1"\n'
        '[project.entry-points."aegis.propagation"]\nlinear = "linear_loss:path_loss_db"\n'
        '[tool.hatch.build.targets.wheel]\ninclude = ["linear_loss.py"]\n'
    )
    offline = ["--no-index", "--no-build-isolation", "--no-deps"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", target, source]
    subprocess.run(install, check=True)
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    arguments = "market --sites sites.csv --stations none --propagation linear --out market.json"
    subprocess.run(
        [sys.executable, "-m", "testbed", *arguments.split()],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(target)},
        check=True,
    )
    conflicts = json.loads((tmp_path / "market.json").read_text())["conflicts"]
    assert [(c["a"], c["b"]) for c in conflicts] == [("a", "b")]


@pytest.mark.parametrize(
    ("source", "spec", "complaint"),
    [
        (MODEL, "fre-space", "unknown propagation model 'fre-space'. Did you mean free-space?"),
        (MODEL, "model.py", "Write model.py:FUNCTION"),
        (MODEL, "model.py:path_loss", "Did you mean path_loss_db?"),
        (MODEL, "absent.py:f", "absent.py cannot be read"),
        (MODEL, "absent.module:f", "No module named 'absent'"),
        ("def f(:", "model.py:f", "SyntaxError"),
        ("\n1 / 0", "model.py:f", "ZeroDivisionError: division by zero (model.py, line 2)"),
        ("raise SystemExit(0)", "model.py:f", "SystemExit"),
        ("f = 3", "model.py:f", "not a function"),
    ],
)
def test_a_plug_in_that_cannot_be_loaded_is_named(tmp_path, monkeypatch, source, spec, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(InputError) as caught:
        conflicts_under(spec)
    assert complaint in str(caught.value)


def test_an_infeasible_mechanism_is_named():
    def generous(market, rng):
        return {buyer.id: ([30], 0) for buyer in market.buyers}

    with pytest.raises(InputError, match="generous gave channel 30 to both"):
        simulate(open_band(SITES, auction__mechanism=generous, demand__arrivals_per_hour=9))


def test_opening_a_stored_run_imports_no_plug_in(tmp_path):
    file = tmp_path / "model.py"
    file.write_text(MODEL)
    simulate(open_band(SITES, propagation__model=f"{file}:path_loss_db")).save(
        tmp_path / "run", report=False
    )
    file.write_text(f"open({str(tmp_path / 'imported')!r}, 'w')")
    run = Run.load(tmp_path / "run")
    run.map()
    assert run.summary["propagation"] == "model.py:path_loss_db"
    assert not (tmp_path / "imported").exists()


def test_a_run_of_an_unnamed_object_opens_and_says_why_it_cannot_be_run_again(tmp_path):
    scenario = open_band(SITES, propagation__model=lambda distance_m: distance_m / 10)
    simulate(scenario).save(tmp_path / "run", report=False)
    with pytest.raises(InputError, match="was passed as a Python object"):
        simulate(Run.load(tmp_path / "run").scenario)


EDITING = """
import numpy as np

def loss(distance_m, seen):
    seen.append(1)
    return 30 + 20 * np.log10(distance_m)

def demand(channels, table):
    table["values"].append(0.5)
    return [(channels[:1], 1 / len(table["values"]))]

def auction(market, rng, *, seen, by_default=[]):
    seen.append(1)
    by_default.append(1)
    return {b.id: (b.bundles[0][0], 0) for b in market.buyers[:1] if b.bundles}

def process(sim):
    yield sim.next_auction()
    sim.options["seen"].append(2)
"""


def test_plug_ins_that_edit_their_options_change_no_scenario_and_no_later_run(tmp_path):
    (file := tmp_path / "editing.py").write_text(EDITING)
    scenario = open_band(
        sites_in_a_row(0, 500),
        propagation={"model": f"{file}:loss", "options": {"seen": []}},
        demand={"model": f"{file}:demand", "options": {"table": {"values": []}}},
        auction={"mechanism": f"{file}:auction", "options": {"seen": []}},
        processes=[f"{file}:process"],
    )
    before = scenario.to_toml()
    run = simulate(scenario)
    run.save(tmp_path / "run", report=False)
    saved = Scenario.load(tmp_path / "run" / "scenario.toml")
    assert scenario.to_toml() == before
    assert saved.auction.options == {"seen": [], "by_default": []}
    assert (saved.propagation.options, saved.demand.options) == (
        {"seen": []},
        {"table": {"values": []}},
    )
    assert len(run.leases) > 0
    assert simulate(saved).leases.equals(run.leases)
