"""The arrays that the compiled sums work on, and the tree of cells that is built in them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled, compiled_for_threads, inlined
from geodata.earth import ground_distance_m
from geodata.shadowing import OWN_FIELDS
from geodata.transmitters import FARTHEST_M, NEAREST_M, Transmitters

MIXED = -1
"""The height class of a cell whose heights differ, or that has a directional antenna."""

# The columns of the arrays below, whose docstrings say which has which.
X, Y, Z = range(3)
U, V = 3, 4
U_LOW, U_HIGH, V_LOW, V_HIGH = range(3, 7)
RADIUS, HALF_SIDE, MERGE_ERROR, RANGE = range(7, 11)
POWER, PEAK = 3, 4
CODE, TX_HEIGHT, RX_HEIGHT, PATTERN, FIELD = range(5)
FIRST, END, CHILD = range(3, 6)
POINTS_PER_CELL = 4
"""How many point senders stand in for the senders of a far cell."""


class Layout(NamedTuple):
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
        level: As `ShadowingValues.level`.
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


class ChannelRadios(NamedTuple):
    """One channel and the radios on it, by group and within a group in z-order.

    Attributes:
        k: The channel's position.
        gain: `GainTable.steps`, flattened.
        tx_stride: The step in `gain` from one class of sender height to the next.
        rx_stride: The same for receivers' heights.
        slopes: The result of `GainTable.two_slopes`.
        widest: The result of `widest_cells`.
        group_start: Group g is radios `group_start[g]:group_start[g + 1]`.
        site: Per radio, its site.
        power_mw: Per radio, its EIRP times its airtime.
        range_m: Per radio, the distance within which its signal is added on its own.
        near_m2: Per radio, the squared distance within which its signal takes its own shadowing;
            empty with no shadowing.
        turns_start: `Conflicts.start` of the sites that take turns; empty if none do.
        turns_site: `Conflicts.neighbours` of those.
        turns_mask: `Conflicts.masks` of those.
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


class CellTree(NamedTuple):
    """The cells of one group's radios. Cell 0 holds all, and the two halves of a cell are adjacent.

    Attributes:
        cell: Per cell, the X, Y, Z of its centre, its box, its RADIUS, half of its longer
            side, the MERGE_ERROR of its merged points, and the longest RANGE of its radios.
        cell_kind: Per cell, its face in place of CODE, its TX_HEIGHT and RX_HEIGHT classes, its
            radios FIRST to END, and its first CHILD, or 0.
        merged: Per cell, `POINTS_PER_CELL` rows of X, Y, Z, POWER, and the PEAK power of one radio.
        peak_site: Per cell, the site of that radio.
        grid_mw: Per cell, the sum of the far signals at its 3 × 3 points.
        far_peak_mw: Per cell, the strongest of those signals.
        far_peak_site: Per cell, the site that sends it.
    """

    cell: Floats
    cell_kind: Ints
    merged: Floats
    peak_site: Ints
    grid_mw: Floats
    far_peak_mw: Floats
    far_peak_site: Ints


class Senders(NamedTuple):
    """A list of senders, with each quantity contiguous so that a loop over them is vectorized.

    Attributes:
        xyz_m: X, Y and Z, by sender.
        power_mw: What each adds to a sum.
        peak_mw: What its strongest radio sends. It is less than `power_mw` for a merged cell.
        curve: Where its curve begins in `ChannelRadios.gain`, less `FIRST_STEP`.
        site: The site of its strongest radio.
        aim: The columns of `Layout.aim`, by sender; empty with no sectors.
        pattern: Where its pattern begins in `Layout.pattern_gain`.
        field: Its own shadowing field.
        near_m2: As `ChannelRadios.near_m2`; 0 for a merged cell.
        slot: Per site, its last place in the list.
        step: Scratch space for its index in a table.
        gain: Scratch space for the gain from it to one point.
        field_gain: Scratch space for each shadowing field's gain at one point, and then a 1.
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
    field_gain: NDArray[np.float32]


def empty_tree(radios: int) -> CellTree:
    """Allocate a tree for this many radios."""
    cells = 2 * radios
    return CellTree(
        cell=np.empty((cells, 11)),
        cell_kind=np.empty((cells, 6), np.int64),
        merged=np.empty((cells * POINTS_PER_CELL, 5)),
        peak_site=np.empty(cells, np.int64),
        grid_mw=np.empty((cells, 3, 3)),
        far_peak_mw=np.empty(cells),
        far_peak_site=np.empty(cells, np.int64),
    )


def empty_senders(radios: int, layout: Layout) -> Senders:
    """Allocate a list of senders for this many radios."""
    return Senders(
        xyz_m=np.empty((3, radios)),
        power_mw=np.empty(radios, np.float32),
        peak_mw=np.empty(radios, np.float32),
        curve=np.empty(radios, np.int32),
        site=np.empty(radios, np.int64),
        aim=np.empty((6, radios if len(layout.aim) else 0)),
        pattern=np.empty(radios, np.int32),
        field=np.zeros(radios, np.uint32),
        near_m2=np.empty(radios, np.float32),
        slot=np.zeros(len(layout.site), np.int32),
        step=np.empty(radios, np.uint32),
        gain=np.empty(radios, np.float32),
        field_gain=np.ones(OWN_FIELDS + 1, np.float32),
    )


# A model of distance alone, and antenna patterns, as tables that a compiled loop can look up.
#
# The model's table runs over the squared chord, in steps at the floats whose low bits are zero. The
# top bits of a squared chord are then its place in the table, with no root or logarithm to take.

LOW_BITS = 14
"""Bits dropped from a 32-bit float, leaving 512 steps to a doubling: 0.05% in distance."""

NEAREST_M2, FARTHEST_M2 = NEAREST_M**2, FARTHEST_M**2
FIRST_STEP = int(np.float32(NEAREST_M2).view(np.int32)) >> LOW_BITS
_LAST_STEP = int(np.float32(FARTHEST_M2).view(np.int32)) >> LOW_BITS

# The model itself is asked at every eighth step, under 0.8% apart in distance.
_STEPS_PER_NODE = 8
_NODE_STEPS = np.arange(FIRST_STEP, _LAST_STEP + _STEPS_PER_NODE + 1, _STEPS_PER_NODE)
_NODES_M2 = (_NODE_STEPS << LOW_BITS).astype(np.int32).view(np.float32).astype(np.float64)
NODE_COUNT = len(_NODES_M2)

QUADRANT_STEPS = 2048
"""Steps per right angle in a pattern's table, so an angle is off by at most 0.03°."""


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


# Flat coordinates for the whole Earth: its projection from the centre onto the faces of a cube.

CODE_BITS = 26
"""Bits of the z-order (Morton) code per axis of a face, which resolves 20 cm."""

_EQUATOR_M, _POLE_M = 6_378_137.0, 6_356_752.314245  # the radii of WGS 84


def face_of(xyz_m: Floats) -> Ints:
    """Return each point's face: twice the axis that it lies along most, plus 1 if backwards."""
    axis = np.abs(xyz_m).argmax(axis=1)
    return np.asarray(2 * axis + (xyz_m[np.arange(len(axis)), axis] < 0), np.int64)


def on_face(face: Ints, xyz_m: Floats) -> Floats:
    """Return the coordinates u and v of points on the planes of those faces, which span ±1."""
    turned_m = np.take_along_axis(xyz_m, (face[:, None] // 2 + np.arange(3)) % 3, axis=1)
    return np.asarray(turned_m[:, 1:] / np.abs(turned_m[:, :1]))


def z_order(face: Ints, uv: Floats) -> Ints:
    """Return codes whose leading bits name ever smaller cells: the face, then u and v in turn."""
    cell = np.minimum((uv + 1) * 2 ** (CODE_BITS - 1), 2**CODE_BITS - 1).astype(np.int64)
    for shift, mask in _SPREADING:
        cell = (cell | cell << shift) & mask
    return np.asarray(face << 2 * CODE_BITS | cell[:, 0] << 1 | cell[:, 1])


# Each step halves the runs of bits, until a zero stands between any two.
_SPREADING = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


@inlined
def on_earth(face: int, u: float, v: float) -> tuple[float, float, float]:
    """Return the point of the ellipsoid that has these coordinates on a face."""
    out = -1.0 if face & 1 else 1.0
    x, y, z = (out, u, v) if face < 2 else (v, out, u) if face < 4 else (u, v, out)
    scale = 1 / math.sqrt((x * x + y * y) / _EQUATOR_M**2 + z * z / _POLE_M**2)
    return x * scale, y * scale, z * scale


# Four point senders that stand in for many, as seen from afar.

_Vector = tuple[float, float, float]


@compiled
def merge(points: Floats, peak_mw: float, merged: Floats) -> float:
    """Write four points with the total power of `points`, and their centre and covariance.

    Returns their error as a length: the half side of a cell on whose grid a signal is off by as
    much as the signal of the four points is off from that of `points`.
    """
    total_mw = x = y = z = 0.0
    for point in points:
        weight = point[POWER] + 1e-30  # so that silent radios still have a centre
        total_mw += weight
        x, y, z = x + weight * point[X], y + weight * point[Y], z + weight * point[Z]
    x, y, z = x / total_mw, y / total_mw, z / total_mw
    xx = yy = zz = xy = xz = yz = 0.0
    for point in points:
        weight, dx, dy, dz = point[POWER] / total_mw, point[X] - x, point[Y] - y, point[Z] - z
        xx, yy, zz = xx + weight * dx * dx, yy + weight * dy * dy, zz + weight * dz * dz
        xy, xz, yz = xy + weight * dx * dy, xz + weight * dx * dz, yz + weight * dy * dz

    # Two steps of a Cholesky factorization give two axes. The ground leaves no room for a third.
    for pair in range(2):
        a, b, c = _largest_column((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
        xx, yy, zz, xy, xz, yz = (
            xx - a * a,
            yy - b * b,
            zz - c * c,
            xy - a * b,
            xz - a * c,
            yz - b * c,
        )
        for side in range(2):
            point, out = merged[2 * pair + side], math.sqrt(2) * (2 * side - 1)
            point[X], point[Y], point[Z] = x + out * a, y + out * b, z + out * c
            point[POWER], point[PEAK] = total_mw / POINTS_PER_CELL if peak_mw else 0.0, peak_mw

    # The directions from the first point to the three others, and from the third to the fourth.
    most_third = most_fourth = 0.0
    for start, end in ((0, 1), (0, 2), (0, 3), (2, 3)):
        a, b = merged[end, X] - merged[start, X], merged[end, Y] - merged[start, Y]
        c = merged[end, Z] - merged[start, Z]
        scale = 1 / math.sqrt(a * a + b * b + c * c + 1e-9)
        unit = a * scale, b * scale, c * scale
        third, fourth = _moments(points, (x, y, z), unit)
        fourth -= _moments(merged[:POINTS_PER_CELL], (x, y, z), unit)[1]
        most_third, most_fourth = max(most_third, abs(third)), max(most_fourth, abs(fourth))
    # A parabola through Chebyshev's points leaves a quarter of the cubic term.
    return max(
        math.pow(4 * most_third / total_mw, 1 / 3), math.sqrt(math.sqrt(most_fourth / total_mw))
    )


@inlined
def _moments(points: Floats, centre: _Vector, unit: _Vector) -> tuple[float, float]:
    """Return the third and fourth moments of the points' power along a direction."""
    third = fourth = 0.0
    for point in points:
        along_m = (point[X] - centre[X]) * unit[X] + (point[Y] - centre[Y]) * unit[Y]
        along_m += (point[Z] - centre[Z]) * unit[Z]
        third += point[POWER] * along_m**3
        fourth += point[POWER] * along_m**4
    return third, fourth


@inlined
def _largest_column(x: _Vector, y: _Vector, z: _Vector) -> _Vector:
    """Return the column of a covariance with the largest variance, over that variance's root."""
    variance_m2 = max(x[X], y[Y], z[Z])
    column = x if variance_m2 == x[X] else y if variance_m2 == y[Y] else z
    scale = 1 / math.sqrt(variance_m2) if variance_m2 > 1e-6 else 0.0
    return column[X] * scale, column[Y] * scale, column[Z] * scale


LEAF_RADIOS = 24
"""A cell with no more radios than this is not divided, unless they lie on different faces."""


@compiled_for_threads
def build_tree(
    layout: Layout, channel: ChannelRadios, tree: CellTree, first: int, end: int, scratch: Floats
) -> None:
    """Fill `tree` with the cells of a range of radios. `scratch` has room for a leaf's radios."""
    kind, cells, cell = tree.cell_kind, 1, 0
    kind[0, FIRST], kind[0, END] = first, end
    while cell < cells:
        low, high = kind[cell, FIRST], kind[cell, END]
        face = layout.site_kind[channel.site[low], CODE] >> 2 * CODE_BITS
        one_face = face == layout.site_kind[channel.site[high - 1], CODE] >> 2 * CODE_BITS
        kind[cell, CODE], kind[cell, CHILD] = face if one_face else MIXED, 0
        if high - low > LEAF_RADIOS or not one_face:
            middle = _split(layout.site_kind, channel.site, low, high)
            kind[cell, CHILD] = cells
            kind[cells, FIRST], kind[cells, END] = low, middle
            kind[cells + 1, FIRST], kind[cells + 1, END] = middle, high
            cells += 2
        cell += 1

    for cell in range(cells - 1, -1, -1):
        if kind[cell, CHILD]:
            _join_halves(tree, cell)
        else:
            _gather_radios(layout, channel, tree, cell, scratch)
        _measure(tree.cell[cell], kind[cell, CODE])


@inlined
def _split(site_kind: Ints, site: Ints, low: int, high: int) -> int:
    """Return the first radio past the line that halves the smallest cell around a range."""
    code = site_kind[site[low], CODE]
    differing, high = code ^ site_kind[site[high - 1], CODE], high - 1
    if not differing:
        return (low + high + 1) // 2
    while high - low > 1:
        middle = (low + high) // 2
        changed = code ^ site_kind[site[middle], CODE]
        # True if `changed` holds the highest bit of `differing`.
        if changed ^ differing < changed:
            high = middle
        else:
            low = middle
    return high


@inlined
def _gather_radios(
    layout: Layout, channel: ChannelRadios, tree: CellTree, cell: int, scratch: Floats
) -> None:
    box, kind = tree.cell[cell], tree.cell_kind[cell]
    site = tree.peak_site[cell] = channel.site[kind[FIRST]]
    kind[TX_HEIGHT] = layout.site_kind[site, TX_HEIGHT]
    kind[RX_HEIGHT] = layout.site_kind[site, RX_HEIGHT]
    box[U_LOW] = box[V_LOW] = math.inf
    box[U_HIGH] = box[V_HIGH] = -math.inf
    box[RANGE] = peak_mw = 0.0
    for radio in range(kind[FIRST], kind[END]):
        site, point = channel.site[radio], scratch[radio - kind[FIRST]]
        _widen(box, layout.site[site])
        box[RANGE] = max(box[RANGE], channel.range_m[radio])
        if layout.site_kind[site, TX_HEIGHT] != kind[TX_HEIGHT] or layout.site_kind[site, PATTERN]:
            kind[TX_HEIGHT] = MIXED
        if layout.site_kind[site, RX_HEIGHT] != kind[RX_HEIGHT]:
            kind[RX_HEIGHT] = MIXED
        point[X], point[Y], point[Z] = (
            layout.site[site, X],
            layout.site[site, Y],
            layout.site[site, Z],
        )
        point[POWER] = channel.power_mw[radio]
        if point[POWER] > peak_mw:
            peak_mw, tree.peak_site[cell] = point[POWER], site
    points = scratch[: kind[END] - kind[FIRST]]
    box[MERGE_ERROR] = merge(points, peak_mw, tree.merged[cell * POINTS_PER_CELL :])


@inlined
def _join_halves(tree: CellTree, cell: int) -> None:
    box, kind = tree.cell[cell], tree.cell_kind[cell]
    left, right = kind[CHILD], kind[CHILD] + 1
    for column in range(U_LOW, V_HIGH + 1):
        box[column] = tree.cell[left, column]
    _widen(box, tree.cell[right])
    box[RANGE] = max(tree.cell[left, RANGE], tree.cell[right, RANGE])
    for column in (TX_HEIGHT, RX_HEIGHT):
        alike = tree.cell_kind[left, column] == tree.cell_kind[right, column]
        kind[column] = tree.cell_kind[left, column] if alike else MIXED
    points = tree.merged[left * POINTS_PER_CELL : (right + 1) * POINTS_PER_CELL]
    left_mw, right_mw = points[0, PEAK], points[POINTS_PER_CELL, PEAK]
    tree.peak_site[cell] = tree.peak_site[left if left_mw >= right_mw else right]
    error_m = merge(points, max(left_mw, right_mw), tree.merged[cell * POINTS_PER_CELL :])
    # An error grows with the cube of this length, and the halves bring their own.
    left_share = points[0, POWER] / (points[0, POWER] + points[POINTS_PER_CELL, POWER] + 1e-30)
    left_m3, right_m3 = tree.cell[left, MERGE_ERROR] ** 3, tree.cell[right, MERGE_ERROR] ** 3
    box[MERGE_ERROR] = (error_m**3 + left_share * left_m3 + (1 - left_share) * right_m3) ** (1 / 3)


@inlined
def _widen(box: Floats, other: Floats) -> None:
    box[U_LOW], box[U_HIGH] = min(box[U_LOW], other[U_LOW]), max(box[U_HIGH], other[U_HIGH])
    box[V_LOW], box[V_HIGH] = min(box[V_LOW], other[V_LOW]), max(box[V_HIGH], other[V_HIGH])


@inlined
def _measure(box: Floats, face: int) -> None:
    """Set a cell's centre and size from its box. A cell on several faces is far from nothing."""
    u, v = (box[U_LOW] + box[U_HIGH]) / 2, (box[V_LOW] + box[V_HIGH]) / 2
    box[X], box[Y], box[Z] = on_earth(face, u, v)
    radius_m = half_side_m = math.inf if face == MIXED else 0.0
    for edge_u, edge_v in ((box[U_LOW], v), (u, box[V_LOW])):
        half_side_m = max(half_side_m, _from_centre_m(box, on_earth(face, edge_u, edge_v)))
    for corner in range(4):
        at = on_earth(face, box[U_LOW + corner // 2], box[V_LOW + corner % 2])
        radius_m = max(radius_m, _from_centre_m(box, at))
    box[RADIUS], box[HALF_SIDE] = radius_m, half_side_m


@inlined
def _from_centre_m(box: Floats, at: tuple[float, float, float]) -> float:
    return math.sqrt((at[X] - box[X]) ** 2 + (at[Y] - box[Y]) ** 2 + (at[Z] - box[Z]) ** 2)
