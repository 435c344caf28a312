"""What a lease run costs beyond its auctions, and what a period costs in a tiny market."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.harness import Figure, best_of
from mechanisms.market import Market
from mechanisms.outcome import Outcome
from mechanisms.registry import Auction
from testbed import Scenario, simulate

SITES = 20_000
TINY_PERIODS = 25_000


def measure() -> list[Figure]:
    """Time the default scenario with more sites, and one with hardly any."""
    default = Scenario(sites={"count": SITES})
    _timed_run(default)  # loads the compiled code
    whole_s, simulated_s, auctions_s = min(_timed_run(default) for _ in range(3))
    no_service = default.with_settings({"service.clients": 0})
    lean_s, _, lean_auctions_s = min(_timed_run(no_service) for _ in range(3))
    tiny = Scenario(
        sites={"count": 10, "bbox": [-75.17, 39.94, -75.15, 39.96]},
        demand={"arrivals_per_hour": 1},
        auction={"periods": TINY_PERIODS},
    )
    tiny_s, _ = best_of(lambda: simulate(tiny), repeats=1)
    return [
        Figure(
            f"A lease run on {SITES:,} sites, against its auctions",
            simulated_s / auctions_s,
            at_most=4,
            detail=f"{simulated_s:.2f} s against {auctions_s:.2f} s",
        ),
        Figure(
            "The same with its run folder written, but no report",
            whole_s / auctions_s,
            at_most=4,
            detail=f"{whole_s:.2f} s against {auctions_s:.2f} s",
        ),
        Figure(
            "The same, saved, with service.clients = 0",
            lean_s / lean_auctions_s,
            at_most=4,
            detail=f"{lean_s:.2f} s against {lean_auctions_s:.2f} s",
        ),
        Figure(f"{TINY_PERIODS:,} periods on 10 sites", tiny_s, unit="s"),
    ]


def _timed_run(scenario: Scenario) -> tuple[float, float, float]:
    """Return the seconds until saved, until simulated, and inside the auctions."""
    hold, seconds = Auction.__call__, []

    def timed(auction: Auction, market: Market, rng: np.random.Generator) -> Outcome:
        took_s, outcome = best_of(lambda: hold(auction, market, rng), repeats=1)
        seconds.append(took_s)
        return outcome

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Auction, "__call__", timed):
        start = time.perf_counter()
        run = simulate(scenario)
        simulated_s = time.perf_counter() - start
        run.save(Path(folder, "run"), report=False)
        return time.perf_counter() - start, simulated_s, sum(seconds)
