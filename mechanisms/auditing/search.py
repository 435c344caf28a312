"""The audit itself: draw markets, try each, and shrink the first that goes wrong."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np

from mechanisms.auctions.aegis_mp import AuctionRules, AuctionState, Round, aegis_mp, watch
from mechanisms.auctions.aegis_sg import aegis_sg
from mechanisms.auctions.crwdp import crwdp
from mechanisms.auctions.nsr_mp import nsr_mp
from mechanisms.auctions.resale import resell
from mechanisms.auditing import cases
from mechanisms.auditing.cases import Case, lies, show
from mechanisms.errors import MarketError, OutcomeError
from mechanisms.market import Market
from mechanisms.masks import Masks, to_channels
from mechanisms.outcome import Outcome
from mechanisms.plugins import find_fault
from mechanisms.registry import Auction, Mechanism, prepare

# What must hold in every round of an ascending auction (Sections V-C and V-D of the paper).

_ROUNDING = 1e-9


def broken_properties(
    market: Market, rules: AuctionRules, on_sale: Masks, rounds: Sequence[Round]
) -> Iterator[str]:
    """Describe each breach of a property, in the order of the rounds."""
    opening_bid, bid_factor, reuse = rules
    held = at_first = [frozenset(row) for row in to_channels(on_sale, market.channels)]
    bid_sum = 0.0
    for number, seen in enumerate(rounds, start=1):
        before, held = held, [frozenset(row) for row in to_channels(seen.bundles, market.channels)]
        breaches = [
            *_of_the_winners(market, seen, at_first, before, held, reuse),
            *_of_each_buyer(market, seen, before, held, bid_factor),
        ]
        previous, bid_sum = bid_sum, math.fsum(seen.bids[seen.winners])
        if bid_sum < previous * (1 - _ROUNDING):
            breaches.append(f"the winners' bids fell from {previous:g} to {bid_sum:g}")
        yield from (f"in round {number}, {breach}" for breach in breaches)
    top_value = market.bundle_values.max(initial=opening_bid)
    limit = 2 * math.log(top_value / opening_bid, bid_factor) + 1
    if len(rounds) > limit + _ROUNDING:
        yield f"it took {len(rounds)} rounds, over the limit of {limit:.1f}"


def _of_the_winners(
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


def _of_each_buyer(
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


MARKETS = 200
MIN_GAIN = 1e-9

Kind = Literal["outcome", "lie", "round"]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A case that a mechanism gets wrong.

    Attributes:
        kind: An infeasible or overcharged "outcome", a "lie" that pays, or a broken "round".
        description: What happened, in words.
        market: The case, with every buyer truthful.
        seed: The seed on which it happens.
        lie: For a lie, the same market with the liar's false report.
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
    **options: Any,
) -> Audit:
    """Search small markets for an infeasible outcome, a payment above value or a lie that pays.

    Finding nothing is no proof. For `aegis-mp` and `nsr-mp`, which do not claim to be truthful,
    the properties of each round are checked in place of lies.

    Args:
        mechanism: A built-in name, or a function of your own.
        buyers: Whether they truly want one bundle or several. By default "single" for `aegis-sg`
            and `crwdp`, which promise no more, and otherwise "multi".
        markets: How many markets to try.
        seed: Decides the markets.
        **options: The mechanism's options.
    """
    return run_audit(prepare(mechanism, options), buyers=buyers, markets=markets, seed=seed)


def run_audit(
    auction: Auction,
    *,
    buyers: str | None,
    markets: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Audit an auction that is already prepared."""
    buyers = buyers or ("single" if auction.mechanism in (aegis_sg, crwdp) else "multi")
    if buyers not in ("single", "multi"):
        raise MarketError(f"buyers is {buyers!r}; give single or multi")
    if markets < 1:
        raise MarketError(f"markets is {markets}; try at least 1")
    inspector, rng = _Inspector(auction), np.random.default_rng(seed)
    max_bundles = 1 if buyers == "single" else cases.MAX_BUNDLES
    tried, finding = 0, None
    while tried < markets and finding is None:
        case = cases.draw(rng, max_bundles=max_bundles, top_value=inspector.top_value)
        if finding := inspector.inspect(case):
            finding = _smallest(inspector, case, finding)
        tried += 1
        if progress:
            progress(tried, markets)
    return Audit(
        mechanism=auction.name,
        buyers=buyers,
        ascending=inspector.ascending,
        markets=tried,
        lies=inspector.lies,
        rounds=inspector.rounds,
        finding=finding,
    )


def _smallest(inspector: "_Inspector", case: Case, finding: Finding) -> Finding:
    while True:
        for candidate in cases.simpler(case):
            found = inspector.inspect(candidate) if candidate.reports else None
            if found and found.kind == finding.kind:
                case, finding = candidate, found
                break
        else:
            return finding


class _Found(Exception):  # noqa: N818 (not an error)
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


class _Inspector:
    """Tries one case at a time, and counts its work."""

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

    def inspect(self, case: Case) -> Finding | None:
        market = case.market()
        try:
            outcome = self.run(market, case.seed)
            if self.ascending:
                self.check_rounds(market, case.seed)
                return None
            return self.paying_lie(case, market, outcome)
        except _Found as found:
            return found.finding

    def run(self, market: Market, seed: int) -> Outcome:
        try:
            outcome = self.auction(market, np.random.default_rng(seed))
            # A plug-in's outcome has been checked already.
            if self.auction.built_in and (fault := find_fault(market, outcome)):
                raise OutcomeError(f"mechanism {self.auction.name} {fault}")
        except OutcomeError as error:
            finding = Finding(kind="outcome", description=str(error), market=market, seed=seed)
            raise _Found(finding) from None
        return outcome

    def paying_lie(self, case: Case, market: Market, honest: Outcome) -> Finding | None:
        for i, buyer in enumerate(market.buyers):
            honest_utility, honest_fate = _fate(market, honest, i)
            for told, report in lies(case, i):
                self.lies += 1
                false_market = cases.with_report(market, i, report)
                utility, fate = _fate(market, self.run(false_market, case.seed), i)
                if utility - honest_utility > self.min_gain:
                    description = (
                        f"buyer {buyer.id} gains {utility - honest_utility:g} if she {told}. "
                        f"With the truth she {honest_fate}; with the lie she {fate}"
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
            sale = AuctionState.open(market, rules, on_sale)
            rounds = list(watch(market, sale, options["strategy"], rng))
            self.rounds += len(rounds)
            for breach in broken_properties(market, rules, on_sale, rounds):
                raise _Found(Finding(kind="round", description=breach, market=market, seed=seed))
            return sale.outcome(market, len(rounds))

        if options["resell_idle"]:
            resell(market, sell, reuse=rules.reuse)
        else:
            sell(market.available)


def _fate(truth: Market, outcome: Outcome, i: int) -> tuple[float, str]:
    """Return buyer i's true utility, and what she gets and pays in words."""
    if not outcome.won[i]:
        return 0.0, "gets nothing"
    held = frozenset(to_channels(outcome.allocated[i : i + 1], truth.channels)[0])
    value, payment = truth.buyers[i].value(held), float(outcome.payment[i])
    return value - payment, f"gets {show(held)}, worth {value:g} to her, and pays {payment:g}"
