"""The compiled auctions against the paper's literal form, and district-vcg on hard markets."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.harness import Figure, best_of
from benchmarks.scaling import even_scenario
from mechanisms import Market, Outcome, run_auction
from mechanisms.registry import STRATEGIES, prepare
from testbed import Scenario, build_market
from tests.mechanisms import reference

BUYERS = 2000
# The default market has a mean degree well under 20. This threshold widens the regions to reach it.
DENSE_THRESHOLD_DBM = -72.5


def measure() -> list[Figure]:
    """Time aegis-mp under each strategy, aegis-sg, and district-vcg."""
    dense = {"threshold_dbm": DENSE_THRESHOLD_DBM}
    market = build_market(Scenario(sites={"count": BUYERS}, propagation=dense))
    literal = _literal(market)
    figures = [
        _ratio(
            f"aegis-mp ({strategy}) against the literal reference",
            market,
            partial(_seeded, partial(prepare("aegis-mp", {"strategy": strategy}), market)),
            partial(_seeded, partial(_literal_mp, literal, strategy)),
            at_least=200,
        )
        for strategy in STRATEGIES
    ]
    sealed_bid = _ratio(
        "aegis-sg with prices against the literal reference",
        market,
        partial(_seeded, partial(prepare("aegis-sg"), market)),
        partial(reference.aegis_sg, literal),
        at_least=300,
    )
    return [*figures, sealed_bid, *_district_vcg(), *_bonded()]


def _seeded(auction: Callable[[np.random.Generator], Any]) -> Any:
    return auction(np.random.default_rng(1))


def _literal_mp(literal: Any, strategy: str, rng: np.random.Generator) -> Any:
    return reference.aegis_mp(literal, rng, strategy)[0]


def _literal(market: Market) -> Any:
    """Build the virtual channels, which is left out of the reference's time."""
    row = {buyer.id: i for i, buyer in enumerate(market.buyers)}
    conflicts = {
        (i, row[other]): channels
        for i, buyer in enumerate(market.buyers)
        for other, channels in buyer.conflicts.items()
        if i < row[other]
    }
    return reference.Literal([(b.available, b.bundles) for b in market.buyers], conflicts)


def _ratio(
    work: str,
    market: Market,
    ours: Callable[[], Outcome],
    literal: Callable[[], Any],
    *,
    at_least: float,
) -> Figure:
    # In turns, so that a busy moment on the machine does not fall on one side only.
    turns = [(best_of(ours, repeats=50), best_of(literal, repeats=1)) for _ in range(5)]
    fast_s, slow_s = (min(turn[side][0] for turn in turns) for side in (0, 1))
    (_, outcome), (_, expected) = turns[0]
    found = {
        w["id"]: (set(w["allocated"]), set(w["used"]), w["value"], w["payment"])
        for w in outcome.winners(market)
    }
    if found != {market.buyers[i].id: award for i, award in expected.items()}:
        raise AssertionError(f"{work}: the two outcomes differ")
    detail = f"{fast_s * 1e3:.2f} ms against {slow_s * 1e3:.0f} ms; {_describe(market)}"
    return Figure(work, slow_s / fast_s, at_least=at_least, detail=detail)


def _district_vcg() -> list[Figure]:
    """Time the default market, and then ten times the buyers at the same density, twice."""

    def seconds(market: Market, repeats: int) -> float:
        auction = partial(_seeded, partial(prepare("district-vcg"), market))
        return best_of(auction, repeats=repeats)[0]

    default = build_market(Scenario(sites={"count": BUYERS}))
    work = "district-vcg with payments"
    figures = [Figure(work, seconds(default, 5), "s", at_most=0.3, detail=_describe(default))]
    markets = [build_market(even_scenario(buyers)) for buyers in (BUYERS, 20_000, 200_000)]
    timed = [(market, seconds(market, 3)) for market in markets]
    for (small, short_s), (large, long_s) in pairwise(timed):
        work = f"district-vcg, {len(large):,} buyers against {len(small):,}"
        detail = f"{long_s:.3f} s against {short_s:.3f} s; {_describe(large)}; {_describe(small)}"
        figures.append(Figure(work, long_s / short_s, at_most=13, detail=detail))
    return figures


def _bonded() -> list[Figure]:
    """Clear twenty markets with interchangeable channels, and compare with the optimum's bound."""
    seconds, shares = [], []
    for seed in range(1, 21):
        scenario = Scenario(seed=seed, sites={"count": BUYERS}, demand={"model": "bonded"})
        market = build_market(scenario)
        spent, sold = best_of(partial(run_auction, market, "district-vcg", seed=seed), repeats=1)
        bound = run_auction(market, "optimal", time_limit=10, gap=0.02).bound or 0.0
        seconds.append(spent)
        shares.append(sold.welfare / bound)
    work = "district-vcg on 20 bonded markets"
    return [
        Figure(f"{work}: slowest", max(seconds), "s", detail=f"median {np.median(seconds):.1f} s"),
        Figure(f"{work}: lowest share of the bound", min(shares), at_least=0.96),
    ]


def _describe(market: Market) -> str:
    return f"{len(market):,} buyers, mean degree {len(market.conflict_buyers) / len(market):.1f}"
