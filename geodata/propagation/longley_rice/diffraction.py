"""Just beyond the horizon: a blend of two knife edges and a rounded Earth, plus clutter."""

import numpy as np

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.link import Line, Link
from geodata.propagation.longley_rice.paths import irregularity_share


def diffraction_line(link: Link) -> Line:
    """Return the line through the attenuation at two distances well beyond the horizons."""
    paths, tx, rx = link.paths, link.paths.tx, link.paths.rx
    masts_m2 = tx.height_m * rx.height_m
    roughness_m = link.roughness_m(link.smooth_horizons_m)
    clutter_db = np.minimum(
        15, 5 * np.log10(1 + 4.77e-4 * masts_m2 * link.wave_number * roughness_m)
    )
    lifted_m2 = tx.effective_height_m * rx.effective_height_m - masts_m2
    lift = np.sqrt(1 + lifted_m2 / (masts_m2 + (10 if paths.surveyed else 0)))

    ends_span, ends_db = np.zeros(()), np.full((), 20.0)
    for end in (tx, rx):
        radius_m = end.horizon_m**2 / (2 * end.effective_height_m)
        span, admittance = _arc(link, radius_m, end.horizon_m)
        ends_span, ends_db = ends_span + span, ends_db + _height_gain_db(span, admittance)

    def attenuation_db(distance_m: Floats) -> Floats:
        angle_rad = link.bend_rad + distance_m * link.curvature_per_m
        between_m = distance_m - link.horizons_m
        fresnel = link.wave_number / (4 * np.pi) * between_m * angle_rad**2
        edges_db = _knife_edge_db(fresnel * tx.horizon_m / (between_m + tx.horizon_m))
        edges_db = edges_db + _knife_edge_db(fresnel * rx.horizon_m / (between_m + rx.horizon_m))
        span = _arc(link, between_m / angle_rad, between_m)[0] + ends_span
        rounded_db = _distance_term_db(span) - ends_db
        # The rougher the ground, the more it acts as edges and the less as a sphere.
        rough = paths.irregularity_m * irregularity_share(distance_m) * link.wave_number
        shadow = (link.horizons_m + link.bend_rad / link.curvature_per_m) / distance_m
        weight = 25.1 / (25.1 + np.sqrt((lift + shadow) * np.minimum(rough, 6283.2)))
        return np.asarray(weight * rounded_db + (1 - weight) * edges_db + clutter_db)

    near_m = np.maximum(link.smooth_horizons_m, link.horizons_m + 1.3787 * link.diffraction_scale_m)
    far_m = near_m + 2.7574 * link.diffraction_scale_m
    return Line.through(near_m, attenuation_db(near_m), far_m, attenuation_db(far_m))


def _knife_edge_db(fresnel_squared: Floats) -> Floats:
    grazing_db = 6.02 + 9.11 * np.sqrt(fresnel_squared) - 1.27 * fresnel_squared
    shadow_db = 12.953 + 10 * np.log10(np.maximum(fresnel_squared, 5.76))
    return np.where(fresnel_squared < 5.76, grazing_db, shadow_db)


def _arc(link: Link, radius_m: Floats, length_m: Floats) -> tuple[Floats, Floats]:
    """Return an arc's normalised length and its surface admittance, in Vogler's method."""
    size = np.cbrt(radius_m * link.wave_number)
    admittance = 1 / (np.abs(link.impedance) * size)
    # The fit turns negative for a horizon a few metres off, where NTIA's program gives NaN.
    return np.maximum(1.607 - admittance, 0.01) * 151 * size * length_m / radius_m, admittance


def _distance_term_db(span: Floats) -> Floats:
    return np.asarray(0.05751 * span - 10 * np.log10(span))


def _height_gain_db(span: Floats, admittance: Floats) -> Floats:
    log_span, w = np.log10(span), -np.log(admittance)
    steep_db = 40 * np.maximum(log_span, 0) - 117
    is_steep = (admittance < 1e-5) | (span * w * w * w > 5495)
    low_db = np.where(is_steep, steep_db, 2.5e-5 * span**2 / admittance - 8.686 * w - 15)
    blend = np.where(span < 2000, 0.0134 * span * np.exp(-0.005 * span), 0)
    high_db = (1 - blend) * _distance_term_db(span) + blend * steep_db
    return np.where(span < 200, low_db, high_db)
