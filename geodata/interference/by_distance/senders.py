"""Filling a list of senders, and adding up their signals at a point."""

import numpy as np

from _text_and_jit.jit import compiled, compiled_with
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


@compiled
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


@compiled
def add_merged(tree: Tree, tx_stride: int, senders: Senders, count: int, cell: int) -> int:
    """Append the points that stand in for a cell's radios, and return the new count."""
    for point in range(cell * POINTS_PER_CELL, (cell + 1) * POINTS_PER_CELL):
        for axis in range(3):
            senders.xyz_m[axis, count] = tree.merged[point, axis]
        senders.power_mw[count] = tree.merged[point, POWER]
        senders.peak_mw[count] = tree.merged[point, PEAK]
        senders.curve[count] = tree.cell_kind[cell, TX_HEIGHT] * tx_stride - FIRST_STEP
        senders.site[count], senders.pattern[count] = tree.loudest[cell], 0
        for axis in range(6):
            senders.aim[axis, count] = 0
        count += 1
    return count


@compiled_with(error_model="numpy", fastmath={"reassoc", "nnan", "nsz"}, _nrt=False)
def signals_at(
    scene: Scene,
    channel: Channel,
    senders: Senders,
    count: int,
    xyz_m: tuple[float, float, float],
    rx_height: int,
) -> tuple[float, np.float32, int]:
    """Return the sum of the senders' signals at a point, the strongest, and its sender's site."""
    gain, pattern_gain = channel.gain[rx_height * channel.rx_stride :], scene.pattern_gain
    x_m, y_m, z_m, aim = senders.xyz_m[X], senders.xyz_m[Y], senders.xyz_m[Z], senders.aim
    sectors, total_mw, best = len(scene.aim) > 0, 0.0, 0
    # Unsigned indices and no store: with those, the compiler vectorizes this loop.
    for i in range(np.uintp(count)):
        x, y, z = xyz_m[X] - x_m[i], xyz_m[Y] - y_m[i], xyz_m[Z] - z_m[i]
        bits = np.float64(min(max(x * x + y * y + z * z, NEAREST_M2), FARTHEST_M2)).view(np.int64)
        share = gain[np.uintp(senders.curve[i] + (bits >> LOW_BITS))]
        if sectors:
            ahead = x * aim[0, i] + y * aim[1, i] + z * aim[2, i]
            right = x * aim[3, i] + y * aim[4, i] + z * aim[5, i]
            ratio = right / (abs(ahead) + abs(right) + 1e-9)
            step = np.int32((1 + ratio if ahead >= 0 else 3 - ratio) * QUADRANT_STEPS)
            share *= pattern_gain[np.uintp(senders.pattern[i] + step)]
        total_mw += senders.power_mw[i] * share
        # Positive floats order as their bits do, so one maximum finds a signal with its sender.
        peak_bits = np.float32(senders.peak_mw[i] * share).view(np.int32)
        best = max(best, np.int64(peak_bits) << 32 | np.int64(i))  # type: ignore[assignment]
    return total_mw, np.int32(best >> 32).view(np.float32), senders.site[best & 0xFFFFFFFF]
