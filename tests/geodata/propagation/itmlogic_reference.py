"""Longley-Rice one path at a time through itmlogic, an independent implementation."""

from statistics import NormalDist

import numpy as np
from itmlogic.lrprop import lrprop
from itmlogic.preparatory_subroutines.qlra import qlra
from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.statistics.avar import avar


def area_db(distance_m, frequency_mhz, heights_m, irregularity_m, climate, mode, fractions):
    prop = _start(frequency_mhz, heights_m, 0, climate, mode) | {"dh": irregularity_m}
    return _finish(lrprop(distance_m, qlra([0, 0], prop)), frequency_mhz, fractions)


def area_warning_code(distance_m, frequency_mhz, heights_m, irregularity_m, fractions):
    prop = _start(frequency_mhz, heights_m, 0, 5, 3) | {"dh": irregularity_m}
    prop = lrprop(distance_m, qlra([0, 0], prop))
    return avar(*(NormalDist().inv_cdf(1 - f) for f in fractions), prop)[1]["kwx"]


def profile_db(ground_m, distance_m, frequency_mhz, heights_m):
    steps = len(ground_m) - 1
    prop = _start(frequency_mhz, heights_m, np.mean(ground_m), 5, 13)
    prop["pfl"] = [steps, distance_m / steps, *ground_m]
    return _finish(qlrpfl(prop), frequency_mhz, (0.5, 0.5, 0.5))


def _start(frequency_mhz, heights_m, altitude_m, climate, mode):
    medium = qlrps(frequency_mhz, altitude_m, 301, 1, 15, 0.005)
    prop = dict(zip(["wn", "gme", "ens", "zgnd"], medium, strict=True))
    return prop | {"hg": list(heights_m), "klimx": climate, "mdvarx": mode, "lvar": 5, "kwx": 0}


def _finish(prop, frequency_mhz, fractions):
    attenuation_db, _ = avar(*(NormalDist().inv_cdf(1 - f) for f in fractions), prop)
    return attenuation_db + 32.45 + 20 * np.log10(frequency_mhz * prop["dist"] / 1000)
