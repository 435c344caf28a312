import dataclasses
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms import MarketError, audit, run_auction
from mechanisms.auctions.district_vcg import is_compiled, sell_in_districts
from tests.mechanisms.markets import RESERVES, VALUES, Case, awards, cases, on_paper, scattered

# The first example may have to wait for the compiler.
pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture(scope="module")
def compiled():
    sell(on_paper([({1}, 1)]))
    assert is_compiled()


def sell(case, **options):
    return awards(case.market, run_auction(case.market, "district-vcg", **options))


def sell_within(case, steps, per_buyer=0, **options):
    """By default with the search alone."""
    market, rng, options = case.market, np.random.default_rng(1), {"solver_seconds": 0} | options
    return awards(market, sell_in_districts(market, rng, budget=(steps, per_buyer), **options))


def utility(case, i, sold):
    held, paid = sold.get(i, (set(), 0))
    return case.literal.value(i, held) - paid


def one_spot(buyers, sizes, *, equal):
    """Ten bundles each out of 28 channels, on which everybody conflicts with everybody."""
    rng, channels = np.random.default_rng(0), list(range(28))

    def bundle():
        return rng.permutation(28)[: rng.choice(sizes)].tolist(), 1 if equal else rng.random()

    wanted = [(channels, [bundle() for _ in range(10)]) for _ in range(buyers)]
    return Case(channels, wanted, dict.fromkeys(combinations(range(buyers), 2), channels))


def best_choice(offers, conflicts):
    """Try every choice among each member's (channels, surplus, price) offers."""
    best = 0, {}
    for picks in product(*([None, *hers] for hers in offers.values())):
        choice = {i: pick for i, pick in zip(offers, picks, strict=True) if pick}
        pairs = combinations(choice, 2)
        if not any(choice[i][0] & choice[j][0] & conflicts[i].get(j, set()) for i, j in pairs):
            best = max(best, (sum(pick[1] for pick in choice.values()), choice), key=lambda b: b[0])
    return best


def as_documented(case, seed, size, price_scale, reserve_price):
    """The rule of docs/mechanisms.md on plain sets, with each district solved by brute force."""
    buyers = dict(enumerate(case.market.buyers))
    free = {i: set(b.available) for i, b in buyers.items()}
    share = {i: 1 / max(len(hers), 1) for i, hers in free.items()}
    conflicts = {i: {int(j): on for j, on in b.conflicts.items()} for i, b in buyers.items()}

    def pressure(j, rivals):
        return sum(len(free[j] & conflicts[j].get(r, set()) & free[r]) * share[r] for r in rivals)

    def load(j):
        return pressure(j, conflicts[j]) / max(len(free[j]), 1)

    jitter = 1 + 1e-3 * np.random.default_rng(seed).random(len(buyers))
    factor = {j: jitter[j] / (1 + load(j)) ** 0.5 for j in buyers}

    def ranks(of):
        return {j: factor[j] * (1 + load(j)) * len(free[j]) * share[j] for j in of}

    sold, rank = {}, ranks(free)
    while waiting := [i for i in free if free[i]]:
        members = [min(waiting, key=rank.get)]
        while len(members) < size:
            border = [j for j in waiting if j not in members and pressure(j, members)]
            if not border:
                break
            part = {j: round(pressure(j, members) / pressure(j, conflicts[j]), 9) for j in border}
            members.append(min(border, key=lambda j: (-part[j], jitter[j])))
        offers = {i: [] for i in members}
        for i in members:
            outside = {j: on for j, on in conflicts[i].items() if j not in members}
            for channels, value in buyers[i].bundles:
                losses = (
                    len(channels & on & free[j]) * share[j] / (1 + load(j))
                    for j, on in outside.items()
                )
                price = max(1.6 * price_scale * sum(losses), reserve_price)
                if channels <= free[i] and value > price:
                    offers[i].append((channels, value - price, price))
        total, choice = best_choice(offers, conflicts)
        for i, (channels, surplus, price) in choice.items():
            without, _ = best_choice(offers | {i: []}, conflicts)
            sold[i] = (channels, pytest.approx(price + without - (total - surplus), abs=1e-12))
            for j, on in conflicts[i].items():
                free[j] -= channels & on
        free |= {i: set() for i in members}
        rank |= ranks(j for i in members for j in conflicts[i])
    return sold


@pytest.mark.parametrize(
    ("seed", "buyers", "channels", "size", "reserve"),
    [(1, 60, 4, 5, 0), (2, 37, 70, 4, 0), (3, 64, 6, 3, 0.3), (4, 40, 5, 1, 0), (5, 50, 3, 6, 0.1)],
)
def test_it_follows_the_documented_rule(seed, buyers, channels, size, reserve):
    case = scattered(seed, buyers, channels=channels)
    sold = sell(case, seed=seed, district_size=size, price_scale=0.4, reserve_price=reserve)
    assert sold == as_documented(case, seed, size, 0.4, reserve)


@pytest.mark.parametrize(
    ("case", "reserve"),
    [
        (scattered(1, 12), 0),
        (scattered(2, 30), 0.3),
        (scattered(3, 40, channels=4), 0),
        (scattered(4, 25, channels=70, degree=20, max_bundles=12), 0),
        (one_spot(16, [1, 2, 3], equal=False), 0.1),
        (one_spot(20, [2, 3], equal=False), 0),
    ],
)
def test_with_one_district_it_equals_vcg(case, reserve):
    vcg = awards(case.market, run_auction(case.market, "vcg", reserve_price=reserve))
    expected = {i: (held, pytest.approx(paid, abs=1e-9)) for i, (held, paid) in vcg.items()}
    assert sell(case, district_size=100, reserve_price=reserve) == expected


@given(cases(max_buyers=6), RESERVES)
def test_with_one_district_and_ties_each_gains_what_she_adds(case, reserve):
    buyers, sold = dict(enumerate(case.market.buyers)), sell(case, reserve_price=reserve)
    conflicts = {i: {int(j): on for j, on in b.conflicts.items()} for i, b in buyers.items()}
    offers = {i: [(c, value - reserve) for c, value in b.bundles] for i, b in buyers.items()}
    total, _ = best_choice(offers, conflicts)
    for i in buyers:
        added = total - best_choice(offers | {i: []}, conflicts)[0]
        assert utility(case, i, sold) == pytest.approx(added, abs=1e-12)


@pytest.mark.parametrize("reserve", [0, 0.5])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_no_report_on_a_grid_beats_the_truth(size, reserve):
    """Every buyer of a ring tries every report, on values so coarse that ties are the rule."""
    bundles, grid, rng = [{1}, {2}, {1, 2}], [None, 0.5, 1, 1.5], np.random.default_rng(size)
    reports = [
        [(channels, value) for channels, value in zip(bundles, values, strict=True) if value]
        for values in product(grid, repeat=3)
    ]
    ring = dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 4), (0, 4), (0, 2)], (1, 2))
    options = {"district_size": size, "reserve_price": reserve}
    for _ in range(2):
        case = Case([1, 2], [([1, 2], reports[r]) for r in rng.integers(1, 64, 5)], ring)
        truth = sell(case, **options)
        for i in range(5):
            gains = [utility(case, i, sell(case.with_bundles(i, r), **options)) for r in reports]
            assert max(gains) == pytest.approx(utility(case, i, truth), abs=1e-12)


@settings(max_examples=60)
@given(cases(), RESERVES, st.integers(1, 4), st.data())
def test_no_report_at_all_beats_the_truth(case, reserve, size, data):
    options = {"district_size": size, "reserve_price": reserve}
    truth = sell(case, **options)
    for i, (available, _) in enumerate(case.buyers[:3]):
        if available:
            bundles = st.tuples(st.sets(st.sampled_from(available), min_size=1), VALUES)
            lie = sell(case.with_bundles(i, data.draw(st.lists(bundles, max_size=3))), **options)
            assert utility(case, i, lie) <= utility(case, i, truth) + 1e-12


@pytest.mark.parametrize(("size", "reserve"), [(2, 0), (3, 0.3), (2, 40), (24, 0)])
def test_the_audit_finds_nothing(size, reserve):
    report = audit("district-vcg", markets=10, seed=size, district_size=size, reserve_price=reserve)
    assert report.finding is None
    assert report.lies > 500


def test_a_report_matters_to_later_districts_only_through_what_she_takes():
    case = scattered(4, 80)
    sold = sell(case, district_size=6)
    only_choices = case._replace(
        buyers=[
            (available, [(sold[i][0], 1000)] if i in sold else [])
            for i, (available, _) in enumerate(case.buyers)
        ]
    )
    again = sell(only_choices, district_size=6)
    assert {i: held for i, (held, _) in again.items()} == {i: held for i, (held, _) in sold.items()}


@pytest.mark.parametrize("unit", [1e-20, 1e-3, 3e4, 1e25])
def test_another_unit_changes_only_the_unit_of_the_payments(unit):
    market = scattered(5, 150).market
    scaled = dataclasses.replace(market, bundle_values=market.bundle_values * unit)
    plain = run_auction(market, "district-vcg", reserve_price=0.1)
    other = run_auction(scaled, "district-vcg", price_scale=0.5 * unit, reserve_price=0.1 * unit)
    assert (other.allocated == plain.allocated).all()
    assert other.payment / unit == pytest.approx(plain.payment, abs=1e-12)


def test_a_huge_bid_does_not_blur_the_others_prices():
    case = on_paper([({1}, 1e6)], [({1, 2}, 0.3), ({2}, 0.2)], [({2}, 0.200001)])
    sold = sell(case)
    assert sold[2] == ({2}, pytest.approx(0.2, abs=1e-10))
    assert sold[0] == ({1}, pytest.approx(0.099999, abs=1e-10))


@pytest.mark.parametrize(
    ("buyers", "sizes", "winners"),
    [(24, [2, 3], 14), (40, [1], 28), (60, [2], 14), (60, [3], 9), (200, [1, 2, 3], 28)],
)
def test_equal_values_on_one_spot_fill_the_band(buyers, sizes, winners):
    assert len(sell(one_spot(buyers, sizes, equal=True))) == winners


def test_a_district_that_neither_method_proves_is_refused_and_the_advice_works():
    case = one_spot(24, [2, 3], equal=False)
    with pytest.raises(MarketError, match=r"district-vcg could not prove.*district_size to 12,"):
        sell_within(case, 5_000_000, solver_seconds=1e-9)
    assert sell_within(case, 5_000_000, district_size=12)


@pytest.mark.parametrize("steps", [0, 3_000])
@pytest.mark.parametrize(("seed", "channels", "reserve"), [(1, 4, 0), (2, 70, 0), (3, 6, 0.3)])
def test_districts_handed_to_highs_follow_the_documented_rule(seed, channels, reserve, steps):
    """It goes by site, whoever the operators are."""
    case = scattered(seed, 40, channels=channels)._replace(operators=["A", "B"] * 20)
    options = {"district_size": 4, "price_scale": 0.4, "reserve_price": reserve}
    sold = sell_within(case, steps, solver_seconds=60, **options)
    assert sold == as_documented(case, 1, 4, 0.4, reserve)


def test_interchangeable_channels_that_defeat_the_search_are_cleared_exactly():
    """On one spot, with any run of up to three channels, the optimum is a knapsack's."""
    rng, runs = (
        np.random.default_rng(0),
        [range(k, k + w) for w in (1, 2, 3) for k in range(17 - w)],
    )
    tops, needs = rng.random(12), rng.uniform(5, 50, 12)
    values = tops[:, None] * np.minimum(1, 16 * np.arange(4) / needs[:, None])

    def knapsack(rows):
        best = np.zeros(17)
        for hers in rows:
            best = [max(best[n - w] + hers[w] for w in range(min(n, 3) + 1)) for n in range(17)]
        return best[16]

    case = on_paper(*([(list(run), hers[len(run)]) for run in runs] for hers in values))
    with pytest.raises(MarketError):
        sell_within(case, 20_000_000)
    sold = sell_within(case, 20_000_000, solver_seconds=60)
    for i in range(12):
        added = knapsack(values) - knapsack(np.delete(values, i, axis=0))
        assert utility(case, i, sold) == pytest.approx(added, abs=1e-9)


def test_whatever_the_budget_it_gives_the_one_result_or_none():
    case, refused = one_spot(14, [2, 3], equal=False), 0
    expected = sell(case)
    for steps in np.geomspace(1, 1e8, 60).astype(int).tolist():
        try:
            assert sell_within(case, steps) == expected
        except MarketError:
            refused += 1
    assert 30 < refused < 60


def test_a_large_market_has_more_steps_in_all():
    case = scattered(6, 600)
    with pytest.raises(MarketError, match="could not prove"):
        sell_within(case, 100_000, district_size=8)
    assert sell_within(case, 100_000, 10_000, district_size=8) == sell(case, district_size=8)


def test_a_flood_of_bundles_is_refused_before_it_fills_the_memory():
    market = on_paper([({1}, 1)]).market
    flood = dataclasses.replace(
        market,
        bundle_start=np.array([0, 1_000_000]),
        bundle_masks=np.ones((1_000_000, 1), np.uint64),
        bundle_values=np.ones(1_000_000),
    )
    with pytest.raises(MarketError, match="truthful; use posted-price"):
        run_auction(flood, "district-vcg")
