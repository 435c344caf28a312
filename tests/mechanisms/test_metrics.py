import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanisms import Metrics, run_auction
from mechanisms.masks import pack, sizes, unpack
from tests.mechanisms.markets import Case, awards, on_paper, owned_cases


def test_every_metric_on_a_market_worked_by_hand():
    market = on_paper([({1}, 8)], [({1, 2}, 6)], [({3}, 2)], [({4}, 1)], conflicts=[]).market

    def fixed(market, rng):
        return {"0": ({1, 2}, 2.0), "1": ({1, 2}, 6.0), "2": ({3}, 0.0)}

    metrics = Metrics.of(market, run_auction(market, fixed))
    assert (metrics.welfare, metrics.revenue, metrics.satisfaction) == (16, 8, 0.75)
    assert metrics.eccentricity.tolist() == [2, 1, 1]
    assert metrics.price_per_channel.tolist() == [1, 3, 0]
    assert metrics.allocated.tolist() == [2, 2, 1, 0]
    assert metrics.used.tolist() == [2, 1, 1, 0]
    # (1 + 3)² / (2 × (1 + 9)); nobody pays on channel 3, and nobody holds channel 4.
    assert metrics.jain_index == pytest.approx([0.8, 0.8, math.nan, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("price", "conflicts", "operators", "share"),
    [
        (0.1, [(0, 1)], None, 0.5),
        (0.7 - 0.4, [(0, 1)], None, 0),  # a tie, but for rounding
        (0.1, [], None, 0),
        (0.1, [(0, 1)], ["A", "A"], 0),
        (0.1, [(0, 1)], ["A", "B"], 0.5),
    ],
)
def test_a_loser_envies_another_operators_neighbour_who_pays_little(
    price, conflicts, operators, share
):
    market = on_paper([({1, 2}, 1)], [({2}, 0.3)], conflicts=conflicts, operators=operators).market
    outcome = run_auction(market, lambda market, rng: {"0": ({1, 2}, price)})
    assert Metrics.of(market, outcome).envy_share == share


@given(owned_cases(), st.sampled_from(["aegis-mp", "aegis-sg", "first-come", "veritas-ex"]))
def test_envy_follows_its_definition(case, mechanism):
    market = case.market
    outcome = run_auction(market, mechanism)
    sold = {str(i): award for i, award in awards(market, outcome).items()}

    def utility(buyer, of):
        channels, payment = sold.get(of, (set(), 0))
        return buyer.value(buyer.available & channels) - payment

    envious = sum(
        any(
            utility(buyer, other) > utility(buyer, buyer.id) + 1e-12
            for other in buyer.conflicts.keys() & sold.keys()
            if buyer.operator is None or buyer.operator != case.operators[int(other)]
        )
        for buyer in market.buyers
    )
    expected = envious / len(market) if len(market) else math.nan
    assert Metrics.of(market, outcome).envy_share == pytest.approx(expected, nan_ok=True)


def test_an_empty_auction_has_undefined_ratios():
    market = Case([21], [], {}).market
    metrics = Metrics.of(market, run_auction(market))
    assert math.isnan(metrics.satisfaction)
    assert math.isnan(metrics.envy_share)
    assert np.isnan(metrics.jain_index).all()
    assert metrics.allocated.tolist() == [0]


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65, 200])
def test_position_k_is_bit_k_mod_64_of_word_k_div_64(count):
    flags = np.eye(count, dtype=bool)
    masks = pack(flags)
    assert masks.shape == (count, max(1, math.ceil(count / 64)))
    assert [int(masks[k, k // 64]) for k in range(count)] == [1 << k % 64 for k in range(count)]
    assert sizes(masks).tolist() == [1] * count
    assert (unpack(masks, count) == flags).all()
