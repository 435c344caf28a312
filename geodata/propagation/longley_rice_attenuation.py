"""The reference attenuation of a path, from its horizons: line of sight, diffraction, scatter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Indices

# How much a choice of good ground raises an antenna above its surroundings, at most.
SITING_GAIN_M = {"random": 0.0, "careful": 4.0, "very-careful": 9.0}


@dataclass(frozen=True, eq=False)
class Terminal:
    """One antenna: its height on the mast and over the ground ahead, and its horizon."""

    height_m: Floats
    effective_height_m: Floats
    horizon_m: Floats
    horizon_rad: Floats


@dataclass(frozen=True, eq=False)
class PathGeometry:
    """The geometry of some paths, as arrays that broadcast together.

    Attributes:
        distance_m: The length of each path.
        tx: The transmitting end.
        rx: The receiving end.
        irregularity_m: The range of ground heights, less the highest and lowest tenth (Δh).
        refractivity: The refractivity of the air at the height of the ground, in N-units.
        from_profiles: Whether all this was measured on profiles.
    """

    distance_m: Floats
    tx: Terminal
    rx: Terminal
    irregularity_m: Floats
    refractivity: Floats
    from_profiles: bool


def curvature_per_m(refractivity: Floats) -> Floats:
    """Return the curvature of an Earth over which refracted rays would run straight."""
    return 157e-9 * (1 - 0.04665 * np.exp(refractivity / 179.3))


def irregularity_share(distance_m: Floats) -> Floats:
    """Return how much of an area's irregularity a path of that length meets."""
    return 1 - 0.8 * np.exp(-distance_m / 50e3)


def area_paths(
    distance_m: Floats,
    heights_m: tuple[Floats, Floats],
    sitings: tuple[str, str],
    irregularity_m: float,
    refractivity: float,
) -> PathGeometry:
    """Estimate horizons from the irregularity of the terrain alone."""
    irregularity, air = np.asarray(irregularity_m), np.asarray(refractivity)
    ends = []
    for height_m, siting in zip(heights_m, sitings, strict=True):
        effective_m = height_m
        if gain_m := SITING_GAIN_M[siting]:
            lift_m = 1 + gain_m * np.sin(np.pi * np.minimum(height_m, 5) / 10)
            fading = np.minimum(20, 2 * height_m / max(1e-3, irregularity_m))
            effective_m = height_m + lift_m * np.exp(-fading)
        ends.append(_typical_terminal(height_m, effective_m, irregularity, curvature_per_m(air)))
    return PathGeometry(distance_m, ends[0], ends[1], irregularity, air, from_profiles=False)


def profile_paths(
    ground_m: Floats, distance_m: Floats, heights_m: tuple[Floats, Floats], refractivity: float
) -> PathGeometry:
    """Measure horizons on profiles: a row of evenly spaced ground heights for each path."""
    steps = ground_m.shape[1] - 1
    step_m = distance_m / steps
    tx_m, rx_m = heights_m
    altitude_m = ground_m[:, steps // 10 : steps - steps // 10 + 1].mean(axis=1)
    air = refractivity * np.exp(-altitude_m / 9460)
    curvature = curvature_per_m(air)
    tx_steps, tx_rad = _horizon(ground_m, step_m, tx_m, rx_m, curvature)
    rx_steps, rx_rad = _horizon(ground_m[:, ::-1], step_m, rx_m, tx_m, curvature)

    # The ground right under each antenna takes no part in what follows.
    first = np.minimum(15 * tx_m / step_m, 0.1 * tx_steps)
    last = steps - np.minimum(15 * rx_m / step_m, 0.1 * rx_steps)
    irregularity_m = _irregularity_m(ground_m, first, last, step_m)
    in_sight = tx_steps + rx_steps > 1.5 * steps
    tx_base_m, _ = _fitted_line(ground_m, first, np.where(in_sight, last, 0.9 * tx_steps))
    _, rx_base_m = _fitted_line(ground_m, np.where(in_sight, first, steps - 0.9 * rx_steps), last)
    tx_effective_m = tx_m + np.maximum(ground_m[:, 0] - tx_base_m, 0)
    rx_effective_m = rx_m + np.maximum(ground_m[:, -1] - rx_base_m, 0)
    tx = Terminal(tx_m, tx_effective_m, tx_steps * step_m, tx_rad)
    rx = Terminal(rx_m, rx_effective_m, rx_steps * step_m, rx_rad)

    # Ends in sight of each other have no horizons, so they get typical ones that span the path.
    def typical(end: Terminal, lift: Floats | float) -> Terminal:
        effective_m = end.effective_height_m * lift
        return _typical_terminal(end.height_m, effective_m, irregularity_m, curvature)

    lift = np.maximum(distance_m / (typical(tx, 1).horizon_m + typical(rx, 1).horizon_m), 1) ** 2
    tx, rx = (_either(in_sight, typical(end, lift), end) for end in (tx, rx))
    return PathGeometry(distance_m, tx, rx, irregularity_m, air, from_profiles=True)


def _typical_terminal(
    height_m: Floats, effective_m: Floats, irregularity_m: Floats, curvature: Floats
) -> Terminal:
    smooth_m = np.sqrt(2 * effective_m / curvature)
    horizon_m = smooth_m * np.exp(-0.07 * np.sqrt(irregularity_m / np.maximum(effective_m, 5)))
    horizon_rad = (0.65 * irregularity_m * (smooth_m / horizon_m - 1) - 2 * effective_m) / smooth_m
    return Terminal(height_m, effective_m, horizon_m, horizon_rad)


def _either(choice: Flags, chosen: Terminal, other: Terminal) -> Terminal:
    pairs = zip(vars(chosen).values(), vars(other).values(), strict=True)
    return Terminal(*(np.where(choice, *pair) for pair in pairs))


def _horizon(
    ground_m: Floats, step_m: Floats, own_m: Floats, far_m: Floats, curvature: Floats
) -> tuple[Indices, Floats]:
    """Return the steps to the highest thing seen from the start, and its angle of elevation."""
    away_m = step_m[:, None] * np.arange(1, ground_m.shape[1])
    rise_m = ground_m[:, 1:] - (ground_m[:, 0] + own_m)[:, None]
    rise_m[:, -1] += far_m
    angle_rad = rise_m / away_m - (curvature / 2)[:, None] * away_m
    highest = angle_rad.argmax(axis=1)
    return highest + 1, angle_rad[np.arange(len(highest)), highest]


def _fitted_line(ground_m: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Fit a line to a stretch given in steps; return its heights at both ends of the profile."""
    steps = ground_m.shape[1] - 1
    # The stretch widens to whole steps. Nine tenths of ten steps must count as exactly nine.
    low, high = np.floor(first + 1e-9)[:, None], np.ceil(last - 1e-9)[:, None]
    empty = high <= low
    low, high = np.maximum(low - empty, 0), np.minimum(high + empty, steps)
    length, middle = (high - low)[:, 0], (low + high)[:, 0] / 2
    offset = np.arange(steps + 1) - middle[:, None]
    # The two ends of the stretch weigh half, as in the trapezoid rule.
    weighted_m = ground_m * np.clip(length[:, None] / 2 + 0.5 - np.abs(offset), 0, 1)
    level_m = weighted_m.sum(axis=1) / length
    slope_m = np.einsum("ij,ij->i", weighted_m, offset) * 12 / ((length**2 + 2) * length)
    return level_m - slope_m * middle, level_m + slope_m * (steps - middle)


def _irregularity_m(ground_m: Floats, first: Floats, last: Floats, step_m: Floats) -> Floats:
    """Return the range, less the top and bottom tenth, of the ground about its own trend."""
    span = last - first
    tenths = np.where(span < 2, 0, np.clip((0.1 * (span + 8)).astype(np.intp), 4, 25))
    spread_m = np.zeros(len(span))
    for tenth in np.unique(tenths[tenths > 0]).tolist():
        rows = np.flatnonzero(tenths == tenth)
        count = 10 * tenth - 5
        at = first[rows, None] + span[rows, None] * np.linspace(0, 1, count)
        before = np.minimum(at.astype(np.intp), ground_m.shape[1] - 2)
        index = before + (rows * ground_m.shape[1])[:, None]
        before_m = ground_m.take(index)
        samples_m = before_m + (ground_m.take(index + 1) - before_m) * (at - before)
        offset = np.arange(count) - (count - 1) / 2
        weight = offset * np.r_[0.5, np.ones(count - 2), 0.5]
        slope_m = np.einsum("ij,j", samples_m, weight) * 12 / (((count - 1) ** 2 + 2) * (count - 1))
        about_trend_m = np.sort(samples_m - slope_m[:, None] * offset, axis=1)
        spread_m[rows] = about_trend_m[:, -tenth] - about_trend_m[:, tenth - 1]
    return spread_m / irregularity_share(span * step_m)


@dataclass(frozen=True, eq=False)
class RadioPath:
    """Paths at a frequency: their geometry, a wave number in rad/m, and the ground's impedance."""

    paths: PathGeometry
    wave_number: Floats
    impedance: NDArray[np.complex128]

    @cached_property
    def curvature_per_m(self) -> Floats:
        """The curvature of the effective Earth."""
        return curvature_per_m(self.paths.refractivity)

    @cached_property
    def horizons_m(self) -> Floats:
        """The two horizon distances together."""
        return self.paths.tx.horizon_m + self.paths.rx.horizon_m

    @cached_property
    def smooth_horizons_m(self) -> Floats:
        """How far the two ends would see each other over a smooth Earth."""
        tx, rx = self.paths.tx, self.paths.rx
        roots = np.sqrt(tx.effective_height_m) + np.sqrt(rx.effective_height_m)
        return np.asarray(np.sqrt(2 / self.curvature_per_m) * roots)

    @cached_property
    def bend_rad(self) -> Floats:
        """The two horizon angles together, and no less than a smooth Earth allows."""
        both_rad = self.paths.tx.horizon_rad + self.paths.rx.horizon_rad
        return np.maximum(both_rad, -self.horizons_m * self.curvature_per_m)

    @cached_property
    def diffraction_scale_m(self) -> Floats:
        """The distance over which diffraction around the Earth sets in."""
        return 1 / np.cbrt(self.wave_number * self.curvature_per_m**2)

    def roughness_m(self, distance_m: Floats) -> Floats:
        """Return the standard deviation of ground heights within that distance."""
        irregularity_m = self.paths.irregularity_m * irregularity_share(distance_m)
        return 0.78 * irregularity_m * np.exp(-np.sqrt(np.sqrt(irregularity_m / 16)))


@dataclass(frozen=True, eq=False)
class AttenuationLine:
    """Attenuation that grows evenly with distance."""

    intercept_db: Floats
    slope_db_per_m: Floats

    @classmethod
    def through(cls, near_m: Floats, near_db: Floats, far_m: Floats, far_db: Floats) -> Self:
        """Return the line through two points."""
        slope = (far_db - near_db) / (far_m - near_m)
        return cls(near_db - slope * near_m, slope)

    def at_db(self, distance_m: Floats) -> Floats:
        """Return the attenuation at a distance."""
        return self.intercept_db + self.slope_db_per_m * distance_m


# Just beyond the horizon: a blend of two knife edges and a rounded Earth, plus clutter.


def diffraction_line(link: RadioPath) -> AttenuationLine:
    """Return the line through the attenuation at two distances well beyond the horizons."""
    paths, tx, rx = link.paths, link.paths.tx, link.paths.rx
    masts_m2 = tx.height_m * rx.height_m
    roughness_m = link.roughness_m(link.smooth_horizons_m)
    clutter = 1 + 4.77e-4 * masts_m2 * link.wave_number * roughness_m
    clutter_db = np.minimum(15, 5 * np.log10(clutter))
    lifted_m2 = tx.effective_height_m * rx.effective_height_m - masts_m2
    lift = np.sqrt(1 + lifted_m2 / (masts_m2 + (10 if paths.from_profiles else 0)))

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
    return AttenuationLine.through(near_m, attenuation_db(near_m), far_m, attenuation_db(far_m))


def _knife_edge_db(fresnel_squared: Floats) -> Floats:
    grazing_db = 6.02 + 9.11 * np.sqrt(fresnel_squared) - 1.27 * fresnel_squared
    shadow_db = 12.953 + 10 * np.log10(np.maximum(fresnel_squared, 5.76))
    return np.where(fresnel_squared < 5.76, grazing_db, shadow_db)


def _arc(link: RadioPath, radius_m: Floats, length_m: Floats) -> tuple[Floats, Floats]:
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


# Within the smooth-Earth horizon: two rays over rough ground, joined onto diffraction.


def line_of_sight_db(link: RadioPath, diffraction: AttenuationLine) -> Floats:
    """Return the attenuation on a curve a + k1 d + k2 ln d that is fitted at three distances.

    The farthest is the smooth-Earth horizon, where the curve meets the diffraction line. Neither
    coefficient may be negative; where one would be, only the other is used.
    """
    paths, slope = link.paths, diffraction.slope_db_per_m
    lossy = diffraction.intercept_db >= 0
    d0 = 1.908 * link.wave_number * paths.tx.effective_height_m * paths.rx.effective_height_m
    d0 = np.where(lossy, np.minimum(d0, link.horizons_m / 2), d0)
    lossless_m = np.maximum(-diffraction.intercept_db / slope, link.horizons_m / 4)
    d1 = np.where(lossy, d0 + (link.horizons_m - d0) / 4, lossless_m)
    d2 = link.smooth_horizons_m
    a0, a1 = _two_rays_db(link, diffraction, d0), _two_rays_db(link, diffraction, d1)
    a2 = diffraction.at_db(d2)

    log_span = np.log(d2 / d0)
    determinant = (d2 - d0) * np.log(d1 / d0) - (d1 - d0) * log_span
    k2 = np.maximum(((d2 - d0) * (a1 - a0) - (d1 - d0) * (a2 - a0)) / determinant, 0)
    curved = (d0 < d1) & (lossy | (k2 > 0))
    k1 = np.where(curved, (a2 - a0 - k2 * log_span) / (d2 - d0), np.maximum(a2 - a1, 0) / (d2 - d1))
    k2 = np.where(curved, np.where(k1 < 0, np.maximum(a2 - a0, 0) / log_span, k2), 0)
    level = np.where(curved, (k1 < 0) & (k2 == 0), k1 == 0)
    k1 = np.where(level, slope, np.where(curved, np.maximum(k1, 0), k1))
    return np.asarray(a2 + k1 * (paths.distance_m - d2) + k2 * np.log(paths.distance_m / d2))


def _two_rays_db(link: RadioPath, diffraction: AttenuationLine, distance_m: Floats) -> Floats:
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


# Far beyond the horizon: forward scatter in the troposphere takes over from diffraction.

# The frequency gain function's two coefficients, for scattering efficiencies 1 to 5.
_GAIN_CURVES = np.array([[25, 80, 177, 395, 705], [24, 45, 68, 80, 105]])


def beyond_horizon_db(link: RadioPath, diffraction: AttenuationLine) -> Floats:
    """Return the attenuation: on the diffraction line, then on the flatter line of scatter."""
    near_m, far_m = link.horizons_m + 200e3, link.horizons_m + 400e3
    near_gain_db, far_gain_db = _frequency_gain_db(link, near_m), _frequency_gain_db(link, far_m)
    # A large gain is held at its far value, so that it cannot tilt the line.
    held = (far_gain_db > 15) | ((near_gain_db > 15) & (far_gain_db >= 0))
    near_db = _scatter_db(link, near_m) + np.where(held, far_gain_db, near_gain_db)
    far_db = _scatter_db(link, far_m) + far_gain_db
    scatter = AttenuationLine.through(near_m, near_db, far_m, far_db)
    flattening = diffraction.slope_db_per_m - scatter.slope_db_per_m
    soonest_m = link.horizons_m + 0.3 * link.diffraction_scale_m * np.log(47.7 * link.wave_number)
    crossing_m = (scatter.intercept_db - diffraction.intercept_db) / flattening
    takeover_m = np.maximum(np.maximum(link.smooth_horizons_m, soonest_m), crossing_m)
    # NaN, where scatter is undefined, leaves diffraction alone.
    relief_db = np.nan_to_num(flattening * np.maximum(link.paths.distance_m - takeover_m, 0))
    return np.asarray(diffraction.at_db(link.paths.distance_m) - relief_db)


def _scatter_db(link: RadioPath, distance_m: Floats) -> Floats:
    angle_rad = link.bend_rad + distance_m * link.curvature_per_m
    spread_m = angle_rad * distance_m
    piece = np.searchsorted([10e3, 70e3], spread_m)
    constant, linear, logarithmic = np.array(
        [[133.4, 104.6, 71.8], [0.332e-3, 0.212e-3, 0.157e-3], [-10, -2.5, 5]]
    )[:, piece]
    air_db = 0.1 * (link.paths.refractivity - 301) * np.exp(-spread_m / 40e3)
    spread_db = constant + linear * spread_m + logarithmic * np.log10(spread_m)
    return np.asarray(spread_db + 10 * np.log10(47.7 * link.wave_number * angle_rad**4) - air_db)


def _frequency_gain_db(link: RadioPath, distance_m: Floats) -> Floats:
    """Return the extra loss of low antennas; NaN where both are too low for any scatter."""
    tx, rx, air = link.paths.tx, link.paths.rx, link.paths.refractivity
    angle_rad = tx.horizon_rad + rx.horizon_rad + distance_m * link.curvature_per_m
    r1, r2 = (2 * link.wave_number * angle_rad * end.effective_height_m for end in (tx, rx))
    offset_m = np.abs(tx.horizon_m - rx.horizon_m)
    height_ratio = rx.effective_height_m / tx.effective_height_m
    height_ratio = np.where(tx.horizon_m < rx.horizon_m, 1 / height_ratio, height_ratio)
    symmetry = (distance_m - offset_m) / (distance_m + offset_m)
    skew = np.log10(np.maximum(symmetry, 0.1)) * np.log10(np.clip(height_ratio / symmetry, 0.1, 10))

    crossing_m = (distance_m**2 - offset_m**2) * angle_rad / (4 * distance_m)
    thinning = np.exp(-(np.minimum(1.7, crossing_m / 8000) ** 6))
    efficiency = crossing_m / 1755.6 * (1 + (0.031 - 2.32e-3 * air + 5.67e-6 * air**2) * thinning)
    gain_db = (_gain_curve_db(r1, efficiency) + _gain_curve_db(r2, efficiency)) / 2
    skew_db = 6 * (0.6 - np.log10(np.maximum(efficiency, 1))) * skew
    gain_db = np.maximum(gain_db + np.minimum(gain_db, skew_db), 0)

    root = np.sqrt(2)
    limit = ((1 + root / r1) * (1 + root / r2)) ** 2 * (r1 + r2) / (r1 + r2 + 2 * root)
    blended_db = efficiency * gain_db + (1 - efficiency) * 10 * np.log10(limit)
    gain_db = np.where(efficiency < 1, blended_db, gain_db)
    return np.where((r1 < 0.2) & (r2 < 0.2), np.nan, gain_db)


def _gain_curve_db(r: Floats, efficiency: Floats) -> Floats:
    efficiency = np.clip(efficiency, 1, 5)
    below = np.minimum(efficiency.astype(np.intp), 4)
    lower_db, upper_db = (
        10 * np.log10(1 + _GAIN_CURVES[0, curve] / r**4 + _GAIN_CURVES[1, curve] / r**2)
        for curve in (below - 1, below)
    )
    return np.asarray(lower_db + (efficiency - below) * (upper_db - lower_db))
