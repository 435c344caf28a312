"""Sorting one group's radios on a channel into a tree of cells."""

import math

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled, compiled_for_threads, inlined
from geodata.interference.by_distance.layout import (
    CHILD,
    CODE,
    END,
    FIRST,
    HALF_SIDE,
    MISFIT,
    MIXED,
    PATTERN,
    PEAK,
    POINTS_PER_CELL,
    POWER,
    RADIUS,
    RANGE,
    RX_HEIGHT,
    TX_HEIGHT,
    U_HIGH,
    U_LOW,
    V_HIGH,
    V_LOW,
    Channel,
    Scene,
    Tree,
    X,
    Y,
    Z,
)

# Flat coordinates for the whole Earth: its projection from the centre onto the faces of a cube.

CODE_BITS = 26
"""Per axis of a face, which tells places 20 cm apart."""

_EQUATOR_M, _POLE_M = 6_378_137.0, 6_356_752.314245  # the radii of WGS 84


def face_of(xyz_m: Floats) -> NDArray[np.int64]:
    """Return each point's face: twice the axis that it lies along most, plus 1 if backwards."""
    axis = np.abs(xyz_m).argmax(axis=1)
    return np.asarray(2 * axis + (xyz_m[np.arange(len(axis)), axis] < 0), np.int64)


def on_face(face: NDArray[np.int64], xyz_m: Floats) -> Floats:
    """Return the coordinates u and v of points on the planes of those faces, which span ±1."""
    turned_m = np.take_along_axis(xyz_m, (face[:, None] // 2 + np.arange(3)) % 3, axis=1)
    return np.asarray(turned_m[:, 1:] / np.abs(turned_m[:, :1]))


def z_order(face: NDArray[np.int64], uv: Floats) -> NDArray[np.int64]:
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

    Returns their misfit: the half side of a cell on whose grid a signal is off by as much as
    the signal of the four points is off from that of `points`.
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
    scene: Scene, channel: Channel, tree: Tree, first: int, end: int, scratch: Floats
) -> None:
    """Fill `tree` with the cells of a range of radios. `scratch` has room for a leaf's radios."""
    kind, cells, cell = tree.cell_kind, 1, 0
    kind[0, FIRST], kind[0, END] = first, end
    while cell < cells:
        low, high = kind[cell, FIRST], kind[cell, END]
        face = scene.site_kind[channel.site[low], CODE] >> 2 * CODE_BITS
        one_face = face == scene.site_kind[channel.site[high - 1], CODE] >> 2 * CODE_BITS
        kind[cell, CODE], kind[cell, CHILD] = face if one_face else MIXED, 0
        if high - low > LEAF_RADIOS or not one_face:
            middle = _split(scene.site_kind, channel.site, low, high)
            kind[cell, CHILD] = cells
            kind[cells, FIRST], kind[cells, END] = low, middle
            kind[cells + 1, FIRST], kind[cells + 1, END] = middle, high
            cells += 2
        cell += 1

    for cell in range(cells - 1, -1, -1):
        if kind[cell, CHILD]:
            _join_halves(tree, cell)
        else:
            _gather_radios(scene, channel, tree, cell, scratch)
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
def _gather_radios(scene: Scene, channel: Channel, tree: Tree, cell: int, scratch: Floats) -> None:
    box, kind = tree.cell[cell], tree.cell_kind[cell]
    site = tree.loudest[cell] = channel.site[kind[FIRST]]
    kind[TX_HEIGHT] = scene.site_kind[site, TX_HEIGHT]
    kind[RX_HEIGHT] = scene.site_kind[site, RX_HEIGHT]
    box[U_LOW] = box[V_LOW] = math.inf
    box[U_HIGH] = box[V_HIGH] = -math.inf
    box[RANGE] = peak_mw = 0.0
    for radio in range(kind[FIRST], kind[END]):
        site, point = channel.site[radio], scratch[radio - kind[FIRST]]
        _widen(box, scene.site[site])
        box[RANGE] = max(box[RANGE], channel.range_m[radio])
        if scene.site_kind[site, TX_HEIGHT] != kind[TX_HEIGHT] or scene.site_kind[site, PATTERN]:
            kind[TX_HEIGHT] = MIXED
        if scene.site_kind[site, RX_HEIGHT] != kind[RX_HEIGHT]:
            kind[RX_HEIGHT] = MIXED
        point[X], point[Y], point[Z] = scene.site[site, X], scene.site[site, Y], scene.site[site, Z]
        point[POWER] = channel.power_mw[radio]
        if point[POWER] > peak_mw:
            peak_mw, tree.loudest[cell] = point[POWER], site
    points = scratch[: kind[END] - kind[FIRST]]
    box[MISFIT] = merge(points, peak_mw, tree.merged[cell * POINTS_PER_CELL :])


@inlined
def _join_halves(tree: Tree, cell: int) -> None:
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
    tree.loudest[cell] = tree.loudest[left if left_mw >= right_mw else right]
    misfit_m = merge(points, max(left_mw, right_mw), tree.merged[cell * POINTS_PER_CELL :])
    # An error grows with the cube of a misfit, and the halves bring their own.
    left_share = points[0, POWER] / (points[0, POWER] + points[POINTS_PER_CELL, POWER] + 1e-30)
    left_m3, right_m3 = tree.cell[left, MISFIT] ** 3, tree.cell[right, MISFIT] ** 3
    box[MISFIT] = (misfit_m**3 + left_share * left_m3 + (1 - left_share) * right_m3) ** (1 / 3)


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
