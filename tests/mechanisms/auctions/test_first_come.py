from hypothesis import given

from mechanisms import audit, run_auction
from tests.mechanisms.markets import RESERVES, awards, cases, on_paper


def serve(case, **options):
    return awards(case.market, run_auction(case.market, "first-come", **options))


def test_the_first_takes_her_best_and_the_next_what_is_left():
    case = on_paper([({1}, 0.1), ({2}, 0.2)], [({2}, 9), ({1}, 0.3)], [({1}, 9)])
    assert serve(case) == {0: ({2}, 0), 1: ({1}, 0)}


def test_a_buyer_below_the_reserve_leaves_the_channel_to_the_next():
    case = on_paper([({1}, 0.2)], [({1}, 0.3)], [({1}, 9)])
    assert serve(case, reserve_price=0.3) == {1: ({1}, 0.3)}


@given(cases(), RESERVES)
def test_it_follows_the_documented_rule(case, reserve):
    expected = {}
    for buyer in case.market.buyers:
        fitting = [b for b in buyer.bundles if not buyer.blockers(b.channels, expected)]
        best = max(fitting, key=lambda bundle: bundle.value, default=None)
        if best and best.value >= reserve:
            expected[buyer.id] = (best.channels, reserve)
    assert serve(case, reserve_price=reserve) == {int(i): won for i, won in expected.items()}


def test_no_lie_pays():
    assert audit("first-come", markets=15, reserve_price=0.3).finding is None
