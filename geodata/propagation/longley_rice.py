"""Longley-Rice, the Irregular Terrain Model (ITM) of NTIA, version 1.2.2.

Written on arrays, because one site's region takes thousands of paths on every channel and
itmlogic computes one path a call. The tests hold it to NTIA's values and to itmlogic.
"""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from _aegis.arrays import Flags, Floats, Indices
from geodata.propagation.binding import Number, Positive, valid_for
from geodata.propagation.formulas import free_space
from geodata.propagation.longley_rice_attenuation import (
    PathGeometry,
    RadioPath,
    Terminal,
    area_paths,
    beyond_horizon_db,
    curvature_per_m,
    diffraction_line,
    irregularity_share,
    line_of_sight_db,
    profile_paths,
)
from geodata.terrain import Terrain


class ItmWarning(NamedTuple):
    """One of the warnings that ITM gives for a path.

    Attributes:
        name: Its name in NTIA's C++ program, less its prefix `WARN__`.
        code: Its code in the Fortran program, where it is KWX: 1 near a limit, 3 a combination of
            inputs out of range, 4 an input out of range.
        meaning: Its cause, in plain words.
    """

    name: str
    code: int
    meaning: str


def _warnings_on(
    paths: PathGeometry, frequency_mhz: Floats, deviate: float
) -> dict[ItmWarning, Flags]:
    """Return where each warning holds. `deviate` is the largest normal deviate that is used."""
    distance_m, extreme = paths.distance_m, np.asarray(deviate > 3.1)
    near_limits = (frequency_mhz < 40) | (frequency_mhz > 10_000)
    rise_m = np.abs(paths.tx.effective_height_m - paths.rx.effective_height_m)
    found = {
        ItmWarning("PATH_DISTANCE_TOO_SMALL_2", 4, "a length under 1 km"): distance_m < 1000,
        ItmWarning("PATH_DISTANCE_TOO_SMALL_1", 3, "a slope over 1 in 5"): distance_m < 5 * rise_m,
        ItmWarning("SURFACE_REFRACTIVITY", 4, "a refractivity below 250"): paths.refractivity < 250,
        ItmWarning("FREQUENCY", 1, "a frequency near the limits"): near_limits,
        ItmWarning("EXTREME_VARIABILITIES", 1, "a fraction very near 0 or 1"): extreme,
    }
    for prefix, whose, end in (("TX", "transmitter's", paths.tx), ("RX", "receiver's", paths.rx)):
        mast_m = end.height_m
        smooth_m = np.sqrt(2 * end.effective_height_m / curvature_per_m(paths.refractivity))
        for name, code, meaning, where in (
            ("TERMINAL_HEIGHT", 1, "height near the limits", (mast_m < 1) | (mast_m > 1000)),
            ("HORIZON_ANGLE", 3, "horizon steep", np.abs(end.horizon_rad) > 0.2),
            ("HORIZON_DISTANCE_1", 3, "horizon very near", end.horizon_m < smooth_m / 10),
            ("HORIZON_DISTANCE_2", 3, "horizon very far", end.horizon_m > 3 * smooth_m),
        ):
            found[ItmWarning(f"{prefix}_{name}", code, f"the {whose} {meaning}")] = where
    return dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))


# From the reference attenuation to a quantile over time, locations and situations.

_Curve = tuple[float, float, float, float, float]
_Factor = tuple[float, float, float]


@dataclass(frozen=True)
class Climate:
    """The model's empirical constants for one radio climate.

    A curve is two levels in dB and three distances in km. The variability over time has one curve
    for signals below the median and one for those above; `ducting` is the ratio that ducting
    brings to it, and the deviate at which that starts.
    """

    median: _Curve
    below_median: _Curve
    above_median: _Curve
    ducting: tuple[float, float]
    weak_by_frequency: _Factor = (1, 0, 0)
    strong_by_frequency: _Factor = (1, 0, 0)


CLIMATES = {
    "equatorial": Climate(
        (-9.67, 12.7, 144.9, 190.3, 133.8),
        (2.13, 159.5, 762.2, 123.6, 94.5),
        (2.11, 102.3, 636.9, 134.8, 95.6),
        ducting=(1.224, 1.282),
    ),
    "continental-subtropical": Climate(
        (-0.62, 9.19, 228.9, 205.2, 143.6),
        (2.66, 7.67, 100.4, 172.5, 136.4),
        (6.87, 15.53, 138.7, 143.7, 98.6),
        ducting=(0.801, 2.161),
        strong_by_frequency=(0.93, 0.31, 2.0),
    ),
    "maritime-subtropical": Climate(
        (1.26, 15.5, 262.6, 185.2, 99.8),
        (6.11, 6.65, 138.2, 242.2, 178.6),
        (10.08, 9.6, 165.3, 225.7, 129.7),
        ducting=(1.38, 1.282),
    ),
    "desert": Climate(
        (-9.21, 9.05, 84.1, 101.1, 98.6),
        (1.98, 13.11, 139.1, 132.7, 193.5),
        (3.68, 159.3, 464.4, 93.1, 94.2),
        ducting=(1.0, 20.0),
        strong_by_frequency=(0.93, 0.19, 1.79),
    ),
    "continental-temperate": Climate(
        (-0.62, 9.19, 228.9, 205.2, 143.6),
        (2.68, 7.16, 93.7, 186.8, 133.5),
        (4.75, 8.12, 93.2, 135.9, 113.4),
        ducting=(1.224, 1.282),
        weak_by_frequency=(0.92, 0.25, 1.77),
        strong_by_frequency=(0.93, 0.31, 2.0),
    ),
    "maritime-temperate-land": Climate(
        (-0.39, 2.86, 141.7, 315.9, 167.4),
        (6.86, 10.38, 187.8, 169.6, 108.9),
        (8.58, 13.97, 216.0, 152.0, 122.7),
        ducting=(1.518, 1.282),
    ),
    "maritime-temperate-sea": Climate(
        (3.15, 857.9, 2222.0, 164.8, 116.3),
        (8.51, 169.8, 609.8, 119.9, 106.6),
        (8.43, 8.19, 136.2, 188.5, 122.9),
        ducting=(1.518, 1.282),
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
    reference_db: Floats,
    link: RadioPath,
    climate: Climate,
    service: str,
    fractions: dict[str, float],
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


def _effective_distance_km(link: RadioPath) -> Floats:
    paths = link.paths
    roots = np.sqrt(paths.tx.effective_height_m) + np.sqrt(paths.rx.effective_height_m)
    knee_m = np.sqrt(18e6) * roots + np.cbrt(575.7e12 / link.wave_number)
    beyond_m = paths.distance_m - knee_m
    within_km = 130 * paths.distance_m / knee_m
    return np.asarray(np.where(beyond_m < 0, within_km, 130 + beyond_m / 1000))


def _curve_db(curve: _Curve, distance_km: Floats) -> Floats:
    base_db, peak_db, onset_km, peak_km, width_km = curve
    onset = (distance_km / onset_km) ** 2
    level_db = base_db + peak_db / (1 + ((distance_km - peak_km) / width_km) ** 2)
    return level_db * onset / (1 + onset)


def _time_spread_db(
    link: RadioPath, climate: Climate, distance_km: Floats, deviate: float
) -> Floats:
    weak = deviate < 0
    base, peak, sharpness = climate.weak_by_frequency if weak else climate.strong_by_frequency
    factor = base + peak / (1 + (sharpness * np.log(0.133 * link.wave_number)) ** 2)
    ratio, ducting_deviate = climate.ducting
    if deviate > ducting_deviate:
        factor = factor * (ratio + (1 - ratio) * ducting_deviate / deviate)
    return _curve_db(climate.below_median if weak else climate.above_median, distance_km) * factor


def _location_spread_db(link: RadioPath) -> Floats:
    paths = link.paths
    if paths.from_profiles:
        return np.zeros(())  # A profile says where the receiver is.
    rough = paths.irregularity_m * irregularity_share(paths.distance_m) * link.wave_number
    return 10 * rough / (rough + 13)


_Fraction = Annotated[Number, Field(gt=0, lt=1)]
_Siting = Literal["random", "careful", "very-careful"]

_MOST_STEPS = 2048
# Arrays of this size stay in the processor's cache.
_POINTS_AT_ONCE = 32_768


@valid_for(
    distance_m=(1_000, 2_000_000),
    frequency_mhz=(20, 20_000),
    tx_height_m=(0.5, 3_000),
    rx_height_m=(0.5, 3_000),
)
def longley_rice(
    distance_m: Floats,
    frequency_mhz: Floats,
    tx_height_m: Floats,
    rx_height_m: Floats,
    tx_lat: Floats | None = None,
    tx_lon: Floats | None = None,
    rx_lat: Floats | None = None,
    rx_lon: Floats | None = None,
    terrain: Terrain | None = None,
    *,
    irregularity_m: Annotated[Number, Field(ge=0, le=3000)] = 90.0,
    tx_siting: _Siting = "random",
    rx_siting: _Siting = "random",
    climate: Literal[
        "equatorial",
        "continental-subtropical",
        "maritime-subtropical",
        "desert",
        "continental-temperate",
        "maritime-temperate-land",
        "maritime-temperate-sea",
    ] = "continental-temperate",
    refractivity: Annotated[Number, Field(ge=250, le=400)] = 301.0,
    permittivity: Annotated[Number, Field(gt=1)] = 15.0,
    conductivity_s_per_m: Positive = 0.005,
    polarization: Literal["horizontal", "vertical"] = "vertical",
    service: Literal["single-message", "accidental", "mobile", "broadcast"] = "broadcast",
    time_fraction: _Fraction = 0.5,
    location_fraction: _Fraction = 0.5,
    situation_fraction: _Fraction = 0.5,
) -> Floats:
    """Return the loss in dB that is not exceeded in the given fractions of cases.

    With terrain, each path's own profile takes the place of `irregularity_m`, the two sitings
    and `location_fraction`. docs/propagation.md describes every parameter.
    """
    heights_m, sitings = (tx_height_m, rx_height_m), (tx_siting, rx_siting)
    ends = tx_lat, tx_lon, rx_lat, rx_lon
    paths = _paths(distance_m, heights_m, ends, terrain, sitings, irregularity_m, refractivity)
    ground = np.asarray(permittivity + 18_000j * conductivity_s_per_m / frequency_mhz)
    impedance = np.sqrt(ground - 1) / (ground if polarization == "vertical" else 1)
    link = RadioPath(paths, np.asarray(frequency_mhz / 47.7), impedance)
    fractions = {
        "time": time_fraction,
        "location": location_fraction,
        "situation": situation_fraction,
    }
    attenuation_db = quantile_db(_reference_db(link), link, CLIMATES[climate], service, fractions)
    return free_space(distance_m, frequency_mhz) + attenuation_db


def warning_flags(**arguments: Any) -> dict[ItmWarning, Flags]:
    """Return where each of ITM's warnings holds, for the arguments of `longley_rice`."""
    call = inspect.signature(longley_rice).bind(**arguments)
    call.apply_defaults()
    given = call.arguments
    paths = _paths(
        given["distance_m"],
        (given["tx_height_m"], given["rx_height_m"]),
        (given["tx_lat"], given["tx_lon"], given["rx_lat"], given["rx_lon"]),
        given["terrain"],
        (given["tx_siting"], given["rx_siting"]),
        given["irregularity_m"],
        given["refractivity"],
    )
    used = (given[f"{kind}_fraction"] for kind in (*SERVICES[given["service"]], "situation"))
    deviate = max(abs(NormalDist().inv_cdf(fraction)) for fraction in used)
    return _warnings_on(paths, given["frequency_mhz"], deviate)


def _paths(
    distance_m: Floats,
    heights_m: tuple[Floats, Floats],
    ends: tuple[Floats | None, ...],
    terrain: Terrain | None,
    sitings: tuple[str, str],
    irregularity_m: float,
    refractivity: float,
) -> PathGeometry:
    """Estimate the paths' geometry or, with terrain, measure it once for all frequencies."""
    if terrain is None:
        return area_paths(distance_m, heights_m, sitings, irregularity_m, refractivity)
    arrays = np.broadcast_arrays(distance_m, *heights_m, *map(np.asarray, ends))
    length_m, tx_m, rx_m, *degrees = (values.ravel() for values in arrays)
    measured = np.empty((10, len(length_m)))
    for steps, rows in _batches(length_m / terrain.resolution_m):
        tx_lat, tx_lon, rx_lat, rx_lon = (values[rows] for values in degrees)
        ground_m = terrain.profiles_m(tx_lat, tx_lon, rx_lat, rx_lon, steps=steps)
        some = profile_paths(ground_m, length_m[rows], (tx_m[rows], rx_m[rows]), refractivity)
        both = [*vars(some.tx).values(), *vars(some.rx).values()]
        measured[:, rows] = [*both, some.irregularity_m, some.refractivity]
    columns = measured.reshape(10, *arrays[0].shape)
    tx, rx = Terminal(*columns[:4]), Terminal(*columns[4:8])
    return PathGeometry(arrays[0], tx, rx, columns[8], columns[9], from_profiles=True)


def _reference_db(link: RadioPath) -> Floats:
    """Return the median attenuation over free space, by the dominant mode at each distance."""
    # Both sides of every choice are computed, and the side not chosen may divide by zero.
    with np.errstate(divide="ignore", invalid="ignore"):
        diffraction = diffraction_line(link)
        near = link.paths.distance_m < link.smooth_horizons_m
        near_db = line_of_sight_db(link, diffraction) if near.any() else 0
        far_db = 0 if near.all() else beyond_horizon_db(link, diffraction)
    return np.maximum(np.where(near, near_db, far_db), 0)


def _batches(cells: Floats) -> Iterator[tuple[int, Indices]]:
    """Group paths by a number of steps that gives each at least one step to a terrain cell."""
    half_octaves = np.ceil(2 * np.log2(np.clip(cells, 4, _MOST_STEPS)))
    for level in np.unique(half_octaves):
        steps = int(np.ceil(2 ** (level / 2)))
        rows = np.flatnonzero(half_octaves == level)
        size = _POINTS_AT_ONCE // steps
        for first in range(0, len(rows), size):
            yield steps, rows[first : first + size]
