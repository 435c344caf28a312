"""What holds whichever mechanism runs."""

import dataclasses
import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from mechanisms import MarketError, run_auction
from mechanisms.market import row_groups
from mechanisms.registry import MECHANISMS, prepare
from tests.mechanisms.markets import RESERVES, Case, awards, cases, on_paper, result, scattered

each_mechanism = pytest.mark.parametrize("mechanism", MECHANISMS)
WITHOUT_REUSE = ("crwdp", "nsr-mp")


@each_mechanism
@settings(max_examples=40)
@given(case=cases(), reserve=RESERVES)
def test_outcomes_are_feasible_and_worth_their_price(mechanism, case, reserve):
    literal, outcome = case.literal, run_auction(case.market, mechanism, reserve_price=reserve)
    winners = result(case.market, outcome)
    for i, (allocated, used, value, payment) in winners.items():
        assert used <= allocated <= literal.available[i]
        assert (used, value) == literal.best(i, allocated)[::2]
        assert payment == 0 if mechanism == "optimal" else reserve <= payment <= value
    for i, j in combinations(winners, 2):
        assert literal.virtual(i, winners[i][0]).isdisjoint(literal.virtual(j, winners[j][0]))
    for column in (outcome.allocated, outcome.used, outcome.value, outcome.payment):
        assert not column[~outcome.won].any()


@each_mechanism
@pytest.mark.parametrize("channels", [[], [21]])
def test_no_buyers(mechanism, channels):
    outcome = run_auction(Case(channels, [], {}).market, mechanism)
    assert (len(outcome.won), outcome.welfare, outcome.revenue) == (0, 0, 0)


@each_mechanism
def test_with_no_conflicts_everybody_wins_if_channels_are_reused(mechanism):
    outcome = run_auction(on_paper(*[[({1}, 0.5)]] * 4, conflicts=[]).market, mechanism)
    assert outcome.welfare == (0.5 if mechanism in WITHOUT_REUSE else 2)


@each_mechanism
def test_of_tied_rivals_exactly_one_wins(mechanism):
    assert run_auction(on_paper(*[[({1}, 1)]] * 5).market, mechanism).won.sum() == 1


@each_mechanism
def test_a_buyer_with_no_open_channel_or_no_bundle_loses(mechanism):
    everybody = dict.fromkeys(combinations(range(3), 2), (1,))
    case = Case([1], [([], []), ([1], []), ([1], [({1}, 1)])], everybody)
    assert run_auction(case.market, mechanism).won.tolist() == [False, False, True]


@each_mechanism
def test_channels_64_apart_are_different_channels(mechanism):
    buyers = [([c], [({c}, 1)]) for c in (3, 67, 131, 131)]
    case = Case(list(range(140)), buyers, dict.fromkeys(combinations(range(4), 2), range(140)))
    held = [held for held, _ in awards(case.market, run_auction(case.market, mechanism)).values()]
    assert held == [{3}, {67}, {131}]


@each_mechanism
def test_conflict_bits_outside_the_available_channels_mean_nothing(mechanism):
    market = scattered(6, 25).market
    both = (
        market.available[row_groups(market.conflict_start)]
        & market.available[market.conflict_buyers]
    )
    loose = dataclasses.replace(
        market, conflict_masks=market.conflict_masks | (~both & np.uint64(63))
    )
    a, b = (run_auction(m, mechanism, grant_uncontested=True) for m in (market, loose))
    assert result(market, a) == result(market, b)


@each_mechanism
def test_an_auction_pickles_repeats_itself_and_leaves_the_market_alone(mechanism):
    market, auction = scattered(7, 25).market, prepare(mechanism)
    before = pickle.dumps(market)
    first = auction(market, np.random.default_rng(5))
    second = pickle.loads(pickle.dumps(auction))(market, np.random.default_rng(5))
    assert result(market, first) == result(market, second)
    assert pickle.dumps(market) == before


def test_options_are_filled_in_and_those_of_other_mechanisms_ignored():
    given_options = {"strategy": "eager", "gap": 0.1, "reserve_price": 1}
    assert prepare("aegis-sg", given_options).options == {"reserve_price": 1.0}
    assert prepare("optimal", given_options).options == {"time_limit": 60.0, "gap": 0.1}
    assert prepare("nsr-mp").options == {
        "strategy": "random",
        "epsilon": 1e-5,
        "bid_factor": np.e,
        "reserve_price": 0.0,
        "resell_idle": False,
    }


@pytest.mark.parametrize(
    ("mechanism", "options", "message"),
    [
        ("aegis_mp", {}, "did you mean 'aegis-mp'"),
        ("vcg", {"reserve": 1}, "unknown option 'reserve'; did you mean 'reserve_price'"),
        ("vcg", {"reserve_price": -1}, "reserve_price is -1"),
        ("vcg", {"reserve_price": float("nan")}, "reserve_price is nan"),
        ("vcg", {"reserve_price": "high"}, "give a number"),
        ("vcg", {"reserve_price": True}, "give a number"),
        ("vcg", {"time_limit": 10**400}, "time_limit"),
        ("aegis-mp", {"epsilon": 0}, "epsilon is 0"),
        ("aegis-mp", {"bid_factor": 1}, "bid_factor is 1"),
        ("aegis-mp", {"strategy": "eagre"}, "did you mean 'eager'"),
        ("aegis-mp", {"resell_idle": 1}, "true or false"),
        ("district-vcg", {"district_size": 0}, "district_size is 0; give a whole number"),
        ("district-vcg", {"district_size": 2.5}, "whole number"),
        ("district-vcg", {"district_size": float("inf")}, "whole number"),
        ("aegis-mp", {"grant_uncontested": "no"}, "true or false"),
    ],
)
def test_a_bad_name_or_option_is_refused(mechanism, options, message):
    with pytest.raises(MarketError, match=message):
        prepare(mechanism, options)
