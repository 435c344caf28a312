import json
import os
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import testbed
from testbed import InputError, Scenario
from testbed.streams import Stream
from testbed.sweeps import folder, variants

SAMPLE = Path(__file__).parents[1] / "stored" / "sweep-1"
COMMAND = "sweep city.toml --vary auction.mechanism=aegis-sg,mine.py:first_come --no-charts"


@pytest.fixture
def sweep(aegis, here, done):
    def run(flags="", out="out", runs=2):
        done.clear()
        return aegis(*f"{COMMAND} --runs {runs} --out {out} {flags}".split())

    return run


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.name != ".lock"}


UNCERTAIN = "--uncertain propagation.threshold_dbm=-75..-60 --uncertain demand.patience=1,4"


def test_more_runs_extend_a_sweep(sweep, here, done):
    sweep(UNCERTAIN, out="whole", runs=3)
    sweep(UNCERTAIN)
    assert "6, 4 of them resumed" in sweep(UNCERTAIN, runs=3).stdout
    assert done == [(0, 3), (1, 3)]
    for name in ("results.csv", "summary.csv", "sensitivity.csv", "sweep.json", "report.html"):
        assert contents(here / "out")[name] == contents(here / "whole")[name]


def test_a_damaged_line_of_the_journal_is_run_again(sweep, here, done):
    sweep()
    journal, expected = here / "out/journal.log", (here / "out/results.csv").read_bytes()
    journal.write_bytes(journal.read_bytes().replace(b'"sites":12', b'"sites":13', 1)[:-9])
    sweep()
    assert done == [(0, 1), (1, 2)]
    sweep()
    assert done == []
    assert (here / "out/results.csv").read_bytes() == expected


def test_a_failed_run_is_tried_again(aegis, here, done):
    command = "sweep city.toml --mechanism mine.py:fails_on_seed_2 --runs 3 --no-charts --out out"
    for _ in range(2):
        aegis(*command.split())
    assert [seed for _, seed in done] == [1, 2, 3, 2]


@pytest.mark.parametrize(
    ("edited", "flags", "message"),
    [
        ("sites.csv", "", "sites.csv (sites.file) has changed"),
        ("mine.py", "", "mine.py (auction.mechanism) has changed"),
        ("pricing.py", "", "pricing.py (auction.mechanism) has changed"),
        (None, "--seed 5", "seed was 1, and is now 5"),
        (None, "--warm-up 1", "auction.warm_up_hours was 0.0, and is now 1.0"),
        (None, "--set sites.count=3", "sites.count was unset, and is now 3"),
        (None, "--vary sites.count=3", "it varied auction.mechanism=aegis-sg,mine.py:first_come,"),
        (
            None,
            "--uncertain sites.count=3..5",
            "--uncertain sites.count was unset, and is now 3..5",
        ),
        (None, "--runs 1", "it has 2 runs"),
    ],
)
def test_another_sweep_is_refused(sweep, here, edited, flags, message):
    sweep()
    before = contents(here / "out")
    if edited:
        (here / edited).write_text((here / edited).read_text() + "\n")
    result = sweep(flags)
    assert result.exit_code == 2
    assert message in result.stderr
    assert contents(here / "out") == before


@pytest.mark.parametrize(
    ("flags", "edited"),
    [
        ("--uncertain sites.file=sites.csv,radio/moved.csv", "radio/moved.csv"),
        ("--set spectrum.rules=radio/draft.toml", "base.toml"),
    ],
)
def test_an_edit_to_a_choice_or_to_an_extended_rule_file_is_noticed(sweep, here, flags, edited):
    assert sweep(flags, runs=1).exit_code == 0
    (here / edited).write_text((here / edited).read_text() + "\n")
    assert f"cannot be resumed: {Path(edited).name}" in sweep(flags, runs=1).stderr


def test_an_edit_to_a_module_plugin_is_noticed(sweep, here, monkeypatch):
    monkeypatch.syspath_prepend(here / "radio")
    (here / "radio/edited_models.py").write_text("from models import loss")
    sweep("--propagation edited_models:loss")
    (here / "radio/models.py").write_text("loss = None")
    assert "models.py (propagation.model) has" in sweep("--propagation edited_models:loss").stderr


def test_moving_everything_changes_nothing(sweep, here, done, monkeypatch, tmp_path_factory):
    sweep()
    monkeypatch.chdir(shutil.copytree(here, tmp_path_factory.mktemp("moved") / "copy"))
    assert (sweep("--set report.tiles=none").exit_code, done) == (0, [])


def test_an_edit_during_the_runs_stops_them(here, done):
    def edit(stage, runs, total):
        if (stage, runs) == ("Running", 1):
            os.utime("sites.csv", (0, 0))
        if (stage, runs) == ("Running", 2):
            Path("sites.csv").write_text("lat,lon\n48,11\n")

    with pytest.raises(InputError, match=r"sites\.csv changed while"):
        testbed.sweep(Scenario.load("city.toml"), runs=5, out="out", progress=edit)
    assert len((here / "out/journal.log").read_text().splitlines()) == 2


def test_a_second_sweep_on_a_busy_folder_is_turned_away(here, done):
    city, refusals = Scenario.load("city.toml"), []

    def intrude(stage, runs, total):
        if (stage, runs) == ("Running", 1):
            with pytest.raises(InputError, match="another process is working in") as refusal:
                testbed.sweep(city, runs=2, out="out")
            refusals.append(refusal)

    testbed.sweep(city, runs=2, out="out", charts=None, progress=intrude)
    assert (len(refusals), done) == (1, [(0, 1), (0, 2)])


@pytest.mark.parametrize(
    "files",
    [
        {"results.csv": "mine"},
        {"sweep.json": "[]"},
        {"sweep.json": '{"format": "other/1"}'},
        {"sweep.json": '{"format": "aegis-sweep/1"}'},
    ],
)
def test_a_folder_that_is_no_sweep_is_left_alone(sweep, here, files):
    (here / "out").mkdir()
    for name, text in files.items():
        (here / "out" / name).write_text(text)
    assert sweep().exit_code == 2
    assert {file.name: file.read_text() for file in (here / "out").iterdir()} == files


def test_a_file_is_no_folder(sweep):
    assert "is a file, not a folder" in sweep(out="sites.csv").stderr


@pytest.mark.parametrize("release", ["0.1.0", "0.9.0"])
def test_a_sweep_of_the_first_release_resumes(sweep, here, done, monkeypatch, release):
    monkeypatch.setattr(folder, "version", lambda _: release)
    shutil.copytree(SAMPLE, here / "out")
    assert "service.clients was 4, and is now 2" in sweep("--set service.clients=2").stderr
    result = sweep()
    assert (result.exit_code, done) == (0, [])
    assert result.stdout.startswith("Sum of lease values: mine.py:first_come is above aegis-sg")
    assert "\nauction.mechanism   welfare " in result.stdout

    with warnings.catch_warnings(action="always"):
        assert "4 of the runs were made by an earlier release" in sweep(runs=3).stderr
    assert done == [(0, 3), (1, 3)]
    before, after = pd.read_csv(SAMPLE / "results.csv"), pd.read_csv("out/results.csv")
    pd.testing.assert_frame_equal(
        after[after.run < 3][before.columns].reset_index(drop=True), before
    )
    assert after.welfare_per_hour.notna().tolist() == [False, False, True] * 2


def test_a_sweep_of_format_2_resumes(sweep, here, done):
    sample = shutil.copytree(SAMPLE.with_name("sweep-2"), here / "out")
    before = pd.read_csv(sample / "results.csv")
    assert (sweep(f"{UNCERTAIN} --warm-up 2").exit_code, done) == (0, [])
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv")[before.columns], before)


def test_runs_that_drew_other_values_are_done_again(sweep, done, monkeypatch):
    sweep(UNCERTAIN)
    monkeypatch.setattr(variants, "Stream", SimpleNamespace(UNCERTAIN=Stream.SITES))
    sweep(UNCERTAIN)
    assert len(done) == 4


@pytest.mark.parametrize(
    ("flags", "status"),
    [("--warm-up 2", 0), ("--warm-up-hours 1.5", 0), ("--warm-up 1", 2), ("", 2)],
)
def test_a_warm_up_stored_in_periods_matches_the_key(sweep, here, done, flags, status):
    manifest = shutil.copytree(SAMPLE, here / "out") / "sweep.json"
    manifest.write_text(manifest.read_text().replace('"warm_up": 0', '"warm_up": 2'))
    assert (sweep(flags).exit_code, done) == (status, [])


def test_old_unlicensed_runs_open_but_are_never_pooled_with_new_ones(aegis, here, done):
    manifest = shutil.copytree(SAMPLE, here / "out") / "sweep.json"
    manifest.write_text(manifest.read_text().replace("aegis-sg", "unlicensed"))
    command = f"{COMMAND} --out out --runs".replace("aegis-sg", "unlicensed").split()
    assert "come from an earlier model" in aegis(*command, 2).stdout
    old = pd.read_csv("out/results.csv")
    assert (old.welfare.tolist(), done) == (
        pd.read_csv(SAMPLE / "results.csv").welfare.tolist(),
        [],
    )

    assert "earlier model" not in aegis(*command, 3).stdout
    assert sorted(done) == [(0, 1), (0, 2), (0, 3), (1, 3)]
    pd.testing.assert_frame_equal(pd.read_csv("out/results-old-sharing.csv"), old)
    done.clear()
    aegis(*command, 4)
    assert sorted(done) == [(0, 4), (1, 4)]


def test_resuming_under_other_versions_warns(sweep, here):
    sweep()
    manifest = here / "out/sweep.json"
    manifest.write_text(manifest.read_text().replace('"numpy": "', '"numpy": "1.'))
    with warnings.catch_warnings(action="always"):
        assert "out was made with numpy 1." in sweep(runs=3).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "aegis-sweep/3", "variants": None}, "in the format aegis-sweep/3"),
        ({"version": "0.0.1"}, "begun with aegis-testbed 0.0.1"),
        ({"kind": "reproduce"}, "belongs to `aegis reproduce`"),
    ],
)
def test_another_format_or_release_is_refused_by_name(sweep, here, change, message):
    manifest = shutil.copytree(SAMPLE, here / "out") / "sweep.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    assert message in sweep().stderr
