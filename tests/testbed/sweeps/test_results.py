import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from testbed.sweeps.results import (
    differences_table,
    interval_text,
    mean_of,
    ratio_of,
    summary_table,
    with_differences,
)

# Student's sleep data (1908), whose paired difference is 1.58, from 0.7001 to 2.4599.
DRUG_1 = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
DRUG_2 = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def results(**by_label):
    rows = [
        {"k": label, "seed": seed, "x": value}
        for label, values in by_label.items()
        for seed, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def test_paired_difference_of_students_sleep_data():
    table = results(one=DRUG_1, two=DRUG_2)
    differences = differences_table(table, ["k"], ["x"])
    summary = with_differences(summary_table(table, ["k"], ["x"]), differences, ["k"])
    assert summary["mean"].tolist() == pytest.approx([0.75, 2.33])
    assert summary.iloc[1, -3:].tolist() == pytest.approx([1.58, 0.7001, 2.4599], abs=1e-4)
    assert summary.iloc[0, -3:].isna().all()


def test_a_failed_run_drops_its_pair_only():
    table = results(one=[1, math.nan, 5, 7], two=[2, 100, 8, math.nan])
    (row,) = differences_table(table, ["k"], ["x"]).itertuples()
    assert (row.pairs, row.difference) == (2, 2)
    assert summary_table(table, ["k"], ["x"]).runs.tolist() == [3, 3]


def test_each_key_is_moved_with_the_others_held():
    rows = [(a, b, seed, a * b + seed) for a in (2, 3) for b in (10, 100) for seed in range(3)]
    table = pd.DataFrame(rows, columns=["a", "b", "seed", "x"])
    found = differences_table(table, ["a", "b"], ["x"])
    assert found[["a", "b", "key", "baseline", "difference"]].to_numpy().tolist() == [
        [3, 10, "a", "2", 10],
        [3, 100, "a", "2", 100],
        [2, 100, "b", "10", 180],
        [3, 100, "b", "10", 270],
    ]
    summary = with_differences(summary_table(table, ["a", "b"], ["x"]), found, ["a", "b"])
    assert summary.difference.fillna(0).tolist() == [0, 180, 0, 270]


@given(st.lists(st.integers(-1000, 1000), min_size=2, unique=True))
def test_interval_is_scipys(values):
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_of(values)[2:] == pytest.approx(tuple(expected), abs=1e-9)


def test_too_few_runs_give_no_interval():
    assert mean_of([3, math.nan]) == pytest.approx((1, 3, math.nan, math.nan), nan_ok=True)
    assert math.isnan(mean_of([]).mean)
    assert math.isnan(ratio_of([1, 2], [0, 0]).mean)
    assert mean_of([0.1] * 3) == (3, 0.1, 0.1, 0.1)


def test_a_ratios_interval_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    below = rng.normal(10, 2, (2000, 20))
    above = 0.5 * below + 2 + rng.normal(0, 0.5, below.shape)
    covered = [e.low < 0.7 < e.high for e in map(ratio_of, above, below)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1234.56, 1100, 1369.12), "1,235 ± 135"),
        ((0.51234, 0.51, 0.51468), "0.5123 ± 0.0023"),
        ((12345.6, math.nan, math.nan), "12,346"),
        ((math.nan,) * 3, "-"),
    ],
)
def test_a_figure_is_printed_to_the_digits_of_its_margin(figures, text):
    assert interval_text(*figures) == text
