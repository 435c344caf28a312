"""The time to map a million cells under 1,000 sites, from the scenario to the two files."""

import math
import tempfile
from typing import Any

from benchmarks.harness import Figure, best_of
from testbed import Scenario, coverage

CELLS = 1_000_000
CASES: dict[str, dict[str, Any]] = {
    "the default scenario": {},
    "all sites on the air, with shadowing and directional clients": {
        "demand.always_on": True,
        "propagation.model": "log-distance",
        "propagation.actual.shadowing_db": 8,
        "service.client_beamwidth_deg": 60,
    },
}


def measure() -> list[Figure]:
    """Simulate, map and save each case at the resolution that gives a million cells."""
    return [_timed(what, Scenario().with_settings(keys)) for what, keys in CASES.items()]


def _timed(what: str, scenario: Scenario) -> Figure:
    area_km2 = coverage(scenario, resolution_m=1000).summary["area_km2"]  # loads the compiled code
    resolution_m = 0.99 * math.sqrt(area_km2 * 1e6 / CELLS)
    mapping_s, found = best_of(lambda: coverage(scenario, resolution_m=resolution_m), repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        saving_s, (page, _) = best_of(lambda: found.save(folder), repeats=1)
        detail = (
            f"{found.mbps.size:,} cells, {found.sites['on_air'].sum():,} sites on the air; "
            f"{saving_s:.1f} s of it to save; the page has {page.stat().st_size / 1e6:.1f} MB"
        )
    return Figure(f"A million cells: {what}", mapping_s + saving_s, "s", at_most=30, detail=detail)
