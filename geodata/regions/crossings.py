"""Inverting a model: the farthest distance at which a signal is still at the threshold."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats
from geodata.errors import InputError
from geodata.regions.transmitters import FARTHEST_M, Transmitters


def crossing_m(
    margin_db: Callable[[Floats], Floats],
    inner: tuple[Floats, Floats],
    outer: tuple[Floats, Floats],
    *,
    halvings: int,
) -> Floats:
    """Narrow each bracket down to where the margin over the threshold passes through zero.

    Args:
        margin_db: The margin at one distance for each bracket.
        inner: Distances, and the margins there, which are zero or more.
        outer: Greater distances, and the margins there, which are negative.
        halvings: Bisections to make before interpolating. They keep a step in the loss sharp.
    """
    (inner_m, inner_db), (outer_m, outer_db) = inner, outer
    for _ in range(halvings):
        middle_m = np.sqrt(inner_m * outer_m)
        middle_db = margin_db(middle_m)
        inside = middle_db >= 0
        inner_m, outer_m = np.where(inside, middle_m, inner_m), np.where(inside, outer_m, middle_m)
        inner_db = np.where(inside, middle_db, inner_db)
        outer_db = np.where(inside, outer_db, middle_db)
    # Loss is nearly straight in the logarithm of distance.
    return inner_m * (outer_m / inner_m) ** (inner_db / (inner_db - outer_db))


def last_true(flags: NDArray[np.bool_], axis: int) -> NDArray[np.intp]:
    """Return the index of the last True along an axis, or -1 where there is none."""
    last = flags.shape[axis] - 1 - np.flip(flags, axis).argmax(axis)
    return np.where(flags.any(axis), last, -1)


def unbounded_region_error(
    transmitters: Transmitters, site: int, k: int, threshold_dbm: float
) -> InputError:
    """Return the error for a signal that is still at the threshold as far as it is followed."""
    eirp_dbm = transmitters.eirp_dbm[site, k]
    return InputError(
        f"Under the propagation model '{transmitters.propagation.name}' a signal of "
        f"{eirp_dbm:g} dBm never falls to the threshold of {threshold_dbm:g} dBm: the loss is "
        f"still under {eirp_dbm - threshold_dbm:g} dB for distance_m={FARTHEST_M:.0f}, "
        f"frequency_mhz={transmitters.frequency_mhz[k]:g}, "
        f"tx_height_m={transmitters.height_m[site]:g}, rx_height_m={transmitters.rx_height_m:g}. "
        "Check that the model returns a positive loss in dB, or raise propagation.threshold_dbm."
    )
