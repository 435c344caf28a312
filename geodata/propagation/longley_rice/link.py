"""A path at a frequency, with the quantities that every mode of propagation shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats
from geodata.propagation.longley_rice.paths import Paths, curvature_per_m, irregularity_share


@dataclass(frozen=True, eq=False)
class Link:
    """Paths, a wave number in radians per metre, and the ground's transfer impedance."""

    paths: Paths
    wave_number: Floats
    impedance: NDArray[np.complex128]

    @cached_property
    def curvature_per_m(self) -> Floats:
        """Of the effective Earth."""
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
class Line:
    """Attenuation that grows evenly with distance."""

    intercept_db: Floats
    slope_db_per_m: Floats

    @classmethod
    def through(cls, near_m: Floats, near_db: Floats, far_m: Floats, far_db: Floats) -> "Line":
        """Return the line through two points."""
        slope = (far_db - near_db) / (far_m - near_m)
        return cls(near_db - slope * near_m, slope)

    def at_db(self, distance_m: Floats) -> Floats:
        """Return the attenuation at a distance."""
        return self.intercept_db + self.slope_db_per_m * distance_m
