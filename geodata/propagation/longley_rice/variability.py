"""From the reference attenuation to a quantile over time, locations and situations."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.link import Link
from geodata.propagation.longley_rice.paths import irregularity_share

_Curve = tuple[float, float, float, float, float]
_Factor = tuple[float, float, float]


@dataclass(frozen=True)
class Climate:
    """The model's empirical constants for one radio climate.

    A curve is two levels in dB and three distances in km. Weak and strong spells are the times
    when the signal is below and above its median; ducting takes over from `ducting_deviate` on.
    """

    median: _Curve
    weak_spells: _Curve
    strong_spells: _Curve
    ducting_ratio: float
    ducting_deviate: float
    weak_by_frequency: _Factor = (1, 0, 0)
    strong_by_frequency: _Factor = (1, 0, 0)


CLIMATES = {
    "equatorial": Climate(
        (-9.67, 12.7, 144.9, 190.3, 133.8),
        (2.13, 159.5, 762.2, 123.6, 94.5),
        (2.11, 102.3, 636.9, 134.8, 95.6),
        1.224,
        1.282,
    ),
    "continental-subtropical": Climate(
        (-0.62, 9.19, 228.9, 205.2, 143.6),
        (2.66, 7.67, 100.4, 172.5, 136.4),
        (6.87, 15.53, 138.7, 143.7, 98.6),
        0.801,
        2.161,
        strong_by_frequency=(0.93, 0.31, 2.0),
    ),
    "maritime-subtropical": Climate(
        (1.26, 15.5, 262.6, 185.2, 99.8),
        (6.11, 6.65, 138.2, 242.2, 178.6),
        (10.08, 9.6, 165.3, 225.7, 129.7),
        1.38,
        1.282,
    ),
    "desert": Climate(
        (-9.21, 9.05, 84.1, 101.1, 98.6),
        (1.98, 13.11, 139.1, 132.7, 193.5),
        (3.68, 159.3, 464.4, 93.1, 94.2),
        1.0,
        20.0,
        strong_by_frequency=(0.93, 0.19, 1.79),
    ),
    "continental-temperate": Climate(
        (-0.62, 9.19, 228.9, 205.2, 143.6),
        (2.68, 7.16, 93.7, 186.8, 133.5),
        (4.75, 8.12, 93.2, 135.9, 113.4),
        1.224,
        1.282,
        weak_by_frequency=(0.92, 0.25, 1.77),
        strong_by_frequency=(0.93, 0.31, 2.0),
    ),
    "maritime-temperate-land": Climate(
        (-0.39, 2.86, 141.7, 315.9, 167.4),
        (6.86, 10.38, 187.8, 169.6, 108.9),
        (8.58, 13.97, 216.0, 152.0, 122.7),
        1.518,
        1.282,
    ),
    "maritime-temperate-sea": Climate(
        (3.15, 857.9, 2222.0, 164.8, 116.3),
        (8.51, 169.8, 609.8, 119.9, 106.6),
        (8.43, 8.19, 136.2, 188.5, 122.9),
        1.518,
        1.282,
    ),
}

# For each kind of service, the fraction that governs variation over time and over locations.
# Variations that one fraction governs add as independent normal variables.
SERVICES = {
    "single-message": ("situation", "situation"),
    "accidental": ("time", "situation"),
    "mobile": ("time", "time"),
    "broadcast": ("time", "location"),
}


def quantile_db(
    reference_db: Floats, link: Link, climate: Climate, service: str, fractions: dict[str, float]
) -> Floats:
    """Return the attenuation not exceeded in the `fractions` of time, location and situation."""
    deviate = {kind: -NormalDist().inv_cdf(fraction) for kind, fraction in fractions.items()}
    over_time, over_locations = SERVICES[service]
    distance_km = _effective_distance_km(link)
    attenuation_db = reference_db - _curve_db(climate.median, distance_km)
    if any(deviate.values()):
        time_db = _time_spread_db(link, climate, distance_km, deviate[over_time])
        location_db = _location_spread_db(link)
        situation_squared = deviate["situation"] ** 2
        situation_db2 = (
            (5 + 3 * np.exp(-distance_km / 100)) ** 2
            + (time_db * deviate[over_time]) ** 2 / (7.8 + situation_squared)
            + (location_db * deviate[over_locations]) ** 2 / (24 + situation_squared)
        )
        variance_db2 = {"time": np.zeros(()), "location": np.zeros(()), "situation": situation_db2}
        variance_db2[over_time] = variance_db2[over_time] + time_db**2
        variance_db2[over_locations] = variance_db2[over_locations] + location_db**2
        for kind, variance in variance_db2.items():
            attenuation_db = attenuation_db - deviate[kind] * np.sqrt(variance)
    # A signal is seldom much stronger than in free space, so gains are compressed.
    gain_db = np.minimum(attenuation_db, 0)
    return np.asarray(attenuation_db * (29 - gain_db) / (29 - 10 * gain_db))


def _effective_distance_km(link: Link) -> Floats:
    paths = link.paths
    roots = np.sqrt(paths.tx.effective_height_m) + np.sqrt(paths.rx.effective_height_m)
    knee_m = np.sqrt(18e6) * roots + np.cbrt(575.7e12 / link.wave_number)
    beyond_m = paths.distance_m - knee_m
    return np.asarray(
        np.where(beyond_m < 0, 130 * paths.distance_m / knee_m, 130 + beyond_m / 1000)
    )


def _curve_db(curve: _Curve, distance_km: Floats) -> Floats:
    base_db, peak_db, onset_km, peak_km, width_km = curve
    onset = (distance_km / onset_km) ** 2
    return (
        (base_db + peak_db / (1 + ((distance_km - peak_km) / width_km) ** 2)) * onset / (1 + onset)
    )


def _time_spread_db(link: Link, climate: Climate, distance_km: Floats, deviate: float) -> Floats:
    weak = deviate < 0
    base, peak, sharpness = climate.weak_by_frequency if weak else climate.strong_by_frequency
    factor = base + peak / (1 + (sharpness * np.log(0.133 * link.wave_number)) ** 2)
    if deviate > climate.ducting_deviate:
        ratio = climate.ducting_ratio
        factor = factor * (ratio + (1 - ratio) * climate.ducting_deviate / deviate)
    return _curve_db(climate.weak_spells if weak else climate.strong_spells, distance_km) * factor


def _location_spread_db(link: Link) -> Floats:
    paths = link.paths
    if paths.surveyed:
        return np.zeros(())  # A profile says where the receiver is.
    rough = paths.irregularity_m * irregularity_share(paths.distance_m) * link.wave_number
    return 10 * rough / (rough + 13)
