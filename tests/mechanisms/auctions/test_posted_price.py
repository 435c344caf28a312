import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanisms import run_auction
from tests.mechanisms.markets import RESERVES, VALUES, awards, cases, on_paper, scattered


def sell(case, **options):
    return awards(case.market, run_auction(case.market, "posted-price", **options))


def as_documented(case, seed, price_scale, reserve_price):
    """The rule of docs/mechanisms.md on plain sets."""
    buyers = case.market.buyers
    free = {b.id: set(b.available) for b in buyers}
    share = {b.id: 1 / max(len(b.available), 1) for b in buyers}
    conflicts = {b.id: b.conflicts for b in buyers}

    def load(j):
        pressure = sum(len(free[j] & on & free[r]) * share[r] for r, on in conflicts[j].items())
        return pressure / max(len(free[j]), 1)

    jitter = 1 + 1e-3 * np.random.default_rng(seed).random(len(buyers))
    factor = {b.id: j / (1 + load(b.id)) ** 0.5 for b, j in zip(buyers, jitter, strict=True)}

    def ranks(of):
        return {j: factor[j] * (1 + load(j)) * len(free[j]) * share[j] for j in of}

    sold, rank = {}, ranks(free)
    while waiting := [i for i in free if free[i]]:
        i = min(waiting, key=rank.get)
        offered, free[i] = free[i], set()
        offers = []
        for channels, value in buyers[int(i)].bundles:
            losses = (
                len(channels & on & free[j]) * share[j] / (1 + load(j))
                for j, on in conflicts[i].items()
            )
            price = max(price_scale * sum(losses), reserve_price)
            if channels <= offered and value > price:
                offers.append((value - price, channels, price))
        if offers:
            _, channels, price = max(offers, key=lambda offer: offer[0])
            sold[int(i)] = (channels, pytest.approx(price))
            for j, on in conflicts[i].items():
                free[j] -= channels & on
        rank |= ranks(conflicts[i])
    return sold


@pytest.mark.parametrize(
    ("seed", "buyers", "channels", "reserve"),
    [(1, 60, 4, 0), (2, 37, 70, 0), (3, 64, 6, 0.3), (4, 40, 5, 0)],
)
def test_it_follows_the_documented_rule(seed, buyers, channels, reserve):
    case = scattered(seed, buyers, channels=channels)
    expected = as_documented(case, seed, 0.4, reserve)
    assert sell(case, seed=seed, price_scale=0.4, reserve_price=reserve) == expected


def test_of_two_rivals_the_first_pays_the_typical_value_and_the_last_nothing():
    case = on_paper([({1}, 0.7)], [({1}, 0.2)])
    seen = {tuple(run_auction(case.market, "posted-price", seed=s).payment) for s in range(20)}
    winners = {tuple(sell(case, seed=s)) for s in range(20)}
    # If she comes first, buyer 1 declines at 0.5, and buyer 0 then gets the channel for nothing.
    assert (seen, winners) == ({(0.5, 0), (0, 0)}, {(0,)})


def test_the_reserve_is_posted_before_she_chooses():
    # At 0.25 a channel she would rather have {1}; under a reserve of 0.5 both cost the same.
    case = on_paper([({1}, 0.8), ({1, 2}, 0.9)], [])
    seed = next(s for s in range(20) if sell(case, seed=s)[0][1] > 0)
    assert sell(case, seed=seed) == {0: ({1}, 0.25)}
    assert sell(case, seed=seed, reserve_price=0.5) == {0: ({1, 2}, 0.5)}


@given(cases(), RESERVES, st.data())
def test_no_report_at_all_beats_the_truth(case, reserve, data):
    truth = sell(case, reserve_price=reserve)
    for i, (available, _) in enumerate(case.buyers[:3]):
        if available:
            bundles = st.tuples(st.sets(st.sampled_from(available), min_size=1), VALUES)
            lie = sell(
                case.with_bundles(i, data.draw(st.lists(bundles, max_size=3))),
                reserve_price=reserve,
            )
            (held, paid), (got, charged) = (won.get(i, (set(), 0)) for won in (truth, lie))
            value = case.literal.value
            assert value(i, got) - charged <= value(i, held) - paid + 1e-12


def test_a_report_matters_to_others_only_through_what_she_takes():
    case = scattered(4, 80)
    sold = sell(case)
    only_choices = case._replace(
        buyers=[
            (available, [(sold[i][0], 1000)] if i in sold else [])
            for i, (available, _) in enumerate(case.buyers)
        ]
    )
    assert sell(only_choices) == sold
