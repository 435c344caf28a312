"""The rule by which data is turned into a verdict.

A claim is one or more checks. A check names the range in which the paper's words put a figure.
It holds if our 95% interval lies inside that range, fails if it lies outside, and is otherwise
undecided. A check of many cases ("at every size") is as good as its worst case.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from testbed.sweeps.results.intervals import Estimate, mean_of


class Finding(StrEnum):
    """What the data says of one check, from worst to best."""

    FAILS = "fails"
    UNDECIDED = "undecided"
    HOLDS = "holds"


class Verdict(StrEnum):
    """What it says of a claim."""

    REPRODUCED = "reproduced"
    PARTLY = "partly reproduced"
    NOT_REPRODUCED = "not reproduced"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Range:
    """The figures above `low` and below `high`."""

    low: float = -math.inf
    high: float = math.inf

    def judge(self, estimate: Estimate) -> Finding:
        """Return where an interval lies. One that could not be computed decides nothing."""
        if self.low < estimate.low and estimate.high < self.high:
            return Finding.HOLDS
        if estimate.high <= self.low or estimate.low >= self.high:
            return Finding.FAILS
        return Finding.UNDECIDED

    def margin(self, estimate: Estimate) -> float:
        """Return how far inside the range a mean is; negative if it is outside."""
        if math.isnan(estimate.mean):
            return -math.inf
        return min(estimate.mean - self.low, self.high - estimate.mean)

    def __str__(self) -> str:
        if self == NONE:
            return "0"
        if math.isinf(self.low):
            return f"< {self.high:.3g}"
        return (
            f"> {self.low:.3g}" if math.isinf(self.high) else f"{self.low:.3g} to {self.high:.3g}"
        )


def about(figure: float) -> Range:
    """Return what "about" allows: a fifth of the figure either way."""
    return Range(0.8 * figure, 1.2 * figure)


POSITIVE, NEGATIVE = Range(low=0), Range(high=0)
NONE = Range(high=1e-9)
FAR_BELOW = Range(high=0.5)
SLIGHTLY_BELOW = Range(0.8, 1)
WELL_BELOW = Range(high=0.9)
ALMOST_ALL = Range(low=0.9)
MOST = Range(low=0.5)


@dataclass(frozen=True, kw_only=True)
class Check:
    """A check, by its worst case.

    Attributes:
        figure: What is measured.
        expected: Where the paper puts it.
        case: The worst case.
        estimate: Ours in that case.
        finding: On that case, and so on the check.
        cases: How many there are.
        cases_holding: How many of them hold.
    """

    figure: str
    expected: Range
    case: str
    estimate: Estimate
    finding: Finding
    cases: int
    cases_holding: int


def check(figure: str, expected: Range, cases: Mapping[str, Estimate]) -> Check:
    """Judge a figure in each of some named cases."""
    estimates = cases or {"no data": mean_of([])}
    findings = {name: expected.judge(estimate) for name, estimate in estimates.items()}
    worst = min(
        estimates,
        key=lambda name: (list(Finding).index(findings[name]), expected.margin(estimates[name])),
    )
    return Check(
        figure=figure,
        expected=expected,
        case=worst,
        estimate=estimates[worst],
        finding=findings[worst],
        cases=len(cases),
        cases_holding=list(findings.values()).count(Finding.HOLDS),
    )


def verdict_on(checks: Iterable[Check]) -> Verdict:
    """Return the verdict on a claim with these checks."""
    findings = {each.finding for each in checks}
    if Finding.FAILS in findings:
        return Verdict.PARTLY if Finding.HOLDS in findings else Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if findings == {Finding.HOLDS} else Verdict.UNDECIDED
