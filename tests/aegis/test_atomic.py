"""A rename that fails is tried again, and the only copy of a result is never deleted."""

import errno
from pathlib import Path

import pytest

from _aegis import atomic
from testbed import Run
from tests.testbed.storage.folders import STORED


@pytest.fixture
def refuse(monkeypatch):
    """Makes renames of a draft fail so many times, as they do on Windows under a virus scanner."""
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
    replace = Path.replace

    def refuse(times):
        left = iter(range(times))

        def failing(source, target):
            if ".draft-" in source.name and source.is_dir() and next(left, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", failing)

    return refuse


def test_a_rename_that_fails_for_a_moment_is_tried_again(refuse, tmp_path):
    refuse(3)
    Run.load(STORED / "run-2").save(tmp_path / "run", report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_one_that_keeps_failing_leaves_both_runs_whole_and_says_where(refuse, tmp_path):
    old, new = Run.load(STORED / "run-1"), Run.load(STORED / "run-2")
    old.save(tmp_path / "run", report=False)
    refuse(100)
    with pytest.raises(OSError, match="Access is denied") as raised:
        new.save(tmp_path / "run", report=False, force=True)
    (draft,) = tmp_path.glob(".run.draft-*")
    assert str(draft) in str(raised.value)
    assert Run.load(draft).service.equals(new.service)
    assert Run.load(tmp_path / "run").service.empty
