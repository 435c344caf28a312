"""Egli (1957): plane-earth loss with a median correction for gently rolling terrain."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.free_space import free_space
from geodata.propagation.validity import valid_for


@valid_for(distance_m=(1_000, 50_000), frequency_mhz=(40, 1_000))
def egli(
    distance_m: Floats, frequency_mhz: Floats, tx_height_m: Floats, rx_height_m: Floats
) -> Floats:
    """Return 87.96 + 40 log d[km] + 20 log f[MHz] − 20 log(ht hr) in dB, at least free space.

    Sources differ in the constant. This one is plane earth times (f / 40 MHz)², for receivers
    of any height, and not the variant with 76.3 − 10 log hr below 10 m.
    """
    loss_db = 20 * np.log10(distance_m**2 / (tx_height_m * rx_height_m) * frequency_mhz / 40)
    return np.asarray(np.maximum(loss_db, free_space(distance_m, frequency_mhz)))
