"""Within the smooth-Earth horizon: two rays over rough ground, joined onto diffraction."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.link import Line, Link


def line_of_sight_db(link: Link, diffraction: Line) -> Floats:
    """Return the attenuation on a curve a + k1 d + k2 ln d that is fitted at three distances.

    The farthest is the smooth-Earth horizon, where the curve meets the diffraction line. Neither
    coefficient may be negative; where one would be, the curve makes do with the other.
    """
    paths, slope = link.paths, diffraction.slope_db_per_m
    lossy = diffraction.intercept_db >= 0
    d0 = 1.908 * link.wave_number * paths.tx.effective_height_m * paths.rx.effective_height_m
    d0 = np.where(lossy, np.minimum(d0, link.horizons_m / 2), d0)
    d1 = np.where(
        lossy,
        d0 + (link.horizons_m - d0) / 4,
        np.maximum(-diffraction.intercept_db / slope, link.horizons_m / 4),
    )
    d2 = link.smooth_horizons_m
    a0, a1 = _two_rays_db(link, diffraction, d0), _two_rays_db(link, diffraction, d1)
    a2 = diffraction.at_db(d2)

    log_span = np.log(d2 / d0)
    k2 = ((d2 - d0) * (a1 - a0) - (d1 - d0) * (a2 - a0)) / (
        (d2 - d0) * np.log(d1 / d0) - (d1 - d0) * log_span
    )
    k2 = np.maximum(k2, 0)
    curved = (d0 < d1) & (lossy | (k2 > 0))
    k1 = np.where(curved, (a2 - a0 - k2 * log_span) / (d2 - d0), np.maximum(a2 - a1, 0) / (d2 - d1))
    k2 = np.where(curved, np.where(k1 < 0, np.maximum(a2 - a0, 0) / log_span, k2), 0)
    level = np.where(curved, (k1 < 0) & (k2 == 0), k1 == 0)
    k1 = np.where(level, slope, np.where(curved, np.maximum(k1, 0), k1))
    return a2 + k1 * (paths.distance_m - d2) + k2 * np.log(paths.distance_m / d2)


def _two_rays_db(link: Link, diffraction: Line, distance_m: Floats) -> Floats:
    tx_m, rx_m = link.paths.tx.effective_height_m, link.paths.rx.effective_height_m
    grazing_sine = (tx_m + rx_m) / np.sqrt(distance_m**2 + (tx_m + rx_m) ** 2)
    scattering = np.minimum(10, link.wave_number * link.roughness_m(distance_m) * grazing_sine)
    reflection = (grazing_sine - link.impedance) / (grazing_sine + link.impedance)
    power = (reflection.real**2 + reflection.imag**2) * np.exp(-2 * scattering)
    too_weak = (power < 0.25) | (power < grazing_sine)
    reflection *= np.exp(-scattering) * np.where(too_weak, np.sqrt(grazing_sine / power), 1)

    # The phase is held below π, which keeps to the last lobe and leaves out the nulls.
    phase_rad = 2 * link.wave_number * tx_m * rx_m / distance_m
    phase_rad = np.where(phase_rad > np.pi / 2, np.pi - (np.pi / 2) ** 2 / phase_rad, phase_rad)
    field = (np.cos(phase_rad) + reflection.real) ** 2 + (reflection.imag - np.sin(phase_rad)) ** 2
    rough = link.wave_number * link.paths.irregularity_m / np.maximum(10e3, link.smooth_horizons_m)
    weight = 1 / (1 + 47.7 * rough)
    return np.asarray(-10 * weight * np.log10(field) + (1 - weight) * diffraction.at_db(distance_m))
