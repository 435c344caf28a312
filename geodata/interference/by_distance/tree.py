"""Sorting one group's radios on a channel into a tree of cells."""

import math

from _text_and_jit.jit import compiled, inlined
from geodata.earth.projection import Floats
from geodata.interference.by_distance.cube import CODE_BITS, on_earth
from geodata.interference.by_distance.layout import (
    CHILD,
    CODE,
    END,
    FIRST,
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
    Ints,
    Scene,
    Tree,
    X,
    Y,
    Z,
)

LEAF_RADIOS = 16
"""A cell with no more radios than this is not divided, unless they lie on different faces."""

_Vector = tuple[float, float, float]


@compiled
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
    _merge(scratch[: kind[END] - kind[FIRST]], peak_mw, tree.merged[cell * POINTS_PER_CELL :])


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
    _merge(points, max(left_mw, right_mw), tree.merged[cell * POINTS_PER_CELL :])


@inlined
def _widen(box: Floats, other: Floats) -> None:
    box[U_LOW], box[U_HIGH] = min(box[U_LOW], other[U_LOW]), max(box[U_HIGH], other[U_HIGH])
    box[V_LOW], box[V_HIGH] = min(box[V_LOW], other[V_LOW]), max(box[V_HIGH], other[V_HIGH])


@inlined
def _measure(box: Floats, face: int) -> None:
    """Set a cell's centre and radius from its box. A cell on several faces is far from nothing."""
    u, v = (box[U_LOW] + box[U_HIGH]) / 2, (box[V_LOW] + box[V_HIGH]) / 2
    box[X], box[Y], box[Z] = on_earth(face, u, v)
    radius_m2 = math.inf if face == MIXED else 0.0
    for corner in range(4):
        x, y, z = on_earth(face, box[U_LOW + corner // 2], box[V_LOW + corner % 2])
        radius_m2 = max(radius_m2, (x - box[X]) ** 2 + (y - box[Y]) ** 2 + (z - box[Z]) ** 2)
    box[RADIUS] = math.sqrt(radius_m2)


@compiled
def _merge(points: Floats, peak_mw: float, merged: Floats) -> None:
    """Write four points with the total power of `points`, and their centre and covariance.

    From afar the two sets then differ only by the cube of their width over the distance.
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


@inlined
def _largest_column(x: _Vector, y: _Vector, z: _Vector) -> _Vector:
    """Return the column of a covariance with the largest variance, over that variance's root."""
    variance_m2 = max(x[X], y[Y], z[Z])
    column = x if variance_m2 == x[X] else y if variance_m2 == y[Y] else z
    scale = 1 / math.sqrt(variance_m2) if variance_m2 > 1e-6 else 0.0
    return column[X] * scale, column[Y] * scale, column[Z] * scale
