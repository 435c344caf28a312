"""The false reports that the audit tries for a buyer."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from mechanisms.auditing.cases import Case, Report
from mechanisms.buyer import Bundle


def lies(case: Case, i: int) -> Iterator[tuple[str, Report]]:
    """Yield each lie once, with what it does in words, the plainest first."""
    seen = {case.reports[i]}
    for told, report in _all_lies(case, i):
        if report not in seen:
            seen.add(report)
            yield told, report


def _all_lies(case: Case, i: int) -> Iterator[tuple[str, Report]]:
    truth, available = case.reports[i], sorted(case.available[i])
    if not truth:
        return
    for b, bundle in enumerate(truth):
        for told, instead in _edits(bundle, available, _values_to_try(case, i, bundle.value)):
            yield told, (*truth[:b], *instead, *truth[b + 1 :])
    for bundle in truth:
        yield f"hides every bundle but {show(bundle.channels)}", (bundle,)
    for factor in (0.5, 0.9, 2):
        scaled = tuple(Bundle(channels, value * factor) for channels, value in truth)
        yield f"multiplies all her values by {factor:g}", scaled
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
