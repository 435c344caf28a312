"""How far a TV station is protected: a fit to the FCC's propagation curves (47 CFR 73.699).

`scripts/fit_contours.py` makes the coefficients in `contour_fit.json`.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike

from _aegis.arrays import Floats, Indices
from geodata.rules.model import US, BandPlan

FIT_FILE = Path(__file__).with_name("contour_fit.json")
MIN_HAAT_M, MAX_HAAT_M = 30.0, 1600.0
MIN_ERP_DBK = -40.0  # 0.1 W, the weakest licensed transmitter that we have met


@dataclass(frozen=True)
class TvBand:
    """A band with curves of its own, the field strengths that they were fitted at, and range."""

    name: str
    from_mhz: float
    digital_dbu: float  # on the F(50,90) curve
    analog_dbu: float  # on the F(50,50) curve
    max_erp_dbk: float  # at or above the most that is licensed in the band

    def key(self, *, digital: bool) -> str:
        """Return the name of this band's coefficients in the fit."""
        return f"{self.name}_{'digital' if digital else 'analog'}"


BANDS = (
    TvBand("low_vhf", 0, digital_dbu=28, analog_dbu=47, max_erp_dbk=20),
    TvBand("high_vhf", 130, digital_dbu=36, analog_dbu=56, max_erp_dbk=27),
    TvBand("uhf", 300, digital_dbu=41, analog_dbu=64, max_erp_dbk=37),
)


def contour_km(
    channel: ArrayLike,
    erp_kw: ArrayLike,
    haat_m: ArrayLike,
    digital: ArrayLike,
    *,
    plan: BandPlan = US,
    level_dbu: ArrayLike = np.nan,
) -> Floats:
    """Return the distance at which a station's field falls to a level. The arguments broadcast.

    HAAT is clamped to 30-1,600 m, as the FCC does. A channel outside the plan gives NaN. Where
    `level_dbu` is NaN, the level is the one that the FCC protects in that band.
    """
    band_number, erp_dbk, height_m, is_digital, level = np.broadcast_arrays(
        band_of(channel, plan), 10 * np.log10(erp_kw), haat_m, digital, level_dbu
    )
    radius_km = np.full(band_number.shape, np.nan)
    for number, band in enumerate(BANDS):
        for kind, fitted_dbu in ((True, band.digital_dbu), (False, band.analog_dbu)):
            rows = (band_number == number) & (is_digital == kind)
            if rows.any():
                # A level that is 1 dB lower is reached where 1 dB more power reaches the old one.
                power_dbk = erp_dbk[rows] + np.nan_to_num(fitted_dbu - level[rows])
                coefficients = _coefficients()[band.key(digital=kind)]
                radius_km[rows] = fitted_km(band, coefficients, power_dbk, height_m[rows])
    return radius_km


def band_of(channel: ArrayLike, plan: BandPlan) -> Indices:
    """Return each channel's place in `BANDS`, or -1 if the plan lacks it."""
    numbers, which = np.unique(channel, return_inverse=True)
    low_mhz = [plan.low_edge_mhz.get(number, -1) for number in numbers.tolist()]
    places = np.searchsorted([band.from_mhz for band in BANDS], low_mhz, side="right") - 1
    return np.asarray(places[which]).reshape(np.shape(channel))


def fitted_km(band: TvBand, coefficients: Floats, erp_dbk: Floats, haat_m: Floats) -> Floats:
    """Evaluate a Chebyshev series for the logarithm of the radius.

    A polynomial runs wild outside its range, so there the logarithm carries on in a straight
    line, with its slope over the last 10 dB.
    """

    def log_km(power_dbk: Floats, height_m: Floats) -> Floats:
        power, height = fit_terms(band, power_dbk, height_m, degree=len(coefficients) - 1)
        return np.asarray((power @ coefficients * height).sum(axis=-1))

    edge_dbk = np.clip(erp_dbk, MIN_ERP_DBK, band.max_erp_dbk)
    result = log_km(edge_dbk, haat_m)
    out = erp_dbk != edge_dbk
    excess_db = (erp_dbk - edge_dbk)[out]
    inward = log_km(edge_dbk[out] - 10 * np.sign(excess_db), haat_m[out])
    result[out] += (result[out] - inward) * np.abs(excess_db) / 10
    return np.exp(result)


def fit_terms(
    band: TvBand, erp_dbk: Floats, haat_m: Floats, *, degree: int
) -> tuple[Floats, Floats]:
    """Return the Chebyshev polynomials of power and of log height, each scaled to [-1, 1]."""
    power = np.interp(erp_dbk, (MIN_ERP_DBK, band.max_erp_dbk), (-1, 1))
    log_height = np.log(np.clip(haat_m, MIN_HAAT_M, MAX_HAAT_M))
    height = np.interp(log_height, np.log((MIN_HAAT_M, MAX_HAAT_M)), (-1, 1))
    return np.asarray(chebvander(power, degree)), np.asarray(chebvander(height, degree))


@cache
def _coefficients() -> dict[str, Floats]:
    return {key: np.array(rows) for key, rows in json.loads(FIT_FILE.read_bytes()).items()}
