"""Log-distance: a power law with an exponent that stands for the surroundings."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.free_space import free_space
from geodata.propagation.parameters import Number, Positive


def log_distance(
    distance_m: Floats,
    frequency_mhz: Floats,
    *,
    exponent: Positive = 3.0,
    reference_distance_m: Positive = 1.0,
    reference_loss_db: Number | None = None,
) -> Floats:
    """Return L0 + 10 n log(d / d0) in dB.

    Args:
        distance_m: d.
        frequency_mhz: Sets L0 unless that is given.
        exponent: n. Inside the reference distance the loss falls as in free space, with n = 2.
        reference_distance_m: d0.
        reference_loss_db: L0, the loss at d0; by default that of free space.
    """
    at_reference_db = (
        free_space(np.asarray(reference_distance_m), frequency_mhz)
        if reference_loss_db is None
        else reference_loss_db
    )
    decades = np.log10(distance_m / reference_distance_m)
    return np.asarray(at_reference_db + 10 * np.where(decades > 0, exponent, 2) * decades)
