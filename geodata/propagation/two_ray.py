"""Two-ray: the direct wave and its reflection from flat ground, in the two-slope form."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.free_space import free_space


def two_ray(
    distance_m: Floats, frequency_mhz: Floats, tx_height_m: Floats, rx_height_m: Floats
) -> Floats:
    """Return free-space loss up to 4π ht hr / λ, and 40 log d − 20 log(ht hr) beyond, in dB."""
    plane_earth_db = 40 * np.log10(distance_m) - 20 * np.log10(tx_height_m * rx_height_m)
    # The two lines cross at exactly that distance, so the larger loss is the one that applies.
    return np.asarray(np.maximum(free_space(distance_m, frequency_mhz), plane_earth_db))
