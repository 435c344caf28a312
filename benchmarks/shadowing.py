"""What shadowing adds to a run: its time, its growth with the sites, and its memory by area."""

import tracemalloc

import numpy as np

from benchmarks.harness import Figure, best_of
from benchmarks.scaling import even_scenario
from testbed import Scenario, simulate

SHADOWED = {"propagation.actual.shadowing_db": 8}
SIZES = (10_000, 100_000)


def measure() -> list[Figure]:
    """Run each scenario with and without 8 dB of shadowing, in turns."""
    simulate(Scenario(sites={"count": 3000}).with_settings(SHADOWED))  # loads the compiled code
    figures = []
    for what, scenario in {
        "the default box": Scenario(sites={"count": 20_000}),
        "the preset town": Scenario(preset="town", sites={"count": 20_000}),
        "one per km²": even_scenario(20_000),
    }.items():
        with_s, without_s = _seconds(scenario)
        work = f"`simulate` with shadowing against without, 20,000 sites: {what}"
        detail = f"{with_s:.2f} s against {without_s:.2f} s"
        figures.append(Figure(work, with_s / without_s, at_most=2, detail=detail))

    small, large = (_seconds(even_scenario(sites)) for sites in SIZES)
    with_growth, without_growth = np.divide(large, small)
    shadowed, plain = (_peak_mebibytes(10, db) / _peak_mebibytes(1, db) for db in (8, 0))
    return [
        *figures,
        Figure(
            f"Growth of the time from {SIZES[0]:,} to {SIZES[1]:,} sites, with against without",
            with_growth / without_growth,
            at_most=1.15,
            detail=f"{with_growth:.1f}× against {without_growth:.1f}×",
        ),
        Figure(
            "Growth of peak memory on 100 times the area, with against without",
            shadowed / plain,
            at_most=1.1,
            detail=f"{shadowed:.2f}× against {plain:.2f}×, on 2,000 sites",
        ),
    ]


def _seconds(scenario: Scenario) -> tuple[float, float]:
    """Return the best time with shadowing, and the best without."""
    pair = [scenario.with_settings(SHADOWED), scenario.with_settings(dict.fromkeys(SHADOWED, 0))]
    rounds = [[best_of(lambda s=s: simulate(s), repeats=1)[0] for s in pair] for _ in range(2)]  # type: ignore[misc]
    with_s, without_s = np.min(rounds, axis=0)
    return with_s, without_s


def _peak_mebibytes(side_deg: float, shadowing_db: float) -> float:
    # Small regions keep the number of conflicts, and so the rest of the run, the same.
    scenario = Scenario(
        sites={"count": 2000, "bbox": [-100, 35, -100 + side_deg, 35 + side_deg]},
        spectrum={"stations": "none", "land_mobile": False},
        propagation={"model": "log-distance"},
    ).with_settings(dict.fromkeys(SHADOWED, shadowing_db))
    simulate(scenario)  # fills the caches, which would count against the first
    tracemalloc.start()
    simulate(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20
