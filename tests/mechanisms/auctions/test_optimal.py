import dataclasses
import time

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mechanisms import Market, run_auction
from mechanisms.auctions import optimal
from mechanisms.plugins import find_fault
from tests.mechanisms import reference
from tests.mechanisms.exact.checks import crowded, each_solver, papers_program, solved, ticking
from tests.mechanisms.markets import cases, scattered


@each_solver
@settings(max_examples=60)
@given(case=cases())
def test_optimal_equals_brute_force(means, case):
    outcome = solved(means, case.market, "optimal", gap=0)
    best = reference.best_welfare(case.literal)
    assert (outcome.welfare, outcome.bound) == pytest.approx((best, best), abs=1e-8)
    assert (outcome.proven, outcome.revenue) == (True, 0)


@each_solver
@pytest.mark.parametrize("gap", [0, 0.05])
def test_optimal_is_within_its_gap_of_the_papers_program(means, gap):
    market, best = crowded()
    outcome = solved(means, market, "optimal", gap=gap)
    assert outcome.proven
    assert outcome.welfare - 1e-7 <= best <= outcome.bound + 1e-7
    assert outcome.bound - outcome.welfare <= gap * outcome.welfare + 1e-7
    assert find_fault(market, outcome) is None


def test_a_graph_with_exponentially_many_cliques_is_no_trouble():
    graph = nx.complete_multipartite_graph(*[3] * 25)  # 3^25 maximal cliques
    market = Market.from_graphs({1: graph}, {i: [({1}, i)] for i in graph})
    assert run_auction(market, "optimal").welfare == 72 + 73 + 74


@pytest.mark.parametrize(("name", "best"), [("cats_easy", 4514.844), ("cats_xor", 1787.8971)])
@each_solver
def test_published_cats_optima(shared, means, name, best):
    market = Market.load(shared / "markets" / f"{name}.txt")
    assert solved(means, market, "optimal").welfare == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("steps", [0, 1, 2, 3, 5, 8, 13, 21])
def test_stopped_at_any_step_optimal_is_feasible_and_its_bound_honest(monkeypatch, steps):
    market, best = crowded()
    readings = iter([0.0] * (steps + 1))
    monkeypatch.setattr(time, "monotonic", lambda: next(readings, 1e6))
    outcome = run_auction(market, "optimal")
    assert find_fault(market, outcome) is None
    assert 0.8 * best < outcome.welfare <= best + 1e-9 <= outcome.bound + 2e-9
    assert outcome.proven == (outcome.bound - outcome.welfare <= 1e-4 * outcome.welfare)
    assert steps > 0 or not outcome.proven


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(optimal, "BUNDLES_PER_SECOND", -1)


def check_bracket(market, outcome, best, gap=1e-4):
    assert find_fault(market, outcome) is None
    assert outcome.welfare <= best * (1 + 1e-9) <= outcome.bound * (1 + 2e-9)
    assert outcome.proven == (outcome.bound - outcome.welfare <= gap * outcome.welfare)


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(case=cases(), readings=st.integers(0, 150))
def test_the_bound_for_large_markets_is_never_below_brute_force(as_if_large, case, readings):
    with ticking(0.5):
        outcome = run_auction(case.market, "optimal", time_limit=readings / 2)
    check_bracket(case.market, outcome, reference.best_welfare(case.literal))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e25])
def test_a_large_market_gets_the_optimum_and_a_close_bound_in_any_currency(as_if_large, unit):
    market, best = crowded()
    market = dataclasses.replace(market, bundle_values=unit * market.bundle_values)
    with ticking(0.1):
        outcome = run_auction(market, "optimal")
    check_bracket(market, outcome, unit * best)
    assert outcome.welfare / unit == pytest.approx(best)
    assert outcome.bound / unit < 1.01 * best


def test_a_large_market_stops_at_its_gap(as_if_large):
    market, best = crowded()
    outcome = run_auction(market, "optimal", gap=0.03, time_limit=100)
    check_bracket(market, outcome, best, gap=0.03)
    assert outcome.proven
    assert outcome.bound > 1.01 * best  # With all its time it gets below that.


def test_parts_that_stay_unproven_are_improved_beside_the_proven_ones(monkeypatch):
    case = scattered(4, 150, degree=5)
    monkeypatch.setattr(optimal, "_seconds_for_bound", lambda market, seconds: seconds)
    with ticking(0.1):
        outcome = run_auction(case.market, "optimal")
    best = papers_program(case)
    check_bracket(case.market, outcome, best)
    assert outcome.welfare == pytest.approx(best)
    assert outcome.bound < 1.01 * best


@pytest.mark.parametrize("fast", ["posted-price", "district-vcg"])
def test_with_no_time_it_still_equals_the_fast_mechanisms(as_if_large, fast):
    market, _ = crowded()
    theirs = run_auction(market, fast, seed=7).welfare
    assert run_auction(market, "optimal", seed=7, time_limit=0).welfare >= theirs


def test_it_draws_nothing_from_the_runs_generator(as_if_large):
    rng = np.random.default_rng(1)
    run_auction(crowded()[0], "optimal", seed=rng, time_limit=0)
    assert rng.random() == np.random.default_rng(1).random()
