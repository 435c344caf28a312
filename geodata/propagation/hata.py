"""Okumura-Hata (Hata, 1980): formulas fitted to measurements in and around Tokyo."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.free_space import free_space
from geodata.propagation.validity import valid_for


def _large_city_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    # Hata gives one curve up to 200 MHz and one from 400 MHz; no TV channel lies far between.
    vhf_db: Floats = 8.29 * np.log10(1.54 * rx_height_m) ** 2 - 1.1
    uhf_db: Floats = 3.2 * np.log10(11.75 * rx_height_m) ** 2 - 4.97
    return np.asarray(np.where(frequency_mhz < 300, vhf_db, uhf_db))


def _small_city_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    log_f = np.log10(frequency_mhz)
    return (1.1 * log_f - 0.7) * rx_height_m - (1.56 * log_f - 0.8)


def _suburban_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    return np.asarray(
        _small_city_db(frequency_mhz, rx_height_m) + 2 * np.log10(frequency_mhz / 28) ** 2 + 5.4
    )


def _open_db(frequency_mhz: Floats, rx_height_m: Floats) -> Floats:
    log_f = np.log10(frequency_mhz)
    return np.asarray(
        _small_city_db(frequency_mhz, rx_height_m) + 4.78 * log_f**2 - 18.33 * log_f + 40.94
    )


# What each environment and the receiver's height take off the basic urban loss.
_RELIEF_DB: dict[str, Callable[[Floats, Floats], Floats]] = {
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
    """Return the median loss in dB for the environment, and at least that of free space."""
    log_height = np.log10(tx_height_m)
    urban_db = (
        69.55
        + 26.16 * np.log10(frequency_mhz)
        - 13.82 * log_height
        + (44.9 - 6.55 * log_height) * np.log10(distance_m / 1000)
    )
    loss_db = urban_db - _RELIEF_DB[environment](frequency_mhz, rx_height_m)
    return np.maximum(loss_db, free_space(distance_m, frequency_mhz))
