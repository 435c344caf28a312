"""The arrays that the compiled loops read and write, and what their columns hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats

Ints = NDArray[np.int64]

MIXED = -1
"""In place of a height's class: the heights differ, or a sender has a sector antenna."""

X, Y, Z = range(3)
U, V = 3, 4
U_LOW, U_HIGH, V_LOW, V_HIGH = range(3, 7)
RADIUS, HALF_SIDE, MISFIT, RANGE = range(7, 11)
POWER, PEAK = 3, 4
CODE, TX_HEIGHT, RX_HEIGHT, PATTERN = range(4)
FIRST, END, CHILD = range(3, 6)
POINTS_PER_CELL = 4
"""How many point senders stand in for the senders of a far cell."""


class Scene(NamedTuple):
    """The sites and their receivers, which are the same on every channel.

    Attributes:
        site: Per site, X, Y, Z, and the box U_LOW to V_HIGH around it and its receivers.
        site_kind: Per site, its z-order CODE, its TX_HEIGHT and RX_HEIGHT classes and its PATTERN.
        aim: Per site, unit vectors ahead of its antenna and to its right; empty with no sectors.
        pattern_gain: The rows of `pattern_gains`, joined.
        point_start: As `Receivers.start`.
        point: Per receiver, X, Y, Z, and U and V on its site's face.
        point_height: Per receiver, the class of its height.
    """

    site: Floats
    site_kind: Ints
    aim: Floats
    pattern_gain: NDArray[np.float32]
    point_start: Ints
    point: Floats
    point_height: Ints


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
        turns_start: With the next two, the arrays of `Uses.turns`.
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
    turns_start: Ints
    turns_site: NDArray[np.int32]
    turns_mask: NDArray[np.uint64]


class Sums(NamedTuple):
    """The fields of `Heard`; radio r's receivers are `start[r]:start[r + 1]` of `total_mw`."""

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
        slot=np.zeros(len(scene.site), np.int32),
        step=np.empty(radios, np.uint32),
        gain=np.empty(radios, np.float32),
    )
