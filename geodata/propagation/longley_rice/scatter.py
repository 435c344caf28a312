"""Far beyond the horizon: forward scatter in the troposphere takes over from diffraction."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.link import Line, Link

# The frequency gain function's two coefficients, for scattering efficiencies 1 to 5.
_GAIN_CURVES = np.array([[25, 80, 177, 395, 705], [24, 45, 68, 80, 105]])


def beyond_horizon_db(link: Link, diffraction: Line) -> Floats:
    """Return the attenuation: on the diffraction line, then on the flatter line of scatter."""
    near_m, far_m = link.horizons_m + 200e3, link.horizons_m + 400e3
    near_gain_db, far_gain_db = _frequency_gain_db(link, near_m), _frequency_gain_db(link, far_m)
    # A large gain is held at its far value, so that it cannot tilt the line.
    held = (far_gain_db > 15) | ((near_gain_db > 15) & (far_gain_db >= 0))
    near_gain_db = np.where(held, far_gain_db, near_gain_db)
    scatter = Line.through(
        near_m,
        _scatter_db(link, near_m) + near_gain_db,
        far_m,
        _scatter_db(link, far_m) + far_gain_db,
    )
    flattening = diffraction.slope_db_per_m - scatter.slope_db_per_m
    soonest_m = link.horizons_m + 0.3 * link.diffraction_scale_m * np.log(47.7 * link.wave_number)
    takeover_m = np.maximum(
        np.maximum(link.smooth_horizons_m, soonest_m),
        (scatter.intercept_db - diffraction.intercept_db) / flattening,
    )
    # NaN, where scatter is undefined, leaves diffraction alone.
    relief_db = np.nan_to_num(flattening * np.maximum(link.paths.distance_m - takeover_m, 0))
    return np.asarray(diffraction.at_db(link.paths.distance_m) - relief_db)


def _scatter_db(link: Link, distance_m: Floats) -> Floats:
    angle_rad = link.bend_rad + distance_m * link.curvature_per_m
    spread_m = angle_rad * distance_m
    piece = np.searchsorted([10e3, 70e3], spread_m)
    constant, linear, logarithmic = np.array(
        [[133.4, 104.6, 71.8], [0.332e-3, 0.212e-3, 0.157e-3], [-10, -2.5, 5]]
    )[:, piece]
    air_db = 0.1 * (link.paths.refractivity - 301) * np.exp(-spread_m / 40e3)
    spread_db = constant + linear * spread_m + logarithmic * np.log10(spread_m)
    return np.asarray(spread_db + 10 * np.log10(47.7 * link.wave_number * angle_rad**4) - air_db)


def _frequency_gain_db(link: Link, distance_m: Floats) -> Floats:
    """Return the extra loss of low antennas; NaN where both are too low for any scatter."""
    tx, rx, air = link.paths.tx, link.paths.rx, link.paths.refractivity
    angle_rad = tx.horizon_rad + rx.horizon_rad + distance_m * link.curvature_per_m
    r1, r2 = (2 * link.wave_number * angle_rad * end.effective_height_m for end in (tx, rx))
    offset_m = np.abs(tx.horizon_m - rx.horizon_m)
    height_ratio = rx.effective_height_m / tx.effective_height_m
    height_ratio = np.where(tx.horizon_m < rx.horizon_m, 1 / height_ratio, height_ratio)
    symmetry = (distance_m - offset_m) / (distance_m + offset_m)
    skew = np.log10(np.maximum(symmetry, 0.1)) * np.log10(np.clip(height_ratio / symmetry, 0.1, 10))

    crossing_m = (distance_m**2 - offset_m**2) * angle_rad / (4 * distance_m)
    thinning = np.exp(-(np.minimum(1.7, crossing_m / 8000) ** 6))
    efficiency = crossing_m / 1755.6 * (1 + (0.031 - 2.32e-3 * air + 5.67e-6 * air**2) * thinning)
    gain_db = (_gain_curve_db(r1, efficiency) + _gain_curve_db(r2, efficiency)) / 2
    skew_db = 6 * (0.6 - np.log10(np.maximum(efficiency, 1))) * skew
    gain_db = np.maximum(gain_db + np.minimum(gain_db, skew_db), 0)

    root = np.sqrt(2)
    limit = ((1 + root / r1) * (1 + root / r2)) ** 2 * (r1 + r2) / (r1 + r2 + 2 * root)
    blended_db = efficiency * gain_db + (1 - efficiency) * 10 * np.log10(limit)
    gain_db = np.where(efficiency < 1, blended_db, gain_db)
    return np.where((r1 < 0.2) & (r2 < 0.2), np.nan, gain_db)


def _gain_curve_db(r: Floats, efficiency: Floats) -> Floats:
    efficiency = np.clip(efficiency, 1, 5)
    below = np.minimum(efficiency.astype(np.intp), 4)
    lower_db, upper_db = (
        10 * np.log10(1 + _GAIN_CURVES[0, curve] / r**4 + _GAIN_CURVES[1, curve] / r**2)
        for curve in (below - 1, below)
    )
    return np.asarray(lower_db + (efficiency - below) * (upper_db - lower_db))
