"""The incentive audit: draw small markets, check each, and shrink the first that fails."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np

from mechanisms.auctions.aegis_mp import (
    AuctionRules,
    AuctionState,
    Round,
    aegis_mp,
    nsr_mp,
    resell,
    trace_rounds,
)
from mechanisms.auctions.aegis_sg import aegis_sg, crwdp
from mechanisms.auditing import cases
from mechanisms.auditing.cases import Case, lies, show
from mechanisms.errors import MarketError, OutcomeError
from mechanisms.market import Market
from mechanisms.masks import Masks, to_channels
from mechanisms.outcome import Outcome
from mechanisms.plugins import find_fault
from mechanisms.registry import Auction, Mechanism, prepare

MARKETS = 200
MIN_GAIN = 1e-9
_ROUNDING = 1e-9

Kind = Literal["outcome", "lie", "round"]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A case that a mechanism gets wrong.

    Attributes:
        kind: An infeasible or overcharged "outcome", a "lie" that pays, or a broken "round".
        description: What happened, in words.
        market: The case, with every buyer truthful.
        seed: The seed on which it happens.
        lie: For a lie, the same market with the false reports.
    """

    kind: Kind
    description: str
    market: Market
    seed: int
    lie: Market | None = None


@dataclass(frozen=True, kw_only=True)
class Audit:
    """What an audit assumed, how much it tried, and the smallest case that it found, if any."""

    mechanism: str
    buyers: str
    operators: bool
    ascending: bool
    markets: int
    lies: int
    rounds: int
    finding: Finding | None


def audit(
    mechanism: str | Mechanism,
    *,
    buyers: Literal["single", "multi"] | None = None,
    markets: int = MARKETS,
    seed: int = 1,
    operators: bool = False,
    **options: Any,
) -> Audit:
    """Search small markets for an infeasible outcome, a payment above value or a lie that pays.

    Finding nothing is no proof. For `aegis-mp` and `nsr-mp`, which do not claim to be truthful,
    the properties of each round are checked in place of one buyer's lies.

    Args:
        mechanism: A built-in name, or a function of your own.
        buyers: Whether they truly want one bundle or several. By default "single" for `aegis-sg`
            and `crwdp`, which promise no more, and otherwise "multi".
        markets: How many markets to try.
        seed: Decides the markets.
        operators: Search for joint lies instead: an operator with two or three buyers changes or
            withdraws their reports together, and counts the sum of their utilities.
        **options: The mechanism's options.

    Returns:
        How much was tried, and as `finding` the smallest case found, or None. A finding has a
        `kind`, a `description`, the true `market`, the market with the `lie`, and their `seed`.

    Raises:
        MarketError: If the mechanism or an option is unknown, or a plug-in raises an exception.

    Example:
        >>> audit("aegis-sg", markets=3).finding is None
        True
        >>> audit("aegis-sg", operators=True).finding.kind
        'lie'
    """
    auction = prepare(mechanism, options)
    return run_audit(auction, buyers=buyers, markets=markets, seed=seed, operators=operators)


def run_audit(
    auction: Auction,
    *,
    buyers: str | None,
    markets: int,
    seed: int,
    operators: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Audit an auction that is already prepared."""
    buyers = buyers or ("single" if auction.mechanism in (aegis_sg, crwdp) else "multi")
    if buyers not in ("single", "multi"):
        raise MarketError(f"buyers is {buyers!r}; give single or multi")
    if markets < 1:
        raise MarketError(f"markets is {markets}; try at least 1")
    checker, rng = _CaseChecker(auction), np.random.default_rng(seed)
    max_bundles = 1 if buyers == "single" else cases.MAX_BUNDLES
    tried, finding = 0, None
    while tried < markets and finding is None:
        case = cases.draw(rng, max_bundles=max_bundles, top_value=checker.top_value)
        if operators:
            case = cases.with_operator(case, rng)
        if finding := checker.check(case):
            finding = _smallest(checker, case, finding)
        tried += 1
        if progress:
            progress(tried, markets)
    return Audit(
        mechanism=auction.name,
        buyers=buyers,
        operators=operators,
        ascending=checker.ascending,
        markets=tried,
        lies=checker.lies,
        rounds=checker.rounds,
        finding=finding,
    )


def _smallest(checker: "_CaseChecker", case: Case, finding: Finding) -> Finding:
    while True:
        for candidate in cases.simpler(case):
            found = checker.check(candidate) if candidate.reports else None
            if found and found.kind == finding.kind:
                case, finding = candidate, found
                break
        else:
            return finding


class _CaseFound(Exception):  # noqa: N818 (not an error)
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


class _CaseChecker:
    """Checks one case at a time, and counts the lies and rounds that it has tried."""

    def __init__(self, auction: Auction) -> None:
        self.auction = auction
        self.ascending = auction.mechanism in (aegis_mp, nsr_mp)
        self.lies = self.rounds = 0
        # Values must reach past any price that the options set, or nobody would ever win.
        prices = [auction.arguments.get(key) for key in ("reserve_price", "price_scale", "epsilon")]
        dearest = max((price for price in prices if isinstance(price, int | float)), default=0)
        self.top_value = 1.0 if dearest <= 0.5 else 2.5 * dearest
        # Past about 10,000, sums of values round by more than MIN_GAIN.
        self.min_gain = max(MIN_GAIN, 1e-13 * self.top_value)

    def check(self, case: Case) -> Finding | None:
        market = case.market()
        try:
            outcome = self.run(market, case.seed)
            if self.ascending and not case.owned:
                self.check_rounds(market, case.seed)
                return None
            return self.paying_lie(case, market, outcome)
        except _CaseFound as found:
            return found.finding

    def run(self, market: Market, seed: int) -> Outcome:
        try:
            outcome = self.auction(market, np.random.default_rng(seed))
            # A plug-in's outcome has been checked already.
            if self.auction.built_in and (fault := find_fault(market, outcome)):
                raise OutcomeError(f"mechanism {self.auction.name} {fault}")
        except OutcomeError as error:
            finding = Finding(kind="outcome", description=str(error), market=market, seed=seed)
            raise _CaseFound(finding) from None
        return outcome

    def paying_lie(self, case: Case, market: Market, honest: Outcome) -> Finding | None:
        for liars in [case.owned] if case.owned else [(i,) for i in range(len(market))]:
            honest_utility = _utility(market, honest, liars)
            for told, reports in lies(case, liars):
                self.lies += 1
                false_market = market
                for i, report in reports.items():
                    false_market = cases.with_report(false_market, i, report)
                outcome = self.run(false_market, case.seed)
                if (gain := _utility(market, outcome, liars) - honest_utility) > self.min_gain:
                    who = f"buyer {market.ids[liars[0]]}"
                    description = (
                        f"{f'operator {cases.OPERATOR}' if case.owned else who} gains {gain:g} "
                        f"if {told}. With the truth {_in_words(market, honest, liars)}; "
                        f"with the lie {_in_words(market, outcome, liars)}"
                    )
                    return Finding(
                        kind="lie",
                        description=description,
                        market=market,
                        seed=case.seed,
                        lie=false_market,
                    )
        return None

    def check_rounds(self, market: Market, seed: int) -> None:
        options, rng = self.auction.arguments, np.random.default_rng(seed)
        opening_bid = max(options["epsilon"], options["reserve_price"])
        rules = AuctionRules(opening_bid, options["bid_factor"], self.auction.mechanism is aegis_mp)

        def sell(on_sale: Masks) -> Outcome:
            state = AuctionState.open(market, rules, on_sale)
            rounds = list(trace_rounds(market, state, options["strategy"], rng))
            self.rounds += len(rounds)
            for violation in round_violations(market, rules, on_sale, rounds):
                raise _CaseFound(
                    Finding(kind="round", description=violation, market=market, seed=seed)
                )
            return state.outcome(market, len(rounds))

        if options["resell_idle"]:
            resell(market, sell, reuse=rules.reuse)
        else:
            sell(market.available)


def _awards(
    truth: Market, outcome: Outcome, buyers: tuple[int, ...]
) -> Iterator[tuple[frozenset[int], float, float]]:
    """Yield the channels that each of some buyers gets, their true value, and her payment."""
    held = to_channels(outcome.allocated[list(buyers)], truth.channels)
    for i, channels in zip(buyers, map(frozenset, held), strict=True):
        yield channels, truth.buyers[i].value(channels), float(outcome.payment[i])


def _utility(truth: Market, outcome: Outcome, buyers: tuple[int, ...]) -> float:
    return sum(value - payment for _, value, payment in _awards(truth, outcome, buyers))


def _in_words(truth: Market, outcome: Outcome, buyers: tuple[int, ...]) -> str:
    names = [truth.ids[i] for i in buyers] if len(buyers) > 1 else ["she"]
    return ", and ".join(
        f"{name} gets {show(held)}, worth {value:g} to her, and pays {payment:g}"
        if held
        else f"{name} gets nothing"
        for name, (held, value, payment) in zip(names, _awards(truth, outcome, buyers), strict=True)
    )


# What must hold in every round of an ascending auction (Sections V-C and V-D of the paper).


def round_violations(
    market: Market, rules: AuctionRules, on_sale: Masks, rounds: Sequence[Round]
) -> Iterator[str]:
    """Describe each violation of a property, in the order of the rounds."""
    opening_bid, bid_factor, reuse = rules
    held = at_first = [frozenset(row) for row in to_channels(on_sale, market.channels)]
    bid_sum = 0.0
    for number, seen in enumerate(rounds, start=1):
        before, held = held, [frozenset(row) for row in to_channels(seen.bundles, market.channels)]
        violations = [
            *_winner_violations(market, seen, at_first, before, held, reuse),
            *_buyer_violations(market, seen, before, held, bid_factor),
        ]
        previous, bid_sum = bid_sum, math.fsum(seen.bids[seen.winners])
        if bid_sum < previous * (1 - _ROUNDING):
            violations.append(f"the winners' bids fell from {previous:g} to {bid_sum:g}")
        yield from (f"in round {number}, {violation}" for violation in violations)
    top_value = market.bundle_values.max(initial=opening_bid)
    limit = 2 * math.log(top_value / opening_bid, bid_factor) + 1
    if len(rounds) > limit + _ROUNDING:
        yield f"it took {len(rounds)} rounds, over the limit of {limit:.1f}"


def _winner_violations(
    market: Market,
    seen: Round,
    at_first: list[frozenset[int]],
    before: list[frozenset[int]],
    held: list[frozenset[int]],
    reuse: bool,
) -> Iterator[str]:
    buyers = market.buyers

    def collide(i: int, j: int) -> bool:
        shared = held[i] & held[j]
        return bool(shared & buyers[i].conflicts.get(buyers[j].id, set()) if reuse else shared)

    winners = np.flatnonzero(seen.winners).tolist()
    for i, j in combinations(winners, 2):
        if collide(i, j):
            yield f"the winners {buyers[i].id} and {buyers[j].id} collide"
    for i in np.flatnonzero(seen.active & ~seen.winners).tolist():
        if not any(collide(i, j) for j in winners):
            yield f"the loser {buyers[i].id} could be added to the winners"
    first_time = [i for i in range(len(buyers)) if at_first[i] == before[i] != held[i]]
    for i, j in combinations(first_time, 2):
        if collide(i, j):
            yield f"{buyers[i].id} and {buyers[j].id} both shrank for the first time, and collide"


def _buyer_violations(
    market: Market,
    seen: Round,
    before: list[frozenset[int]],
    held: list[frozenset[int]],
    bid_factor: float,
) -> Iterator[str]:
    for i in np.flatnonzero(seen.active).tolist():
        buyer, bid = market.buyers[i], seen.bids[i]
        value = buyer.value(held[i])
        if not held[i] <= before[i]:
            yield f"the bundle of {buyer.id} grew"
        if bid > value:
            yield f"{buyer.id} bid {bid:g}, above her value of {value:g}"
        if seen.left[i] and bid * bid_factor <= value * (1 - _ROUNDING):
            yield f"{buyer.id} left at a bid of {bid:g}, though she could afford the next"
