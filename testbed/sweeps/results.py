"""A study's results: a row per run, and means and paired differences with their intervals."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from testbed.storage.atomic import replacing_file
from testbed.storage.csv_files import write_csv
from testbed.sweeps.study import RunRecord, Study

CONFIDENCE = 0.95  # of every interval, which is Student's t


class MeanEstimate(NamedTuple):
    """A mean and its 95% interval. The interval is NaN below two runs, and the mean with none."""

    runs: int
    mean: float
    low: float
    high: float


def mean_of(values: ArrayLike) -> MeanEstimate:
    """Estimate a mean, from the runs in which the value is defined."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[~np.isnan(numbers)]
    runs = len(numbers)
    if runs < 2:
        return MeanEstimate(runs, float(numbers[0]) if runs else math.nan, math.nan, math.nan)
    mean = math.fsum(numbers) / runs
    if numbers.min() == numbers.max():
        return MeanEstimate(runs, *[float(numbers[0])] * 3)
    variance = math.fsum((numbers - mean) ** 2) / (runs - 1)
    margin = float(stdtrit(runs - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(variance / runs)
    return MeanEstimate(runs, mean, mean - margin, mean + margin)


def ratio_of(above: ArrayLike, below: ArrayLike) -> MeanEstimate:
    """Estimate the ratio of two means from paired runs, by the delta method."""
    pairs = np.array([above, below], dtype=float)
    top, bottom = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if not (total := math.fsum(bottom)):
        return MeanEstimate(len(bottom), math.nan, math.nan, math.nan)
    ratio = math.fsum(top) / total
    residual = mean_of((top - ratio * bottom) / (total / len(bottom)))
    margin = (residual.high - residual.low) / 2
    return MeanEstimate(len(bottom), ratio, ratio - margin, ratio + margin)


def interval_text(mean: float, low: float, high: float, *, sign: str = "") -> str:
    """Return `mean ± margin`, to the two digits that the margin supports."""
    if math.isnan(mean):
        return "-"
    margin = (high - low) / 2
    if not margin > 0:
        return f"{mean:{sign},.4g}" if abs(mean) < 1000 else f"{mean:{sign},.0f}"
    digits = min(max(1 - math.floor(math.log10(margin)), 0), 6)
    return f"{mean:{sign},.{digits}f} ± {margin:,.{digits}f}"


DIFFERENCE = ["difference", "difference_low", "difference_high"]
Labels = tuple[Any, ...]


def results_table(
    study: Study, records: Sequence[RunRecord], metrics: Sequence[str], *, counts: Collection[str]
) -> pd.DataFrame:
    """Return a row per run. A failed one has no figures, and says why under `error`."""
    variants = [study.variants[record.trial.variant] for record in records]
    seeds = np.array([record.trial.seed for record in records], np.int64)
    columns: dict[str, Any] = {
        key: [variant.labels[key] for variant in variants] for key in variants[0].labels
    }
    columns["run"] = seeds - [variant.scenario.seed for variant in variants] + 1
    columns["seed"] = seeds
    for key in study.uncertain:
        columns[key.name] = [key.draws[run - 1] for run in columns["run"]]
    for name in metrics:
        figures = [record.figures.get(name) for record in records]
        columns[name] = pd.Series(figures, dtype="Int64" if name in counts else "float64")
    columns["error"] = [record.error for record in records]
    return pd.DataFrame(columns)


def summary_table(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]
) -> pd.DataFrame:
    """Return a row per variant and metric: its mean, and the interval of that."""
    rows = [
        (*labels, name, *mean_of(runs[name]))
        for labels, runs in by_variant(results, keys, metrics).items()
        for name in metrics
    ]
    return pd.DataFrame(rows, columns=[*keys, "metric", *MeanEstimate._fields])


def differences_table(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]
) -> pd.DataFrame:
    """Return the mean effect of moving each key from its first value, with the others held."""
    variants = by_variant(results, keys, metrics)
    rows = [
        (*labels, key, str(baseline[axis]), name, *mean_of(change))
        for axis, key in enumerate(keys)
        for labels, baseline in _pairs(variants, axis)
        for name, change in (variants[labels] - variants[baseline]).items()
    ]
    return pd.DataFrame(rows, columns=[*keys, "key", "baseline", "metric", "pairs", *DIFFERENCE])


def with_differences(
    summary: pd.DataFrame, differences: pd.DataFrame, keys: Sequence[str]
) -> pd.DataFrame:
    """Add to each mean its difference along the last key that has several values."""
    if differences.empty:
        return summary.assign(**dict.fromkeys(DIFFERENCE, np.nan))
    last = differences[differences["key"] == differences["key"].iloc[-1]]
    return summary.merge(last[[*keys, "metric", *DIFFERENCE]], on=[*keys, "metric"], how="left")


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table as `name.csv`, whole or not at all."""
    for name, table in tables.items():
        with replacing_file(folder / f"{name}.csv") as draft:
            write_csv(draft, table)


def by_variant(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]
) -> dict[Labels, pd.DataFrame]:
    """Return each variant's figures, indexed by seed."""
    groups = results.groupby(list(keys), sort=False) if keys else [((), results)]
    return {
        tuple(labels): runs.set_index("seed")[list(metrics)].astype(float)
        for labels, runs in groups
    }


def main_pairs(variants: Collection[Labels]) -> Iterator[tuple[Labels, Labels]]:
    """Yield the variants with their baselines along the last key that has several values."""
    axes = [axis for axis, values in enumerate(zip(*variants, strict=True)) if len(set(values)) > 1]
    return _pairs(variants, axes[-1]) if axes else iter(())


def paired_difference(values: "pd.Series[float]", base: "pd.Series[float]") -> "pd.Series[float]":
    """Subtract seed by seed. A difference that is only a rounding error counts as a tie."""
    difference = values - base
    return difference.mask(difference.abs() <= 1e-12 * base.abs(), 0.0)


def _pairs(variants: Collection[Labels], axis: int) -> Iterator[tuple[Labels, Labels]]:
    """Yield each variant with its baseline: the same variant with one key at its first value."""
    first = next(iter(variants))[axis]
    for labels in variants:
        if labels[axis] != first:
            yield labels, (*labels[:axis], first, *labels[axis + 1 :])
