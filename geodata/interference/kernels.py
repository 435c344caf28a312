"""The compiled sums: near senders one by one, and far ones on the grids of a tree of cells."""

import math
from typing import Any, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_for_threads, compiled_with, inlined
from geodata.interference.cell_tree import (
    CHILD,
    CODE,
    END,
    FARTHEST_M2,
    FIELD,
    FIRST,
    FIRST_STEP,
    HALF_SIDE,
    LOW_BITS,
    MERGE_ERROR,
    MIXED,
    NEAREST_M2,
    PATTERN,
    PEAK,
    POINTS_PER_CELL,
    POWER,
    QUADRANT_STEPS,
    RADIUS,
    RANGE,
    RX_HEIGHT,
    TX_HEIGHT,
    U_HIGH,
    U_LOW,
    V_HIGH,
    V_LOW,
    CellTree,
    ChannelRadios,
    GainTable,
    Layout,
    Senders,
    Sums,
    U,
    V,
    X,
    Y,
    Z,
    on_earth,
    step_of,
)
from geodata.interference.transmissions import NOBODY
from geodata.shadowing import OWN_FIELDS
from geodata.transmitters import FARTHEST_M

# Filling a list of senders, and adding up their signals at a point.

_PATTERN_STEPS = 4 * QUADRANT_STEPS + 1
_NEAREST_M2, _FARTHEST_M2 = np.float32(NEAREST_M2), np.float32(FARTHEST_M2)
# For loops that only other loops call. A wrapper for Python would double their time to compile.
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# With these options, unsigned indices and no branch, the compiler vectorizes a loop.
_VECTORIZED = _INNER | {"fastmath": {"reassoc", "nnan", "nsz", "contract"}}


@inlined
def add_radios(
    layout: Layout, channel: ChannelRadios, senders: Senders, count: int, first: int, end: int
) -> int:
    """Append a range of radios to the first `count` senders, and return the new count."""
    for radio in range(first, end):
        site = channel.site[radio]
        for axis in range(3):
            senders.xyz_m[axis, count] = layout.site[site, axis]
        senders.power_mw[count] = senders.peak_mw[count] = channel.power_mw[radio]
        senders.curve[count] = layout.site_kind[site, TX_HEIGHT] * channel.tx_stride - FIRST_STEP
        senders.site[count], senders.slot[site] = site, count
        if len(layout.aim):
            senders.pattern[count] = layout.site_kind[site, PATTERN] * _PATTERN_STEPS
            for axis in range(6):
                senders.aim[axis, count] = layout.aim[site, axis]
        if len(channel.near_m2):
            senders.field[count] = layout.site_kind[site, FIELD]
            senders.near_m2[count] = channel.near_m2[radio]
        count += 1
    return count


@inlined
def add_merged(tree: CellTree, tx_stride: int, senders: Senders, count: int, cell: int) -> int:
    """Append the points that stand in for a cell's radios, and return the new count."""
    for point in range(cell * POINTS_PER_CELL, (cell + 1) * POINTS_PER_CELL):
        for axis in range(3):
            senders.xyz_m[axis, count] = tree.merged[point, axis]
        senders.power_mw[count] = tree.merged[point, POWER]
        senders.peak_mw[count] = tree.merged[point, PEAK]
        senders.curve[count] = tree.cell_kind[cell, TX_HEIGHT] * tx_stride - FIRST_STEP
        senders.site[count], senders.pattern[count] = tree.peak_site[cell], 0
        senders.near_m2[count] = 0
        for axis in range(6 if senders.aim.shape[1] else 0):
            senders.aim[axis, count] = 0
        count += 1
    return count


@compiled_with(**_VECTORIZED, forceinline=True)
def signals_at(
    layout: Layout,
    channel: ChannelRadios,
    senders: Senders,
    count: int,
    xyz_m: tuple[float, float, float],
    rx_height: int,
    point: int,
) -> tuple[np.float32, np.float32, int]:
    """Return the sum of the senders' signals at a place, the strongest, and its sender's site.

    `point` is the receiver at that place, or `_ON_THE_GRID`.
    """
    # Positive floats order as their bits do. With a sender's index in place of the lowest bits,
    # one maximum finds both the strongest signal and its sender.
    index_bits = 1
    while index_bits < count:
        index_bits = 2 * index_bits + 1
    total_mw, best, signal_bits = np.float32(0), np.int32(0), np.int32(~index_bits)
    a, b = np.float32(channel.slopes[0]), np.float32(channel.slopes[1])
    with_beam, with_shadows = 0 <= point < len(layout.point_aim), 0 <= point < len(layout.level)
    by_formula = a > 0 and not len(layout.aim)
    if not by_formula:
        _look_up_gains(layout, channel, senders, count, xyz_m, rx_height)
    elif with_beam or with_shadows:
        by_formula = False
        for i in range(np.uintp(count)):
            senders.gain[i] = _two_slopes(a, b, _chord_m2(senders, i, xyz_m))
    if with_beam:
        _apply_beam(layout, senders, count, xyz_m, point)
    if with_shadows:
        _apply_shadows(layout, senders, count, xyz_m, point)

    for i in range(np.uint32(count)):
        gain = _two_slopes(a, b, _chord_m2(senders, i, xyz_m)) if by_formula else senders.gain[i]
        total_mw += senders.power_mw[i] * gain
        bits = np.float32(senders.peak_mw[i] * gain).view(np.int32)
        best = max(best, np.int32(bits & signal_bits | np.int32(i)))
    peak_mw = np.int32(best & signal_bits).view(np.float32)
    return total_mw, peak_mw, senders.site[best & index_bits]


@compiled_with(**_VECTORIZED, forceinline=True)
def _chord_m2(senders: Senders, i: int, xyz_m: tuple[float, float, float]) -> np.float32:
    x, y = xyz_m[X] - senders.xyz_m[X, i], xyz_m[Y] - senders.xyz_m[Y, i]
    z = xyz_m[Z] - senders.xyz_m[Z, i]
    return min(max(np.float32(x * x + y * y + z * z), _NEAREST_M2), _FARTHEST_M2)


@compiled_with(**_VECTORIZED, forceinline=True)
def _two_slopes(a: np.float32, b: np.float32, chord_m2: np.float32) -> np.float32:
    inverse = np.float32(1) / chord_m2
    gain = inverse * min(a, b * inverse)
    return gain if chord_m2 < _FARTHEST_M2 else np.float32(0)


@compiled_with(**_VECTORIZED, forceinline=True)
def _look_up_gains(
    layout: Layout,
    channel: ChannelRadios,
    senders: Senders,
    count: int,
    xyz_m: tuple[float, float, float],
    rx_height: int,
) -> None:
    """Fill `senders.gain` from the tables. Short loops do that twice as fast as a single one."""
    table, step = channel.gain[rx_height * channel.rx_stride :], senders.step
    for i in range(np.uintp(count)):
        bits = np.float32(_chord_m2(senders, i, xyz_m)).view(np.int32)
        step[i] = senders.curve[i] + (bits >> LOW_BITS)
    for i in range(np.uintp(count)):
        senders.gain[i] = table[step[i]]
    if len(layout.aim):
        _apply_patterns(layout, senders, count, xyz_m)


@compiled_with(**_VECTORIZED)
def _apply_patterns(
    layout: Layout, senders: Senders, count: int, xyz_m: tuple[float, float, float]
) -> None:
    """Multiply `senders.gain` by the gain of each one's antenna towards a point."""
    aim, step = senders.aim, senders.step
    x_m, y_m, z_m = senders.xyz_m[X], senders.xyz_m[Y], senders.xyz_m[Z]
    for i in range(np.uintp(count)):
        x, y, z = xyz_m[X] - x_m[i], xyz_m[Y] - y_m[i], xyz_m[Z] - z_m[i]
        ahead = x * aim[0, i] + y * aim[1, i] + z * aim[2, i]
        right = x * aim[3, i] + y * aim[4, i] + z * aim[5, i]
        step[i] = senders.pattern[i] + _pattern_step(ahead, right)
    for i in range(np.uintp(count)):
        senders.gain[i] *= layout.pattern_gain[step[i]]


@compiled_with(**_VECTORIZED)
def _apply_beam(
    layout: Layout, senders: Senders, count: int, xyz_m: tuple[float, float, float], point: int
) -> None:
    """Multiply `senders.gain` by the gain of a receiver's antenna towards each sender."""
    aim, step = layout.point_aim, senders.step
    for i in range(np.uintp(count)):
        x, y = senders.xyz_m[X, i] - xyz_m[X], senders.xyz_m[Y, i] - xyz_m[Y]
        z = senders.xyz_m[Z, i] - xyz_m[Z]
        ahead = x * aim[point, 0] + y * aim[point, 1] + z * aim[point, 2]
        step[i] = _pattern_step(ahead, x * aim[point, 3] + y * aim[point, 4] + z * aim[point, 5])
    for i in range(np.uintp(count)):
        senders.gain[i] *= layout.beam_gain[step[i]]


@compiled_with(**_VECTORIZED, forceinline=True)
def _pattern_step(ahead: float, right: float) -> np.int32:
    """Return the place of a direction in a table made by `pattern_gains`."""
    ratio = right / (abs(ahead) + abs(right) + 1e-9)
    return np.int32((1 + ratio if ahead >= 0 else 3 - ratio) * QUADRANT_STEPS)


@compiled_with(**_VECTORIZED)
def _apply_shadows(
    layout: Layout, senders: Senders, count: int, xyz_m: tuple[float, float, float], point: int
) -> None:
    """Multiply `senders.gain` by each near sender's own shadowing at a receiver."""
    by_field, step = senders.field_gain, senders.step
    for field in range(OWN_FIELDS):
        by_field[field] = layout.level_gain[layout.level[point, field]]
    for i in range(np.uintp(count)):
        is_near = _chord_m2(senders, i, xyz_m) <= senders.near_m2[i]
        field = senders.field[i]
        step[i] = field if is_near else np.uint32(OWN_FIELDS)
    for i in range(np.uintp(count)):
        senders.gain[i] *= by_field[step[i]]


# The coarse grid: 3 × 3 points across a cell, and how wide a cell may be at each distance.

# Chebyshev's points: along a side from -1 to 1, these and 0 give a parabola the least error.
_OUTER = math.sqrt(3) / 2
# The most by which the grid may miss a single signal; 0.1 dB is 2.3%.
_TOLERANCE = 0.015
# Half sides of cells, as shares of their distance. Where the loss jumps, only 0 fits.
_WIDTHS = np.array([0.3, 0.23, 0.2, 0.16, 0.14, 0.12, 0.1, 0.07, 0.04, 0.0])
# The end of all signals at `FARTHEST_M` is an artificial jump, which may be smoothed.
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


@compiled_with(**_INNER)
def add_to_grid(
    layout: Layout, channel: ChannelRadios, senders: Senders, count: int, tree: CellTree, cell: int
) -> None:
    """Add the senders' signals to a cell's grid."""
    kind = tree.cell_kind[cell]
    for i in range(3):
        for j in range(3):
            u, v = _grid_point(tree.cell[cell], i, j)
            xyz_m = on_earth(kind[CODE], u, v)
            total_mw, peak_mw, site = signals_at(
                layout, channel, senders, count, xyz_m, kind[RX_HEIGHT], _ON_THE_GRID
            )
            tree.grid_mw[cell, i, j] += total_mw
            if i == j == 1 and peak_mw > tree.far_peak_mw[cell]:
                tree.far_peak_mw[cell], tree.far_peak_site[cell] = peak_mw, site


@compiled_with(**_INNER)
def inherit_grid(tree: CellTree, parent: int, cell: int) -> None:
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


# A plain 0 would make numba compile each callee a second time, for that very value.
_NO_SENDERS, _ON_THE_GRID = cast(int, np.int64(0)), cast(int, np.int64(-1))

MOST_DEPTH = 96
"""Maximum tree depth: one level per bit of a z-order code, plus levels for co-located radios."""


@compiled_for_threads
def sum_pairs(
    layout: Layout, channel: ChannelRadios, groups: Ints, sums: Sums, senders: Senders
) -> None:
    """Fill `sums` for some groups on a channel, by adding every pair."""
    for group in groups:
        first, end = channel.group_start[group], channel.group_start[group + 1]
        count = add_radios(layout, channel, senders, _NO_SENDERS, first, end)
        _add_one_by_one(layout, channel, sums, senders, count, first, end)


@compiled_for_threads
def sum_over_tree(
    layout: Layout,
    channel: ChannelRadios,
    sums: Sums,
    tree: CellTree,
    senders: Senders,
    pending: Ints,
    path: Ints,
) -> None:
    """Fill `sums` for the radios of a tree.

    Each cell is visited as receivers, with the cells of senders that its parent left pending.
    Row d of `pending` holds those for depth d. Row i of `path` is a cell still to visit, its
    depth, and how many senders are pending for it.
    """
    tree.grid_mw[0].fill(0.0)
    tree.far_peak_mw[0], tree.far_peak_site[0] = 0.0, NOBODY
    pending[0, 0] = path[0, 0] = path[0, 1] = 0
    path[0, 2] = waiting = 1
    while waiting:
        waiting -= 1
        cell, depth, given = path[waiting, 0], path[waiting, 1], path[waiting, 2]
        kept = pending[depth + 1]
        left = _take_far(
            layout, channel, tree, senders, cell, pending[depth, :given], kept, pending[-1]
        )
        child = tree.cell_kind[cell, CHILD]
        if child:
            for half in (child, child + 1):
                inherit_grid(tree, cell, half)
                path[waiting, 0], path[waiting, 1], path[waiting, 2] = half, depth + 1, left
                waiting += 1
            continue
        count = _NO_SENDERS
        for source in kept[:left]:
            count = _add_cell(layout, channel, tree, senders, count, abs(source), source < 0)
        first, end = tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]
        _add_one_by_one(layout, channel, sums, senders, count, first, end)
        _add_from_grid(layout, channel, sums, tree, cell)


@compiled_with(**_INNER)
def _take_far(
    layout: Layout,
    channel: ChannelRadios,
    tree: CellTree,
    senders: Senders,
    cell: int,
    given: Ints,
    kept: Ints,
    stack: Ints,
) -> int:
    """Put the far ones of the `given` cells on a cell's grid, and the rest in `kept`.

    Returns how many were kept. For a leaf, a kept cell is negated if it may be merged.
    """
    here, is_leaf = tree.cell[cell], not tree.cell_kind[cell, CHILD]
    one_height = tree.cell_kind[cell, RX_HEIGHT] != MIXED
    count, left, stacked = _NO_SENDERS, 0, len(given)
    for at in range(stacked):
        stack[at] = given[at]
    while stacked:
        stacked -= 1
        source = stack[stacked]
        there, child = tree.cell[source], tree.cell_kind[source, CHILD]
        apart_m = math.sqrt(
            (here[X] - there[X]) ** 2 + (here[Y] - there[Y]) ** 2 + (here[Z] - there[Z]) ** 2
        )
        gap_m = apart_m - here[RADIUS] - there[RADIUS]
        if gap_m > FARTHEST_M:
            continue
        on_grid = narrow = False
        if gap_m > there[RANGE]:
            radius_m = max(here[RADIUS], there[RADIUS])
            widest = widest_between(channel.widest, apart_m - radius_m, apart_m + radius_m)
            on_grid = one_height and here[HALF_SIDE] <= widest * (apart_m - there[HALF_SIDE])
            width_m = max(there[MERGE_ERROR], there[HALF_SIDE] / 2)
            narrow = width_m <= widest * (apart_m - here[HALF_SIDE])
        if on_grid and (narrow or not child):
            count = _add_cell(layout, channel, tree, senders, count, source, narrow)
        elif child and not narrow and (is_leaf or on_grid or there[RADIUS] > here[RADIUS]):
            stack[stacked], stack[stacked + 1] = child, child + 1
            stacked += 2
        else:
            kept[left] = -source if is_leaf and narrow else source
            left += 1
    if count:
        add_to_grid(layout, channel, senders, count, tree, cell)
    return left


@inlined
def _add_cell(
    layout: Layout,
    channel: ChannelRadios,
    tree: CellTree,
    senders: Senders,
    count: int,
    cell: int,
    narrow: bool,
) -> int:
    first, end = tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]
    if narrow and tree.cell_kind[cell, TX_HEIGHT] != MIXED and end - first > POINTS_PER_CELL:
        return add_merged(tree, channel.tx_stride, senders, count, cell)
    return add_radios(layout, channel, senders, count, first, end)


@compiled_with(**_INNER)
def _add_one_by_one(
    layout: Layout,
    channel: ChannelRadios,
    sums: Sums,
    senders: Senders,
    count: int,
    first: int,
    end: int,
) -> None:
    """Set the sums of a range of radios to the power that they receive from the senders."""
    for radio in range(first, end):
        site, at = channel.site[radio], sums.start[radio]
        _silence(channel, senders, count, site, True)
        for point in range(layout.point_start[site], layout.point_start[site + 1]):
            xyz_m = layout.point[point, X], layout.point[point, Y], layout.point[point, Z]
            total_mw, peak_mw, sender = signals_at(
                layout, channel, senders, count, xyz_m, layout.point_height[point], point
            )
            gain = layout.point_gain[point] if len(layout.point_gain) else 1.0
            sums.total_mw[at] = total_mw * gain
            _keep_strongest(sums, radio, at, peak_mw * gain, sender)
            at += 1
        _silence(channel, senders, count, site, False)


@inlined
def _keep_strongest(sums: Sums, radio: int, at: int, signal_mw: Any, site: int) -> None:
    """Note a signal at a radio's receiver if it is the strongest so far."""
    peak = at if len(sums.strongest_mw) == len(sums.total_mw) else radio
    if signal_mw > sums.strongest_mw[peak]:
        sums.strongest_mw[peak], sums.strongest_site[peak] = signal_mw, site


@inlined
def _silence(channel: ChannelRadios, senders: Senders, count: int, site: int, silent: bool) -> None:
    """Switch off, or on again, a site's own radio and those that take turns with it."""
    _switch(senders, senders.slot[site], silent)
    if len(channel.turns_start):
        word, bit = channel.k // 64, np.uint64(1) << np.uint64(channel.k % 64)
        for entry in range(channel.turns_start[site], channel.turns_start[site + 1]):
            other = channel.turns_site[entry]
            slot = senders.slot[other]
            if (
                slot < count
                and senders.site[slot] == other
                and channel.turns_mask[entry, word] & bit
            ):
                _switch(senders, slot, silent)


@inlined
def _switch(senders: Senders, slot: int, silent: bool) -> None:
    """Switch one radio. A negative peak keeps its power meanwhile, and is never the strongest."""
    power_mw = abs(senders.peak_mw[slot])
    senders.power_mw[slot] = 0 if silent else power_mw
    senders.peak_mw[slot] = -power_mw if silent else power_mw


@inlined
def _add_from_grid(
    layout: Layout, channel: ChannelRadios, sums: Sums, tree: CellTree, cell: int
) -> None:
    for radio in range(tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]):
        point = layout.point_start[channel.site[radio]]
        for at in range(sums.start[radio], sums.start[radio + 1]):
            u, v = layout.point[point, U], layout.point[point, V]
            gain = layout.point_gain[point] if len(layout.point_gain) else 1.0
            sums.total_mw[at] += interpolated_mw(tree.cell[cell], tree.grid_mw[cell], u, v) * gain
            _keep_strongest(
                sums, radio, at, tree.far_peak_mw[cell] * gain, tree.far_peak_site[cell]
            )
            point += 1
