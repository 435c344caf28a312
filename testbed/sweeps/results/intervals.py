"""Means and ratios over runs, with 95% confidence intervals from Student's t."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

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
