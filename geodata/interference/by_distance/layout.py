"""The arrays that the compiled loops read and write, and what their columns hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from geodata.earth.projection import ground_distance_m
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

MIXED = -1
"""In place of a height's class: the heights differ, or a sender has a sector antenna."""

X, Y, Z = range(3)
U, V = 3, 4
U_LOW, U_HIGH, V_LOW, V_HIGH = range(3, 7)
RADIUS, HALF_SIDE, MISFIT, RANGE = range(7, 11)
POWER, PEAK = 3, 4
CODE, TX_HEIGHT, RX_HEIGHT, PATTERN, FIELD = range(5)
FIRST, END, CHILD = range(3, 6)
POINTS_PER_CELL = 4
"""How many point senders stand in for the senders of a far cell."""


class Scene(NamedTuple):
    """The sites and their receivers, which are the same on every channel.

    Attributes:
        site: Per site, X, Y, Z, and the box U_LOW to V_HIGH around it and its receivers.
        site_kind: Per site, its z-order CODE, its TX_HEIGHT and RX_HEIGHT classes, its PATTERN
            and its own shadowing FIELD.
        aim: Per site, unit vectors ahead of its antenna and to its right; empty with no sectors.
        pattern_gain: The rows of `pattern_gains`, joined.
        point_start: As `Receivers.start`.
        point: Per receiver, X, Y, Z, and U and V on its site's face.
        point_height: Per receiver, the class of its height.
        point_aim: Per receiver, as `aim`; empty unless receivers have directional antennas.
        beam_gain: `pattern_gains` of those antennas.
        point_gain: Per receiver, the shadowing that a far signal takes; empty with no shadowing.
        level: As `Shadows.level`.
        level_gain: Per level, a near signal's shadowing over that of a far one.
    """

    site: Floats
    site_kind: Ints
    aim: Floats
    pattern_gain: NDArray[np.float32]
    point_start: Ints
    point: Floats
    point_height: Ints
    point_aim: Floats
    beam_gain: NDArray[np.float32]
    point_gain: Floats
    level: NDArray[np.uint8]
    level_gain: NDArray[np.float32]


class Channel(NamedTuple):
    """One channel and the radios on it, by group and within a group in z-order.

    Attributes:
        k: The channel's position.
        gain: `GainTable.steps`, flattened.
        tx_stride: How far apart in `gain` two classes of senders' heights are.
        rx_stride: The same for receivers' heights.
        slopes: The result of `GainTable.two_slopes`.
        widest: The result of `widest_cells`.
        group_start: Group g is radios `group_start[g]:group_start[g + 1]`.
        site: Per radio.
        power_mw: Per radio, its EIRP times its airtime.
        range_m: Per radio, the distance within which its signal is added on its own.
        near_m2: Per radio, the squared distance within which its signal takes its own shadowing;
            empty with no shadowing.
        turns_start: With the next two, the arrays of `Transmissions.turns`.
        turns_site: See `turns_start`.
        turns_mask: See `turns_start`.
    """

    k: int
    gain: NDArray[np.float32]
    tx_stride: int
    rx_stride: int
    slopes: tuple[float, float]
    widest: Floats
    group_start: Ints
    site: Ints
    power_mw: Floats
    range_m: Floats
    near_m2: Floats
    turns_start: Ints
    turns_site: NDArray[np.int32]
    turns_mask: NDArray[np.uint64]


class Sums(NamedTuple):
    """The fields of `ReceivedPower`. Radio r has rows `start[r]:start[r + 1]` of `total_mw`."""

    start: Ints
    total_mw: Floats
    strongest_mw: NDArray[np.float32]
    strongest_site: NDArray[np.int32]


class Tree(NamedTuple):
    """The cells of one group's radios. Cell 0 holds all, and the two halves of a cell are adjacent.

    Attributes:
        cell: Per cell, the X, Y, Z of its centre, its box, its RADIUS, half of its longer
            side, the MISFIT of its merged points, and the longest RANGE of its radios.
        cell_kind: Per cell, its face in place of CODE, its TX_HEIGHT and RX_HEIGHT classes, its
            radios FIRST to END, and its first CHILD, or 0.
        merged: Per cell, `POINTS_PER_CELL` rows of X, Y, Z, POWER, and the PEAK power of one radio.
        loudest: Per cell, the site of that radio.
        grid_mw: Per cell, the sum of the far signals at its 3 × 3 points.
        far_peak_mw: Per cell, the strongest of those signals.
        far_peak_site: Per cell, the site that sends it.
    """

    cell: Floats
    cell_kind: Ints
    merged: Floats
    loudest: Ints
    grid_mw: Floats
    far_peak_mw: Floats
    far_peak_site: Ints


class Senders(NamedTuple):
    """A list of senders, with each quantity contiguous so that a loop over them is vectorized.

    Attributes:
        xyz_m: X, Y and Z, by sender.
        power_mw: What each adds to a sum.
        peak_mw: What its strongest radio sends. It is less than `power_mw` for a merged cell.
        curve: Where its curve begins in `Channel.gain`, less `FIRST_STEP`.
        site: The site of its strongest radio.
        aim: The columns of `Scene.aim`, by sender; empty with no sectors.
        pattern: Where its pattern begins in `Scene.pattern_gain`.
        field: Its own shadowing field.
        near_m2: As `Channel.near_m2`; 0 for a merged cell.
        slot: Per site of the scene, its last place in the list.
        step: Room for its place in a table.
        gain: Room for the gain from it to one point.
    """

    xyz_m: Floats
    power_mw: NDArray[np.float32]
    peak_mw: NDArray[np.float32]
    curve: NDArray[np.int32]
    site: Ints
    aim: Floats
    pattern: NDArray[np.int32]
    field: NDArray[np.uint32]
    near_m2: NDArray[np.float32]
    slot: NDArray[np.int32]
    step: NDArray[np.uint32]
    gain: NDArray[np.float32]


def empty_tree(radios: int) -> Tree:
    """Return room for the tree of so many radios."""
    cells = 2 * radios
    return Tree(
        cell=np.empty((cells, 11)),
        cell_kind=np.empty((cells, 6), np.int64),
        merged=np.empty((cells * POINTS_PER_CELL, 5)),
        loudest=np.empty(cells, np.int64),
        grid_mw=np.empty((cells, 3, 3)),
        far_peak_mw=np.empty(cells),
        far_peak_site=np.empty(cells, np.int64),
    )


def empty_senders(radios: int, scene: Scene) -> Senders:
    """Return room for a list of so many radios."""
    return Senders(
        xyz_m=np.empty((3, radios)),
        power_mw=np.empty(radios, np.float32),
        peak_mw=np.empty(radios, np.float32),
        curve=np.empty(radios, np.int32),
        site=np.empty(radios, np.int64),
        aim=np.empty((6, radios if len(scene.aim) else 0)),
        pattern=np.empty(radios, np.int32),
        field=np.zeros(radios, np.uint32),
        near_m2=np.empty(radios, np.float32),
        slot=np.zeros(len(scene.site), np.int32),
        step=np.empty(radios, np.uint32),
        gain=np.empty(radios, np.float32),
    )


# A model of distance alone, and antenna patterns, as tables that a compiled loop can look up.
#
# The model's table runs over the squared chord, in steps at the floats whose low bits are zero. The
# top bits of a squared chord are then its place in the table, with no root or logarithm to take.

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


def pattern_gains(loss_db: Callable[[Floats], Floats]) -> NDArray[np.float32]:
    """Tabulate an antenna's gain from its loss by angle, in steps that need no arc tangent.

    For a direction so far `ahead` of the antenna and so far to its `right`, the ratio
    right / (|ahead| + |right|) runs from -1 to 1 across the front, and back again behind. The table
    starts at the antenna's left, and goes round clockwise in even steps of that ratio.
    """
    turn = (np.arange(4 * QUADRANT_STEPS + 1) + 0.5) / QUADRANT_STEPS - 1
    right = np.where(turn <= 1, turn, 2 - turn)
    ahead = np.where(turn <= 1, 1, -1) * (1 - np.abs(right))
    return np.asarray(10 ** (loss_db(np.degrees(np.arctan2(right, ahead))) / -10), np.float32)
