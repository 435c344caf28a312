import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from examples.frugal_strategy import frugal
from examples.naive_multi_minded import naive_multi_minded
from examples.pay_your_bid import pay_your_bid
from mechanisms import Award, Bundle, MarketError, run_auction
from mechanisms.registry import MECHANISMS, STRATEGIES, prepare
from tests.mechanisms import reference
from tests.mechanisms.markets import Case, awards, cases, on_paper, plain, result, scattered

MARKET = Case(
    [1, 2, 3], [([1, 2], [({1}, 5)]), ([1, 2, 3], [({1}, 4), ({2, 3}, 2)])], {(0, 1): [1, 3]}
).market


def test_buyers_show_the_market_in_plain_python():
    a, b = MARKET.buyers
    assert (b.id, b.available) == ("1", {1, 2, 3})
    assert b.bundles == (Bundle({1}, 4), Bundle({2, 3}, 2))
    assert (a.conflicts, b.conflicts) == ({"1": {1}}, {"0": {1}})
    assert [b.value(held) for held in ({1, 2, 3}, {2, 3}, {2})] == [4, 2, 0]
    held = {"0": Award(frozenset({1, 2}))}
    assert (b.blockers({1}, held), b.blockers({2, 3}, held)) == (["0"], [])


@given(cases(max_bundles=1))
def test_the_naive_example_is_aegis_sg_for_single_minded_buyers(case):
    outcome = run_auction(case.market, naive_multi_minded)
    assert result(case.market, outcome) == reference.aegis_sg(case.literal)


def test_the_pay_your_bid_example_takes_options():
    assert awards(MARKET, run_auction(MARKET, pay_your_bid)) == {0: ({1}, 5), 1: ({2, 3}, 2)}
    assert awards(MARKET, run_auction(MARKET, pay_your_bid, reserve_price=3)) == {0: ({1}, 5)}


def test_the_frugal_example_gives_up_a_little_value_to_block_nobody():
    market = on_paper([({1}, 5), ({2}, 4)], [({1}, 3)], conflicts={(0, 1): [1]}).market
    assert run_auction(market, strategy=frugal).welfare == 7
    assert run_auction(market, strategy="eager").welfare == 5


@pytest.mark.parametrize("name", MECHANISMS)
def test_a_built_in_mechanism_gives_the_same_result_as_a_plug_in(name):
    market = scattered(8, 25).market
    wrapped = run_auction(market, lambda market, rng: run_auction(market, name, seed=rng))
    direct = run_auction(market, name)
    assert result(market, wrapped) == result(market, direct)
    assert (wrapped.rounds, wrapped.bound) == (direct.rounds, direct.bound)


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=30)
@given(case=cases())
def test_a_built_in_strategy_gives_the_same_result_as_a_plug_in(name, case):
    outcome = run_auction(case.market, strategy=lambda turn, rng: STRATEGIES[name](turn, rng))
    expected = reference.aegis_mp(case.literal, np.random.default_rng(1), name)
    assert (result(case.market, outcome), outcome.rounds) == expected


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned None; return a dict"),
        ({"0": {1}}, "gave '0' {1}; return a dict"),
        ({0: ({1}, 0)}, "to 0, which is not a buyer's id"),
        ({"0": ({9}, 0)}, "channels not on sale"),
        ({"0": ({3}, 0)}, "buyer '0' a channel that is not available"),
        ({"0": ({1}, 0), "1": ({1}, 0)}, "channel 1 to both buyer '0' and buyer '1'"),
        ({"0": ((), 0)}, "no channels"),
        ({"0": ({1}, -1)}, "charged buyer '0' -1"),
        ({"0": ({1}, math.nan)}, "charged buyer '0' nan"),
        ({"0": ({1}, "1")}, "a payment is a number"),
        ({"0": ({1}, math.inf)}, "above her value"),
        ({"0": ({1}, 5.001)}, "above her value of 5"),
        ({"0": ({2}, 1)}, "above her value of 0"),
    ],
)
def test_a_faulty_answer_is_refused_by_name(answer, message):
    with pytest.raises(MarketError, match=f"^mechanism mine .*{message}".replace("{1}", r"\{1\}")):
        prepare(lambda market, rng: answer, name="mine")(MARKET, np.random.default_rng(1))


def _doctored(**changes):
    return lambda market, rng: dataclasses.replace(run_auction(market, "aegis-sg"), **changes)


def test_a_returned_outcome_is_checked_and_cannot_overstate_its_welfare():
    assert run_auction(MARKET, _doctored(value=np.array([99.0, 99.0]))).welfare == 5
    with pytest.raises(MarketError, match="one row per buyer"):
        run_auction(MARKET, _doctored(won=[True]))
    with pytest.raises(MarketError, match="who lost"):
        run_auction(MARKET, _doctored(payment=[0, 1]))


def test_a_plug_in_cannot_change_the_market_that_it_is_checked_against():
    def careless(market, rng):
        market.conflict_masks[:] = 0
        return {"0": ({1}, 0), "1": ({1}, 0)}

    with pytest.raises(MarketError, match="who conflict"):
        run_auction(MARKET, careless)


def test_a_mechanism_cannot_change_any_part_of_the_callers_market():
    market = dataclasses.replace(MARKET, ids=["0", "1"])
    assert market.buyers
    before = pickle.dumps(market)

    def careless(market, rng):
        market.buyers[0].conflicts.clear()
        market.ids.reverse()
        for array in vars(market).values():
            if isinstance(array, np.ndarray):
                array[...] = 0
        return {}

    run_auction(market, careless)
    assert pickle.dumps(market) == before


def test_a_strategy_cannot_change_the_callers_market():
    market, edited = scattered(1, 10).market, []

    def careless(turn, rng):
        edited.extend(turn.buyer.conflicts)
        turn.buyer.conflicts.clear()
        return turn.feasible[0].channels

    run_auction(market, strategy=careless)
    assert edited
    assert plain(market) == plain(scattered(1, 10).market)


def test_a_single_auction_is_handed_the_callers_own_options():
    log = []
    run_auction(MARKET, lambda market, rng, *, log: log.append(1) or {}, log=log)
    assert log == [1]


def test_an_exception_names_the_plug_in_and_its_line():
    def broken(market_or_turn, rng):
        return 1 / 0

    line = broken.__code__.co_firstlineno + 1
    where = rf"broken raised ZeroDivisionError: division by zero \(test_plugins.py, line {line}\)"
    with pytest.raises(MarketError, match=f"^mechanism {where}"):
        run_auction(MARKET, broken)
    with pytest.raises(MarketError, match=f"^strategy {where}"):
        run_auction(MARKET, strategy=broken)


def test_a_plug_ins_keywords_are_its_options():
    def mine(market, rng, *, share, tries=3, limit=math.inf, note=None):
        return {}

    assert prepare(mine, {"share": 0.5, "gap": 0.1}).options == {"share": 0.5, "tries": 3}
    with pytest.raises(MarketError, match="needs the option 'share'"):
        prepare(mine)
    with pytest.raises(MarketError, match="did you mean 'tries'"):
        prepare(mine, {"share": 0.5, "trys": 1})
    with pytest.raises(MarketError, match=r"cannot be called as <lambda>\(market, rng\)"):
        prepare(lambda market: {})


@pytest.mark.parametrize(
    ("answer", "message"),
    [(7, "return a set of channels"), ({3}, "inside turn.free"), ({2}, "worth less to her")],
)
def test_a_faulty_strategy_is_refused_by_name(answer, message):
    def mine(turn, rng):
        return answer

    with pytest.raises(MarketError, match=f"^strategy mine.*{message}"):
        run_auction(MARKET, strategy=mine)


def test_a_strategy_may_not_stay_silent_when_that_is_dominated():
    with pytest.raises(MarketError, match="must_shrink"):
        run_auction(MARKET, strategy=lambda turn, rng: None)
