"""Time and memory of a whole lease run, as sites grow tenfold at the same density."""

import math
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, best_of, peak_mebibytes
from testbed import Scenario, simulate

SIZES = (10_000, 100_000, 1_000_000)
SITES_PER_KM2 = 1.0
KM_PER_DEGREE = 111.2
CENTRE_LAT, CENTRE_LON = 50.0, 15.0


class Cost(NamedTuple):
    """What one run took. `added_gib` leaves out the interpreter and its libraries."""

    sites: int
    seconds: float
    peak_gib: float
    added_gib: float
    degree: float
    leases: int


def measure() -> list[Figure]:
    """Run the default scenario at each size, each in a process of its own."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as pool:
        costs = list(pool.map(_cost, SIZES))
    figures = []
    for small, large in pairwise(costs):
        step = f"{large.sites:,} sites against {small.sites:,}"
        work = f"mean degree {large.degree:.1f} and {small.degree:.1f}"
        leases = f"{large.leases:,} and {small.leases:,} leases"
        seconds = f"{large.seconds:.2f} s against {small.seconds:.2f} s; {work}; {leases}"
        gib = f"above the idle process: {large.added_gib:.2f} GiB against {small.added_gib:.2f} GiB"
        figures += [
            Figure(f"Time, {step}", large.seconds / small.seconds, at_most=13, detail=seconds),
            Figure(f"Peak memory, {step}", large.peak_gib / small.peak_gib, at_most=11, detail=gib),
        ]
    last = costs[-1]
    return [*figures, Figure(f"Peak memory, {last.sites:,} sites", last.peak_gib, "GiB", at_most=4)]


def _cost(sites: int) -> Cost:
    warnings.simplefilter("ignore")
    simulate(even_scenario(SIZES[0]))  # loads the compiled code
    idle_gib, scenario = _peak_gib(), even_scenario(sites)
    repeats = 1 if sites == SIZES[-1] else 3
    seconds, summary = best_of(lambda: simulate(scenario).summary, repeats=repeats)
    degree = 2 * summary["conflicts"] / sites
    return Cost(sites, seconds, _peak_gib(), _peak_gib() - idle_gib, degree, summary["leases"])


def even_scenario(sites: int) -> Scenario:
    """Scatter sites evenly over a square, in no order."""
    north, east = np.random.default_rng(1).uniform(-0.5, 0.5, (2, sites))
    side_degrees = math.sqrt(sites / SITES_PER_KM2) / KM_PER_DEGREE
    lat = CENTRE_LAT + north * side_degrees
    lon = CENTRE_LON + east * side_degrees / np.cos(np.radians(lat))
    return Scenario(sites={"file": pd.DataFrame({"lat": lat, "lon": lon})})


def _peak_gib() -> float:
    return peak_mebibytes() / 2**10
