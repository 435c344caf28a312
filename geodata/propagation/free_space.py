"""Free space: Friis's transmission formula for isotropic antennas."""

import numpy as np

from geodata.earth.projection import Floats

LIGHT_M_PER_US = 299.792458


def free_space(distance_m: Floats, frequency_mhz: Floats) -> Floats:
    """Return 20 log(4π d / λ) in dB, which is 32.45 + 20 log f[MHz] + 20 log d[km]."""
    return 20 * np.log10(4 * np.pi * distance_m * frequency_mhz / LIGHT_M_PER_US)


def free_space_range_m(loss_db: Floats, frequency_mhz: Floats) -> Floats:
    """Return the distance at which free space has that loss."""
    return 10 ** (loss_db / 20) * LIGHT_M_PER_US / (4 * np.pi * frequency_mhz)
