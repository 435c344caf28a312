"""Tables that stay on disk give what those in memory give."""

import copy
import pickle
import shutil

import pandas as pd
import pytest

from testbed import InputError, Run
from testbed.schema import column_types, conform
from testbed.storage import large_tables, reading
from testbed.storage.large_tables import chunks
from tests.testbed.storage.folders import STORED, assert_same_tables


@pytest.fixture(autouse=True)
def _every_table_is_large(monkeypatch):
    monkeypatch.setattr(reading, "LARGEST_TABLE_IN_MEMORY", 0)
    monkeypatch.setattr(large_tables, "ROWS_AT_ONCE", 100)


def test_loading_parses_no_table(saved, monkeypatch):
    monkeypatch.setattr(pd, "read_csv", None)
    assert Run.load(saved).summary["sites"] == 120


def test_a_loaded_run_outlives_its_folder_and_can_be_pickled(run, saved, tmp_path):
    loaded = Run.load(shutil.copytree(saved, tmp_path / "run"))
    shutil.rmtree(tmp_path / "run")
    for same in (pickle.loads(pickle.dumps(loaded)), copy.deepcopy(loaded), loaded):
        assert_same_tables(run, same)


def test_chunks_of_a_fresh_and_a_loaded_run_add_up_to_the_table(run, saved):
    types = {name: column_types("events")[name] for name in ("site", "time_h", "lease")}
    for tables in (run._tables, Run.load(saved)._tables):
        # Two readers at once, each with its own place in the file.
        pairs = list(zip(*(chunks(tables, "events", list(types)) for _ in range(2)), strict=True))
        assert len(pairs) == -(-len(run.events) // 100) > 1
        for frames in zip(*pairs, strict=True):
            whole = pd.concat(conform(frame, types) for frame in frames)
            pd.testing.assert_frame_equal(whole, run.events[list(types)])
        assert list(chunks(tables, "skipped", ["line"])) == []


def test_a_large_table_of_format_1_stays_on_disk_and_is_still_checked(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "run-1", tmp_path / "run")
    in_memory = Run.load(folder)
    monkeypatch.setattr(reading, "SPREADSHEET_ROWS", 0)
    on_disk = Run.load(folder)
    assert isinstance(on_disk._tables.by_name["events"], large_tables.TableOnDisk)
    assert_same_tables(in_memory, on_disk)
    lines = (folder / "events.csv").read_bytes().splitlines(keepends=True)
    (folder / "events.csv").write_bytes(b"".join(lines[:-1]))
    with pytest.raises(InputError, match=r"events\.csv has"):
        Run.load(folder)


def test_damage_that_keeps_the_size_and_the_end_shows_on_reading(saved, tmp_path):
    file = shutil.copytree(saved, tmp_path / "run") / "bundles.csv"
    whole = file.read_bytes()
    file.write_bytes(whole[:500] + bytes(500) + whole[1000:])
    with pytest.raises(InputError, match=r"bundles\.csv"):
        _ = Run.load(tmp_path / "run").bundles
