"""Scores propagation models against a survey, and fits a log-distance law to it. See `Scorer`.

Losses are censored by a floor, so every estimate maximises the censored normal likelihood (a Tobit
model). They are correlated over the ground, so every fitted error and every interval comes from
refitting with whole spatial blocks held out (a block jackknife).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import erfcx, log_ndtr, stdtrit

from _aegis.arrays import Flags, Floats, Indices
from geodata.earth import earth_centred_m
from geodata.errors import InputError, warn
from geodata.propagation import Propagation
from geodata.propagation.formulas import free_space
from geodata.surveys import SPOT_M, Survey, cluster, number_rows

MIN_SPOTS = 30
MIN_SPOTS_PER_SITE = 3
MIN_DISTANCE_RATIO = 2
MIN_BLOCKS = 8
MAX_SPOTS = 100_000
"""More are sampled down to this: neighbours are correlated, so the rest add very little."""

_NO_SIGNAL_DB = 1000
_PATHS_AT_ONCE = 5000
_MAX_FOLDS = 20
_CORRELATION_LENGTHS_PER_RADIUS = 4
_NEIGHBOURS = 8
_MIN_SIGMA_DB = 1e-3  # keeps the likelihood finite for a survey without any noise
_CORRELATION_GRID_M = np.geomspace(1, 1e5, 60)


class Estimate(NamedTuple):
    """A value with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Sample:
    """What the statistics need to know of each spot of a survey, apart from its loss.

    Attributes:
        xyz_m: Earth-centred position of the receiver, a row per spot.
        distance_m: Length of the path.
        censored: Whether the loss is only known to be at least the value given.
        site: Number of the transmitter.
        group: Spots with the same number share one offset.
    """

    xyz_m: Floats
    distance_m: Floats
    censored: Flags
    site: Indices
    group: Indices


class Line(NamedTuple):
    """A fit of y = the offset of the group + slope × x + normal noise.

    A group with no uncensored spot has NaN for its offset.
    """

    offsets_db: Floats
    slope: float
    sigma_db: float

    def residuals_db(self, y_db: Floats, x: Floats | None, group: Indices) -> Floats:
        """Return how far each value lies above the line."""
        return y_db - self.offsets_db[group] - (0 if x is None else self.slope * x)


def censored_line(
    y_db: Floats, x: Floats | None, group: Indices, censored: Flags, used: Flags | None = None
) -> Line:
    """Fit the `used` spots by maximum likelihood. Without `x` the slope is 0."""
    used = np.ones(len(y_db), bool) if used is None else used
    known = np.bincount(group, used & ~censored) > 0
    used = used & known[group]
    group, censored = (np.cumsum(known) - 1)[group[used]], censored[used]
    columns = np.array([y_db[used]] if x is None else [y_db[used], -x[used]])
    scaled, offsets = _maximise_likelihood(columns, group, censored)
    offsets_db = np.full(len(known), np.nan)
    offsets_db[known] = offsets / scaled[0]
    # Each fitted offset and the slope absorb some of the scatter.
    measured = np.count_nonzero(~censored)
    inflation = math.sqrt(measured / max(measured - known.sum() - len(columns) + 1, 1))
    return Line(offsets_db, 0.0 if x is None else scaled[1] / scaled[0], inflation / scaled[0])


def _maximise_likelihood(columns: Floats, group: Indices, censored: Flags) -> tuple[Floats, Floats]:
    """Return (1, slope) / sigma and offsets / sigma, by Newton's method from least squares.

    In these parameters the log-likelihood is concave (Olsen, 1978). Centring the columns within
    each group eliminates the offsets from a step, so that thousands of them cost no more than one.
    """
    measured, penalty = np.count_nonzero(~censored), len(group) * _MIN_SIGMA_DB**2

    def means(rows: Floats, weight: Floats) -> Floats:
        sums = np.array([np.bincount(group, row * weight) for row in rows])
        return sums / np.bincount(group, weight)

    def log_likelihood(scaled: Floats, offsets: Floats) -> float:
        if scaled[0] <= 0:
            return -math.inf
        z = scaled @ columns - offsets[group]
        squares = np.square(z[~censored]).sum() + penalty * scaled[0] ** 2
        return float(measured * math.log(scaled[0]) - squares / 2 + log_ndtr(-z[censored]).sum())

    centre = means(columns, np.ones(len(group)))
    spread = columns - centre[:, group]
    scaled = np.append(1, np.linalg.lstsq(spread[1:].T, -spread[0])[0])
    scaled /= math.hypot((scaled @ spread).std(), _MIN_SIGMA_DB)
    offsets = scaled @ centre
    for _ in range(100 if censored.any() else 0):
        z = scaled @ columns - offsets[group]
        expected, weight = z.copy(), np.ones(len(z))
        expected[censored] = _mean_above(z[censored])
        weight[censored] = (expected * (expected - z))[censored].clip(0, 1)
        centre = means(columns, weight)
        spread = columns - centre[:, group]
        gradient, curvature = -spread @ expected, (spread * weight) @ spread.T
        gradient[0] += measured / scaled[0] - penalty * scaled[0]
        curvature[0, 0] += measured / scaled[0] ** 2 + penalty
        step = np.linalg.lstsq(curvature, gradient)[0]
        offset_step = step @ centre + np.bincount(group, expected) / np.bincount(group, weight)
        before, size = log_likelihood(scaled, offsets), 1.0
        while size > 1e-6:
            gain = log_likelihood(scaled + size * step, offsets + size * offset_step) - before
            if gain >= 0:
                scaled, offsets = scaled + size * step, offsets + size * offset_step
                break
            size /= 2
        if not gain > 1e-4:
            break
    return scaled, offsets


def _centred(values: Floats, group: Indices) -> Floats:
    """Return each value less the mean of its group."""
    return np.asarray(values - np.bincount(group, values)[group] / np.bincount(group)[group])


def _mean_above(z: Floats) -> Floats:
    """Return the mean of a standard normal variable, given that it exceeds z."""
    return np.asarray(math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2)))


def _expected_db(residual_db: Floats, censored: Flags, sigma_db: float) -> Floats:
    """Return the residuals, with each censored one replaced by its mean beyond the bound."""
    return np.where(censored, sigma_db * _mean_above(residual_db / sigma_db), residual_db)


def rms_error_db(error_db: Floats, censored: Flags) -> float:
    """Return the root mean square of errors, of which the censored ones are lower bounds."""
    used = ~np.isnan(error_db)
    measured = used & ~censored
    if not measured.any():
        return math.nan
    one_group = np.zeros(len(error_db), np.intp)
    line = censored_line(error_db, None, one_group, censored, used)
    count = int(measured.sum())  # undoes the correction for a fitted offset
    return math.hypot(line.offsets_db[0], line.sigma_db * math.sqrt(max(count - 1, 1) / count))


@dataclass(frozen=True, eq=False)
class Blocks:
    """Patches of ground, dealt into folds that are held out one at a time.

    Attributes:
        fold: The fold of each spot.
        patch: Spots with the same number lie in one fold, and have much the same shadowing.
        count: How many blocks hold a measured loss.
        radius_m: The approximate radius of a block.
        independent: Whether the survey had room for blocks well above the correlation distance.
    """

    fold: Indices
    patch: Indices
    count: int
    radius_m: float
    independent: bool

    @classmethod
    def of(cls, sample: Sample, correlation_m: float) -> Self:
        """Divide a survey into blocks, which shrink until enough of them hold a measured loss."""
        needed_m = _CORRELATION_LENGTHS_PER_RADIUS * correlation_m
        # Hills and districts correlate errors over a good part of a path's length.
        radius_m = max(needed_m, float(np.median(sample.distance_m)) / 3)
        while True:
            block = cluster(sample.xyz_m, radius_m)
            measured = np.bincount(block, ~sample.censored)
            if np.count_nonzero(measured) >= MIN_BLOCKS or radius_m < 10:
                break
            radius_m *= 0.8
        fold = np.argsort(np.argsort(-measured, kind="stable"))[block] % _MAX_FOLDS
        patch = number_rows(fold, cluster(sample.xyz_m, 2 * correlation_m))
        return cls(fold, patch, int(np.count_nonzero(measured)), radius_m, radius_m >= needed_m / 2)

    def interval(self, value: float, held_out: list[float], influence: Floats) -> Estimate:
        """Return a value's interval, from the values that it takes with each fold held out.

        `influence` is each spot's weight in the value, up to a factor. Where a few folds decide
        it, as those beside the mast decide a slope, Student's t gets that few degrees of freedom
        (Satterthwaite's approximation).
        """
        folds = len(held_out)
        error = math.sqrt(np.square(np.array(held_out) - value).sum() * (folds - 1) / folds)
        of_patch = np.bincount(self.patch, influence)[self.patch]
        variances = np.bincount(self.fold, influence * of_patch)
        effective_folds = variances.sum() ** 2 / np.square(variances).sum()
        margin = stdtrit(np.clip(effective_folds, 2, folds - 1), 0.975) * error
        return Estimate(float(value), float(value - margin), float(value + margin))


@dataclass(frozen=True, eq=False)
class Correlogram:
    """Pairs of spots with the same transmitter, at every scale, and the distance between them.

    The correlation distance L is that at which exp(−lag / L) has the same weighted mean over the
    pairs as the residuals' correlation has. The weights favour lags near L.
    """

    first: Indices
    second: Indices
    lag_m: Floats

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Pair each spot with its nearest neighbours, and again among ever fewer spots."""
        apart = np.column_stack([sample.xyz_m, 1e8 * sample.site])
        spots, found = np.random.default_rng(0).permutation(len(apart)), []
        while len(spots) > _NEIGHBOURS:
            _, near = KDTree(apart[spots]).query(apart[spots], _NEIGHBOURS + 1)
            found.append([np.repeat(spots, _NEIGHBOURS + 1), spots[near].ravel()])
            spots = spots[: len(spots) // 2]
        first, second = np.sort(np.concatenate(found, axis=1), axis=0)
        first, second = np.divmod(np.unique(first * len(apart) + second), len(apart))
        lag_m = np.linalg.norm(apart[first] - apart[second], axis=1)
        kept = (lag_m > 0) & (lag_m < 1e7)
        return cls(first[kept], second[kept], lag_m[kept])

    def distance_m(self, residual_db: Floats) -> float:
        """Estimate the correlation distance L."""
        return self._solve(residual_db)[0] if len(self.lag_m) else _CORRELATION_GRID_M[0]

    def interval_m(self, residual_db: Floats, refits_db: list[Floats], blocks: Blocks) -> Estimate:
        """Estimate L with its interval, given also the residuals of each fold's refit."""
        if not len(self.lag_m):
            return Estimate(*_CORRELATION_GRID_M[[0, 0, -1]].tolist())
        _, weight = self._solve(residual_db)
        held_out = [
            self._correlation(np.where(blocks.fold == fold, np.nan, refit_db), weight)
            for fold, refit_db in enumerate(refits_db)
        ]
        influence = np.bincount(self.first, weight, len(residual_db)).astype(float)
        interval = blocks.interval(self._correlation(residual_db, weight), held_out, influence)
        return Estimate(*self._lengths_m(list(interval), weight))

    def _solve(self, residual_db: Floats) -> tuple[float, Floats]:
        """Return L and the weights of the pairs, each of which depends on the other."""
        shortest_m, length_m = np.quantile(self.lag_m, [0.02, 0.5]).tolist()
        for _ in range(6):
            lags = self.lag_m / max(length_m, shortest_m)
            weight = lags**2 * np.exp(-lags)
            (length_m,) = self._lengths_m([self._correlation(residual_db, weight)], weight)
        return length_m, weight

    def _correlation(self, residual_db: Floats, weight: Floats) -> float:
        a, b = residual_db[self.first], residual_db[self.second]
        variance = np.nansum(weight * (a * a + b * b)) / 2
        return float(np.nansum(weight * a * b) / variance) if variance else 0.0

    def _lengths_m(self, correlations: list[float], weight: Floats) -> list[float]:
        share, edges = np.histogram(np.log(self.lag_m), 400, weights=weight / weight.sum())
        lag_m = np.exp((edges[:-1] + edges[1:]) / 2)
        modelled = np.exp(-lag_m / _CORRELATION_GRID_M[:, None]) @ share
        logs = np.interp(correlations, modelled, np.log(_CORRELATION_GRID_M))
        return [math.exp(log) for log in logs]


@dataclass(frozen=True, eq=False)
class Regression:
    """Measured less predicted loss, fitted whole and with each fold held out.

    Attributes:
        excess_db: Measured less predicted loss at each spot; a lower bound where censored.
        x: The variable whose slope is fitted, or None to fit offsets alone.
        line: The fit to all spots.
        refits: The fit without each fold.
    """

    sample: Sample
    blocks: Blocks
    excess_db: Floats
    x: Floats | None
    line: Line
    refits: list[Line]

    @classmethod
    def of(cls, sample: Sample, blocks: Blocks, excess_db: Floats, x: Floats | None = None) -> Self:
        """Fit an offset for each group, and a slope against `x` if that is given."""
        given = (excess_db, x, sample.group, sample.censored)
        folds = range(blocks.fold.max() + 1)
        refits = [censored_line(*given, blocks.fold != fold) for fold in folds]
        return cls(sample, blocks, excess_db, x, censored_line(*given), refits)

    def residuals_db(self, line: Line | None = None) -> Floats:
        """Return what the fit, or one of its refits, leaves unexplained at each spot."""
        return (line or self.line).residuals_db(self.excess_db, self.x, self.sample.group)

    def expected_db(self, line: Line | None = None) -> Floats:
        """Return `residuals_db`, with the expected value in place of each censored one."""
        sigma_db = (line or self.line).sigma_db
        return _expected_db(self.residuals_db(line), self.sample.censored, sigma_db)

    def held_out_rmse_db(self) -> float:
        """Return the RMSE when each spot is predicted by the fit that has not seen its fold."""
        error_db = np.empty(len(self.excess_db))
        for fold, line in enumerate(self.refits):
            np.copyto(error_db, self.residuals_db(line), where=self.blocks.fold == fold)
        return rms_error_db(error_db, self.sample.censored)

    def offset_db(self) -> Estimate:
        """Return the offset, where all spots share one."""
        influence = np.ones(len(self.excess_db))
        if self.x is not None:
            influence -= self.x.mean() * (self.x - self.x.mean()) / self.x.var()
        held_out = [line.offsets_db[0] for line in self.refits]
        return self.blocks.interval(self.line.offsets_db[0], held_out, influence)

    def slope(self) -> Estimate:
        """Return the slope against `x`."""
        assert self.x is not None
        influence = _centred(self.x, self.sample.group)
        held_out = [line.slope for line in self.refits]
        return self.blocks.interval(self.line.slope, held_out, influence)

    def shadowing_db(self) -> Estimate:
        """Return the standard deviation around the fit."""
        whole, *held_out = (math.log(line.sigma_db) for line in (self.line, *self.refits))
        interval = self.blocks.interval(whole, held_out, np.ones(len(self.excess_db)))
        return Estimate(*map(math.exp, interval))

    def correlation_m(self, correlogram: Correlogram) -> Estimate:
        """Return the distance at which the residuals' correlation falls to 1/e."""
        refits_db = [self.expected_db(line) for line in self.refits]
        return correlogram.interval_m(self.expected_db(), refits_db, self.blocks)


@dataclass(frozen=True, eq=False)
class Scorer:
    """A survey made ready for scoring models.

    Attributes:
        spots: The rows of the survey's spots that are used.
        correlogram: Their pairs, for correlation distances.
        fit: Loss beyond that of free space at 1 m, against 10 log10(distance in m). Its slope is
            the path-loss exponent.
    """

    spots: pd.DataFrame
    correlogram: Correlogram
    fit: Regression

    @classmethod
    def of(cls, survey: Survey) -> Self:
        """Fit the law, or raise an InputError if the survey is too small or too narrow for one."""
        spots = survey.spots
        if len(spots) > MAX_SPOTS:
            spots = spots.sample(MAX_SPOTS, random_state=0).sort_index()
        _require_spots(survey, spots)
        if not survey.has_power:
            spots = _of_sites_with_an_offset(survey, spots)
        group = np.zeros(len(spots), np.intp) if survey.has_power else spots["site"].factorize()[0]
        sample = Sample(
            xyz_m=earth_centred_m(spots["rx_lat"], spots["rx_lon"]),
            distance_m=spots["distance_m"].to_numpy(),
            censored=spots["censored"].to_numpy(),
            site=spots["transmitter"].to_numpy(),
            group=group,
        )
        _require_range(survey, sample)
        first_metre_db = free_space(np.ones(1), spots["frequency_mhz"].to_numpy())
        excess_db = spots["loss_db"].to_numpy() - first_metre_db
        x = 10 * np.log10(sample.distance_m)
        correlogram = Correlogram.of(sample)
        # The blocks must suit the correlation of the residuals, which takes a first fit.
        line = censored_line(excess_db, x, group, sample.censored)
        residual_db = line.residuals_db(excess_db, x, group)
        residual_db = _expected_db(residual_db, sample.censored, line.sigma_db)
        blocks = Blocks.of(sample, correlogram.distance_m(residual_db))
        if blocks.count < MIN_BLOCKS:
            raise InputError(
                f"{survey.source} was measured at too few places: {blocks.count}, where at least "
                f"{MIN_BLOCKS} are needed, so that some can be held out."
            )
        fit = Regression.of(sample, blocks, excess_db, x)
        if np.isnan(fit.held_out_rmse_db()):
            raise InputError(
                f"{survey.source}: each site was measured in one small area only, so its offset "
                "cannot be checked elsewhere. Measure in 2 areas or more, or give --eirp-dbm."
            )
        return cls(spots.reset_index(drop=True), correlogram, fit)

    def score(self, model: Propagation) -> Regression:
        """Fit an offset to a model. Raises an InputError if the model fails at some spot."""
        sample = self.fit.sample
        predicted_db = _predicted_db(model, self.spots)
        if absurd := np.count_nonzero(predicted_db < -_NO_SIGNAL_DB):
            raise InputError(f"It predicts a gain of over {_NO_SIGNAL_DB} dB at {absurd:,} spots.")
        if heard := np.count_nonzero((predicted_db > _NO_SIGNAL_DB) & ~sample.censored):
            raise InputError(f"It predicts no signal at {heard:,} spots where one was measured.")
        excess_db = self.spots["loss_db"].to_numpy() - predicted_db.clip(max=_NO_SIGNAL_DB)
        return Regression.of(sample, self.fit.blocks, excess_db)

    def outside_share(self, model: Propagation) -> float:
        """Return the share of the spots that lie outside the range for which a model was made."""
        inside = np.ones(len(self.spots), bool)
        for name, (low, high) in model.valid_range.items():
            inside &= self.spots[name].between(low, high).to_numpy()
        return float(1 - inside.mean())

    def fit_beats(self, scored: Regression) -> bool:
        """Tell whether the law clearly predicts better than a model.

        It must be 2% better, or else better at all while the model's slope is wrong beyond doubt.
        """
        own_db, other_db = self.fit.held_out_rmse_db(), scored.held_out_rmse_db() - 0.005
        trend = Regression.of(scored.sample, scored.blocks, scored.excess_db, self.fit.x).slope()
        return own_db < other_db * (0.98 if trend.low <= 0 <= trend.high else 1)


def _predicted_db(model: Propagation, spots: pd.DataFrame) -> Floats:
    if model.terrain is not None:
        for end in ("tx", "rx"):
            places = spots[[f"{end}_lat", f"{end}_lon"]].drop_duplicates().to_numpy()
            if unknown := np.isnan(model.terrain.elevation_m(*places.T)).sum():
                raise InputError(f"propagation.terrain lacks {unknown:,} of the survey's places.")
    parts = (spots.iloc[k : k + _PATHS_AT_ONCE] for k in range(0, len(spots), _PATHS_AT_ONCE))
    inputs = ({name: part[name].to_numpy() for name in model.inputs} for part in parts)
    return np.concatenate([model.loss_db(**paths) for paths in inputs])


def _require_spots(survey: Survey, spots: pd.DataFrame) -> None:
    if (count := int((~spots["censored"]).sum())) < MIN_SPOTS:
        above = " above the floor" if survey.has_floor else ""
        raise InputError(
            f"{survey.source} has too few spots{above}: {count}, where at least {MIN_SPOTS} are "
            f"needed. Readings within about {SPOT_M:g} m of each other count as one spot."
        )


def _of_sites_with_an_offset(survey: Survey, spots: pd.DataFrame) -> pd.DataFrame:
    """Leave out the sites that have too few spots to fit an offset of their own."""
    enough = (~spots["censored"]).groupby(spots["site"]).transform("sum") >= MIN_SPOTS_PER_SITE
    if not enough.all():
        warn(
            f"{survey.source}: with no power given, a site needs {MIN_SPOTS_PER_SITE} spots with a "
            f"signal. Sites left out for that: {spots['site'][~enough].nunique():,}."
        )
        _require_spots(survey, spots[enough])
    return spots[enough]


def _require_range(survey: Survey, sample: Sample) -> None:
    measured = ~sample.censored
    decades = _centred(np.log10(sample.distance_m[measured]), sample.group[measured])
    ratio = 10 ** np.ptp(np.quantile(decades, [0.05, 0.95]))
    if ratio < MIN_DISTANCE_RATIO:
        raise InputError(
            f"{survey.source} has too narrow a range of distances to fit an exponent. The far "
            f"spots (95th percentile) are {np.floor(ratio * 100) / 100:g} times as far from their "
            f"site as the near ones (5th): a factor of at least {MIN_DISTANCE_RATIO} is needed."
        )
