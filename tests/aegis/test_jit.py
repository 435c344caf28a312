"""Machine code in the compile cache is reused, but never after its source has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["_aegis", "geodata", "mechanisms", "reports", "testbed"]
LOOP = """
from _aegis.jit import compiled
{}

@compiled
def loop(word):
    return {}
"""


@pytest.fixture
def copy(tmp_path):
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    return tmp_path


def printed(folder, program):
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    env.pop("NUMBA_CACHE_DIR", None)
    output = subprocess.check_output([sys.executable, "-c", program], cwd=folder, env=env)
    return [int(word) for word in output.split()]


@pytest.mark.parametrize(
    ("imports", "call"),
    [
        ("from geodata.tables.helper import step", "step(word)"),
        ("from geodata.tables import (\n    helper,\n)", "helper.step(word)"),
    ],
)
def test_an_edit_two_imports_away_in_another_folder_counts(copy, imports, call):
    (copy / "geodata/interference/probe.py").write_text(LOOP.format(imports, call))
    (copy / "geodata/tables/helper.py").write_text(
        "from _aegis.jit import inlined\nfrom geodata.positions.constant import STEP\n"
        "@inlined\ndef step(x):\n    return x + STEP\n"
    )

    def result_and_hits(step):
        (copy / "geodata/positions/constant.py").write_text(f"STEP = {step}\n")
        return printed(
            copy,
            "from geodata.interference.probe import loop\n"
            "print(loop(0), len(loop.stats.cache_hits))",
        )

    assert [result_and_hits(step) for step in (1, 1, 20)] == [[1, 0], [1, 1], [20, 0]]


def test_no_other_file_asks_numba_for_a_cache():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    asking = [file.name for file in files if "cache=True" in file.read_text(encoding="utf-8")]
    assert asking == ["jit.py"]
