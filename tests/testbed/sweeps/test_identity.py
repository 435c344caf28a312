import subprocess
import sys

import pandas as pd
import pytest

from testbed import Scenario
from testbed.sweeps.identity import Inputs, digest

NOTEBOOK = """
import functools
import numpy as np

SLOPE = 20
NAMES = {"a", "b", "c"}

@functools.cache
def offset(): return 30

class Model:
    def __init__(self, extra): self.extra = extra
    def __call__(self, d): return helper(d) + self.extra + 0.5

def helper(d, floor=1):
    return offset() + SLOPE * np.log10(d) + len(NAMES) if d > floor else helper(2)

plugin = functools.partial(Model(7))
"""


def digest_of(source, file="cell"):
    scope = {"__name__": "notebook"}
    exec(compile(source, file, "exec"), scope)
    return digest(scope["plugin"])


def files_of(scenario):
    return {key: sorted(found.files) for key, found in Inputs().of(scenario).items()}


def test_an_object_is_the_same_in_another_cell_and_process():
    program = f"from {__name__} import *; print(digest_of(NOTEBOOK))"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert digest_of("\n\n" + NOTEBOOK, "another") == digest_of(NOTEBOOK) == printed.strip()


@pytest.mark.parametrize("number", ["20", "30", "0.5", "=1", "(7", '"c'])
def test_an_object_differs_when_anything_it_uses_does(number):
    assert digest_of(NOTEBOOK.replace(number, f"{number}1")) != digest_of(NOTEBOOK)


def test_a_table_is_known_by_its_cells():
    assert digest(pd.DataFrame({"lat": [1]})) == digest(pd.DataFrame({"lat": [1]}))
    assert digest(pd.DataFrame({"lat": [1]})) != digest(pd.DataFrame({"lat": [2]}))


def test_a_plugin_brings_the_modules_that_it_imports(tmp_path):
    files = {
        "mine.py": "import numpy, kit.a\nfrom loose import x",
        "loose.py": "import mine",
        "unused.py": "",
        "kit/__init__.py": "",
        "kit/a.py": "from . import b\nfrom .c import y\nfrom .... import z",
        "kit/b.py": "not python",
        "kit/c.py": "",
        "kit/unused.py": "",
    }
    (tmp_path / "kit").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = files_of(Scenario(auction={"mechanism": f"{tmp_path}/mine.py:f"}))
    assert found == {"auction.mechanism": sorted(name for name in files if "unused" not in name)}


def test_shapefiles_and_folders_come_whole(tmp_path):
    (tmp_path / "hills").mkdir()
    for name in ("a.shp", "a.shx", "a.dbf", "b.dbf", "hills/x.hgt", "hills/y.tif"):
        (tmp_path / name).touch()
    scenario = Scenario(
        sites={"file": tmp_path / "a.shp"},
        propagation={"terrain": [tmp_path / "hills"], "model": "scipy.special:expit"},
    )
    assert files_of(scenario) == {
        "sites.file": ["a.dbf", "a.shp", "a.shx"],
        "propagation.terrain.1": ["hills/x.hgt", "hills/y.tif"],
    }
