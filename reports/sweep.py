"""A sweep in words, and its page: who leads, by how much, and which assumption decides."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from _aegis.arrays import Floats
from reports.numerals import number, rounded

REMAINDER = "seeds and interactions"
# The metrics of the opening findings. More of each is better, so one variant can "beat" another.
HEADLINES = ("delivered_per_hour", "welfare_per_hour", "throughput_mbps")
_MAX_FINDINGS = 6
_MAX_POINTS = 256
_WIDTH, _HEIGHT = 200, 120  # of a plot's inner area, as in the template


class Share(NamedTuple):
    """A share of the variance, from 0 to 1, with its 95% interval."""

    share: float
    low: float
    high: float


class Trend(NamedTuple):
    """A result's fitted mean at each value of one key. `sign` is 0 where it is not clear."""

    values: list[Any]
    mean: list[float]
    sign: list[float]
    is_choice: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class SweptFigure:
    """One metric of one variant, or its paired difference from another variant.

    Attributes:
        metric: Its name, label, unit and meaning, and whether it is a `share`.
        variant: The variant's name.
        baseline: The name of the variant that is subtracted; empty if none is.
        held: The varied settings that both have in common.
        values: By seed, where defined. Shares are in per cent.
        interval: The 95% interval of their mean; NaN below two seeds.
        baseline_mean: The mean of the subtracted variant on those seeds.
        shares: By uncertain key, and for the `REMAINDER`; empty if they cannot be estimated.
        trends: By uncertain key, likewise.
    """

    metric: Mapping[str, Any]
    variant: str
    baseline: str
    held: str
    values: "pd.Series[float]"
    interval: tuple[float, float]
    baseline_mean: float
    shares: Mapping[str, Share]
    trends: Mapping[str, Trend]


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepData:
    """What a sweep's page shows.

    Attributes:
        figures: By metric, then by variant.
        draws: A row per seed, and a column per uncertain key.
        varied: The values of each varied key, as text.
        uncertain: The range or choices of each uncertain key, as text.
        explains: Whether the sweep has uncertain keys, and enough seeds to say which matters.
        means: A row per variant and a column per leading metric, as text.
        cautions: What limits the findings, a sentence or two each.
    """

    figures: Sequence[SweptFigure]
    draws: pd.DataFrame
    varied: Mapping[str, str]
    uncertain: Mapping[str, str]
    explains: bool
    means: pd.DataFrame
    cautions: Sequence[str]


def findings(data: SweepData) -> list[str]:
    """Return the paragraphs that open the page."""
    leading = [f for name in HEADLINES for f in data.figures if f.metric["name"] == name]
    # The first release measured none of those.
    leading = leading or [f for f in data.figures if f.metric["name"] == "welfare"]
    return [_in_words(figure, data) for figure in leading[:_MAX_FINDINGS]]


def sweep_html(data: SweepData, *, version: str) -> str:
    """Return the page, which needs no network and no JavaScript."""
    from reports.page.document import render_page

    def rank(figure: SweptFigure) -> int:
        return (*HEADLINES, figure.metric["name"]).index(figure.metric["name"])

    sections = [
        (metric, [(f, _in_words(f, data), list(_plots(f, data.draws))) for f in figures])
        for metric, figures in groupby(sorted(data.figures, key=rank), key=lambda f: f.metric)
    ]
    context: dict[str, Any] = {"findings": findings(data), "sections": sections}
    return render_page("sweep", version=version, sweep=data, headlines=HEADLINES, **context)


def _in_words(figure: SweptFigure, data: SweepData) -> str:
    noun = "draws" if data.uncertain else "seeds"
    subject = figure.metric["label"] + (f", with {figure.held}" if figure.held else "")
    sentences = [_lead(figure, noun) if figure.baseline else _level(figure, noun)]
    if figure.shares:
        sentences.append(_main_cause(figure))
    elif data.explains and np.ptp(figure.values) > 1e-12 * figure.values.abs().max():
        sentences.append("The runs are too few to say which assumption matters.")
    if figure.shares and figure.baseline:
        sentences.append(_sign_turns(figure))
    return f"{subject}: {' '.join(sentences)}"


def _level(figure: SweptFigure, noun: str) -> str:
    values, unit = figure.values, _unit(figure)
    mean = f"{rounded(values.mean())}{unit}"
    if values.nunique() == 1:
        return f"{mean} in {'the only run' if len(values) == 1 else 'every run'}."
    return (
        f"{mean} on average{_interval(*figure.interval)}, and from {rounded(values.min())} to "
        f"{rounded(values.max())} over the {len(values):,} {noun}."
    )


def _lead(figure: SweptFigure, noun: str) -> str:
    """Say how often and by how much the variant with the higher mean is ahead."""
    first, second, lead = figure.variant, figure.baseline, figure.values
    (low, high), base = figure.interval, figure.baseline_mean
    if not lead.any():
        return f"{first} and {second} are equal in {len(lead):,} of {len(lead):,} {noun}."
    if lead.mean() < 0:
        first, second, lead, low, high, base = second, first, -lead, -high, -low, base + lead.mean()
    verb = "beats" if figure.metric["name"] in HEADLINES else "is above"
    wins, ties = int((lead > 0).sum()), int((lead == 0).sum())
    tied = f"; {ties:,} tied" if ties else ""
    has_ratio = base > 0 and not figure.metric["share"] and figure.metric["unit"] != "dB"
    ratio = f", or {number(float(f'{100 * lead.mean() / base:.2g}'))}%" if has_ratio else ""
    doubt = "" if low > 0 else " That could be chance."
    return (
        f"{first} {verb} {second} in {_percent(wins / len(lead))} of the {noun} "
        f"({wins:,} of {len(lead):,}{tied}). The mean gap is {rounded(lead.mean())}{_unit(figure)}"
        f"{_interval(low, high)}{ratio}.{doubt}"
    )


def _main_cause(figure: SweptFigure) -> str:
    first, *others = _by_share(figure)
    share, left = figure.shares[first], _percent(figure.shares[REMAINDER].share)
    if share.low <= 0:
        return f"No assumption stands out: {REMAINDER} account for {left} of the variance."
    rivals = [key for key in others[:1] if figure.shares[key].high > share.share]
    close = "".join(f", though {key} may matter as much" for key in rivals)
    return (
        f"Of the assumptions, {first} matters most{close}. It explains {_percent(share.share)} of "
        f"the variance ({_percent(share.low)} to {_percent(share.high)}); {left} is left to "
        f"{REMAINDER}."
    )


def _sign_turns(figure: SweptFigure) -> str:
    if figure.values.min() >= 0 or figure.values.max() <= 0:
        return "The sign never turns in these draws."
    leader = {1.0: figure.variant, -1.0: figure.baseline}
    turns = [
        f"The sign turns with {key}: {'; '.join(_stretches(figure.trends[key], leader))}."
        for key in _by_share(figure)
        if set(figure.trends[key].sign) >= {1, -1}
    ]
    return " ".join(turns) or "No single assumption clearly turns the sign."


def _stretches(trend: Trend, leader: Mapping[float, str]) -> Iterator[str]:
    """Yield who is ahead on average, for each part of a key's range."""
    if trend.is_choice:
        for sign, name in leader.items():
            values = np.array(trend.values, object)[np.equal(trend.sign, sign)]
            yield f"{name} is ahead at {', '.join(map(str, values))}"
        return
    x, mean, clear = np.array(trend.values), np.array(trend.mean), np.flatnonzero(trend.sign)
    digits = math.ceil(-math.log10(np.ptp(x) / 50))
    signs, turns = [trend.sign[clear[0]]], []
    for a, b in pairwise(clear):
        if trend.sign[a] != trend.sign[b]:
            after = a + int(np.argmax(mean[a : b + 1] * trend.sign[b] > 0))
            way = mean[after - 1] / (mean[after - 1] - mean[after])
            turns.append(number(round(x[after - 1] + way * (x[after] - x[after - 1]), digits)))
            signs.append(trend.sign[b])
    places = [f"below about {turns[0]}", *(f"up to about {t}" for t in turns[1:]), "above that"]
    yield from (f"{leader[s]} is ahead {place}" for s, place in zip(signs, places, strict=True))


def _by_share(figure: SweptFigure) -> list[str]:
    return sorted(figure.trends, key=lambda key: -figure.shares[key].share)


def _unit(figure: SweptFigure) -> str:
    if figure.metric["share"]:
        return " points" if figure.baseline else "%"
    return f" {figure.metric['unit']}".rstrip()


def _interval(low: float, high: float) -> str:
    return "" if math.isnan(low) else f" (95% interval {rounded(low)} to {rounded(high)})"


def _percent(share: float) -> str:
    """Return a whole percentage that is 0% or 100% only if the share is."""
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def _plots(figure: SweptFigure, draws: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the coordinates of a scatter plot against each uncertain key, or against the seed."""
    if figure.values.nunique() < 2:
        return
    values = figure.values.iloc[:_MAX_POINTS]
    ends = np.array([values.min(), values.max(), 0 if figure.baseline else values.min()])
    if not np.ptp(ends):
        return

    def y_of(y: Any) -> Floats:
        return _HEIGHT - _scaled(y, ends, _HEIGHT)

    shown = draws if len(draws.columns) else pd.DataFrame({"seed": draws.index}, draws.index)
    for key, column in shown.items():
        trend, x = figure.trends.get(str(key)), column[values.index].to_numpy()
        if column.dtype.kind in "iuf" and column.nunique() > 1:
            x_ends, along = column.to_numpy(float), np.array(trend.values if trend else [])
            ticks = [(tick, number(tick)) for tick in _ticks(x_ends)]
        else:  # each choice gets a strip, in which its dots are spread out
            names = pd.Index(sorted(column.unique()))
            x = names.get_indexer(pd.Index(x)) + np.linspace(-0.2, 0.2, len(x))
            x_ends, along = np.array([-0.5, len(names) - 0.5]), np.array([])
            ticks = [(place, str(name)[-48 // len(names) :]) for place, name in enumerate(names)]
        dots = np.column_stack([_scaled(x, x_ends, _WIDTH), y_of(values)])
        curve = [_scaled(along, x_ends, _WIDTH), y_of(trend.mean if trend and len(along) else [])]
        yield {
            "key": key,
            "above": dots[values >= 0].tolist(),
            "below": dots[values < 0].tolist(),
            "curve": np.column_stack(curve)[:: 1 + len(along) // 64].tolist(),
            "x_ticks": [(float(_scaled(at, x_ends, _WIDTH)), label) for at, label in ticks],
            "y_ticks": [(float(y_of(at)), number(at)) for at in _ticks(ends)],
        }


def _scaled(values: Any, ends: Floats, length: int) -> Floats:
    share = (np.asarray(values, float) - ends.min()) / np.ptp(ends)
    return np.asarray(np.round(length * (0.03 + 0.94 * share.clip(-0.03, 1.03)), 1))


def _ticks(ends: Floats) -> list[float]:
    """Return two to five round numbers within a range."""
    least = np.ptp(ends) / 5
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power > least)
    return [n * step for n in range(math.ceil(ends.min() / step), int(ends.max() // step) + 1)]
