"""The coarse grid: 3 × 3 points across a cell, and how wide a cell may be at each distance."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from _aegis.jit import compiled, inlined
from geodata.earth.projection import Floats
from geodata.interference.by_distance.cube import on_earth
from geodata.interference.by_distance.gain_table import FIRST_STEP, LOW_BITS, GainTable, step_of
from geodata.interference.by_distance.layout import (
    CODE,
    RX_HEIGHT,
    U_HIGH,
    U_LOW,
    V_HIGH,
    V_LOW,
    Channel,
    Scene,
    Senders,
    Tree,
)
from geodata.interference.by_distance.senders import signals_at
from geodata.regions.transmitters import FARTHEST_M

# Chebyshev's points: along a side from -1 to 1, these and 0 give a parabola the least error.
_OUTER = math.sqrt(3) / 2
# The most by which the grid may miss a single signal; 0.1 dB is 2.3%.
_TOLERANCE = 0.015
# Half sides of cells, as shares of their distance. Where the loss jumps, only 0 fits.
_WIDTHS = np.array([0.3, 0.23, 0.2, 0.16, 0.14, 0.12, 0.1, 0.07, 0.04, 0.0])
# The end of all signals at `FARTHEST_M` is a jump of our own making, which may be blurred.
_WIDTH_AT_THE_END = 0.02
# A sector's signal changes quickly from side to side.
_WIDEST_WITH_SECTORS = 0.12
_CURVES_TRIED = 4

# `widest_cells` has 16 entries to each doubling of distance, out to twice the farthest signal.
_LOW_BITS = LOW_BITS + 6
_FIRST_ENTRY = FIRST_STEP >> 6
_LAST_ENTRY = int(np.float32((2 * FARTHEST_M) ** 2).view(np.int32)) >> _LOW_BITS
_ENTRIES = np.arange(_FIRST_ENTRY, _LAST_ENTRY + 1, dtype=np.int32)
_ENTRIES_M = np.sqrt((_ENTRIES << _LOW_BITS).view(np.float32), dtype=np.float64)
_LONGEST_SPAN = 48


def widest_cells(table: GainTable, *, sectors: bool) -> Floats:
    """Return the largest half side, over distance, at which a cell's grid fits the gain.

    Row i, column j holds for all the distances of the entries i to i + j.
    """
    across = np.linspace(-1, 1, 17)
    weights = np.array([_weights(position) for position in across])

    def steps(positions: Floats) -> NDArray[np.int32]:
        return step_of(_ENTRIES_M[:, None, None] * (1 + _WIDTHS[:, None] * positions))

    curves = table.steps.reshape(-1, table.steps.shape[-1])
    curves = curves[np.unique(np.linspace(0, len(curves) - 1, _CURVES_TRIED).astype(np.intp))]
    true = curves[:, steps(across)]
    fitted = curves[:, steps(np.array([-_OUTER, 0, _OUTER]))] @ weights.T
    fits = (np.abs(fitted - true) <= _TOLERANCE * true).all(axis=(0, 3))
    fits[:, -1] = True
    # A width counts only if all narrower ones fit too, since their samples lie closer together.
    widest = _WIDTHS[np.logical_and.accumulate(fits[:, ::-1], axis=1)[:, ::-1].argmax(axis=1)]
    widest = np.minimum(widest, np.append(widest[1:], widest[-1]))
    widest = np.maximum(widest, (_ENTRIES_M > 0.9 * FARTHEST_M) * _WIDTH_AT_THE_END)
    widest = np.minimum(widest, _WIDEST_WITH_SECTORS) if sectors else widest
    spans = sliding_window_view(np.pad(widest, (0, _LONGEST_SPAN - 1), "edge"), _LONGEST_SPAN)
    return np.minimum.accumulate(spans, axis=1)


@inlined
def widest_between(widest: Floats, nearest_m: float, farthest_m: float) -> float:
    """Return the width that fits at all of a range of distances, from `widest_cells`."""
    first = _entry(nearest_m)
    span = _entry(farthest_m) - first
    return float(widest[first, span]) if span < _LONGEST_SPAN else 0.0


@inlined
def _entry(distance_m: float) -> int:
    entry = int(np.float32(distance_m * distance_m).view(np.int32)) >> _LOW_BITS
    return min(max(entry, _FIRST_ENTRY), _LAST_ENTRY) - _FIRST_ENTRY


@compiled
def add_to_grid(
    scene: Scene, channel: Channel, senders: Senders, count: int, tree: Tree, cell: int
) -> None:
    """Add the senders' signals to a cell's grid."""
    kind = tree.cell_kind[cell]
    for i in range(3):
        for j in range(3):
            u, v = _grid_point(tree.cell[cell], i, j)
            total_mw, peak_mw, site = signals_at(
                scene, channel, senders, count, on_earth(kind[CODE], u, v), kind[RX_HEIGHT]
            )
            tree.grid_mw[cell, i, j] += total_mw
            if i == j == 1 and peak_mw > tree.far_peak_mw[cell]:
                tree.far_peak_mw[cell], tree.far_peak_site[cell] = peak_mw, site


@compiled
def inherit_grid(tree: Tree, parent: int, cell: int) -> None:
    """Start a cell's grid from that of the cell around it."""
    for i in range(3):
        for j in range(3):
            u, v = _grid_point(tree.cell[cell], i, j)
            tree.grid_mw[cell, i, j] = interpolated_mw(
                tree.cell[parent], tree.grid_mw[parent], u, v
            )
    tree.far_peak_mw[cell] = tree.far_peak_mw[parent]
    tree.far_peak_site[cell] = tree.far_peak_site[parent]


@inlined
def interpolated_mw(box: Floats, grid_mw: Floats, u: float, v: float) -> float:
    """Return the far field at a point of a cell."""
    along_u = _weights(_position(box[U_LOW], box[U_HIGH], u))
    v_0, v_1, v_2 = _weights(_position(box[V_LOW], box[V_HIGH], v))
    total_mw = 0.0
    for i in range(3):
        total_mw += along_u[i] * (v_0 * grid_mw[i, 0] + v_1 * grid_mw[i, 1] + v_2 * grid_mw[i, 2])
    return max(total_mw, 0.0)


@inlined
def _grid_point(box: Floats, i: int, j: int) -> tuple[float, float]:
    u = (box[U_LOW] + box[U_HIGH] + (i - 1) * _OUTER * (box[U_HIGH] - box[U_LOW])) / 2
    v = (box[V_LOW] + box[V_HIGH] + (j - 1) * _OUTER * (box[V_HIGH] - box[V_LOW])) / 2
    return u, v


@inlined
def _position(low: float, high: float, value: float) -> float:
    """Return where a value lies between two others, from -1 to 1."""
    return (2 * value - low - high) / (high - low) if high - low > 1e-12 else 0.0


@inlined
def _weights(position: float) -> tuple[float, float, float]:
    """Return how much each of the three points counts towards their parabola at a position."""
    t = position / _OUTER
    return t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2
