"""What service adds to a run, how its cost grows, and the error of the far field's coarse grid."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from _aegis.arrays import Floats
from benchmarks.harness import Figure, best_of
from benchmarks.scaling import even_scenario
from benchmarks.terrain import write_hills
from geodata.propagation import MODELS
from geodata.propagation.formulas import free_space
from testbed import Scenario, assembly, simulate
from testbed.results import service
from tests.geodata.interference.direct import around, errors, some_sectors, towns
from tests.geodata.scenes import bound, scattered

SIZES = (30_000, 300_000)
PERIODS = 12


def measure() -> list[Figure]:
    """Time whole commands with and without service, then service alone, then check the grid."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        even_scenario(100_000).sites.file.to_csv(folder / "even.csv", index=False)  # type: ignore[union-attr]
        return [
            _added("the default run", folder),
            _added("20,000 sites in the default box", folder, "--set", "sites.count=20000"),
            _added("100,000 sites, one per km²", folder, "--sites", str(folder / "even.csv")),
            _growth(),
            *_grid_errors(folder),
        ]


def _added(what: str, folder: Path, *arguments: str) -> Figure:
    def run(clients: int) -> float:
        with tempfile.TemporaryDirectory(dir=folder) as out:
            command = [sys.executable, "-m", "testbed", "run", "--no-report", "--out", f"{out}/run"]
            command += [*arguments, "--set", f"service.clients={clients}"]
            return best_of(
                lambda: subprocess.run(command, check=True, capture_output=True), repeats=1
            )[0]

    # In turns, so that both meet the same load. The first round may have to compile.
    with_s, without_s = np.min([(run(4), run(0)) for _ in range(3)], axis=0)
    return Figure(
        f"`aegis run --no-report` with service, against without: {what}",
        with_s / without_s,
        at_most=1.5,
        detail=f"{with_s:.1f} s against {without_s:.1f} s",
    )


def _growth() -> Figure:
    (small_s, small_rows), (large_s, large_rows) = map(_serving, SIZES)
    return Figure(
        f"Service's time per lease, {SIZES[1]:,} sites against {SIZES[0]:,} at the same density",
        large_s / large_rows / (small_s / small_rows),
        at_most=1.3,
        detail=f"{large_s:.2f} s for {large_rows:,} leases, {small_s:.2f} s for {small_rows:,}",
    )


def _serving(sites: int) -> tuple[float, int]:
    """Return the seconds that `measure_service` takes in a run, and the rows that it gives."""
    taken = []

    def timed(*arguments: Any) -> service.Service:
        seconds, result = best_of(lambda: service.measure_service(*arguments), repeats=2)
        taken.append((seconds, len(result.lease)))
        return result

    scenario: Scenario = even_scenario(sites).with_settings({"auction.periods": PERIODS})
    with mock.patch.object(assembly, "measure_service", timed):
        simulate(scenario)
    return taken[0]


def _lopsided(distance_m: Floats, frequency_mhz: Floats, azimuth_deg: Floats) -> Floats:
    pattern_db = 12 + 12 * np.cos(np.radians(azimuth_deg))
    return np.asarray(free_space(distance_m, frequency_mhz) + pattern_db)


def _grid_errors(folder: Path) -> Iterator[Figure]:
    """Compare sums at clients with the direct sum, for sites spread evenly and sites in towns."""
    hills = bound("longley-rice", [write_hills(folder / "hills.tif")])
    cases = [
        *((name, bound(name), False, 3000, 3e5, 0.1) for name in MODELS),
        ("free-space with sectors", bound("free-space"), True, 3000, 3e5, None),
        ("a model that takes the direction", bound(_lopsided), False, 1000, 1.5e5, None),
        ("longley-rice over hills, with a cut-off of 10 dB", hills, False, 300, 3.3e4, None),
    ]
    for what, model, sectors, count, within_m, target in cases:
        found = []
        for place in (scattered, towns):
            rng = np.random.default_rng(1)
            sites = place((46.5, 10.5), count, within_m, rng)
            sites = some_sectors(sites, rng) if sectors else sites
            terms = {"cutoff_db": 10 if model is hills else 30, "eirp_dbm": (16, 20), "sample": 100}
            receivers = around(sites, 4, 200, rng)
            found += [
                errors(model, sites, rng, receivers=receivers, sizes=(count,), **terms).sum_db
            ]
        error_db = np.abs(np.concatenate(found))
        yield Figure(
            f"Largest error of a sum, {count:,} sites on one channel: {what}",
            error_db.max(),
            unit="dB",
            at_most=target,
            detail=f"median {np.median(error_db):.3f} dB, 95% within "
            f"{np.percentile(error_db, 95):.3f} dB, at {len(error_db)} clients",
        )
