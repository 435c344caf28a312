"""Filling a list of senders, and adding up their signals at a point."""

from typing import Any

import numpy as np

from _aegis.jit import compiled_with, inlined
from geodata.interference.by_distance.gain_table import (
    FARTHEST_M2,
    FIRST_STEP,
    LOW_BITS,
    NEAREST_M2,
    QUADRANT_STEPS,
)
from geodata.interference.by_distance.layout import (
    PATTERN,
    PEAK,
    POINTS_PER_CELL,
    POWER,
    TX_HEIGHT,
    Channel,
    Scene,
    Senders,
    Tree,
    X,
    Y,
    Z,
)

_PATTERN_STEPS = 4 * QUADRANT_STEPS + 1
_NEAREST_M2, _FARTHEST_M2 = np.float32(NEAREST_M2), np.float32(FARTHEST_M2)
# With these options, unsigned indices and no branch, the compiler vectorizes a loop.
_VECTORIZED: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "nnan", "nsz", "contract"},
    "_nrt": False,
}


@inlined
def add_radios(
    scene: Scene, channel: Channel, senders: Senders, count: int, first: int, end: int
) -> int:
    """Append a range of radios to the first `count` senders, and return the new count."""
    for radio in range(first, end):
        site = channel.site[radio]
        for axis in range(3):
            senders.xyz_m[axis, count] = scene.site[site, axis]
        senders.power_mw[count] = senders.peak_mw[count] = channel.power_mw[radio]
        senders.curve[count] = scene.site_kind[site, TX_HEIGHT] * channel.tx_stride - FIRST_STEP
        senders.site[count], senders.slot[site] = site, count
        if len(scene.aim):
            senders.pattern[count] = scene.site_kind[site, PATTERN] * _PATTERN_STEPS
            for axis in range(6):
                senders.aim[axis, count] = scene.aim[site, axis]
        count += 1
    return count


@inlined
def add_merged(tree: Tree, tx_stride: int, senders: Senders, count: int, cell: int) -> int:
    """Append the points that stand in for a cell's radios, and return the new count."""
    for point in range(cell * POINTS_PER_CELL, (cell + 1) * POINTS_PER_CELL):
        for axis in range(3):
            senders.xyz_m[axis, count] = tree.merged[point, axis]
        senders.power_mw[count] = tree.merged[point, POWER]
        senders.peak_mw[count] = tree.merged[point, PEAK]
        senders.curve[count] = tree.cell_kind[cell, TX_HEIGHT] * tx_stride - FIRST_STEP
        senders.site[count], senders.pattern[count] = tree.loudest[cell], 0
        for axis in range(6 if senders.aim.shape[1] else 0):
            senders.aim[axis, count] = 0
        count += 1
    return count


@compiled_with(**_VECTORIZED, forceinline=True)
def signals_at(
    scene: Scene,
    channel: Channel,
    senders: Senders,
    count: int,
    xyz_m: tuple[float, float, float],
    rx_height: int,
) -> tuple[np.float32, np.float32, int]:
    """Return the sum of the senders' signals at a point, the strongest, and its sender's site."""
    # Positive floats order as their bits do. With a sender's index in place of the lowest bits,
    # one maximum finds both the strongest signal and its sender.
    index_bits = 1
    while index_bits < count:
        index_bits = 2 * index_bits + 1
    total_mw, best, signal_bits = np.float32(0), np.int32(0), np.int32(~index_bits)
    a, b = np.float32(channel.slopes[0]), np.float32(channel.slopes[1])
    by_formula = a > 0 and not len(scene.aim)
    if not by_formula:
        _look_up_gains(scene, channel, senders, count, xyz_m, rx_height)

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
    scene: Scene,
    channel: Channel,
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
    if len(scene.aim):
        _apply_patterns(scene, senders, count, xyz_m)


@compiled_with(**_VECTORIZED)
def _apply_patterns(
    scene: Scene, senders: Senders, count: int, xyz_m: tuple[float, float, float]
) -> None:
    """Multiply `senders.gain` by the gain of each one's antenna towards a point."""
    aim, step = senders.aim, senders.step
    x_m, y_m, z_m = senders.xyz_m[X], senders.xyz_m[Y], senders.xyz_m[Z]
    for i in range(np.uintp(count)):
        x, y, z = xyz_m[X] - x_m[i], xyz_m[Y] - y_m[i], xyz_m[Z] - z_m[i]
        ahead = x * aim[0, i] + y * aim[1, i] + z * aim[2, i]
        right = x * aim[3, i] + y * aim[4, i] + z * aim[5, i]
        ratio = right / (abs(ahead) + abs(right) + 1e-9)
        turn = 1 + ratio if ahead >= 0 else 3 - ratio
        step[i] = senders.pattern[i] + np.int32(turn * QUADRANT_STEPS)
    for i in range(np.uintp(count)):
        senders.gain[i] *= scene.pattern_gain[step[i]]
