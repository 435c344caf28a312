"""A study's records as tables: a row per run, the means, and the paired differences."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.storage.atomic import replacing_file
from testbed.storage.csv_files import write_csv
from testbed.sweeps.results.intervals import Estimate, mean_of
from testbed.sweeps.study import Record, Study

DIFFERENCE = ["difference", "difference_low", "difference_high"]


def results_table(
    study: Study, records: Sequence[Record], metrics: Sequence[str], *, counts: Collection[str]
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
