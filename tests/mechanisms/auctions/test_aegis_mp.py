import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from examples.frugal_strategy import frugal
from mechanisms import audit, run_auction
from mechanisms.auctions.aegis_mp import _FITS_THE_CACHE, AuctionRules, AuctionState, trace_rounds
from mechanisms.auditing import round_violations
from mechanisms.bidding import STRATEGIES
from tests.mechanisms import reference
from tests.mechanisms.markets import RESERVES, Case, awards, cases, on_paper, result, scattered

SEEDS = st.integers(0, 1000)
LADDERS = st.sampled_from([(1e-5, math.e), (0.125, 2.0), (0.01, 3.0), (0.1, 1.3)])
each_strategy = pytest.mark.parametrize("strategy", STRATEGIES)


@each_strategy
@given(case=cases(), seed=SEEDS, ladder=LADDERS, reserve=RESERVES, grant=st.booleans())
def test_it_equals_the_literal_reference(strategy, case, seed, ladder, reserve, grant):
    options = {
        "strategy": strategy,
        "epsilon": ladder[0],
        "bid_factor": ladder[1],
        "reserve_price": reserve,
        "grant_uncontested": grant,
    }
    outcome = run_auction(case.market, "aegis-mp", seed=seed, **options)
    expected = reference.aegis_mp(case.literal, np.random.default_rng(seed), **options)
    assert (result(case.market, outcome), outcome.rounds) == expected


@each_strategy
@pytest.mark.parametrize("channels", [6, 70])
def test_it_equals_the_reference_on_a_large_market(strategy, channels):
    case = scattered(2, 300, channels=channels, degree=20)
    outcome = run_auction(case.market, "aegis-mp", seed=3, strategy=strategy)
    expected = reference.aegis_mp(case.literal, np.random.default_rng(3), strategy)
    assert (result(case.market, outcome), outcome.rounds) == expected


def test_a_market_large_enough_for_prefetching_is_decided_as_each_of_its_like_parts():
    case, copies = scattered(2, 100), 520
    part, n = case.market, len(case.market)

    def starts(start):
        return np.append(0, np.tile(np.diff(start), copies).cumsum())

    whole = dataclasses.replace(
        part,
        ids=np.arange(n * copies).astype(str).astype(object),
        available=np.tile(part.available, (copies, 1)),
        bundle_start=starts(part.bundle_start),
        bundle_masks=np.tile(part.bundle_masks, (copies, 1)),
        bundle_values=np.tile(part.bundle_values, copies),
        conflict_start=starts(part.conflict_start),
        conflict_buyers=np.concatenate([part.conflict_buyers + n * c for c in range(copies)]),
        conflict_masks=np.tile(part.conflict_masks, (copies, 1)),
    )
    assert len(whole) > _FITS_THE_CACHE
    expected, _ = reference.aegis_mp(case.literal, None, "eager")
    payments = [expected[i][3] if i in expected else 0 for i in range(n)]
    assert run_auction(whole, strategy="eager").payment.tolist() == payments * copies


@each_strategy
@given(case=cases(), seed=SEEDS, reserve=RESERVES)
def test_nsr_mp_is_the_reference_on_the_complete_graph(strategy, case, seed, reserve):
    options = {"strategy": strategy, "reserve_price": reserve}
    outcome = run_auction(case.market, "nsr-mp", seed=seed, **options)
    complete = case.literal.without_reuse()
    expected = reference.aegis_mp(complete, np.random.default_rng(seed), **options)
    assert (result(case.market, outcome), outcome.rounds) == expected


@each_strategy
@given(case=cases(), seed=SEEDS, ladder=LADDERS, reuse=st.booleans())
def test_every_round_has_the_papers_properties(strategy, case, seed, ladder, reuse):
    market, (epsilon, factor) = case.market, ladder
    rules = AuctionRules(epsilon, factor, reuse)
    sale = AuctionState.open(market, rules, market.available)
    rounds = list(trace_rounds(market, sale, STRATEGIES[strategy], np.random.default_rng(seed)))
    broken = round_violations(market, rules, market.available, rounds)
    assert list(broken) == []

    # The rounds that were watched are those that the compiled auction plays.
    options = {"strategy": strategy, "epsilon": epsilon, "bid_factor": factor}
    outcome = run_auction(market, "aegis-mp" if reuse else "nsr-mp", seed=seed, **options)
    assert outcome.rounds == len(rounds)
    for last in rounds[-1:]:
        assert (outcome.won == last.winners).all()
        assert (outcome.allocated == last.bundles)[outcome.won].all()
        assert (outcome.payment == last.bids)[outcome.won].all()


def test_two_rivals_worked_by_hand():
    # Bids by round: (1, 1) (1, 2) (2, 2) (4, 2) (4, 4); buyer 1 cannot pay 8, and leaves.
    market = on_paper([({1}, 10)], [({1}, 5)]).market
    outcome = run_auction(market, strategy="eager", epsilon=1, bid_factor=2)
    assert (awards(market, outcome), outcome.rounds) == ({0: ({1}, 4)}, 5)


def test_two_evenly_matched_rivals_reach_the_round_limit():
    market = on_paper([({1}, 1024)], [({1}, 1024)]).market
    assert run_auction(market, epsilon=1, bid_factor=2).rounds == 2 * 10 + 1


def test_without_reuse_buyers_far_apart_still_bid_against_each_other():
    market = on_paper([({1}, 10)], [({1}, 5)], conflicts=[]).market
    options = {"strategy": "eager", "epsilon": 1, "bid_factor": 2}
    assert awards(market, run_auction(market, "nsr-mp", **options)) == {0: ({1}, 4)}
    assert awards(market, run_auction(market, **options)) == {0: ({1}, 1), 1: ({1}, 1)}


@pytest.mark.parametrize(("strategy", "held"), [("eager", {2}), ("reluctant", {1, 2})])
def test_a_reluctant_winner_keeps_channels_that_she_does_not_use(strategy, held):
    market = on_paper([({1}, 1), ({2}, 3)]).market
    assert result(market, run_auction(market, strategy=strategy)) == {0: (held, {2}, 3, 1e-5)}


def test_grant_uncontested_adds_only_channels_without_a_conflict():
    market = on_paper([({1}, 5)], [({2}, 4), ({3}, 1)], conflicts={(0, 1): [1, 2]}).market
    outcome = run_auction(market, strategy="eager", grant_uncontested=True)
    assert awards(market, outcome) == {0: ({1, 3}, 1e-5), 1: ({2, 3}, 1e-5)}


def test_the_random_strategy_draws_bundles_evenly_and_other_channels_by_halves():
    n = 4000
    case = on_paper(*[[({1}, 1), ({2}, 9), ({3}, 1e-9)]] * n, conflicts=[])
    held = [channels for channels, _ in awards(case.market, run_auction(case.market)).values()]
    shares = [sum(c in channels for channels in held) / n for c in (1, 2, 3)]
    assert shares == pytest.approx([0.75, 0.75, 0.5], abs=0.03)


def test_a_buyer_below_the_opening_bid_takes_no_part():
    outcome = run_auction(on_paper([({1}, 9e-6)]).market)
    assert (outcome.won.any(), outcome.rounds) == (False, 0)


def test_values_that_change_no_decision_change_nothing_that_the_auctioneer_does():
    case = scattered(4, 100)
    coarse = case._replace(
        buyers=[
            (available, [(channels, 2.0 ** math.floor(math.log2(v))) for channels, v in bundles])
            for available, bundles in case.buyers
        ]
    )
    a, b = (run_auction(c.market, epsilon=2**-16, bid_factor=2) for c in (case, coarse))
    assert awards(case.market, a) == awards(coarse.market, b)


def _tampered(number, **changes):
    market = on_paper([({1}, 10), ({2}, 1)], [({1}, 5)]).market
    rules = AuctionRules(1, 2, reuse=True)
    sale = AuctionState.open(market, rules, market.available)
    rounds = list(trace_rounds(market, sale, STRATEGIES["eager"], np.random.default_rng(0)))
    arrays = {k: np.array(v, getattr(rounds[number], k).dtype) for k, v in changes.items()}
    rounds[number] = dataclasses.replace(rounds[number], **arrays)
    if not changes:
        rounds += rounds[-1:] * 3
    return "\n".join(round_violations(market, rules, market.available, rounds))


@pytest.mark.parametrize(
    ("number", "changes", "breach"),
    [
        (1, {"winners": [True, True]}, "winners 0 and 1 collide"),
        (1, {"winners": [False, False]}, "could be added"),
        (4, {"bids": [1, 1]}, "bids fell"),
        (1, {"bundles": [[3], [3]]}, "grew"),
        (0, {"bundles": [[1], [1]]}, "first time"),
        (4, {"bids": [16, 4]}, "above her value"),
        (0, {"left": [False, True]}, "could afford the next"),
        (0, {}, "over the limit"),
    ],
)
def test_each_property_check_can_fail(number, changes, breach):
    assert breach in _tampered(number, **changes)


BY_HAND = {"strategy": "reluctant", "epsilon": 1, "bid_factor": 2}


def by_the_reference(case, reuse, **options):
    """Hold the literal auction again and again, each time on a market written out afresh."""
    if not reuse:
        pairs = [(i, j) for j in range(len(case.buyers)) for i in range(j)]
        case = case._replace(conflicts=dict.fromkeys(pairs, case.channels))
    rng, winners, rounds = np.random.default_rng(1), {}, 0
    while True:
        free = [set() if i in winners else set(hers) for i, (hers, _) in enumerate(case.buyers)]
        for pair, contested in case.conflicts.items():
            for i, j in (pair, pair[::-1]):
                free[i] -= winners[j][0] & set(contested) if j in winners else set()
        buyers = [
            (sorted(hers), [bundle for bundle in wanted if set(bundle[0]) <= hers])
            for hers, (_, wanted) in zip(free, case.buyers, strict=True)
        ]
        rest = Case(case.channels, buyers, case.conflicts)
        sold, played = reference.aegis_mp(rest.literal, rng, **options)
        if not sold:
            return winners, rounds
        winners |= {i: (used, used, value, paid) for i, (_, used, value, paid) in sold.items()}
        rounds += played


@pytest.mark.parametrize("mechanism", ["aegis-mp", "nsr-mp"])
@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=25)
@given(case=cases(), reserve=RESERVES)
def test_it_is_the_reference_held_until_nothing_sells(mechanism, strategy, case, reserve):
    options = {"strategy": strategy, "reserve_price": reserve}
    outcome = run_auction(case.market, mechanism, resell_idle=True, **options)
    expected = by_the_reference(case, mechanism == "aegis-mp", **options)
    assert (result(case.market, outcome), outcome.rounds) == expected


@pytest.mark.parametrize("strategy", ["random", "reluctant", frugal])
def test_the_first_winners_keep_their_use_and_price_and_no_loser_could_be_served(strategy):
    market = scattered(3, 60).market
    before, after = (run_auction(market, strategy=strategy, resell_idle=r) for r in (False, True))
    assert (after.allocated == before.used)[before.won].all()
    assert (after.payment == before.payment)[before.won].all()
    assert (after.allocated == after.used).all()
    assert after.welfare > before.welfare
    held = {str(i): award for i, award in awards(market, after).items()}
    losers = [buyer for buyer in market.buyers if buyer.id not in held]
    assert all(buyer.blockers(b.channels, held) for buyer in losers for b in buyer.bundles)


def test_nothing_is_granted_to_lie_idle():
    market = on_paper([({1}, 5)], [({2}, 4)], conflicts=[]).market
    outcome = run_auction(market, resell_idle=True, grant_uncontested=True)
    assert awards(market, outcome) == {0: ({1}, 1e-5), 1: ({2}, 1e-5)}


def test_leaving_early_can_pay():
    def won(value, **options):
        market = on_paper([({1}, 10)], [({2}, value)]).market
        return awards(market, run_auction(market, **BY_HAND, **options)).get(1)

    # She wants a channel that her rival does not use, and is better off waiting for the resale.
    assert won(100, resell_idle=True) == ({2}, 8)
    assert won(1, resell_idle=True) == ({2}, 1)
    assert won(1) is None


def test_the_audit_checks_the_rounds_of_every_sale():
    once, again = (audit("aegis-mp", markets=20, resell_idle=r) for r in (False, True))
    assert again.finding is None
    assert again.rounds > once.rounds
