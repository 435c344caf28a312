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

# Means and ratios over runs, with 95% confidence intervals from Student's t.

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A figure and its interval. The interval is NaN below two runs, and all of it with none."""

    runs: int
    mean: float
    low: float
    high: float


def mean_of(values: ArrayLike) -> Estimate:
    """Estimate a mean, from the runs in which the value is defined."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[~np.isnan(numbers)]
    runs = len(numbers)
    if runs < 2:
        return Estimate(runs, float(numbers[0]) if runs else math.nan, math.nan, math.nan)
    mean = math.fsum(numbers) / runs
    if numbers.min() == numbers.max():
        return Estimate(runs, *[float(numbers[0])] * 3)
    variance = math.fsum((numbers - mean) ** 2) / (runs - 1)
    margin = float(stdtrit(runs - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(variance / runs)
    return Estimate(runs, mean, mean - margin, mean + margin)


def ratio_of(above: ArrayLike, below: ArrayLike) -> Estimate:
    """Estimate the ratio of two means from paired runs, by the delta method."""
    pairs = np.array([above, below], dtype=float)
    top, bottom = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if not (total := math.fsum(bottom)):
        return Estimate(len(bottom), math.nan, math.nan, math.nan)
    ratio = math.fsum(top) / total
    residual = mean_of((top - ratio * bottom) / (total / len(bottom)))
    margin = (residual.high - residual.low) / 2
    return Estimate(len(bottom), ratio, ratio - margin, ratio + margin)


# A study's records as tables: a row per run, the means, and the paired differences.

DIFFERENCE = ["difference", "difference_low", "difference_high"]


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
        for labels, runs in _by_variant(results, keys, metrics).items()
        for name in metrics
    ]
    return pd.DataFrame(rows, columns=[*keys, "metric", *Estimate._fields])


def differences_table(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]
) -> pd.DataFrame:
    """Return what moving one key from its first value does, seed by seed, the others held."""
    columns = [*keys, "key", "baseline", "metric", "pairs", *DIFFERENCE]
    return pd.DataFrame(_differences(_by_variant(results, keys, metrics), keys), columns=columns)


def with_differences(
    summary: pd.DataFrame, differences: pd.DataFrame, keys: Sequence[str]
) -> pd.DataFrame:
    """Add to each mean its difference along the last key that has several values."""
    if differences.empty:
        return summary.assign(**dict.fromkeys(DIFFERENCE, np.nan))
    last = differences[differences["key"] == differences["key"].iloc[-1]]
    return summary.merge(last[[*keys, "metric", *DIFFERENCE]], on=[*keys, "metric"], how="left")


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each as `name.csv`, whole or not at all."""
    for name, table in tables.items():
        with replacing_file(folder / f"{name}.csv") as draft:
            write_csv(draft, table)


def _by_variant(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]
) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Return each variant's figures, indexed by seed."""
    groups = results.groupby(list(keys), sort=False) if keys else [((), results)]
    return {
        tuple(labels): runs.set_index("seed")[list(metrics)].astype(float)
        for labels, runs in groups
    }


def _differences(
    variants: Mapping[tuple[Any, ...], pd.DataFrame], keys: Sequence[str]
) -> Iterator[tuple[Any, ...]]:
    for axis, (key, first) in enumerate(zip(keys, next(iter(variants)), strict=True)):
        for labels, runs in variants.items():
            if labels[axis] != first:
                change = runs - variants[(*labels[:axis], first, *labels[axis + 1 :])]
                for name in change.columns:
                    yield (*labels, key, str(first), name, *mean_of(change[name]))
