"""Commands that are started at once each get a place of their own."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from testbed import Run, simulation
from testbed.storage.atomic import RUNS, reserved
from tests.testbed.storage.folders import STORED

SMALL = ["--set", "sites.count=10", "--periods", 2]


def test_places_chosen_at_the_same_instant_differ(tmp_path):
    together = threading.Barrier(8)

    def choose(_):
        together.wait()
        with reserved(None, stem=tmp_path / "runs" / "run") as folder:
            together.wait()
            folder.mkdir()
        return folder.name

    with ThreadPoolExecutor(8) as pool:
        names = [name for _ in range(5) for name in pool.map(choose, range(8))]
    assert sorted(names) == sorted(f"run-{number}" for number in range(1, 41))
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == sorted(names)


def test_a_run_passes_over_the_folder_of_one_that_is_under_way(aegis):
    with reserved(None, stem=RUNS / "run"):
        assert "run-2" in aegis("run", *SMALL, "--no-report", "--force").stdout
    assert [path.name for path in RUNS.iterdir()] == ["run-2"]


@pytest.mark.parametrize("command", [["run"], ["run", "--force"], ["sweep"]])
def test_the_second_command_with_one_out_is_refused_before_it_starts(aegis, command):
    with reserved(Path("deep/out"), stem=RUNS):
        result = aegis(*command, *SMALL, "--out", "deep/../deep/out")
    assert result.exit_code == 2
    assert "another process is working in" in result.stderr
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("flags", "taken", "status", "kept"),
    [([], "runs/run-1", 0, "runs/run-2"), (["--out", "out"], "out", 2, "out-1")],
)
def test_where_locks_fail_both_runs_are_still_kept(aegis, monkeypatch, flags, taken, status, kept):
    def while_another_finishes(*arguments, simulate=simulation.simulate, **options):
        shutil.copytree(STORED / "run-1", taken)
        return simulate(*arguments, **options)

    monkeypatch.setattr(simulation, "simulate", while_another_finishes)
    result = aegis("run", *SMALL, "--no-report", *flags)
    assert result.exit_code == status
    assert kept in result.stdout + result.stderr
    assert (len(Run.load(taken).sites), len(Run.load(kept).sites)) == (4, 10)


def test_a_comparison_replaces_no_other(aegis):
    for name in "ab":
        shutil.copytree(STORED / "run-1", name)
    Path("a-vs-b.html").write_text("an earlier one")
    assert "a-vs-b-2.html" in aegis("compare", "a", "b").stdout
    assert Path("a-vs-b.html").read_text() == "an earlier one"
    assert Path("a-vs-b-2.html").stat().st_size > 100_000
