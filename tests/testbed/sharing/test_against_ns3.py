import json
from pathlib import Path

import pytest

from tests.testbed.sharing.layouts import errors, our_mbps


def stored_results(request):
    """What `python -m benchmarks.ns3 FILE` wrote. The model was not fitted to these layouts."""
    layouts = json.loads(Path(__file__).with_name("ns3_results.json").read_text())
    return [(layout, layout["ns3_mbps"]) for layout in layouts]


def fitted_results(request):
    cases = json.loads((request.getfixturevalue("shared") / "ns3/cases.json").read_text())["cases"]
    goodputs = [(case, case["goodput_mbps"].get("pairwise")) for case in cases]
    return [(case, list(mbps.values())) for case, mbps in goodputs if mbps]


@pytest.mark.parametrize("results", [stored_results, fitted_results])
def test_goodput_agrees_with_ns3(request, results):
    layouts, theirs = zip(*results(request), strict=True)
    error = errors([our_mbps(layout) for layout in layouts], theirs)
    assert error.ninetieth < 0.05
    assert abs(error.totals).mean() < 0.05
    assert error.starved_found >= 2 / 3 * error.starved > 10
