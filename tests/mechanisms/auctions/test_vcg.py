from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from mechanisms import Market, MarketError, run_auction
from mechanisms.auctions import vcg
from mechanisms.exact import cutting_planes, leave_one_out
from tests.mechanisms import reference
from tests.mechanisms.exact.checks import each_solver, papers_program, solved
from tests.mechanisms.markets import RESERVES, awards, cases, on_paper, owned_cases, scattered


@each_solver
@settings(max_examples=40)
@given(case=cases(max_buyers=7), reserve=RESERVES)
def test_vcg_charges_clarke_payments_on_value_less_reserve(means, case, reserve):
    outcome = solved(means, case.market, "vcg", reserve_price=reserve)
    literal = case.literal
    best = reference.best_welfare(literal, reserve_price=reserve)
    assert outcome.welfare - reserve * outcome.won.sum() == pytest.approx(best, abs=1e-8)
    for i in np.flatnonzero(outcome.won):
        without_her = reference.best_welfare(literal, without=i, reserve_price=reserve)
        others = best - (outcome.value[i] - reserve)
        assert outcome.payment[i] == pytest.approx(reserve + without_her - others, abs=1e-8)


@each_solver
@settings(max_examples=30)
@given(case=owned_cases(max_buyers=7), reserve=RESERVES)
def test_an_operator_pays_what_she_costs_the_others_split_by_value_less_reserve(
    means, case, reserve
):
    outcome = solved(means, case.market, "vcg", reserve_price=reserve)
    best = reference.best_welfare(case.literal, reserve_price=reserve)
    weight = (outcome.value - reserve) * outcome.won
    assert weight.sum() == pytest.approx(best, abs=1e-8)
    for i in np.flatnonzero(outcome.won):
        name = case.operators[i]
        hers = [j for j, other in enumerate(case.operators) if other == name] if name else [i]
        rest = case
        for j in hers:
            rest = rest.with_bundles(j, [])
        total = weight[hers].sum()
        cost = reference.best_welfare(rest.literal, reserve_price=reserve) - (best - total)
        extra = cost * weight[i] / total if total else 0
        assert outcome.payment[i] == pytest.approx(reserve + extra, abs=1e-8)


@pytest.mark.parametrize(
    ("operators", "paid"), [(None, [0, 0, 0, 0]), (["A", None, "A", "A"], [0.2, 0, 0.2, 0.4])]
)
def test_two_sites_that_shut_out_a_third_pay_only_as_one_operator(operators, paid):
    """Her lease that conflicts with nobody takes its share of the 0.8 too."""
    wanted = [[({1}, value)] for value in (0.9, 0.8, 0.9, 1.8)]
    case = on_paper(*wanted, conflicts=[(0, 1), (1, 2)], operators=operators)
    assert run_auction(case.market, "vcg").payment == pytest.approx(paid)


@pytest.mark.parametrize("count", [1, 3, 25])
def test_operators_payments_from_neighbourhoods_equal_the_whole_programs(monkeypatch, count):
    monkeypatch.setattr(vcg, "SMALL_PART", 0)
    monkeypatch.setattr(leave_one_out, "FIRST_SIZE", 4)
    case = scattered(2, 60, degree=9, channels=3, max_bundles=3)
    case = case._replace(operators=[f"op{i % count}" for i in range(60)])
    outcome = run_auction(case.market, "vcg")
    for first in range(count):
        hers = range(first, 60, count)
        without = papers_program(case, without=hers) if count > 1 else 0
        others = outcome.welfare - outcome.value[hers].sum()
        assert outcome.payment[hers].sum() == pytest.approx(without - others, abs=1e-6)


def test_vcg_equals_the_papers_program_solved_again_for_each_winner():
    case = scattered(5, 30, degree=12, channels=4)
    outcome, best = run_auction(case.market, "vcg"), papers_program(case)
    for i in np.flatnonzero(outcome.won):
        expected = papers_program(case, without=[i]) - (best - outcome.value[i])
        assert outcome.payment[i] == pytest.approx(expected, abs=1e-6)


@each_solver
def test_published_vcg_payments(shared, means):
    market = Market.load(shared / "markets" / "cats_easy.txt")
    paid = {i: price for i, (_, price) in awards(market, solved(means, market, "vcg")).items()}
    assert paid == pytest.approx({1: 798.446, 3: 907.544, 5: 1656.076, 6: 754.196}, abs=1e-6)


def test_vcg_refuses_to_price_what_it_has_not_proven():
    with pytest.raises(MarketError, match=r"could not prove.*time_limit"):
        run_auction(scattered(3, 70, degree=12).market, "vcg", time_limit=0)


@each_solver
@pytest.mark.parametrize("unit", [1e-12, 1, 1e25])
def test_an_odd_cycle_needs_branching_in_any_currency(means, unit):
    wanted = [[({1}, unit * value)] for value in (10, 11, 12, 13, 14)]
    case = on_paper(*wanted, conflicts=[(i, (i + 1) % 5) for i in range(5)])
    outcome = solved(means, case.market, "vcg")
    # The best pair is 12 + 14; without the first it is 11 + 14, and without the second 11 + 13.
    assert outcome.payment / unit == pytest.approx([0, 0, 11, 0, 12])


# Each way to a payment inside a neighbourhood, with the cheaper ones before it switched off.
LOCAL_MEANS = {
    "cuts": [],
    "branches": [(leave_one_out, "NEIGHBOURHOOD_ROUNDS")],
    "highs": [(leave_one_out, "NEIGHBOURHOOD_ROUNDS"), (cutting_planes, "MAX_BRANCHES")],
}


@pytest.mark.parametrize("means", LOCAL_MEANS)
@pytest.mark.parametrize("values", ["distinct", "tied"])
def test_payments_from_neighbourhoods_equal_those_of_the_whole_program(monkeypatch, means, values):
    market, without = _spread_out(values)
    monkeypatch.setattr(vcg, "SMALL_PART", 0)
    monkeypatch.setattr(leave_one_out, "FIRST_SIZE", 6)
    for module, allowance in LOCAL_MEANS[means]:
        monkeypatch.setattr(module, allowance, 0)
    outcome = run_auction(market, "vcg")
    for i in np.flatnonzero(outcome.won):
        expected = without(i) - (without(None) - outcome.value[i])
        assert outcome.payment[i] == pytest.approx(expected, abs=1e-6)


@cache
def _spread_out(values):
    case = scattered(2, 60, degree=9, channels=3, max_bundles=3)
    if values == "tied":
        for i, (_, hers) in enumerate(case.buyers):
            case = case.with_bundles(i, [(bundle, round(3 * value) + 1) for bundle, value in hers])
    return case.market, cache(lambda i: papers_program(case, without=[i]))


def test_an_absence_that_shifts_a_whole_chain_is_followed_to_its_end(monkeypatch):
    monkeypatch.setattr(vcg, "SMALL_PART", 0)
    # The 100 even buyers win with 1 each. Without the first, the 100 odd ones bring 99.5, not 99.
    wanted = [[({1}, 0.995 if i % 2 else 1)] for i in range(200)]
    case = on_paper(*wanted, conflicts=[(i, i + 1) for i in range(199)])
    outcome = run_auction(case.market, "vcg")
    # Without buyer 2k, the 100 - k odd buyers after her take over.
    assert outcome.payment[::2] == pytest.approx([1 - 0.005 * (100 - k) for k in range(100)])
