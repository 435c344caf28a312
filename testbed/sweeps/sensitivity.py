"""Which uncertain key decides a result: first-order Sobol indices from the runs at hand.

The result is fitted by least squares as a sum of one curve per key: a polynomial for a number, a
mean per value for a choice. The variance of a key's curve, less what noise alone would give it, is
the variance that the key explains alone. The residual is left to the seeds and to interactions.

SALib does not serve here. Its Sobol estimators need a sampling design of their own, and those for
given data take no choices such as a model's name.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from _aegis.arrays import Flags, Floats
from reports.sweep import REMAINDER, Share, Trend
from testbed.sweeps.results import by_variant, main_pairs, paired_difference

MIN_RUNS = 32
_MIN_SPARE_RUNS = 4  # beyond the number of coefficients, to estimate the noise from
_MIN_DEGREE, _MAX_DEGREE = 2, 32  # every polynomial has room for a peak
_RESAMPLES = 1000
_CLEAR_SIGN = 2.5  # standard errors from 0, for a trend's sign to count


def sensitivity_table(
    results: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str], draws: pd.DataFrame
) -> pd.DataFrame:
    """Return the shares of the variance of each variant's levels and paired differences.

    A share is NaN where there are too few runs, or the figure is the same in all of them.
    """
    variants = by_variant(results, keys, metrics) if len(draws.columns) else {}
    baselines, unknown = dict(main_pairs(variants)), Share(math.nan, math.nan, math.nan)
    rows = []
    for (labels, runs), name in itertools.product(variants.items(), metrics):
        figures = {"level": runs[name]}
        if labels in baselines:
            figures["difference"] = paired_difference(runs[name], variants[baselines[labels]][name])
        for of, values in figures.items():
            shares = AdditiveFit(draws, values).shares()
            for key in (*draws, REMAINDER):
                share = shares.get(str(key), unknown)
                rows.append((*labels, name, of, key, values.count(), *share))
    return pd.DataFrame(rows, columns=[*keys, "metric", "of", "key", "runs", *Share._fields])


class AdditiveFit:
    """A result as the sum of one curve per uncertain key.

    Args:
        draws: A row per run and a column per key.
        values: The result of each run. Runs in which it is NaN are left out.

    Attributes:
        usable: Whether there are enough runs, and the result varies among them.
    """

    def __init__(self, draws: pd.DataFrame, values: "pd.Series[float]") -> None:
        values = values.dropna()
        self._draws, self._values = draws.loc[values.index], values.to_numpy(float)
        runs = len(values)
        enough = runs >= MIN_RUNS and len(draws.columns) > 0
        self.usable = enough and bool(np.ptp(self._values) > 1e-12 * values.abs().max())
        if not self.usable:
            return
        bases = self._fitted_bases()
        self._design = np.hstack([np.ones((runs, 1)), *bases.values()])
        owners = np.array(["", *(key for key in bases for _ in range(bases[key].shape[1]))])
        self._terms: Mapping[str, Flags] = {key: owners == key for key in bases}
        self._spare = runs - len(owners)
        self.usable = self._spare >= _MIN_SPARE_RUNS
        if self.usable:
            self._solve()

    def _fitted_bases(self) -> dict[str, Floats]:
        """Return each key's functions. A polynomial gets the degree that the runs support."""
        runs = len(self._values)
        highest = min(round(1.5 * math.sqrt(runs)), _MAX_DEGREE)
        full = {str(key): _basis(column, highest) for key, column in self._draws.items()}
        curved = [key for key in full if not _is_choice(self._draws[key])]
        bases = full | {key: full[key][:, :_MIN_DEGREE] for key in curved}
        for key in curved * 2:  # twice, since each curve takes noise away from the others
            others = np.hstack([np.ones((runs, 1)), *(b for k, b in bases.items() if k != key)])
            if (room := 3 * runs // 5 - others.shape[1]) <= _MIN_DEGREE:
                continue
            # One QR factorization gives the residual sum of squares at every degree.
            table = np.column_stack([others, full[key][:, :room], self._values])
            squares = np.asarray(np.linalg.qr(table, mode="r"))[::-1, -1] ** 2
            residual = squares.cumsum()[::-1][others.shape[1] + _MIN_DEGREE :]
            terms = others.shape[1] + _MIN_DEGREE + np.arange(len(residual))
            # The Bayesian information criterion, made stricter where runs are few.
            floor = 1e-12 * runs * self._values.var()
            score = np.log(residual + floor) + math.log(runs) * terms / (runs - 0.8 * terms)
            bases[key] = full[key][:, : _MIN_DEGREE + score.argmin()]
        return bases

    def _solve(self) -> None:
        weights = np.linalg.pinv(self._design)
        self._coefficients = weights @ self._values
        self._residuals = self._values - self._design @ self._coefficients
        # Noise is seldom equal across the ranges, so each run brings its own estimate (HC2).
        leverage = np.einsum("ij,ji->i", self._design, weights)
        self._noise = self._residuals**2 / np.maximum(1 - leverage, 1e-6)
        self._covariance = (weights * self._noise) @ weights.T

    def shares(self) -> dict[str, Share]:
        """Return each key's share of the variance, and the `REMAINDER`. They add up to 1.

        The 95% intervals come from resampling the coefficients and the residual variance.
        """
        if not self.usable:
            return {}
        rng = np.random.default_rng(0)
        resampled = rng.multivariate_normal(
            self._coefficients, self._covariance, _RESAMPLES, method="eigh", check_valid="ignore"
        )
        variances, samples = [], []
        for terms in self._terms.values():
            bias = self._covariance.diagonal()[terms].sum()
            variances.append((self._coefficients[terms] ** 2).sum() - bias)
            # Resampling adds the same noise a second time.
            samples.append((resampled[:, terms] ** 2).sum(axis=1) - 2 * bias)
        residual = (self._residuals**2).sum() / self._spare
        # Heavy tails make the residual variance less certain than its degrees of freedom say.
        spread = self._noise.var() / self._noise.mean() ** 2 if residual else 0
        shape = self._spare / max(2, spread)
        variances.append(residual)
        samples.append(residual * shape / rng.gamma(shape, size=_RESAMPLES))

        share = _normalized(np.array(variances))
        low, high = np.percentile(_normalized(np.array(samples)), [2.5, 97.5], axis=1)
        # The last digits depend on the machine's linear algebra, and mean nothing.
        rows = np.round([share, np.minimum(low, share), np.maximum(high, share)], 4).T.tolist()
        return {key: Share(*row) for key, row in zip([*self._terms, REMAINDER], rows, strict=True)}

    def trends(self) -> dict[str, Trend]:
        """Return the mean result along each key, with the other keys averaged out."""
        return {key: self._trend(key) for key in self._terms} if self.usable else {}

    def _trend(self, key: str) -> Trend:
        terms, column = np.append(0, np.flatnonzero(self._terms[key])), self._draws[key]
        design = self._design[:, terms]
        mean = design @ self._coefficients[terms]
        variance = ((design @ self._covariance[np.ix_(terms, terms)]) * design).sum(axis=1)
        sign = np.sign(mean) * (mean**2 > _CLEAR_SIGN**2 * variance)
        # A polynomial overshoots beside a kink, so most runs must bear a sign out.
        for side in (-1, 1):
            if (sign == side).any() and np.median(side * self._values[sign == side]) <= 0:
                sign[sign == side] = 0
        points = pd.DataFrame({"mean": mean, "sign": sign}).groupby(column.to_numpy()).first()
        return Trend(
            points.index.tolist(), list(points["mean"]), list(points["sign"]), _is_choice(column)
        )


def _is_choice(column: "pd.Series[float]") -> bool:
    return column.dtype.kind not in "iuf" or column.nunique() <= math.isqrt(len(column))


def _basis(column: "pd.Series[float]", degree: int) -> Floats:
    """Return functions of a key that have mean 0 and variance 1, and are uncorrelated."""
    if _is_choice(column):
        functions = pd.get_dummies(column).to_numpy(float, copy=True)
        functions[:, 0] = 1
    else:
        x = column.to_numpy(float)
        functions = legvander(2 * (x - x.min()) / np.ptp(x) - 1, min(degree, column.nunique() - 1))
    return np.asarray(np.linalg.qr(functions)[0][:, 1:] * math.sqrt(len(column)))


def _normalized(variances: Floats) -> Floats:
    positive = variances.clip(min=0)
    return np.asarray(positive / positive.sum(axis=0))
