"""The incentive audit: draw small markets, check each, and shrink the first that fails."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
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
from mechanisms.errors import MarketError, OutcomeError
from mechanisms.formats.assemble import assemble
from mechanisms.market import Bundle, Market
from mechanisms.masks import Masks, from_channels, to_sets
from mechanisms.outcome import Outcome
from mechanisms.plugins import find_fault
from mechanisms.registry import Auction, Mechanism, prepare

MARKETS = 200
MIN_GAIN = 1e-9
_ROUNDING = 1e-9

Kind = Literal["outcome", "lie", "round"]
MAX_BUYERS, MAX_CHANNELS, MAX_BUNDLES = 6, 4, 3
OPERATOR = "X"
_FACTORS = (0.5, 0.9, 2)  # What a liar multiplies all her values by.
_MIXED_LIES = 60  # Of the very many ways in which her buyers can all lie at once.

Report = tuple[Bundle, ...]
Holdings = list[frozenset[int]]  # The channels of each buyer.
Lie = tuple[str, dict[int, Report]]  # What the liar does, in words, and the false reports by buyer.


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Case:
    """A market in a form that is easy to edit, and the seed that its auction runs on."""

    available: tuple[frozenset[int], ...]
    reports: tuple[Report, ...]
    conflicts: dict[tuple[int, int], frozenset[int]]
    seed: int
    owned: tuple[int, ...] = ()  # The buyers who belong to the operator, if there is one.

    def market(self) -> Market:
        """Build the market."""
        channels = tuple(sorted(frozenset().union(*self.available)))
        bids = [(i, bundle) for i, report in enumerate(self.reports) for bundle in report]
        contested = [shared & set(channels) for shared in self.conflicts.values()]
        packed = assemble(
            channels=channels,
            ids=[buyer_id(i) for i in range(len(self.reports))],
            operators=[OPERATOR if i in self.owned else None for i in range(len(self.reports))],
            available=from_channels(self.available, channels),
            bundle_buyers=np.array([i for i, _ in bids], np.int64),
            bundle_masks=from_channels([bundle.channels for _, bundle in bids], channels),
            bundle_values=np.array([bundle.value for _, bundle in bids], np.float64),
            pairs=np.array(list(self.conflicts), np.int64).reshape(-1, 2),
            pair_masks=from_channels(contested, channels),
        )
        return Market(**vars(packed))

    def reporting(self, i: int, report: Report) -> "Case":
        """Return the case in which buyer i reports something else."""
        return replace(self, reports=(*self.reports[:i], report, *self.reports[i + 1 :]))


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
    max_bundles = 1 if buyers == "single" else MAX_BUNDLES
    tried, finding = 0, None
    while tried < markets and finding is None:
        case = draw_case(rng, max_bundles=max_bundles, top_value=checker.top_value)
        if operators:  # Give two or three of the buyers to one operator.
            owned = rng.permutation(len(case.reports))[: rng.integers(2, 4)]
            case = replace(case, owned=tuple(sorted(owned.tolist())))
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
        for candidate in simpler(case):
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
            raise _CaseFound(Finding("outcome", str(error), market, seed)) from None
        return outcome

    def paying_lie(self, case: Case, market: Market, honest: Outcome) -> Finding | None:
        for liars in [case.owned] if case.owned else [(i,) for i in range(len(market))]:
            honest_utility = _utility(market, honest, liars)
            for told, reports in lies(case, liars):
                self.lies += 1
                false_market = market
                for i, report in reports.items():
                    false_market = with_report(false_market, i, report)
                outcome = self.run(false_market, case.seed)
                if (gain := _utility(market, outcome, liars) - honest_utility) > self.min_gain:
                    who = f"operator {OPERATOR}" if case.owned else f"buyer {buyer_id(liars[0])}"
                    description = (
                        f"{who} gains {gain:g} "
                        f"if {told}. With the truth {_in_words(market, honest, liars)}; "
                        f"with the lie {_in_words(market, outcome, liars)}"
                    )
                    return Finding("lie", description, market, case.seed, false_market)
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
                raise _CaseFound(Finding("round", violation, market, seed))
            return state.outcome(market, len(rounds))

        if options["resell_idle"]:
            resell(market, sell, reuse=rules.reuse)
        else:
            sell(market.available)


def _awards(
    truth: Market, outcome: Outcome, buyers: tuple[int, ...]
) -> Iterator[tuple[frozenset[int], float, float]]:
    """Yield the channels that each of some buyers gets, their true value, and her payment."""
    held = to_sets(outcome.allocated[list(buyers)], truth.channels)
    for i, channels in zip(buyers, held, strict=True):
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


def buyer_id(i: int) -> str:
    """Return the name of buyer i: a, b, c and so on."""
    return chr(ord("a") + i)


def with_report(market: Market, i: int, report: Report) -> Market:
    """Do as `Case.reporting` does to a market that is built already, which is much quicker."""
    first, last = market.bundle_start[i : i + 2]
    hers = from_channels([bundle.channels for bundle in report], market.channels)
    bids = [bundle.value for bundle in report]
    start = market.bundle_start.copy()
    start[i + 1 :] += len(report) - (last - first)
    masks = np.concatenate([market.bundle_masks[:first], hers, market.bundle_masks[last:]])
    values = np.concatenate([market.bundle_values[:first], bids, market.bundle_values[last:]])
    return replace(market, bundle_start=start, bundle_masks=masks, bundle_values=values)


def draw_case(rng: np.random.Generator, *, max_bundles: int, top_value: float) -> Case:
    """Draw a crowded market. In half of them values lie on a coarse grid, so that bids tie."""
    channels = range(1, int(rng.integers(1, MAX_CHANNELS + 1)) + 1)
    steps = rng.choice([10, 1000])
    openness, density = rng.choice([0.7, 1.0]), rng.choice([0.5, 0.8, 1.0])

    def some(of: list[int], share: float) -> frozenset[int]:
        return frozenset([c for c in of if rng.random() < share] or [of[rng.integers(len(of))]])

    def bundle(hers: frozenset[int]) -> Bundle:
        value = float(top_value * rng.integers(1, steps + 1) / steps)
        return Bundle(some(sorted(hers), 0.4), value)

    available = tuple(some([*channels], openness) for _ in range(rng.integers(2, MAX_BUYERS + 1)))
    reports = tuple(
        tuple(bundle(hers) for _ in range(rng.integers(1, max_bundles + 1))) for hers in available
    )
    conflicts = {
        pair: some([*channels], 0.85)
        for pair in combinations(range(len(available)), 2)
        if rng.random() < density
    }
    return Case(available, reports, conflicts, seed=int(rng.integers(1000)))


def simpler(case: Case) -> Iterator[Case]:
    """Yield the cases one step simpler, the largest steps first."""
    for i in range(len(case.reports)):
        if i not in case.owned or len(case.owned) > 2:
            yield _without_buyer(case, i)
    for i in case.owned if len(case.owned) > 2 else ():
        yield replace(case, owned=tuple(j for j in case.owned if j != i))
    for channel in sorted(frozenset().union(*case.available)):
        yield _without_channel(case, channel)
    for pair in case.conflicts:
        yield replace(case, conflicts={p: c for p, c in case.conflicts.items() if p != pair})
    for i, report in enumerate(case.reports):
        for b, (channels, value) in enumerate(report):
            rounder = [float(f"{value:.{digits}g}") for digits in (1, 2)]
            variants = [
                (),
                *((Bundle(channels - {c}, value),) for c in sorted(channels) if len(channels) > 1),
                *((Bundle(channels, v),) for v in rounder if v != value),
            ]
            for variant in variants:
                yield case.reporting(i, (*report[:b], *variant, *report[b + 1 :]))


def _without_buyer(case: Case, i: int) -> Case:
    return Case(
        available=case.available[:i] + case.available[i + 1 :],
        reports=case.reports[:i] + case.reports[i + 1 :],
        conflicts={
            (a - (a > i), b - (b > i)): channels
            for (a, b), channels in case.conflicts.items()
            if i not in (a, b)
        },
        seed=case.seed,
        owned=tuple(j - (j > i) for j in case.owned if j != i),
    )


def _without_channel(case: Case, channel: int) -> Case:
    def cut(report: Report) -> Report:
        return tuple(Bundle(rest, b.value) for b in report if (rest := b.channels - {channel}))

    available = tuple(hers - {channel} for hers in case.available)
    return replace(case, available=available, reports=tuple(map(cut, case.reports)))


def lies(case: Case, liars: tuple[int, ...]) -> Iterator[Lie]:
    """Yield each lie of one buyer, or of an operator's buyers, once; the plainest first."""
    alone = ((f"she {told}", {liars[0]: lie}) for told, lie in _single_lies(case, liars[0]))
    seen = {tuple(case.reports[i] for i in liars)}
    for told, reports in _joint_lies(case, liars) if len(liars) > 1 else alone:
        if (key := tuple(reports.get(i, case.reports[i]) for i in liars)) not in seen:
            seen.add(key)
            yield told, reports


def _joint_lies(case: Case, liars: tuple[int, ...]) -> Iterator[Lie]:
    """Yield withdrawals, one buyer's lies with and without them, and lies by all at once."""
    bidding = [i for i in liars if case.reports[i]]
    own = {i: list(_single_lies(case, i)) for i in bidding}
    withdrawal: tuple[str, Report] = ("withdraws", ())
    subsets = [some for size in range(len(liars) + 1) for some in combinations(bidding, size)]
    moves = [dict.fromkeys(absent, withdrawal) for absent in subsets]
    for absent in subsets:
        for i in sorted(set(bidding) - set(absent)):
            moves += [{i: lie} | dict.fromkeys(absent, withdrawal) for lie in own[i]]
    moves += [{i: _scaled(case.reports[i], factor) for i in bidding} for factor in _FACTORS]
    rng = np.random.default_rng(case.seed)
    moves += [{i: own[i][rng.integers(len(own[i]))] for i in bidding} for _ in range(_MIXED_LIES)]
    for move in moves:
        told = " and ".join(f"{buyer_id(i)} {words}" for i, (words, _) in move.items())
        yield told, {i: report for i, (_, report) in move.items()}


def _scaled(truth: Report, factor: float) -> tuple[str, Report]:
    scaled = tuple(Bundle(channels, value * factor) for channels, value in truth)
    return f"multiplies all her values by {factor:g}", scaled


def _single_lies(case: Case, i: int) -> Iterator[tuple[str, Report]]:
    truth, available = case.reports[i], sorted(case.available[i])
    if not truth:
        return
    for b, bundle in enumerate(truth):
        for told, instead in _edits(bundle, available, _values_to_try(case, i, bundle.value)):
            yield told, (*truth[:b], *instead, *truth[b + 1 :])
    for bundle in truth:
        yield f"hides every bundle but {show(bundle.channels)}", (bundle,)
    for factor in _FACTORS:
        yield _scaled(truth, factor)
    lowest, highest = min(b.value for b in truth), max(b.value for b in truth)
    for size in range(1, len(available) + 1):
        for channels in map(frozenset, combinations(available, size)):
            for value in (lowest / 2, highest * 2):
                yield f"adds {show(channels)} at {value:g}", (*truth, Bundle(channels, value))


def _edits(
    bundle: Bundle, available: list[int], values: list[float]
) -> Iterator[tuple[str, Report]]:
    channels, value = bundle
    name = show(channels)
    for other in values:
        yield f"bids {other:g} for {name} in place of {value:g}", (Bundle(channels, other),)
    yield f"hides {name}", ()
    for channel in available:
        if edited := channels ^ {channel}:
            verb = "shrinks" if channel in channels else "grows"
            yield f"{verb} {name} to {show(edited)}", (Bundle(edited, value),)
    for channel in available:
        yield f"swaps {name} for {{{channel}}}", (Bundle(frozenset([channel]), value),)


def _values_to_try(case: Case, i: int, value: float) -> list[float]:
    """Outcomes change where bids cross, so try each gap between the others' values."""
    others = sorted({0.0, *(b.value for j, r in enumerate(case.reports) if j != i for b in r)})
    between = [(low + high) / 2 for low, high in pairwise(others)]
    near = [value * factor for factor in (0.5, 0.9, 0.99, 1.1)]
    return [*near, *between, 2 * max(value, others[-1]), 0.0]


def show(channels: frozenset[int]) -> str:
    """Write a set of channels as {1, 2}."""
    return "{" + ", ".join(map(str, sorted(channels))) + "}"


def round_violations(
    market: Market, rules: AuctionRules, on_sale: Masks, rounds: Sequence[Round]
) -> Iterator[str]:
    """Describe, round by round, each breach of what Sections V-C and V-D of the paper require."""
    opening_bid, bid_factor, reuse = rules
    held = at_first = to_sets(on_sale, market.channels)
    bid_sum = 0.0
    for number, seen in enumerate(rounds, start=1):
        before, held = held, to_sets(seen.bundles, market.channels)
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
    market: Market, seen: Round, at_first: Holdings, before: Holdings, held: Holdings, reuse: bool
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
    market: Market, seen: Round, before: Holdings, held: Holdings, bid_factor: float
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
