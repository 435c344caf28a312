"""Saving and loading: nothing is lost, changed or overwritten."""

import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
import shapely

import reports
from testbed import InputError, Interrupted, Run, simulate
from testbed.storage import writing
from tests.testbed.scenarios import first_come, open_band, sites_in_a_row
from tests.testbed.storage.folders import STORED, assert_same_tables


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_loaded_run_equals_the_saved_one_and_saves_the_same_bytes(run, tmp_path):
    run.save(tmp_path / "a", report=False)
    loaded = Run.load(tmp_path / "a")
    assert_same_tables(run, loaded)
    assert loaded.summary == run.summary
    loaded.save(tmp_path / "b", report=False)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_the_saved_scenario_gives_the_same_folder_in_another_process(run, tmp_path):
    run.save(tmp_path / "a", report=False)
    command = [sys.executable, "-m", "testbed", "run", "a/scenario.toml", "--out=b", "--no-report"]
    subprocess.run(command, cwd=tmp_path, check=True, env={**os.environ, "PYTHONHASHSEED": "7"})
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_another_seed_gives_other_leases(run):
    assert not simulate(run.scenario.with_settings({"seed": 2})).leases.equals(run.leases)


def test_a_saved_scenario_with_a_site_file_holds_no_count_or_box(tmp_path):
    simulate(open_band(sites_in_a_row(0, 500))).save(tmp_path / "run", report=False)
    stored = Run.load(tmp_path / "run")
    assert (stored.scenario.sites.count, stored.scenario.sites.bbox) == (None, None)
    assert_same_tables(stored, simulate(stored.scenario))


def test_a_run_in_which_nothing_happens_is_saved_and_drawn(tmp_path):
    empty = simulate(open_band(sites_in_a_row(0), demand__arrivals_per_hour=0))
    empty.save(tmp_path / "run")
    assert_same_tables(empty, Run.load(tmp_path / "run"))
    assert (empty.summary["leases"], empty.summary["satisfaction"]) == (0, None)


def test_the_geojson_holds_the_last_periods_leases(run, tmp_path):
    run.save(tmp_path / "run", report=False)
    text = (tmp_path / "run" / "allocation.geojson").read_text(encoding="utf-8")
    points = shapely.get_coordinates(shapely.from_geojson(text))
    assert points.tolist() == run.sites[["lon", "lat"]].to_numpy().tolist()
    properties = [feature["properties"] for feature in json.loads(text)["features"]]
    held = {p["id"]: (p["allocated"], p["used"]) for p in properties if p["allocated_count"]}
    active = run.leases.query("start_h <= 6 < end_h")
    assert held == {lease.site: (lease.allocated, lease.used) for lease in active.itertuples()}
    assert len(held) > 10


def test_a_moved_run_whose_inputs_are_gone_opens_and_redraws(aegis, tmp_path):
    sites_in_a_row(0, 500).to_csv("aps.csv", index=False)
    aegis("run", "--sites", "aps.csv", "--stations", "none", "--out", "old", "--no-report")
    (tmp_path / "aps.csv").unlink()
    (tmp_path / "old").rename("new")
    assert aegis("report", "new").exit_code == 0
    assert (tmp_path / "new" / "report.html").stat().st_size > 100_000


def test_a_run_is_replaced_only_by_force_and_own_files_in_it_survive(run, tmp_path):
    folder = tmp_path / "run"
    run.save(folder, report=False)
    (folder / "figures").mkdir()
    for name in ("notes.txt", "figures/map.png", "report.html", "leases.csv"):
        (folder / name).write_text("mine")
    with pytest.raises(InputError, match=r"already holds a run.*--force"):
        run.save(folder)
    run.save(folder, force=True, report=False)
    assert (folder / "notes.txt").read_text() == (folder / "figures/map.png").read_text() == "mine"
    assert not (folder / "report.html").exists()
    assert len(Run.load(folder).leases) == len(run.leases)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json"])
def test_a_folder_that_is_not_a_run_is_never_replaced(run, tmp_path, name):
    (tmp_path / name).write_text("{}")
    for path in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(InputError, match=r"is not a run|is a file"):
            run.save(path, force=True)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_run_that_appears_at_the_last_instant_is_not_replaced(run, tmp_path, monkeypatch):
    def finish_another(*_, **__):
        if not (tmp_path / "run").exists():
            shutil.copytree(STORED / "run-1", tmp_path / "run")

    monkeypatch.setattr(writing, "check_destination", finish_another)  # and finds no fault
    with pytest.raises(InputError, match="filled by another process") as raised:
        run.save(tmp_path / "run", report=False)
    assert contents(tmp_path / "run") == contents(STORED / "run-1")
    assert {path.name for path in tmp_path.iterdir()} == {"run", raised.value.draft.name}
    assert_same_tables(run, Run.load(raised.value.draft))


def test_a_full_disk_leaves_the_old_run_and_no_debris(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run.save(tmp_path / "run", report=False)
    before = contents(tmp_path / "run")
    monkeypatch.setattr(os, "fsync", full)
    for name in ("run", "new"):
        with pytest.raises(OSError, match=r"could not be written.*No space left"):
            simulate(open_band(sites_in_a_row(0))).save(tmp_path / name, force=True, report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert contents(tmp_path / "run") == before


def test_a_kill_while_saving_leaves_no_folder(tmp_path):
    script = (
        "import os, signal, testbed, testbed.storage.writing as writing\n"
        "writing.write_geometry = lambda *_: os.kill(os.getpid(), signal.SIGKILL)\n"
        f"testbed.Run.load({str(STORED / 'run-1')!r}).save('run')"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    assert not (tmp_path / "run").exists()


def test_the_tables_are_saved_when_the_report_fails(run, tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "report_html", lambda _: 1 / 0)
    with pytest.raises(OSError, match=r"tables are saved.*ZeroDivisionError.*aegis report"):
        run.save(tmp_path / "run")
    assert_same_tables(run, Run.load(tmp_path / "run"))


def press_ctrl_c_at(call, then):
    calls = []

    def wrapper(*arguments):
        calls.append(1)
        if len(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return then(*arguments)

    return wrapper


@pytest.mark.parametrize("during", ["an auction", "the bookkeeping"])
def test_ctrl_c_gives_exactly_the_run_of_the_finished_periods(monkeypatch, during):
    from testbed.leasing.market_state import LeaseTable

    scenario = open_band(
        sites_in_a_row(*range(0, 9000, 500)),
        auction__mechanism=first_come,
        auction__lease_periods=2,
        incumbents__per_hour=2,
    )
    expected = simulate(scenario.with_settings({"auction.periods": 4}))
    if during == "an auction":
        pressing = press_ctrl_c_at(5, first_come)
        scenario = scenario.with_settings({"auction.mechanism": pressing})
    else:
        monkeypatch.setattr(LeaseTable, "grant", press_ctrl_c_at(4, LeaseTable.grant))
    with pytest.raises(Interrupted) as caught:
        simulate(scenario)
    assert caught.value.run.summary["partial"]
    assert_same_tables(caught.value.run, expected)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_on_the_command_line_saves_a_partial_run_beside_a_whole_one(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\ncalls = []\n"
        "def auction(market, rng):\n"
        "    calls.append(1)\n"
        "    if len(calls) == 4:\n"
        "        print('waiting', flush=True)\n"
        "        time.sleep(120)\n"
        "    return {}\n"
    )
    shutil.copytree(STORED / "run-1", tmp_path / "run")
    arguments = "run --set sites.count=20 --mechanism slow.py:auction --out run --force --no-report"
    with subprocess.Popen(
        [sys.executable, "-m", "testbed", *arguments.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "waiting\n" in process.stderr
        process.send_signal(signal.SIGINT)
        assert "Interrupted after 3 of 48 periods" in process.stderr.read()
    assert process.returncode == 1
    partial = Run.load(tmp_path / "run-partial-1")
    assert (partial.summary["partial"], len(partial.periods)) == (True, 3)
    assert contents(tmp_path / "run") == contents(STORED / "run-1")


def test_awkward_names_come_back_as_typed(shared, tmp_path):
    file = shared / "awkward" / "names.csv"
    with file.open(encoding="utf-8", newline="") as text:
        typed = [[row["id"], row["name"]] for row in csv.DictReader(text)]
    simulate(open_band(file)).save(tmp_path / "run", report=False)
    assert Run.load(tmp_path / "run").sites[["id", "name"]].to_numpy().tolist() == typed
    features = json.loads((tmp_path / "run" / "allocation.geojson").read_bytes())["features"]
    assert [[f["properties"]["id"], f["properties"]["name"]] for f in features] == typed


def test_a_stored_run_is_redrawn_without_numba(run, tmp_path):
    run.save(tmp_path / "run", report=False)
    code = (
        "import sys; from testbed.cli import app; app(['report', 'run'], standalone_mode=False);"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "run" / "report.html").exists()
