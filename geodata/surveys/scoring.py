"""Scores propagation models against a survey, and fits a log-distance law to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from _aegis.arrays import Floats
from geodata.earth import earth_centred_m
from geodata.errors import InputError, warn
from geodata.propagation import Propagation
from geodata.propagation.formulas import free_space
from geodata.surveys.read import SPOT_M, Survey
from geodata.surveys.statistics import (
    MIN_BLOCKS,
    Blocks,
    Correlogram,
    Regression,
    Sample,
    centred,
    choose_blocks,
)

MIN_SPOTS = 30
MIN_SPOTS_PER_SITE = 3
MIN_DISTANCE_RATIO = 2
MAX_SPOTS = 100_000
"""More are sampled down to this: neighbours are correlated, so the rest add very little."""

_NO_SIGNAL_DB = 1000
_PATHS_AT_ONCE = 5000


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
        sample = Sample(
            xyz_m=earth_centred_m(spots["rx_lat"], spots["rx_lon"]),
            distance_m=spots["distance_m"].to_numpy(),
            censored=spots["censored"].to_numpy(),
            site=spots["transmitter"].to_numpy(),
            group=np.zeros(len(spots), np.intp)
            if survey.has_power
            else spots["site"].factorize()[0],
        )
        _require_range(survey, sample)
        first_metre_db = free_space(np.ones(1), spots["frequency_mhz"].to_numpy())
        excess_db, x = (
            spots["loss_db"].to_numpy() - first_metre_db,
            10 * np.log10(sample.distance_m),
        )
        correlogram = Correlogram.of(sample)
        blocks = choose_blocks(sample, correlogram, excess_db, x)
        _require_blocks(survey, blocks)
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
        predicted_db = np.concatenate(list(self._predictions_db(model)))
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

    def _predictions_db(self, model: Propagation) -> Iterator[Floats]:
        if model.terrain is not None:
            for end in ("tx", "rx"):
                places = self.spots[[f"{end}_lat", f"{end}_lon"]].drop_duplicates().to_numpy()
                if unknown := np.isnan(model.terrain.elevation_m(*places.T)).sum():
                    raise InputError(
                        f"propagation.terrain lacks {unknown:,} of the survey's places."
                    )
        for start in range(0, len(self.spots), _PATHS_AT_ONCE):
            some = self.spots.iloc[start : start + _PATHS_AT_ONCE]
            yield model.loss_db(**{name: some[name].to_numpy() for name in model.inputs})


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
    decades = centred(np.log10(sample.distance_m[measured]), sample.group[measured])
    ratio = 10 ** np.ptp(np.quantile(decades, [0.05, 0.95]))
    if ratio < MIN_DISTANCE_RATIO:
        raise InputError(
            f"{survey.source} has too narrow a range of distances to fit an exponent. The far "
            f"spots (95th percentile) are {np.floor(ratio * 100) / 100:g} times as far from their "
            f"site as the near ones (5th): a factor of at least {MIN_DISTANCE_RATIO} is needed."
        )


def _require_blocks(survey: Survey, blocks: Blocks) -> None:
    if blocks.count < MIN_BLOCKS:
        raise InputError(
            f"{survey.source} was measured at too few places: {blocks.count}, where at least "
            f"{MIN_BLOCKS} are needed, so that some can be held out."
        )
