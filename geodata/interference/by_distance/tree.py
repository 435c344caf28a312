"""Sorting one group's radios on a channel into a tree of cells."""

import math

from _aegis.jit import compiled_for_threads, inlined
from geodata.earth.projection import Floats
from geodata.interference.by_distance.cube import CODE_BITS, on_earth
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
    Ints,
    Scene,
    Tree,
    X,
    Y,
    Z,
)
from geodata.interference.by_distance.merging import merge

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
