"""The audit's small markets: drawing them, shrinking them, and the lies to try on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from mechanisms.formats.assemble import assemble
from mechanisms.market import Bundle, Market
from mechanisms.masks import from_channels

MAX_BUYERS, MAX_CHANNELS, MAX_BUNDLES = 6, 4, 3
OPERATOR = "X"
_FACTORS = (0.5, 0.9, 2)  # What a liar multiplies all her values by.
_MIXED_LIES = 60  # Of the very many ways in which her buyers can all lie at once.

Report = tuple[Bundle, ...]
Lie = tuple[str, dict[int, Report]]  # What the liar does, in words, and the false reports by buyer.


@dataclass(frozen=True)
class Case:
    """A market in a form that is easy to edit, and the seed that its auction runs on.

    Attributes:
        owned: The buyers who belong to the one operator, if there is one.
    """

    available: tuple[frozenset[int], ...]
    reports: tuple[Report, ...]
    conflicts: dict[tuple[int, int], frozenset[int]]
    seed: int
    owned: tuple[int, ...] = ()

    def market(self) -> Market:
        """Build the market."""
        channels = tuple(sorted(frozenset().union(*self.available)))
        bids = [(i, bundle) for i, report in enumerate(self.reports) for bundle in report]
        packed = assemble(
            channels=channels,
            ids=[buyer_id(i) for i in range(len(self.reports))],
            operators=[OPERATOR if i in self.owned else None for i in range(len(self.reports))],
            available=from_channels(self.available, channels),
            bundle_buyers=np.array([i for i, _ in bids], np.int64),
            bundle_masks=from_channels([bundle.channels for _, bundle in bids], channels),
            bundle_values=np.array([bundle.value for _, bundle in bids], np.float64),
            pairs=np.array(list(self.conflicts), np.int64).reshape(-1, 2),
            pair_masks=from_channels(
                [c & set(channels) for c in self.conflicts.values()], channels
            ),
        )
        return Market(**vars(packed))

    def reporting(self, i: int, report: Report) -> "Case":
        """Return the case in which buyer i reports something else."""
        return replace(self, reports=(*self.reports[:i], report, *self.reports[i + 1 :]))


def buyer_id(i: int) -> str:
    """Return the name of buyer i: a, b, c and so on."""
    return chr(ord("a") + i)


def with_report(market: Market, i: int, report: Report) -> Market:
    """Do as `Case.reporting` does to a market that is built already, which is much quicker."""
    first, last = market.bundle_start[i : i + 2]
    masks = from_channels([bundle.channels for bundle in report], market.channels)
    values = [bundle.value for bundle in report]
    start = market.bundle_start.copy()
    start[i + 1 :] += len(report) - (last - first)
    return replace(
        market,
        bundle_start=start,
        bundle_masks=np.concatenate(
            [market.bundle_masks[:first], masks, market.bundle_masks[last:]]
        ),
        bundle_values=np.concatenate(
            [market.bundle_values[:first], values, market.bundle_values[last:]]
        ),
    )


def draw(rng: np.random.Generator, *, max_bundles: int, top_value: float) -> Case:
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


def with_operator(case: Case, rng: np.random.Generator) -> Case:
    """Give two or three of the buyers to one operator."""
    owned = rng.permutation(len(case.reports))[: rng.integers(2, 4)]
    return replace(case, owned=tuple(sorted(owned.tolist())))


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
