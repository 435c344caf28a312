"""Horizontal antenna patterns, and which way each site points its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats

_STEPS_PER_DEG = 10
ANGLES_DEG = np.arange(360 * _STEPS_PER_DEG + 1) / _STEPS_PER_DEG
"""The angles at which a pattern is held, clockwise from the antenna's front, 0 and 360 included."""

OMNI = 0
"""The pattern of a site that sends alike in all directions."""

BACK_LOSS_DB = 20.0
_HALF_POWER_DB = 3.0


@dataclass(frozen=True, eq=False)
class Antennas:
    """The antennas of all sites.

    Attributes:
        patterns_db: By pattern and `ANGLES_DEG`, the loss against the pattern's peak.
        pattern: Per site, its row of `patterns_db`.
        azimuth_deg: Per site, the bearing of the pattern's angle 0.
        sector_centre_deg: Per site, the bearing of the middle of its half-power beam.
        sector_width_deg: Per site, the width of that beam; 360 for `OMNI`.
        from_file: Per site, whether its pattern was read from a file.
    """

    patterns_db: NDArray[np.float32]
    pattern: NDArray[np.int32]
    azimuth_deg: Floats
    sector_centre_deg: Floats
    sector_width_deg: Floats
    from_file: NDArray[np.bool_]

    def loss_db(self, site: ArrayLike, bearing_deg: ArrayLike) -> Floats:
        """Return the loss of sites' antennas towards bearings; the two broadcast together."""
        site = np.asarray(site)
        return self.pattern_loss_db(self.pattern[site], bearing_deg - self.azimuth_deg[site])

    def pattern_loss_db(self, pattern: ArrayLike, angle_deg: ArrayLike) -> Floats:
        """Return the loss of patterns at angles from their front; the two broadcast together."""
        pattern, steps = np.asarray(pattern), np.mod(angle_deg, 360) * _STEPS_PER_DEG
        before = np.minimum(steps.astype(np.intp), len(ANGLES_DEG) - 2)
        low_db, high_db = self.patterns_db[pattern, before], self.patterns_db[pattern, before + 1]
        return np.asarray(low_db + (high_db - low_db) * (steps - before))


def sector_pattern_db(beamwidth_deg: float) -> Floats:
    """Return the usual model of a sector: 12 (angle / beamwidth)² dB, and at most 20 dB."""
    off_axis_deg = np.minimum(ANGLES_DEG, 360 - ANGLES_DEG)
    return np.minimum(12 * (off_axis_deg / beamwidth_deg) ** 2, BACK_LOSS_DB)


def sampled_pattern_db(angle_deg: Floats, loss_db: Floats) -> Floats:
    """Return the pattern that runs straight between samples, with no loss at its peak."""
    return np.asarray(np.interp(ANGLES_DEG, angle_deg, loss_db - loss_db.min(), period=360))


def half_power_beam(pattern_db: Floats) -> tuple[float, float]:
    """Return the middle and the width, in degrees, of the lobe that holds the pattern's peak."""
    peak = int(pattern_db.argmin())
    outside = np.flatnonzero(np.roll(pattern_db[:-1], -peak) > _HALF_POWER_DB)
    if not len(outside):
        return 0.0, 360.0
    last, first = outside[0] - 1, outside[-1] + 1 - (len(pattern_db) - 1)
    return (peak + (first + last) / 2) / _STEPS_PER_DEG % 360, (last - first) / _STEPS_PER_DEG
