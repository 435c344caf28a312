import numpy as np
import pytest
from hypothesis import given, settings

from examples.frugal_strategy import frugal
from mechanisms import audit, run_auction
from mechanisms.registry import STRATEGIES
from tests.mechanisms import reference
from tests.mechanisms.markets import RESERVES, Case, awards, cases, on_paper, result, scattered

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
