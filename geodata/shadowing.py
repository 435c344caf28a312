"""Log-normal shadowing: a seeded random gain that varies smoothly with the receiver's position.

The gain of a signal, in dB, is the sum of two Gaussian fields of equal variance. One is shared by
all senders, and the other is the sender's own. Each field is a sum of plane waves in Earth-centred
space, so it can be evaluated anywhere on Earth and needs no stored map.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from geodata.earth import earth_centred_m

OWN_FIELDS = 64
"""The senders are dealt among so many uncorrelated fields, whose values are kept per receiver."""

_WAVES = 128
_POINTS_AT_ONCE = 1024
# An own field's value is kept in one byte: a level from -5.1 to 5.1 standard deviations.
_LEVELS_PER_DEVIATION, _ZERO_LEVEL = 25, 128


@dataclass(frozen=True, eq=False)
class ShadowingValues:
    """The shadowing at a fixed list of receivers. A positive value strengthens a signal.

    Attributes:
        shared_db: Per receiver, the part that all senders share.
        level: By receiver and own field, an index into `level_db`.
        level_db: The value of each level.
        field: Per site, its own field.
    """

    shared_db: Floats
    level: NDArray[np.uint8]
    level_db: Floats
    field: Ints

    def gain_db(self, site: int | NDArray[np.integer], receiver: NDArray[np.integer]) -> Floats:
        """Return the shadowing on the paths from sites to receivers; the two broadcast."""
        own_db = self.level_db[self.level[receiver, self.field[site]]]
        return np.asarray(self.shared_db[receiver] + own_db)


@dataclass(frozen=True, eq=False)
class Shadowing:
    """One draw of the shadowing, for every sender and every place.

    Attributes:
        deviation_db: The standard deviation on one path.
        cycles_per_m: By axis and wave, the wave's spatial frequency.
        phase_cycles: Per wave, its phase at the Earth's centre.
        field: Per site, its own field.
    """

    deviation_db: float
    cycles_per_m: Floats
    phase_cycles: Floats
    field: Ints

    @classmethod
    def draw(
        cls, deviation_db: float, correlation_m: float, sites: int, rng: np.random.Generator
    ) -> Self:
        """Draw shadowing whose correlation over a distance d is exp(-d / `correlation_m`)."""
        cycles_per_m = rng.permutation(_wave_vectors(rng), axis=1) / (2 * np.pi * correlation_m)
        phase_cycles = rng.random(_WAVES)
        # Dealt in rounds, so that no field is used twice before all are used once.
        rounds = np.tile(np.arange(OWN_FIELDS), (-(-sites // OWN_FIELDS), 1))
        field = rng.permuted(rounds, axis=1).ravel()[:sites].astype(np.int64)
        return cls(deviation_db, cycles_per_m, phase_cycles, field)

    @property
    def part_db(self) -> float:
        """The standard deviation of the shared part, and of a sender's own."""
        return float(self.deviation_db / np.sqrt(2))

    @property
    def mean_own_gain(self) -> float:
        """The mean of a sender's own part as a ratio of powers, which far signals take."""
        return float(np.exp((self.part_db * np.log(10) / 10) ** 2 / 2))

    def at(self, lat: Floats, lon: Floats) -> ShadowingValues:
        """Evaluate the shadowing at receivers."""
        xyz_m = earth_centred_m(lat, lon)
        shared, level = np.empty(len(lat)), np.empty((len(lat), OWN_FIELDS), np.uint8)
        for first in range(0, len(lat), _POINTS_AT_ONCE):
            some = slice(first, first + _POINTS_AT_ONCE)
            fields = self._fields(xyz_m[some])
            shared[some] = fields[:, OWN_FIELDS]
            own = np.rint(fields[:, :OWN_FIELDS] * _LEVELS_PER_DEVIATION)
            level[some] = np.clip(own + _ZERO_LEVEL, 0, 255)
        level_db = (np.arange(256) - _ZERO_LEVEL) / _LEVELS_PER_DEVIATION * self.part_db
        return ShadowingValues(shared * self.part_db, level, level_db, self.field)

    def _fields(self, xyz_m: Floats) -> NDArray[np.float32]:
        """Return uncorrelated fields of variance 1, by point and field."""
        cycles = xyz_m @ self.cycles_per_m + self.phase_cycles
        angle = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
        waves = np.empty(angle.shape, np.complex64)
        waves.real, waves.imag = np.cos(angle), np.sin(angle)
        # Each term of a Fourier transform sums the same waves with other phases, and any two
        # such sums are orthogonal.
        return np.asarray(scipy.fft.fft(waves, axis=1).real * np.float32(np.sqrt(2 / _WAVES)))


def _wave_vectors(rng: np.random.Generator) -> Floats:
    """Return wave vectors, by axis and wave, from the spectrum of the correlation exp(-d).

    That spectrum is the three-dimensional Cauchy distribution: a vector has any direction, and is
    shorter than tan(t) with the chance (2t - sin 2t) / π. A randomly shifted lattice covers it
    more evenly than independent draws, so that each single draw has nearly the right correlation.
    """
    steps = np.array([1 / _WAVES, (np.sqrt(5) - 1) / 2, np.sqrt(2) - 1])
    chance, height, turn = (rng.random(3)[:, None] + steps[:, None] * np.arange(_WAVES)) % 1
    t = np.linspace(0, np.pi / 2 - 1e-4, 4096)
    length = np.tan(np.interp(chance, (2 * t - np.sin(2 * t)) / np.pi, t))
    across = np.sqrt(1 - height**2)  # a hemisphere is enough: a wave and its reverse are alike
    direction = [across * np.cos(2 * np.pi * turn), across * np.sin(2 * np.pi * turn), height]
    return np.asarray(length * np.array(direction))
