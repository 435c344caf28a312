"""The paper's ten findings, each as checks on the evidence. `mp` names a reading of aegis-mp."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import pandas as pd

from testbed.reproduction import verdicts as v
from testbed.reproduction.design import (
    BASELINES,
    CHANNEL_COUNTS,
    GEOGRAPHIC,
    GRAPH,
    OPTIMAL,
    SG,
)
from testbed.reproduction.evidence import Evidence
from testbed.reproduction.verdicts import Check, check
from testbed.sweeps.results.intervals import Estimate, mean_of, ratio_of

Checks = Iterator[Check]

# On a channel that hardly anyone can use, two mechanisms have nothing to differ in.
_LEAST_OPEN_SHARE = 0.01


def _beats_the_baselines(data: Evidence, mp: str) -> Checks:
    for metric in ("welfare", "revenue", "satisfaction"):
        for name in (SG, mp):
            leads = {
                f"{rival}, n = {n}": mean_of(
                    data.runs(metric, name, n) - data.runs(metric, rival, n)
                )
                for rival in BASELINES
                for n in data.design.sizes
            }
            yield check(f"{metric}: {name} less a baseline", v.POSITIVE, leads)


def _more_buyers(data: Evidence, mp: str) -> Checks:
    trends = {"welfare": v.POSITIVE, "revenue": v.POSITIVE, "satisfaction": v.NEGATIVE}
    for metric, expected in trends.items():
        steps = _steps(data, metric, (SG, mp), GEOGRAPHIC, data.design.sizes)
        yield check(f"{metric}: change with more buyers", expected, steps)


def _low_revenue(data: Evidence, mp: str) -> Checks:
    for name in (SG, mp):
        shares = _at_every_size(data, ("revenue", name), ("welfare", name))
        yield check(f"revenue / welfare: {name}", v.FAR_BELOW, shares)


def _ranking(data: Evidence, mp: str) -> Checks:
    for metric in ("welfare", "revenue"):
        ratios = _at_every_size(data, (metric, mp), (metric, SG))
        yield check(f"{metric}: {mp} / {SG}", v.SLIGHTLY_BELOW, ratios)
    for name in (SG, mp):
        ratios = _at_every_size(data, ("welfare", name), ("welfare", OPTIMAL))
        yield check(f"welfare: {name} / optimal", v.WELL_BELOW, ratios)


def _eccentricity(data: Evidence, mp: str) -> Checks:
    for name, expected in ((SG, v.NONE), (mp, v.about(0.67))):
        share = _share(data, "winners_eccentric", "winners", name, data.design.sizes[-1])
        yield check(f"share of winners above 1: {name}", expected, share)


def _utilization(data: Evidence, mp: str) -> Checks:
    n = data.design.sizes[-1]
    in_reach = data.per_channel("open", SG, n).mean() >= _LEAST_OPEN_SHARE
    used = data.per_channel("used", mp, n)
    for figure, more in {
        f"radios: {mp} allocated less used": data.per_channel("allocated", mp, n),
        f"radios: used under {SG} less {mp}": data.per_channel("used", SG, n),
    }.items():
        gap = (more - used).reindex(columns=in_reach.index[in_reach])
        yield check(figure, v.POSITIVE, {f"channel {k}": mean_of(gap[k]) for k in gap.columns})


def _availability(data: Evidence, mp: str) -> Checks:
    n = data.design.sizes[-1]
    shares = data.per_channel("open", SG, n)
    for channel, expected in ((47, v.ALMOST_ALL), (33, v.about(0.36))):
        cases = {f"n = {n}": mean_of(shares[channel])} if channel in shares else {}
        yield check(f"share of buyers with channel {channel}", expected, cases)


def _prices(data: Evidence, mp: str) -> Checks:
    for figure, metric, expected in (
        ("share of winners paying 0", "winners_paying_nothing", v.about(0.5)),
        ("share paying over 0.2 a channel", "winners_paying_much", v.about(0.1)),
    ):
        yield check(figure, expected, _share(data, metric, "winners", SG, data.design.middle))


def _fairness(data: Evidence, mp: str) -> Checks:
    for name in (SG, mp):
        share = _share(data, "channels_unfair", "channels_priced", name, data.design.middle)
        yield check(f"share of channels under 0.3: {name}", v.MOST, share)


def _more_channels(data: Evidence, mp: str) -> Checks:
    trends = {"welfare": v.POSITIVE, "satisfaction": v.POSITIVE, "utilization": v.NEGATIVE}
    for metric, expected in trends.items():
        steps = _steps(data, metric, (SG, mp), GRAPH, CHANNEL_COUNTS)
        yield check(f"{metric}: change with more channels", expected, steps)
    for name in (SG, mp, "crwdp", "nsr-mp"):
        steps = _steps(data, "revenue", (name,), GRAPH, CHANNEL_COUNTS)
        yield check(
            f"revenue: change under {name}", v.NEGATIVE if name == SG else v.POSITIVE, steps
        )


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


def paired_ratio(above: "pd.Series[float]", below: "pd.Series[float]") -> Estimate:
    """Estimate a ratio of means on the seeds that both were run on."""
    return ratio_of(*above.align(below, join="inner"))


def _at_every_size(
    data: Evidence, above: tuple[str, str], below: tuple[str, str]
) -> dict[str, Estimate]:
    return {
        f"n = {n}": paired_ratio(data.runs(*above, n), data.runs(*below, n))
        for n in data.design.sizes
    }


def _share(data: Evidence, part: str, whole: str, name: str, n: int) -> dict[str, Estimate]:
    return {f"n = {n}": paired_ratio(data.runs(part, name, n), data.runs(whole, name, n))}


def _steps(
    data: Evidence, metric: str, names: Sequence[str], experiment: str, sizes: Sequence[int]
) -> dict[str, Estimate]:
    return {
        f"{name}, {a} to {b}": mean_of(
            data.runs(metric, name, b, experiment) - data.runs(metric, name, a, experiment)
        )
        for name in names
        for a, b in pairwise(sizes)
    }
