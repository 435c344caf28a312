"""Real processes, really killed. Every way of running must give the results of one worker."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import testbed
from testbed import InputWarning, Scenario
from testbed.sweeps import workers as cluster_module
from testbed.sweeps.workers import _Backlog
from tests.testbed.sweeps.cases import (
    has_ended,
    start_aegis,
    until,
    waiting_process,
    write_inputs,
)

VARY = "auction.mechanism=aegis-mp,mine.py:fails_on_seed_2,mine.py:waits_on_seed_3"
COMMAND = [
    *f"sweep city.toml --vary {VARY} --runs 6 --no-charts --set sites.count=9".split(),
    *["--propagation", "radio.models:loss", "--set", "spectrum.rules=radio/draft.toml"],
    *["--uncertain", "sites.file=sites.csv,radio/moved.csv"],
    *["--uncertain", "propagation.threshold_dbm=-75..-60"],
]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = write_inputs(tmp_path_factory.mktemp("one"))
    sweep = start_aegis(*COMMAND, "--workers", 1, "--out", "out", cwd=folder)
    stdout, stderr = sweep.communicate()
    assert "1 of 18 runs failed" in stderr
    assert "may print" not in stdout
    return (folder / "out/results.csv").read_bytes()


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").touch()
    return tmp_path / "gate"


@pytest.fixture
def start(tmp_path, gate):
    """Starts the sweep, with its inputs in tmp_path/inputs."""
    inputs, started = write_inputs(tmp_path / "inputs"), []

    def start(*flags):
        out = ["--out", tmp_path / "out"]
        started.append(start_aegis(*COMMAND, *out, *flags, cwd=inputs, GATE=str(gate)))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def dask(tmp_path, gate):
    """Starts a `dask` command that listens on loopback only."""
    started = []

    def start(*arguments):
        home = tmp_path / f"dask-{len(started)}"
        home.mkdir()
        with (home / "log").open("w") as log:
            process = psutil.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK],
                cwd=home,
                env=os.environ | {"GATE": str(gate), "DASK_TEMPORARY_DIRECTORY": str(home)},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()
        process.wait()


def test_a_killed_worker_and_a_killed_sweep_lose_nothing(start, gate, tmp_path, expected):
    sweep = start("--workers", 2)
    waiting_process(tmp_path).kill()
    waiting_process(tmp_path)  # its successor, on the same run
    journal = tmp_path / "out/journal.log"
    until(lambda: len(journal.read_bytes().splitlines()) == 16)
    workers = psutil.Process(sweep.pid).children()
    assert len(workers) == 2
    sweep.kill()
    until(lambda: all(map(has_ended, workers)))
    assert not (tmp_path / "out/results.csv").exists()

    sweep = start("--workers", 1)
    worker = waiting_process(tmp_path)
    sweep.send_signal(signal.SIGINT)
    _, stderr = sweep.communicate()
    assert (sweep.returncode, has_ended(worker)) == (1, True)
    assert "To resume" in stderr
    assert "Traceback" not in stderr

    gate.unlink()
    assert "18, 16 of them resumed" in start("--workers", 1).communicate()[0]
    assert (tmp_path / "out/results.csv").read_bytes() == expected


def test_a_run_that_always_kills_its_worker_fails_alone(aegis, here):
    command = "sweep city.toml --mechanism mine.py:crashes_on_seed_2 --runs 3 --workers 1"
    assert aegis(*command.split(), "--no-charts", "--out", "out").exit_code == 1
    errors = pd.read_csv("out/results.csv", keep_default_na=False).error
    assert errors.tolist() == ["", "its worker died 3 times (exit status 9).", ""]


def test_objects_reach_a_worker_and_its_warnings_come_back(here):
    def demand(channels, worth=0.25):
        import warnings

        warnings.warn("from the worker", stacklevel=1)
        return [(channels[:1], worth)]

    settings = {"sites.file": pd.read_csv("sites.csv"), "demand.model": demand}
    scenario = Scenario.load("city.toml").with_settings(settings)
    with pytest.warns(InputWarning, match="from the worker") as caught:
        results = testbed.sweep(scenario, runs=2, workers=1).results
    assert [str(warning.message) for warning in caught].count("from the worker") == 1
    assert results.welfare.tolist() == (results.leases * 0.25).tolist() != [0, 0]


def test_a_worker_that_cannot_start_stops_the_sweep(aegis, here, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(here / "no-python"))
    result = aegis("sweep", "city.toml")
    assert result.exit_code == 1
    assert "a worker could not start" in result.stderr


def test_a_cluster_needs_no_files_and_survives_a_killed_worker(
    start, dask, gate, tmp_path, expected
):
    contact = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "--port", 0, "--scheduler-file", contact)
    until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    sweep = start("--scheduler", address)
    assert any(line.startswith("Waiting for the cluster") for line in sweep.stderr)
    (tmp_path / "inputs").rename(tmp_path / "hidden")

    workers = [dask("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
    child = waiting_process(tmp_path)
    until(lambda: all(worker.children() for worker in workers))
    for process in (scheduler, *workers):
        assert {socket.laddr.ip for socket in process.net_connections()} == {"127.0.0.1"}
    victim, survivor = sorted(workers, key=lambda worker: worker.pid != child.ppid())
    victim.kill()
    until(lambda: has_ended(child))
    gate.unlink()

    _, stderr = sweep.communicate()
    assert "1 of 18 runs failed" in stderr
    assert "Traceback" not in stderr
    assert (tmp_path / "out/results.csv").read_bytes() == expected
    assert not survivor.children()
    assert not list(Path(survivor.cwd()).rglob("sites.csv"))

    (tmp_path / "hidden").rename(tmp_path / "inputs")
    gate.touch()
    sweep = start("--scheduler", address, "--out", tmp_path / "cut-off")
    waiting_process(tmp_path)
    scheduler.kill()
    _, stderr = sweep.communicate()
    assert sweep.returncode == 1
    assert "the scheduler is gone" in stderr
    assert "Traceback" not in stderr


def test_an_address_where_no_scheduler_answers(aegis, here, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = aegis("sweep", "city.toml", "--scheduler", address, "--out", "out")
    assert result.exit_code == 2
    assert "no Dask scheduler answers" in result.stderr
    assert not (here / "out").exists()


def test_only_the_cluster_needs_dask(aegis, here, done, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert aegis("sweep", "city.toml", "--runs", 1, "--no-charts").exit_code == 0
    assert '".[cluster]"' in aegis("sweep", "city.toml", "--scheduler", "").stderr


def test_workers_share_a_geometry_only_when_no_other_is_left():
    backlog = _Backlog(["abcde", "xy"])
    first, second = backlog.for_one_worker(), backlog.for_one_worker()
    assert [next(worker) for worker in (first, second) * 3] == list("axbycd")
    assert list(first) == ["e"]

    backlog = _Backlog(["ab"])
    first, second = backlog.for_one_worker(), backlog.for_one_worker()
    assert (next(first), list(second), list(first)) == ("a", [], ["b"])
