import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from geodata.conflicts import find_conflicts
from geodata.rules.model import US
from geodata.sites import read_sites
from tests.geodata.scenes import bound, radius_of, regions_of

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_example_model_is_log_distance():
    model = runpy.run_path(str(EXAMPLES / "my_model.py"))["path_loss_db"]
    assert radius_of(model) == pytest.approx(radius_of("log-distance", exponent=2.4), rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*valid range")
def test_the_example_ridge_parts_the_villages(tmp_path):
    script = shutil.copy(EXAMPLES / "terrain" / "make_inputs.py", tmp_path)
    runpy.run_path(script, run_name="__main__")
    sites = read_sites(tmp_path / "sites.csv")

    def edges(propagation):
        regions = regions_of(propagation, sites, 36, US.centre_mhz((21,)))
        return find_conflicts(regions, rule="overlap").edges(0)

    a, b = edges(bound("longley-rice", [tmp_path / "ridge.tif"]))
    assert np.array_equal(a < 12, b < 12)
    assert len(a) == 2 * (12 * 11 // 2)
    assert len(edges(bound("longley-rice", irregularity_m=0))[0]) == 24 * 23 // 2
