"""The paper's ten claims, and the rule by which our data gives a verdict on each.

A claim is one or more checks. A check names the range in which the paper's words put a figure. It
holds if our 95% interval lies inside that range, fails if it lies outside, and is otherwise
undecided. A check of many cases ("at every size") is as good as its worst case. Throughout, `mp`
names one reading of aegis-mp.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from testbed.reproduction import design as paper
from testbed.reproduction.design import BASELINES, GEOGRAPHIC, GRAPH, OPTIMAL, SG, Design
from testbed.sweeps.results import MeanEstimate, mean_of, ratio_of, results_table
from testbed.sweeps.study import RunRecord, Study


class CheckResult(StrEnum):
    """What the data says of one check, from worst to best."""

    FAILS = "fails"
    UNDECIDED = "undecided"
    HOLDS = "holds"


class Verdict(StrEnum):
    """What the data says of a whole claim."""

    REPRODUCED = "reproduced"
    PARTLY = "partly reproduced"
    NOT_REPRODUCED = "not reproduced"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class ExpectedRange:
    """The open interval from `low` to `high`, in which the paper puts a figure."""

    low: float = -math.inf
    high: float = math.inf

    def judge(self, estimate: MeanEstimate) -> CheckResult:
        """Return where an interval lies. One that could not be computed decides nothing."""
        if self.low < estimate.low and estimate.high < self.high:
            return CheckResult.HOLDS
        if estimate.high <= self.low or estimate.low >= self.high:
            return CheckResult.FAILS
        return CheckResult.UNDECIDED

    def margin(self, estimate: MeanEstimate) -> float:
        """Return how far inside the range a mean is; negative if it is outside."""
        if math.isnan(estimate.mean):
            return -math.inf
        return min(estimate.mean - self.low, self.high - estimate.mean)

    def __str__(self) -> str:
        if self == NONE:
            return "0"
        if math.isinf(self.low):
            return f"< {self.high:.3g}"
        if math.isinf(self.high):
            return f"> {self.low:.3g}"
        return f"{self.low:.3g} to {self.high:.3g}"


def about(figure: float) -> ExpectedRange:
    """Return what "about" allows: a fifth of the figure either way."""
    return ExpectedRange(0.8 * figure, 1.2 * figure)


POSITIVE, NEGATIVE = ExpectedRange(low=0), ExpectedRange(high=0)
NONE = ExpectedRange(high=1e-9)
FAR_BELOW = ExpectedRange(high=0.5)
SLIGHTLY_BELOW = ExpectedRange(0.8, 1)
WELL_BELOW = ExpectedRange(high=0.9)
ALMOST_ALL = ExpectedRange(low=0.9)
MOST = ExpectedRange(low=0.5)


@dataclass(frozen=True)
class Check:
    """One figure set against the paper. `case`, `estimate` and `finding` are its worst case's."""

    figure: str
    expected: ExpectedRange
    case: str
    estimate: MeanEstimate
    finding: CheckResult
    cases: int
    cases_holding: int


def check(figure: str, expected: ExpectedRange, cases: Mapping[str, MeanEstimate]) -> Check:
    """Judge a figure in each of some named cases."""
    estimates = cases or {"no data": mean_of([])}
    findings = {name: expected.judge(estimate) for name, estimate in estimates.items()}
    ranks = list(CheckResult)
    worst = min(estimates, key=lambda k: (ranks.index(findings[k]), expected.margin(estimates[k])))
    holding = list(findings.values()).count(CheckResult.HOLDS)
    return Check(figure, expected, worst, estimates[worst], findings[worst], len(cases), holding)


def verdict_on(checks: Iterable[Check]) -> Verdict:
    """Return the verdict on a claim with these checks."""
    findings = {each.finding for each in checks}
    if CheckResult.FAILS in findings:
        return Verdict.PARTLY if CheckResult.HOLDS in findings else Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if findings == {CheckResult.HOLDS} else Verdict.UNDECIDED


KEYS = ["experiment", "size", "mechanism"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The runs of a reproduction, to be looked up by metric, mechanism and size.

    Attributes:
        design: The sizes that were run.
        results: A row per run.
        details: The figures of the runs with detail, by (size, mechanism) and then by seed.
    """

    design: Design
    results: pd.DataFrame
    details: dict[tuple[Any, Any], dict[int, Any]] = field(default_factory=dict)

    @staticmethod
    def of(design: Design, study: Study, records: Sequence[RunRecord]) -> "Evidence":
        """Arrange the records of a finished study."""
        evidence = Evidence(
            design, results_table(study, records, paper.METRICS, counts=paper.COUNTS)
        )
        for record in records:
            if "channels" in record.figures:
                labels = study.variants[record.trial.variant].labels
                runs = evidence.details.setdefault((labels["size"], labels["mechanism"]), {})
                runs[record.trial.seed] = record.figures
        return evidence

    def runs(
        self, metric: str, mechanism: str, size: int, experiment: str = GEOGRAPHIC
    ) -> "pd.Series[float]":
        """Return a metric by seed; NaN for a run that failed."""
        return self._variants[experiment, size, mechanism][metric].astype(float)

    def per_channel(self, metric: str, mechanism: str, size: int) -> pd.DataFrame:
        """Return a metric with a row per seed and a column per channel."""
        runs = self.details.get((size, mechanism), {})
        tables = [figures["channels"] for figures in runs.values()]
        values = np.array([table[metric] for table in tables], dtype=float)
        if not tables:
            return pd.DataFrame()
        return pd.DataFrame(values, index=list(runs), columns=tables[0]["channel"])

    @cached_property
    def _variants(self) -> dict[Any, pd.DataFrame]:
        return {key: runs.set_index("seed") for key, runs in self.results.groupby(KEYS)}


Checks = Iterator[Check]
Cases = dict[str, MeanEstimate]

# On a channel that hardly anyone can use, two mechanisms have nothing to differ in.
_LEAST_OPEN_SHARE = 0.01


def _beats_the_baselines(data: Evidence, mp: str) -> Checks:
    for metric in ("welfare", "revenue", "satisfaction"):
        for name in (SG, mp):
            leads = {}
            for rival, n in product(BASELINES, data.design.sizes):
                lead = data.runs(metric, name, n) - data.runs(metric, rival, n)
                leads[f"{rival}, n = {n}"] = mean_of(lead)
            yield check(f"{metric}: {name} less a baseline", POSITIVE, leads)


def _more_buyers(data: Evidence, mp: str) -> Checks:
    trends = {"welfare": POSITIVE, "revenue": POSITIVE, "satisfaction": NEGATIVE}
    for metric, expected in trends.items():
        steps = _steps(data, metric, (SG, mp), GEOGRAPHIC, data.design.sizes)
        yield check(f"{metric}: change with more buyers", expected, steps)


def _low_revenue(data: Evidence, mp: str) -> Checks:
    for name in (SG, mp):
        shares = _at_every_size(data, ("revenue", name), ("welfare", name))
        yield check(f"revenue / welfare: {name}", FAR_BELOW, shares)


def _ranking(data: Evidence, mp: str) -> Checks:
    for metric in ("welfare", "revenue"):
        ratios = _at_every_size(data, (metric, mp), (metric, SG))
        yield check(f"{metric}: {mp} / {SG}", SLIGHTLY_BELOW, ratios)
    for name in (SG, mp):
        ratios = _at_every_size(data, ("welfare", name), ("welfare", OPTIMAL))
        yield check(f"welfare: {name} / optimal", WELL_BELOW, ratios)


def _eccentricity(data: Evidence, mp: str) -> Checks:
    for name, expected in ((SG, NONE), (mp, about(0.67))):
        share = _share(data, "winners_eccentric", "winners", name, data.design.sizes[-1])
        yield check(f"share of winners above 1: {name}", expected, share)


def _utilization(data: Evidence, mp: str) -> Checks:
    n = data.design.sizes[-1]
    usable = data.per_channel("open", SG, n).mean() >= _LEAST_OPEN_SHARE
    used = data.per_channel("used", mp, n)
    for figure, more in {
        f"radios: {mp} allocated less used": data.per_channel("allocated", mp, n),
        f"radios: used under {SG} less {mp}": data.per_channel("used", SG, n),
    }.items():
        gap = (more - used).reindex(columns=usable.index[usable])
        yield check(figure, POSITIVE, {f"channel {k}": mean_of(gap[k]) for k in gap.columns})


def _availability(data: Evidence, mp: str) -> Checks:
    n = data.design.sizes[-1]
    shares = data.per_channel("open", SG, n)
    for channel, expected in ((47, ALMOST_ALL), (33, about(0.36))):
        cases = {f"n = {n}": mean_of(shares[channel])} if channel in shares else {}
        yield check(f"share of buyers with channel {channel}", expected, cases)


def _prices(data: Evidence, mp: str) -> Checks:
    for figure, metric, expected in (
        ("share of winners paying 0", "winners_paying_nothing", about(0.5)),
        ("share paying over 0.2 a channel", "winners_paying_much", about(0.1)),
    ):
        yield check(figure, expected, _share(data, metric, "winners", SG, data.design.middle))


def _fairness(data: Evidence, mp: str) -> Checks:
    for name in (SG, mp):
        share = _share(data, "channels_unfair", "channels_priced", name, data.design.middle)
        yield check(f"share of channels under 0.3: {name}", MOST, share)


def _more_channels(data: Evidence, mp: str) -> Checks:
    trends = {"welfare": POSITIVE, "satisfaction": POSITIVE, "utilization": NEGATIVE}
    for metric, expected in trends.items():
        steps = _steps(data, metric, (SG, mp), GRAPH, paper.CHANNEL_COUNTS)
        yield check(f"{metric}: change with more channels", expected, steps)
    for name in (SG, mp, "crwdp", "nsr-mp"):
        steps = _steps(data, "revenue", (name,), GRAPH, paper.CHANNEL_COUNTS)
        yield check(f"revenue: change under {name}", NEGATIVE if name == SG else POSITIVE, steps)


CLAIMS: dict[str, Callable[[Evidence, str], Checks]] = {
    "AEGIS outdoes crwdp, nsr-mp and veritas-ex in welfare, revenue and satisfaction": (
        _beats_the_baselines
    ),
    "Adding buyers raises welfare and revenue, and lowers satisfaction": _more_buyers,
    "Revenue is much less than welfare": _low_revenue,
    "aegis-mp trails aegis-sg a little, and both fall clearly short of the optimum": _ranking,
    "No aegis-sg winner holds more than she uses; about 67% of aegis-mp's do": _eccentricity,
    "On each channel aegis-mp allocates more than is used, and aegis-sg gets more use": (
        _utilization
    ),
    "Nearly every buyer can use channel 47, and about 36% can use channel 33": _availability,
    "About half of aegis-sg's winners pay nothing, and about 10% over 0.2 a channel": _prices,
    "Most channels have a Jain's index below 0.3": _fairness,
    "On a fixed graph, more channels raise welfare and satisfaction and lower utilization; "
    "they lower aegis-sg's revenue, and raise that of aegis-mp, crwdp and nsr-mp": _more_channels,
}


def paired_ratio(above: "pd.Series[float]", below: "pd.Series[float]") -> MeanEstimate:
    """Estimate a ratio of means on the seeds that both were run on."""
    return ratio_of(*above.align(below, join="inner"))


def _at_every_size(data: Evidence, above: tuple[str, str], below: tuple[str, str]) -> Cases:
    sizes = data.design.sizes
    return {f"n = {n}": paired_ratio(data.runs(*above, n), data.runs(*below, n)) for n in sizes}


def _share(data: Evidence, part: str, whole: str, name: str, n: int) -> Cases:
    return {f"n = {n}": paired_ratio(data.runs(part, name, n), data.runs(whole, name, n))}


def _steps(
    data: Evidence, metric: str, names: Sequence[str], experiment: str, sizes: Sequence[int]
) -> Cases:
    steps = {}
    for name, (a, b) in product(names, pairwise(sizes)):
        before, after = (data.runs(metric, name, n, experiment) for n in (a, b))
        steps[f"{name}, {a} to {b}"] = mean_of(after - before)
    return steps
