"""What unlicensed sharing costs against an auction, and how that grows with the users."""

from benchmarks.harness import Figure, best_of
from benchmarks.scaling import even_scenario
from testbed import Scenario, simulate

SIZES = (5_000, 50_000)
SHARED = {"auction.mechanism": "unlicensed"}


def measure() -> list[Figure]:
    """Time whole runs in this process. The first of each may have to compile, and is not kept."""
    leased_s, shared_s = (_seconds(Scenario().with_settings(keys), 7) for keys in ({}, SHARED))
    # Few channels make large connected groups, which are sampled.
    crowded = SHARED | {"auction.periods": 4, "spectrum.channels": [30, 31]}
    small_s, large_s = (_seconds(even_scenario(n).with_settings(crowded), 2) for n in SIZES)
    return [
        Figure(
            "The default run under `unlicensed`, against `aegis-mp`",
            shared_s / leased_s,
            at_most=1.5,
            detail=f"{shared_s:.2f} s against {leased_s:.2f} s",
        ),
        Figure(
            f"Time per site on two shared channels, {SIZES[1]:,} sites against {SIZES[0]:,}",
            large_s / SIZES[1] / (small_s / SIZES[0]),
            at_most=1.3,
            detail=f"{large_s:.2f} s against {small_s:.2f} s, at the same density",
        ),
    ]


def _seconds(scenario: Scenario, repeats: int) -> float:
    return best_of(lambda: simulate(scenario), repeats=repeats)[0]
