"""ITM's own warnings, which say that a path lies where the model is not to be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.paths import Paths, curvature_per_m


class Flag(NamedTuple):
    """One warning.

    Attributes:
        name: As in NTIA's C++ program, less its prefix `WARN__`.
        code: As in the Fortran program, where it is KWX: 1 near a limit, 3 a combination of
            inputs out of range, 4 an input out of range.
        meaning: In plain words.
    """

    name: str
    code: int
    meaning: str


def flagged(paths: Paths, frequency_mhz: Floats, deviate: float) -> dict[Flag, NDArray[np.bool_]]:
    """Return where each warning holds. `deviate` is the largest normal deviate that is used."""
    distance_m = paths.distance_m
    rise_m = np.abs(paths.tx.effective_height_m - paths.rx.effective_height_m)
    found = {
        Flag("PATH_DISTANCE_TOO_SMALL_2", 4, "a length under 1 km"): distance_m < 1000,
        Flag("PATH_DISTANCE_TOO_SMALL_1", 3, "a slope over 1 in 5"): distance_m < 5 * rise_m,
        Flag("SURFACE_REFRACTIVITY", 4, "a refractivity below 250"): paths.refractivity < 250,
        Flag("FREQUENCY", 1, "a frequency near the limits"): (frequency_mhz < 40)
        | (frequency_mhz > 10_000),
        Flag("EXTREME_VARIABILITIES", 1, "a fraction very near 0 or 1"): np.asarray(deviate > 3.1),
    }
    for prefix, whose, end in (("TX", "transmitter's", paths.tx), ("RX", "receiver's", paths.rx)):
        smooth_m = np.sqrt(2 * end.effective_height_m / curvature_per_m(paths.refractivity))
        found |= {
            Flag(f"{prefix}_TERMINAL_HEIGHT", 1, f"the {whose} height near the limits"): (
                (end.height_m < 1) | (end.height_m > 1000)
            ),
            Flag(f"{prefix}_HORIZON_ANGLE", 3, f"the {whose} horizon steep"): (
                np.abs(end.horizon_rad) > 0.2
            ),
            Flag(f"{prefix}_HORIZON_DISTANCE_1", 3, f"the {whose} horizon very near"): (
                end.horizon_m < smooth_m / 10
            ),
            Flag(f"{prefix}_HORIZON_DISTANCE_2", 3, f"the {whose} horizon very far"): (
                end.horizon_m > 3 * smooth_m
            ),
        }
    return dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))
