"""A read-only installation with no home. Files stand in the folders' way, which stops root too."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LOOP = (
    "from _aegis.jit import compiled\n"
    "@compiled\ndef double(x):\n    return 2 * x\n"
    "@compiled\ndef triple(x):\n    return 3 * x\n"
)
PROGRAM = """
from geodata import cache
from loop import double

known = cache.recall("key") is not None
cache.keep("key", {"numbers": [1]})
print(double(21), len(double.stats.cache_hits), int(known))
"""


@pytest.fixture
def start(tmp_path):
    for folder in ("installed", "temporary", "work"):
        (tmp_path / folder).mkdir()
    (tmp_path / "installed" / "loop.py").write_text(LOOP)
    (tmp_path / "installed" / "__pycache__").touch()
    (tmp_path / "home").touch()

    def start(program=PROGRAM, **environment):
        env = {
            "HOME": str(tmp_path / "home"),
            "TMPDIR": str(tmp_path / "temporary"),
            "PYTHONPATH": os.pathsep.join([str(tmp_path / "installed"), str(ROOT)]),
            **environment,
        }
        command = [sys.executable, "-c", program]
        done = subprocess.run(
            command, cwd=tmp_path / "work", env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert list((tmp_path / "work").iterdir()) == []
        return done.stdout.strip(), done.stderr.count("cannot be written")

    return start


def test_caches_go_to_a_private_folder_that_the_next_start_finds(start, tmp_path):
    assert [start(), start()] == [("42 0 0", 1), ("42 1 1", 1)]
    (private,) = (tmp_path / "temporary").iterdir()
    assert private.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_in_is_not_used(start, tmp_path):
    (planted := tmp_path / "temporary" / f"aegis-cache-{os.getuid()}").mkdir()
    planted.chmod(0o777)
    assert start() == ("42 0 0", 1)
    assert list(planted.iterdir()) == []


def test_a_named_folder_takes_every_cache_in_silence(start, tmp_path):
    assert start(AEGIS_CACHE_DIR=str(tmp_path / "mine")) == ("42 0 0", 0)
    assert {"key.npz", "numba"} <= {path.name for path in (tmp_path / "mine").iterdir()}


def test_an_account_that_has_no_home_at_all_gets_no_folder_named_tilde(start):
    unknown_account = "import os, pwd\ndel os.environ['HOME']\npwd.getpwuid = {}.__getitem__\n"
    assert start(unknown_account + PROGRAM) == ("42 0 0", 1)


def test_matplotlib_gets_a_lasting_folder(start, tmp_path):
    program = (
        "from _aegis.cache_folder import prepare_matplotlib\nprepare_matplotlib()\n"
        "import matplotlib\nprint(matplotlib.get_cachedir())"
    )
    assert start(program) == (str(next((tmp_path / "temporary").iterdir()) / "matplotlib"), 1)
