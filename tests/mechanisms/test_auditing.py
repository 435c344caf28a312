import pytest

from examples.frugal_strategy import frugal
from examples.naive_multi_minded import naive_multi_minded
from examples.pay_your_bid import pay_your_bid
from mechanisms import Award, Bundle, MarketError, audit, run_auction
from mechanisms.auctions import aegis_mp
from mechanisms.auditing import Case, lies
from mechanisms.descriptions import describe
from mechanisms.registry import MECHANISMS


def gain_from_the_lie(finding, mechanism, **options):
    """Replay a finding, and work out by hand what the liar or the operator gains."""
    pairs = zip(finding.market.buyers, finding.lie.buyers, strict=True)
    liars = {true.id: true for true, told in pairs if true.operator or true.bundles != told.bundles}
    assert len(liars) == 1 or all(liar.operator for liar in liars.values())

    def utility(market):
        winners = run_auction(market, mechanism, seed=finding.seed, **options).winners(market)
        hers = [w for w in winners if w["id"] in liars]
        return sum(liars[w["id"]].value(w["allocated"]) - w["payment"] for w in hers)

    return utility(finding.lie) - utility(finding.market)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("mechanism", "fewest_buyers"), [(pay_your_bid, 1), (naive_multi_minded, 2), ("optimal", 2)]
)
def test_it_catches_a_lie_that_pays_and_shrinks_the_case(mechanism, fewest_buyers, seed):
    finding = audit(mechanism, seed=seed).finding
    assert finding.kind == "lie"
    assert gain_from_the_lie(finding, mechanism) > 1e-9
    assert fewest_buyers <= len(finding.market) <= fewest_buyers + 1


@pytest.mark.parametrize("reserve", [0, 0.3, 40])
@pytest.mark.parametrize(
    ("mechanism", "buyers"),
    [("vcg", "multi"), ("posted-price", "multi"), ("aegis-sg", "single"), ("crwdp", "single")],
)
def test_it_finds_nothing_in_a_truthful_mechanism(mechanism, buyers, reserve):
    report = audit(mechanism, markets=15, seed=int(reserve * 10), reserve_price=reserve)
    assert (report.finding, report.buyers, report.markets) == (None, buyers, 15)
    assert report.lies > 500


@pytest.mark.parametrize("mechanism", ["aegis-sg", "crwdp", "veritas-ex"])
def test_greedy_mechanisms_are_not_truthful_for_multi_minded_buyers(mechanism):
    assert gain_from_the_lie(audit(mechanism, buyers="multi").finding, mechanism) > 1e-9


def test_it_catches_a_reserve_that_is_only_applied_afterwards():
    def floored(market, rng, *, reserve_price):
        winners = run_auction(market, "vcg").winners(market)
        return {
            w["id"]: (w["allocated"], max(w["payment"], reserve_price))
            for w in winners
            if w["value"] >= reserve_price
        }

    finding = audit(floored, reserve_price=0.4).finding
    assert gain_from_the_lie(finding, floored, reserve_price=0.4) > 1e-9


@pytest.mark.parametrize(("discount", "counts"), [(1e-7, True), (1e-10, False)])
def test_a_lie_counts_if_it_gains_more_than_a_billionth(discount, counts):
    def first_come(market, rng):
        first = market.buyers[0]
        top = max((bundle.value for bundle in first.bundles), default=0)
        return {first.id: Award(first.available, discount * min(top, 1))}

    assert (audit(first_come, markets=10).finding is not None) == counts


@pytest.mark.parametrize(
    ("markup", "words", "size"), [(0, "who conflict on it", 2), (1.5, "above her value", 1)]
)
def test_a_bad_outcome_is_a_finding(markup, words, size):
    def everybody_wins(market, rng):
        bidders = [buyer for buyer in market.buyers if buyer.bundles][: 1 if markup else None]
        return {b.id: Award(b.available, markup * b.value(b.available)) for b in bidders}

    finding = audit(everybody_wins).finding
    assert (finding.kind, len(finding.market), finding.lie) == ("outcome", size, None)
    assert words in finding.description


def test_a_plug_in_that_crashes_is_an_error_and_no_finding():
    with pytest.raises(MarketError, match="KeyError"):
        audit(lambda market, rng: {}["x"])


@pytest.mark.parametrize("mechanism", ["aegis-mp", "nsr-mp"])
@pytest.mark.parametrize("strategy", ["random", frugal])
def test_ascending_auctions_are_checked_round_by_round(mechanism, strategy):
    report = audit(mechanism, markets=20, strategy=strategy)
    assert (report.finding, report.ascending, report.lies) == (None, True, 0)
    assert report.rounds > 20


def test_it_catches_an_auctioneer_who_ignores_the_larger_sum(monkeypatch):
    run_auction(Case((), (), {}, 0).market())  # compiled before it is tampered with
    allocate = aegis_mp._allocate

    def greedy_always_wins(sale, *rest):
        allocate(sale, *rest)
        aegis_mp.copy_winners(sale.kept, sale.greedy)

    monkeypatch.setattr(aegis_mp, "_allocate", greedy_always_wins)
    finding = audit("aegis-mp").finding
    assert finding.kind == "round"
    assert "bids fell" in finding.description


def test_every_kind_of_lie_is_tried():
    one, other = Bundle(frozenset({1, 2}), 0.8), Bundle(frozenset({3}), 0.4)
    case = Case((frozenset({1, 2, 3}),), ((one, other),), {}, seed=0)
    assert {reports[0] for _, reports in lies(case, (0,))} >= {
        (one._replace(value=0.4), other),
        (one._replace(channels=frozenset({1, 2, 3})), other),
        (one._replace(channels=frozenset({1})), other),
        (one, other, Bundle(frozenset({2, 3}), 1.6)),
        (other,),
    }


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_registry_says_of_joint_lies_what_the_audit_finds(mechanism):
    report = audit(mechanism, operators=True, markets=8)
    assert (report.finding is not None) == describe(mechanism).joint_lies
    assert report.lies > 50
    if finding := report.finding:
        assert gain_from_the_lie(finding, mechanism) > 1e-9
        assert finding.market.operators.count("X") == 2
        assert len(finding.market) <= 3


def test_it_finds_a_lie_that_pays_only_if_two_buyers_tell_it():
    def free_if_both_bid_high(market, rng):
        hers = [b for b in market.buyers if b.operator]
        if sum(b.value(b.available) > 1 for b in hers) < 2:
            return {}
        return {hers[0].id: Award(hers[0].available)}

    finding = audit(free_if_both_bid_high, operators=True).finding
    assert gain_from_the_lie(finding, free_if_both_bid_high) > 1e-9
    assert all(buyer.value(buyer.available) > 1 for buyer in finding.lie.buyers)
