"""A model of distance alone as a table of gains, which a compiled loop can look up quickly.

The table runs over the squared chord, in steps at the floats whose low bits are zero. The top
bits of a squared chord are then its place in the table, with no root or logarithm to take.
"""

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats, ground_distance_m
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

# numba freezes these constants into the loop in by_distance.py, and compiles it afresh only when
# that file changes. So change them together with it.
LOW_BITS = 43
"""Leaves 512 steps to each doubling: a distance is off by at most 0.05%."""

NEAREST_M2, FARTHEST_M2 = NEAREST_M**2, FARTHEST_M**2
FIRST_STEP = int(np.float64(NEAREST_M2).view(np.int64)) >> LOW_BITS
_LAST_STEP = int(np.float64(FARTHEST_M2).view(np.int64)) >> LOW_BITS

# The model itself is asked at every eighth step, under 0.8% apart in distance.
_STEPS_PER_NODE = 8
_NODES_M2 = (
    np.arange(FIRST_STEP, _LAST_STEP + _STEPS_PER_NODE + 1, _STEPS_PER_NODE) << LOW_BITS
).view(np.float64)


class GainTable:
    """The gains on one channel, with a curve for each antenna height.

    Attributes:
        steps: By curve and step, the gain in the middle of the step; 0 beyond `FARTHEST_M`.
    """

    def __init__(self, transmitters: Transmitters, k: int, heights_m: Floats) -> None:
        distance_m = np.minimum(ground_distance_m(np.sqrt(_NODES_M2)), FARTHEST_M)
        self._nodes = 10 ** (transmitters.loss_db(distance_m, k, heights_m[:, None]) / -10)
        nodes = self._nodes.astype(np.float32)[:, :, None]
        part = (np.arange(_STEPS_PER_NODE, dtype=np.float32) + 0.5) / _STEPS_PER_NODE
        self.steps = (nodes[:, :-1] + np.diff(nodes, axis=1) * part).reshape(len(heights_m), -1)
        self.steps[:, _LAST_STEP - FIRST_STEP :] = 0

    def ranges_m(self, curve: NDArray[np.intp], least_gain: Floats) -> Floats:
        """Return, for each curve given, a chord beyond which the gain stays below the least."""
        best_beyond = np.maximum.accumulate(self._nodes[:, ::-1], axis=1)[:, ::-1]
        node = np.empty(len(curve), np.intp)
        counts = np.bincount(curve, minlength=len(best_beyond))
        by_curve = np.split(np.argsort(curve, kind="stable"), np.cumsum(counts)[:-1])
        for best, rows in zip(best_beyond, by_curve, strict=True):
            node[rows] = np.searchsorted(-best, -least_gain[rows], side="right")
        return np.sqrt(_NODES_M2[np.minimum(node, len(_NODES_M2) - 1)])
