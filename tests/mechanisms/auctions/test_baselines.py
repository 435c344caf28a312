import math

import pytest
from hypothesis import given

from mechanisms import run_auction
from tests.mechanisms import reference
from tests.mechanisms.markets import RESERVES, awards, cases, on_paper, result, scattered


def run(case, mechanism, **options):
    return awards(case.market, run_auction(case.market, mechanism, **options))


@given(cases(), RESERVES)
def test_crwdp_equals_the_literal_reference(case, reserve):
    found = result(case.market, run_auction(case.market, "crwdp", reserve_price=reserve))
    expected = reference.crwdp(case.literal, reserve)
    assert found == {i: (*e[:3], pytest.approx(e[3], rel=1e-14)) for i, e in expected.items()}


def test_crwdp_ranks_by_bid_over_root_size():
    # Ranks: 10/2 = 5, 6, 7/√2 = 4.95, 2. Buyer 1 shuts out buyer 0; buyer 2 then fits.
    case = on_paper([({1, 2, 3, 4}, 10)], [({1}, 6)], [({2, 3}, 7)], [({3}, 2)], conflicts=[])
    assert run(case, "crwdp") == {1: ({1}, 5), 2: ({2, 3}, pytest.approx(2 * math.sqrt(2)))}


@pytest.mark.parametrize("bid", [0.1 * k for k in range(1, 30)])
def test_crwdp_never_rounds_a_tied_price_above_the_bid(bid):
    assert run(on_paper(*[[({1, 2, 3}, bid)]] * 2), "crwdp")[0][1] <= bid


@given(cases(), RESERVES)
def test_veritas_ex_equals_the_literal_reference(case, reserve):
    outcome = run_auction(case.market, "veritas-ex", reserve_price=reserve)
    assert result(case.market, outcome) == reference.veritas_ex(case.literal, reserve)


@pytest.mark.parametrize("seed", range(4))
def test_veritas_ex_follows_an_absence_through_a_larger_market(seed):
    case = scattered(seed, 50, degree=12, channels=4)
    outcome = run_auction(case.market, "veritas-ex")
    assert result(case.market, outcome) == reference.veritas_ex(case.literal)


@given(cases(max_bundles=1), RESERVES)
def test_veritas_ex_equals_aegis_sg_for_single_minded_buyers(case, reserve):
    options = {"reserve_price": reserve}
    assert run(case, "veritas-ex", **options) == run(case, "aegis-sg", **options)


def test_veritas_ex_wastes_channels_that_make_up_no_bundle():
    # Buyer 0 is handed {1, 2}, which she does not want, and still keeps buyer 1 from channel 1.
    case = on_paper([({1, 3}, 9), ({2, 4}, 8)], [({1}, 5)], [({3}, 4)])
    assert run(case, "veritas-ex") == {2: ({3}, 0)}


def test_veritas_ex_charges_the_bid_that_would_leave_her_too_few_channels():
    case = on_paper([({1}, 9), ({2}, 8)], [({1}, 5), ({2}, 6)], [({2}, 3)], [({1}, 2)])
    assert run(case, "veritas-ex") == {0: ({1}, 3), 1: ({2}, 3)}
