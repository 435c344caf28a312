"""From SINR to Mbit/s: the built-in rates, and the call that checks what a plug-in returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _aegis.arrays import Floats
from _aegis.messages import describe_error
from geodata.errors import InputError

Rate = Callable[..., Any]

# For MCS 0 to 9: the least SINR, and the data bits that a subcarrier carries in one symbol.
_LEAST_SINR_DB = np.array([4, 7, 9, 12, 16, 20, 21, 22, 27, 29])
_BITS = np.array([1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3])
_DATA_SUBCARRIERS = 108
# The steps fall on whole decibels, so this table by whole decibel needs no search.
_BITS_BY_DB = np.append(0, _BITS)[_LEAST_SINR_DB.searchsorted(np.arange(30), "right")]


def ieee_802_11af(sinr_db: Floats, bandwidth_mhz: Floats) -> Floats:
    """Return the rate of one stream with the long guard interval, at the best MCS that holds.

    A symbol lasts 30 µs in a channel of 6 or 7 MHz, and 22.5 µs in 8 MHz. Other widths, which the
    standard does not have, are scaled from 6 MHz.
    """
    symbol_us = 180 / np.where(bandwidth_mhz == 7, 6, bandwidth_mhz)
    bits = _BITS_BY_DB[np.clip(sinr_db, 0, len(_BITS_BY_DB) - 1).astype(np.intp)]
    return np.asarray(bits * _DATA_SUBCARRIERS / symbol_us)


def shannon(sinr_db: Floats, bandwidth_mhz: Floats) -> Floats:
    """Return the channel's capacity, which no real link reaches: width × log2(1 + SINR)."""
    return np.asarray(bandwidth_mhz * np.logaddexp(0, sinr_db * (np.log(10) / 10)) / np.log(2))


RATES: dict[str, Rate] = {"802.11af": ieee_802_11af, "shannon": shannon}


def checked_mbps(rate: Rate, sinr_db: Floats, bandwidth_mhz: float, *, name: str) -> Floats:
    """Return the rate at each SINR. A plug-in that fails on arrays is called for each number."""
    width_mhz = np.float64(bandwidth_mhz)
    if rate in RATES.values():
        return np.asarray(rate(sinr_db, width_mhz))
    with np.errstate(all="ignore"):
        try:
            mbps = np.asarray(rate(sinr_db=sinr_db.copy(), bandwidth_mhz=width_mhz))
        except (Exception, SystemExit):
            mbps = None
        if mbps is None or mbps.shape != sinr_db.shape:
            mbps = np.array([_one_rate(rate, db, width_mhz, name) for db in sinr_db])
    if mbps.dtype.kind not in "fiu":
        mbps = np.array([_one_rate(rate, db, width_mhz, name) for db in sinr_db])
    if (wrong := ~((mbps >= 0) & np.isfinite(mbps))).any():
        at = wrong.argmax()
        raise _rate_error(name, f"returned {mbps[at]:g}", sinr_db[at], width_mhz)
    return mbps.astype(np.float64)


def _one_rate(rate: Rate, sinr_db: float, bandwidth_mhz: float, name: str) -> float:
    try:
        result = rate(sinr_db=sinr_db, bandwidth_mhz=bandwidth_mhz)
    except (Exception, SystemExit) as error:
        fault = f"raised {describe_error(error)}"
        raise _rate_error(name, fault, sinr_db, bandwidth_mhz) from error
    value = np.asarray(result)
    if value.shape or value.dtype.kind not in "fiu":
        raise _rate_error(name, f"returned {repr(result)[:60]}", sinr_db, bandwidth_mhz)
    return float(value)


def _rate_error(name: str, fault: str, sinr_db: float, bandwidth_mhz: float) -> InputError:
    return InputError(
        f"The rate '{name}' {fault} for sinr_db={sinr_db:.4g}, bandwidth_mhz={bandwidth_mhz:g}. "
        "Write it as def rate(sinr_db, bandwidth_mhz), and return Mbit/s: 0 or more, and finite."
    )
