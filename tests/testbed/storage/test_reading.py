"""A run folder is read whole, or refused by the name of the file that has lost something."""

import csv
import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reports
from testbed import InputError, Run
from testbed.schema import FORMAT, REAL, TABLES, TEXT, WHOLE, WHOLE_OR_EMPTY, Column
from tests.testbed.storage.folders import STORED, assert_same_tables, changed


@pytest.mark.parametrize("folder", sorted(STORED.glob("run-*")), ids=lambda folder: folder.name)
def test_a_run_stored_by_an_earlier_release_opens_whole(folder):
    stored = Run.load(folder)
    for file in folder.glob("*.csv"):
        with file.open(encoding="utf-8", newline="") as text:
            header, *rows = csv.reader(text)
        table = getattr(stored, file.stem)
        assert set(header) <= set(table.columns)
        assert len(table) == len(rows) > 0
    counted = stored.leases[stored.leases.period > stored.summary.get("warm_up_periods", 0)]
    assert counted.value.sum() == pytest.approx(stored.summary["welfare"])
    assert "=1+1" in stored.sites.name.tolist()
    assert "leaflet" in reports.report_html(stored.report_data()).lower()


def test_the_current_format_has_a_stored_sample(run):
    assert (STORED / run.summary["format"].replace("aegis-run/", "run-")).is_dir()


@pytest.mark.parametrize(
    ("name", "damage", "complaint"),
    [
        ("summary.json", lambda b: b.replace(b"run/1", b"run/99"), "format aegis-run/99"),
        ("summary.json", lambda b: b[:50], "summary.json is not valid JSON"),
        ("leases.csv", lambda b: b[: b.rindex(b"\n", 0, -1) + 1], "leases.csv has"),
        (
            "leases.csv",
            lambda b: b.replace(b",value,", b",worth,"),
            "leases.csv is not as the run wrote it",
        ),
        ("events.csv", lambda b: b"", "events.csv is not as the run wrote it"),
        ("summary.json", lambda b: b.replace(b'"sites": ', b'"sites": -0.'), "see sites"),
        ("leases.csv", lambda b: b.replace(b"expiry", b"Expiry."), "'Expiry.' in the column"),
        ("geometry.npz", lambda b: b[:200], "geometry.npz cannot be read"),
    ],
)
def test_a_newer_or_damaged_run_is_refused_by_name(tmp_path, name, damage, complaint):
    folder = shutil.copytree(STORED / "run-1", tmp_path / "run")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=complaint):
        Run.load(folder)


def test_what_format_1_lacks_is_empty_and_saving_it_again_loses_nothing(tmp_path):
    old = Run.load(STORED / "run-1")
    assert old.periods.throughput_mbps.isna().all()
    assert old.contours["shape"].tolist() == ["circle"]
    old.save(tmp_path / "run", report=False)
    assert (tmp_path / "run" / "service.csv").read_text().count("\n") == 1
    again = Run.load(tmp_path / "run")
    assert again.summary == old.summary | {"format": FORMAT}
    assert_same_tables(old, again)


def test_every_missing_file_is_named(saved):
    for file in sorted(saved.iterdir()):
        with changed(file, None), pytest.raises(InputError, match=file.name):
            Run.load(saved)


@settings(max_examples=60)
@given(st.data())
def test_a_table_that_is_cut_anywhere_is_named(saved, data):
    file = saved / f"{data.draw(st.sampled_from(list(TABLES)))}.csv"
    whole = file.read_bytes()
    near_the_end = st.integers(max(len(whole) - 40, 0), len(whole) - 2)
    kept = whole[: data.draw(near_the_end | st.integers(0, len(whole) - 2))]
    # A copy that stops may leave the rest of the file's length as zeros.
    kept = kept.ljust(len(whole), b"\0") if data.draw(st.booleans()) else kept
    with changed(file, kept), pytest.raises(InputError, match=file.name):
        Run.load(saved)


def test_any_file_that_is_cut_at_a_line_is_named(saved):
    for file in sorted(saved.iterdir()):
        lines = file.read_bytes().splitlines(keepends=True)
        with changed(file, b"".join(lines[:-1])), pytest.raises(InputError, match=file.name):
            Run.load(saved)


def test_the_command_line_exits_with_2(aegis, saved):
    with changed(saved / "bundles.csv", (saved / "bundles.csv").read_bytes()[:-3]):
        result = aegis("report", saved)
    assert result.exit_code == 2
    assert "bundles.csv is cut short" in result.stderr


def test_a_scenario_that_was_edited_on_purpose_still_opens(saved):
    file = saved / "scenario.toml"
    with changed(file, file.read_bytes().replace(b"seed = 1\n", b"")):
        assert Run.load(saved).scenario.seed == 1


def test_a_list_of_contents_that_omits_a_table_is_named(saved):
    listed = json.loads((saved / "contents.json").read_text())
    del listed["events.csv"]
    with (
        changed(saved / "contents.json", json.dumps(listed).encode()),
        pytest.raises(InputError, match=r"contents\.json does not list events\.csv"),
    ):
        Run.load(saved)


@pytest.mark.parametrize(
    "table", ["sites", "periods", "leases", "users", "bundles", "events", "channels", "incumbents"]
)
def test_format_1_is_checked_table_against_table(tmp_path, table):
    file = shutil.copytree(STORED / "run-1", tmp_path / "run") / f"{table}.csv"
    lines = file.read_bytes().splitlines(keepends=True)
    half = len(lines) // 2
    for kept in (b"".join(lines[:half]), b"".join(lines[:-1]) + lines[-1][:2]):
        with changed(file, kept), pytest.raises(InputError, match=file.name):
            Run.load(tmp_path / "run")


@pytest.mark.parametrize("kind", [WHOLE, WHOLE_OR_EMPTY, REAL, TEXT])
@pytest.mark.parametrize("folder", ["run-1", "run-2"])
def test_a_new_column_is_one_entry_and_is_empty_in_stored_runs(folder, kind, monkeypatch, tmp_path):
    for table in TABLES.values():
        monkeypatch.setitem(table.columns, "novel", Column(kind, "A column of a later release."))
    old = Run.load(STORED / folder)
    old.save(tmp_path / "again", report=kind == WHOLE)
    for run in (old, Run.load(tmp_path / "again")):
        assert len(run.leases.novel) == run.summary["leases"]
        for name in TABLES:
            novel = getattr(run, name).novel
            assert (novel == "").all() if kind == TEXT else novel.isna().all()
