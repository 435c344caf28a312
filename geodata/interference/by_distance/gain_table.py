"""A model of distance alone, and antenna patterns, as tables that a compiled loop can look up.

The model's table runs over the squared chord, in steps at the floats whose low bits are zero. The
top bits of a squared chord are then its place in the table, with no root or logarithm to take.
"""

import numpy as np
from numpy.typing import NDArray

from geodata.antennas.patterns import Antennas
from geodata.earth.projection import Floats, ground_distance_m
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

LOW_BITS = 14
"""Of a 32-bit float. That leaves 512 steps to each doubling: a distance is off by at most 0.05%."""

NEAREST_M2, FARTHEST_M2 = NEAREST_M**2, FARTHEST_M**2
FIRST_STEP = int(np.float32(NEAREST_M2).view(np.int32)) >> LOW_BITS
_LAST_STEP = int(np.float32(FARTHEST_M2).view(np.int32)) >> LOW_BITS

# The model itself is asked at every eighth step, under 0.8% apart in distance.
_STEPS_PER_NODE = 8
_NODE_STEPS = np.arange(FIRST_STEP, _LAST_STEP + _STEPS_PER_NODE + 1, _STEPS_PER_NODE)
_NODES_M2 = (_NODE_STEPS << LOW_BITS).astype(np.int32).view(np.float32).astype(np.float64)
NODE_COUNT = len(_NODES_M2)

QUADRANT_STEPS = 2048
"""A pattern's table has so many steps to a right angle: an angle is off by at most 0.03°."""


class GainTable:
    """The gains on one channel, with a curve for each pair of antenna heights.

    Attributes:
        steps: By the sender's height, the receiver's height and step, the gain in the middle of
            the step; 0 beyond `FARTHEST_M`.
    """

    def __init__(self, transmitters: Transmitters, k: int, tx_m: Floats, rx_m: Floats) -> None:
        distance_m = np.minimum(ground_distance_m(np.sqrt(_NODES_M2)), FARTHEST_M)
        loss_db = transmitters.loss_db(distance_m, k, tx_m[:, None, None], rx_m[:, None])
        self._nodes = 10 ** (loss_db / -10)
        nodes = self._nodes.astype(np.float32)[..., None]
        part = (np.arange(_STEPS_PER_NODE, dtype=np.float32) + 0.5) / _STEPS_PER_NODE
        steps = nodes[:, :, :-1] + np.diff(nodes, axis=2) * part
        self.steps = steps.reshape(len(tx_m), len(rx_m), -1)
        self.steps[:, :, _LAST_STEP - FIRST_STEP :] = 0

    def two_slopes(self) -> tuple[float, float]:
        """Return a and b if the gain is the lesser of a / chord² and b / chord⁴; else zeros.

        Free space, two-ray and Egli have that form, which is quicker to compute than to look up.
        """
        if self._nodes.shape[:2] == (1, 1):
            gain, chord_m2 = self._nodes[0, 0, :-2], _NODES_M2[:-2]
            a, b = (gain * chord_m2).max(), (gain * chord_m2**2).max()
            # At 1,000 km a chord is 0.1% shorter than its path.
            if np.allclose(np.minimum(a / chord_m2, b / chord_m2**2), gain, rtol=0.005, atol=0):
                return float(a), float(b)
        return 0.0, 0.0

    def ranges_m(self, tx_height: NDArray[np.integer], least_gain: Floats) -> Floats:
        """Return, for each sender, a chord beyond which its gain stays below its least."""
        best_beyond = np.maximum.accumulate(self._nodes.max(axis=1)[:, ::-1], axis=1)[:, ::-1]
        node = np.empty(len(tx_height), np.intp)
        counts = np.bincount(tx_height, minlength=len(best_beyond))
        by_height = np.split(np.argsort(tx_height, kind="stable"), np.cumsum(counts)[:-1])
        for best, rows in zip(best_beyond, by_height, strict=True):
            node[rows] = np.searchsorted(-best, -least_gain[rows], side="right")
        return np.asarray(np.sqrt(_NODES_M2[np.minimum(node, NODE_COUNT - 1)]))


def step_of(chord_m: Floats) -> NDArray[np.int32]:
    """Return the step of `GainTable.steps` that holds each chord."""
    chord_m2 = np.clip(chord_m**2, NEAREST_M2, FARTHEST_M2).astype(np.float32)
    return (chord_m2.view(np.int32) >> LOW_BITS) - FIRST_STEP


def pattern_gains(antennas: Antennas) -> NDArray[np.float32]:
    """Return each pattern's gain, in steps that need no arc tangent to find.

    For a direction so far `ahead` of the antenna and so far to its `right`, the ratio
    right / (|ahead| + |right|) runs from -1 to 1 across the front, and back again behind. The table
    starts at the antenna's left, and goes round clockwise in even steps of that ratio.
    """
    turn = (np.arange(4 * QUADRANT_STEPS + 1) + 0.5) / QUADRANT_STEPS - 1
    right = np.where(turn <= 1, turn, 2 - turn)
    ahead = np.where(turn <= 1, 1, -1) * (1 - np.abs(right))
    patterns = np.arange(len(antennas.patterns_db))[:, None]
    loss_db = antennas.pattern_loss_db(patterns, np.degrees(np.arctan2(right, ahead)))
    return np.asarray(10 ** (loss_db / -10), np.float32)
