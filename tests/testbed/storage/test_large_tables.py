"""Tables that stay on disk give what those in memory give."""

import copy
import pickle
import shutil

import pandas as pd
import pytest

from testbed import InputError, Run
from testbed.results.schema import TABLES, conform
from testbed.storage import large_tables, reading
from testbed.storage.large_tables import chunks
from tests.testbed.storage.folders import assert_same_tables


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
    types = {name: TABLES["events"][name] for name in ("site", "time_h", "lease")}
    for tables in (run._tables, Run.load(saved)._tables):
        # Two readers at once, each with its own place in the file.
        pairs = list(zip(*(chunks(tables, "events", list(types)) for _ in range(2)), strict=True))
        assert len(pairs) == -(-len(run.events) // 100) > 1
        for frames in zip(*pairs, strict=True):
            whole = pd.concat(conform(frame, types) for frame in frames)
            pd.testing.assert_frame_equal(whole, run.events[list(types)])
        assert list(chunks(tables, "skipped", ["line"])) == []


def test_damage_that_keeps_the_size_and_the_end_shows_on_reading(saved, tmp_path):
    file = shutil.copytree(saved, tmp_path / "run") / "bundles.csv"
    whole = file.read_bytes()
    file.write_bytes(whole[:500] + bytes(500) + whole[1000:])
    with pytest.raises(InputError, match=r"bundles\.csv"):
        _ = Run.load(tmp_path / "run").bundles
