"""What the model needs to know of a path: estimated for an area, or measured on a profile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats

# How much a choice of good ground raises an antenna above its surroundings, at most.
SITING_GAIN_M = {"random": 0.0, "careful": 4.0, "very-careful": 9.0}


@dataclass(frozen=True, eq=False)
class End:
    """One antenna: its height on the mast and over the ground ahead, and its horizon."""

    height_m: Floats
    effective_height_m: Floats
    horizon_m: Floats
    horizon_rad: Floats


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths, as arrays that broadcast together.

    Attributes:
        distance_m: Their length.
        tx: The transmitting end.
        rx: The receiving end.
        irregularity_m: The range of ground heights, less the highest and lowest tenth (Δh).
        refractivity: Of the air at the height of the ground, in N-units.
        surveyed: Whether all this was measured on profiles.
    """

    distance_m: Floats
    tx: End
    rx: End
    irregularity_m: Floats
    refractivity: Floats
    surveyed: bool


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
    *,
    irregularity_m: float,
    refractivity: float,
) -> Paths:
    """Estimate horizons from the irregularity of the terrain alone."""
    irregularity, air = np.asarray(irregularity_m), np.asarray(refractivity)
    ends = []
    for height_m, siting in zip(heights_m, sitings, strict=True):
        effective_m = height_m
        if gain_m := SITING_GAIN_M[siting]:
            lift_m = 1 + gain_m * np.sin(np.pi * np.minimum(height_m, 5) / 10)
            fading = np.minimum(20, 2 * height_m / max(1e-3, irregularity_m))
            effective_m = height_m + lift_m * np.exp(-fading)
        ends.append(_typical_end(height_m, effective_m, irregularity, curvature_per_m(air)))
    return Paths(distance_m, ends[0], ends[1], irregularity, air, surveyed=False)


def profile_paths(
    ground_m: Floats, distance_m: Floats, heights_m: tuple[Floats, Floats], *, refractivity: float
) -> Paths:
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
    tx = End(tx_m, tx_m + np.maximum(ground_m[:, 0] - tx_base_m, 0), tx_steps * step_m, tx_rad)
    rx = End(rx_m, rx_m + np.maximum(ground_m[:, -1] - rx_base_m, 0), rx_steps * step_m, rx_rad)

    # Ends in sight of each other have no horizons, so they get typical ones that span the path.
    def typical(end: End, lift: Floats | float) -> End:
        return _typical_end(end.height_m, end.effective_height_m * lift, irregularity_m, curvature)

    lift = np.maximum(distance_m / (typical(tx, 1).horizon_m + typical(rx, 1).horizon_m), 1) ** 2
    tx, rx = (_either(in_sight, typical(end, lift), end) for end in (tx, rx))
    return Paths(distance_m, tx, rx, irregularity_m, air, surveyed=True)


def _typical_end(
    height_m: Floats, effective_m: Floats, irregularity_m: Floats, curvature: Floats
) -> End:
    smooth_m = np.sqrt(2 * effective_m / curvature)
    horizon_m = smooth_m * np.exp(-0.07 * np.sqrt(irregularity_m / np.maximum(effective_m, 5)))
    horizon_rad = (0.65 * irregularity_m * (smooth_m / horizon_m - 1) - 2 * effective_m) / smooth_m
    return End(height_m, effective_m, horizon_m, horizon_rad)


def _either(choice: NDArray[np.bool_], chosen: End, other: End) -> End:
    return End(*(np.where(choice, value, vars(other)[key]) for key, value in vars(chosen).items()))


def _horizon(
    ground_m: Floats, step_m: Floats, own_m: Floats, far_m: Floats, curvature: Floats
) -> tuple[NDArray[np.intp], Floats]:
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
