"""How soon `optimal` and `vcg` prove their results, and the gaps that remain on large markets.

With ../shared/data beside the checkout, markets have the US stations of 2014 and New York is added.
"""

import time
from pathlib import Path
from typing import Any

from benchmarks.harness import Figure
from mechanisms import Market, Outcome, run_auction
from testbed import Scenario, build_market

DATA = Path(__file__).parents[2] / "shared" / "data"
# Sites, the time limit in seconds, and the widest gap in per cent of the bound.
LARGE = [(8_000, 30, 3), (50_000, 300, 5)]


def measure() -> list[Figure]:
    """Time the proofs on 2,000 sites, and run the larger markets to their time limits."""
    real = str(DATA / "stations" / "google_2014.csv") if DATA.is_dir() else None
    stations = real or "synthetic"
    # Compile everything first. This market is too large to be solved whole in that time.
    _timed(_market(stations, count=8_000), "district-vcg")
    _timed(_market(stations, count=8_000), "optimal", time_limit=30, gap=0.01)

    figures = []
    for source in dict.fromkeys([stations, "synthetic"]):
        market, where = _market(source, count=2_000), f"2,000 sites, {Path(source).stem}"
        figures.append(_proof(market, "optimal", where))
        figures.append(_proof(market, "vcg", where, at_most=10))
    if real:
        city = _market(real, file=str(DATA / "sites" / "nyc.csv"))
        figures.append(_proof(city, "optimal", "New York"))
        figures += _gap(_market("synthetic", count=8_000), "8,000 sites, synthetic", 30, 3)
    for count, limit, widest in LARGE:
        where = f"{count:,} sites, {Path(stations).stem}"
        figures += _gap(_market(stations, count=count), where, limit, widest)
    return figures


def _market(stations: str, **sites: Any) -> Market:
    return build_market(Scenario(sites=sites, spectrum={"stations": stations}))


def _timed(market: Market, mechanism: str, **options: float) -> tuple[float, Outcome]:
    began = time.perf_counter()
    outcome = run_auction(market, mechanism, seed=1, **options)
    return time.perf_counter() - began, outcome


def _proof(market: Market, mechanism: str, where: str, at_most: float | None = None) -> Figure:
    seconds, outcome = _timed(market, mechanism)
    if not outcome.proven:
        raise AssertionError(f"{mechanism} proved no optimum in time: {where}")
    return Figure(f"{mechanism} is proven: {where}", seconds, unit="s", at_most=at_most)


def _gap(market: Market, where: str, limit: float, widest: float) -> list[Figure]:
    seconds, outcome = _timed(market, "optimal", time_limit=limit)
    bound, degree = outcome.bound or 0.0, len(market.conflict_buyers) / len(market)
    detail = f"welfare {outcome.welfare:,.2f}, bound {bound:,.2f}; mean degree {degree:.0f}"
    gap = 100 * (1 - outcome.welfare / bound)
    return [
        Figure(f"gap after {limit} s: {where}", gap, unit="%", at_most=widest, detail=detail),
        Figure("its time against the limit", seconds / limit, at_most=1.1),
    ]
