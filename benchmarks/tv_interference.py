"""The share of a run's time that goes to summing interference at TV contours."""

from unittest import mock

import pandas as pd

from benchmarks.harness import Figure, best_of
from benchmarks.scaling import even_scenario
from testbed import Scenario, simulate
from testbed.progress import Progress
from testbed.results.history import RunHistory
from testbed.results.tv_interference import measure_tv_interference

SIZES = (10_000, 100_000)


def measure() -> list[Figure]:
    """Time the sum inside whole simulations, from the default one up."""
    simulate()  # loads the compiled code
    scenarios = {"the default run": Scenario()}
    scenarios |= {f"{sites:,} sites": even_scenario(sites) for sites in SIZES}
    return [_share(name, scenario) for name, scenario in scenarios.items()]


def _share(name: str, scenario: Scenario) -> Figure:
    summing: list[float] = []

    def timed(history: RunHistory, progress: Progress) -> pd.DataFrame:
        seconds, table = best_of(lambda: measure_tv_interference(history, progress), repeats=1)
        summing.append(seconds)
        return table

    with mock.patch("testbed.assembly.measure_tv_interference", timed):
        seconds, run = best_of(lambda: simulate(scenario), repeats=1)
    detail = f"{summing[0]:.2f} s of {seconds:.2f} s, for {len(run.tv_interference):,} rows"
    return Figure(f"Share of `simulate`, {name}", 100 * summing[0] / seconds, "%", detail=detail)
