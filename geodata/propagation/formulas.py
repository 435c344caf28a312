"""The path-loss models that are one formula: free space, two-ray, log-distance, Egli and Hata."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from _aegis.arrays import Floats
from geodata.propagation.binding import Number, Positive, valid_for

LIGHT_M_PER_US = 299.792458


def free_space(distance_m: Floats, frequency_mhz: Floats) -> Floats:
    """Return Friis's loss between isotropic antennas, 20 log(4π d / λ), in dB."""
    return 20 * np.log10(4 * np.pi * distance_m * frequency_mhz / LIGHT_M_PER_US)


def free_space_range_m(loss_db: Floats, frequency_mhz: Floats) -> Floats:
    """Return the distance at which free space has that loss."""
    return 10 ** (loss_db / 20) * LIGHT_M_PER_US / (4 * np.pi * frequency_mhz)


def two_ray(
    distance_m: Floats, frequency_mhz: Floats, tx_height_m: Floats, rx_height_m: Floats
) -> Floats:
    """Return the loss over flat ground in dB: free space, then 40 log d − 20 log(ht hr)."""
    plane_earth_db = 40 * np.log10(distance_m) - 20 * np.log10(tx_height_m * rx_height_m)
    # The two lines cross at d = 4π ht hr / λ, so the larger loss is the one that applies.
    return np.asarray(np.maximum(free_space(distance_m, frequency_mhz), plane_earth_db))


def log_distance(
    distance_m: Floats,
    frequency_mhz: Floats,
    *,
    exponent: Positive = 3.0,
    reference_distance_m: Positive = 1.0,
    reference_loss_db: Number | None = None,
) -> Floats:
    """Return L0 + 10 n log(d / d0) in dB, a power law whose n stands for the surroundings.

    Args:
        distance_m: The path length d.
        frequency_mhz: Sets L0 unless that is given.
        exponent: The exponent n. Inside the reference distance it is 2, as in free space.
        reference_distance_m: The reference distance d0.
        reference_loss_db: L0, the loss at d0; by default that of free space.
    """
    free_db = free_space(np.asarray(reference_distance_m), frequency_mhz)
    at_reference_db = free_db if reference_loss_db is None else reference_loss_db
    decades = np.log10(distance_m / reference_distance_m)
    return np.asarray(at_reference_db + 10 * np.where(decades > 0, exponent, 2) * decades)


@valid_for(distance_m=(1_000, 50_000), frequency_mhz=(40, 1_000))
def egli(
    distance_m: Floats, frequency_mhz: Floats, tx_height_m: Floats, rx_height_m: Floats
) -> Floats:
    """Return 87.96 + 40 log d[km] + 20 log f[MHz] − 20 log(ht hr) in dB, at least free space.

    This is Egli's model (1957) for rolling terrain. Sources differ in the constant: ours is plane
    earth times (f / 40 MHz)² at any height, not the variant with 76.3 − 10 log hr below 10 m.
    """
    loss_db = 20 * np.log10(distance_m**2 / (tx_height_m * rx_height_m) * frequency_mhz / 40)
    return np.asarray(np.maximum(loss_db, free_space(distance_m, frequency_mhz)))


def _large_city_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    # Hata gives one curve up to 200 MHz and one from 400 MHz; no TV channel lies far between.
    vhf_db: Floats = 8.29 * np.log10(1.54 * rx_height_m) ** 2 - 1.1
    uhf_db: Floats = 3.2 * np.log10(11.75 * rx_height_m) ** 2 - 4.97
    return np.asarray(np.where(frequency_mhz < 300, vhf_db, uhf_db))


def _small_city_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    log_f = np.log10(frequency_mhz)
    return (1.1 * log_f - 0.7) * rx_height_m - (1.56 * log_f - 0.8)


def _suburban_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    city_db = _small_city_db(frequency_mhz, rx_height_m)
    return np.asarray(city_db + 2 * np.log10(frequency_mhz / 28) ** 2 + 5.4)


def _open_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    city_db, log_f = _small_city_db(frequency_mhz, rx_height_m), np.log10(frequency_mhz)
    return np.asarray(city_db + 4.78 * log_f**2 - 18.33 * log_f + 40.94)


# The correction for each environment and the receiver's height, subtracted from the urban loss.
_CORRECTION_DB: dict[str, Callable[[Floats, Floats], Floats]] = {
    "large-city": _large_city_db,
    "small-city": _small_city_db,
    "suburban": _suburban_db,
    "open": _open_db,
}


@valid_for(
    distance_m=(1_000, 20_000),
    frequency_mhz=(150, 1_500),
    tx_height_m=(30, 200),
    rx_height_m=(1, 10),
)
def hata(
    distance_m: Floats,
    frequency_mhz: Floats,
    tx_height_m: Floats,
    rx_height_m: Floats,
    *,
    environment: Literal["large-city", "small-city", "suburban", "open"] = "small-city",
) -> Floats:
    """Return the median loss in dB by Hata (1980), fitted around Tokyo; at least free space."""
    log_height = np.log10(tx_height_m)
    at_1_km_db = 69.55 + 26.16 * np.log10(frequency_mhz) - 13.82 * log_height
    urban_db = at_1_km_db + (44.9 - 6.55 * log_height) * np.log10(distance_m / 1000)
    loss_db = urban_db - _CORRECTION_DB[environment](frequency_mhz, rx_height_m)
    return np.maximum(loss_db, free_space(distance_m, frequency_mhz))
