import pytest
from hypothesis import given

from mechanisms import run_auction
from tests.mechanisms import reference
from tests.mechanisms.markets import RESERVES, awards, cases, on_paper, result, scattered


def sg(case, **options):
    market = case.market
    return awards(market, run_auction(market, "aegis-sg", **options))


@given(cases(), RESERVES)
def test_it_equals_the_literal_reference(case, reserve):
    outcome = run_auction(case.market, "aegis-sg", reserve_price=reserve)
    assert result(case.market, outcome) == reference.aegis_sg(case.literal, reserve)


@pytest.mark.parametrize("channels", [6, 70])
def test_it_equals_the_reference_on_a_large_market(channels):
    case = scattered(1, 300, channels=channels, degree=30)
    outcome = run_auction(case.market, "aegis-sg")
    assert result(case.market, outcome) == reference.aegis_sg(case.literal)


@given(cases(max_buyers=6, max_bundles=1), RESERVES)
def test_each_payment_is_the_critical_bid_found_by_bisection(case, reserve):
    for i, (channels, payment) in sg(case, reserve_price=reserve).items():
        loses, wins = 0.0, case.buyers[i][1][0][1]
        for _ in range(24):
            bid = (loses + wins) / 2
            if i in reference.aegis_sg(case.with_bundles(i, [(channels, bid)]).literal, reserve):
                wins = bid
            else:
                loses = bid
        assert payment == pytest.approx(wins, abs=1e-6)


def test_a_buyer_blocked_by_two_winners_sets_neither_price():
    case = on_paper([({1}, 9)], [({2}, 8)], [({1, 2}, 7)], [({1}, 3)])
    assert sg(case) == {0: ({1}, 3), 1: ({2}, 0)}


def test_a_channel_is_reused_across_a_chain():
    case = on_paper([({1}, 5)], [({1}, 4)], [({1}, 3)], conflicts=[(0, 1), (1, 2)])
    assert sg(case) == {0: ({1}, 4), 2: ({1}, 0)}


def test_a_conflict_holds_only_on_its_own_channels():
    case = on_paper([({1}, 5)], [({1}, 4)], [({2}, 1)], conflicts={(0, 1): [2]})
    assert set(sg(case)) == {0, 1, 2}


def test_tied_bids_go_in_buyer_order_however_many_there_are():
    case = on_paper(*[[({1}, 1)]] * 100, conflicts=[(i, i + 1) for i in range(99)])
    assert sg(case) == {i: ({1}, 1) for i in range(0, 100, 2)}


def test_of_several_bundles_the_first_of_highest_value_is_declared():
    assert sg(on_paper([({1}, 2), ({3}, 5), ({2}, 5)])) == {0: ({3}, 0)}
