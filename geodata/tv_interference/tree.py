"""The sum of strength / distance⁴ over many radios, with distant clusters taken as one.

This is the method of Barnes and Hut, on a k-d tree. Node 1 is all the radios, the children of
node i are 2i and 2i + 1, and each node of the last level has `LEAF` radios.
"""

import math
from typing import NamedTuple

from _aegis.jit import compiled, compiled_with, inlined
from geodata.earth.projection import Floats

Point = tuple[float, float, float]

LEAF = 32

# The columns of a node: its centre of strength, its strength, a radius that holds all of its
# radios, and its spread, which is the sum of strength × (km from the centre)².
X, Y, Z, STRENGTH, RADIUS, SPREAD = range(6)
NODE_COLUMNS = 6

# Keeps a radio that stands on the very point from giving an infinite sum.
_NEAREST_KM = 1e-6


class Radios(NamedTuple):
    """Earth-centred positions in km, and strengths. Apart, they are summed several at a time."""

    x: Floats
    y: Floats
    z: Floats
    strength: Floats


@inlined
def part(radios: Radios, first: int, end: int) -> Radios:
    """Return a view of some of the radios."""
    x, y, z, strength = radios
    return Radios(x[first:end], y[first:end], z[first:end], strength[first:end])


@inlined
def leaf_count(radios: int) -> int:
    """Return the number of nodes in the last level. The tree has twice as many."""
    leaves = 1
    while leaves * LEAF < radios:
        leaves *= 2
    return leaves


@compiled
def grow(radios: Radios, nodes: Floats) -> None:
    """Reorder the radios so that each node's lie together, and fill in the nodes."""
    level, size = 1, len(nodes) // 2 * LEAF
    while size >= LEAF:
        for i in range(level):
            members = part(radios, i * size, (i + 1) * size)
            widest = _describe(members, nodes[level + i])
            if size > LEAF and len(members.x) > size // 2:
                _split(members, members[widest], size // 2)
        level, size = 2 * level, size // 2


@compiled_with(fastmath=True, error_model="numpy", _nrt=False)
def _describe(radios: Radios, node: Floats) -> int:
    """Fill in the node of these radios, and return the axis along which they spread most."""
    x, y, z, strength = radios
    total = at_x = at_y = at_z = 0.0
    for j in range(len(x)):
        total += strength[j]
        at_x, at_y = at_x + strength[j] * x[j], at_y + strength[j] * y[j]
        at_z += strength[j] * z[j]
    if len(x):
        at_x, at_y, at_z = at_x / total, at_y / total, at_z / total
    in_x = in_y = in_z = farthest = 0.0
    for j in range(len(x)):
        xx, yy, zz = (x[j] - at_x) ** 2, (y[j] - at_y) ** 2, (z[j] - at_z) ** 2
        in_x, in_y, in_z = in_x + strength[j] * xx, in_y + strength[j] * yy, in_z + strength[j] * zz
        farthest = max(farthest, xx + yy + zz)
    node[X], node[Y], node[Z], node[STRENGTH] = at_x, at_y, at_z, total
    node[RADIUS], node[SPREAD] = math.sqrt(farthest), in_x + in_y + in_z
    return X if in_x >= max(in_y, in_z) else Y if in_y >= in_z else Z


@compiled
def _split(radios: Radios, key: Floats, count: int) -> None:
    """Bring to the front the `count` radios with the lowest key, by Hoare's quickselect."""
    low, high = 0, len(key) - 1
    while low < high:
        pivot, i, j = key[count], low, high
        while i <= j:
            while key[i] < pivot:
                i += 1
            while key[j] > pivot:
                j -= 1
            if i <= j:
                for column in radios:
                    column[i], column[j] = column[j], column[i]
                i, j = i + 1, j - 1
        low, high = i if j < count else low, j if count < i else high


@compiled_with(fastmath=True, error_model="numpy", _nrt=False)
def sum_around(
    radios: Radios, nodes: Floats, point: Point, reach_km: float, tolerance: float, scale: float
) -> tuple[float, Point, float]:
    """Return the sum at a point, its gradient, and a bound on its rise above that slope.

    The bound holds within `reach_km` of the point. A cluster is taken as one if that errs by at
    most `tolerance` times the larger of `scale` and the sum so far.
    """
    total = slope_x = slope_y = slope_z = bend = 0.0
    leaves, i = len(nodes) // 2, 1
    while i:
        dx, dy, dz = nodes[i, X] - point[0], nodes[i, Y] - point[1], nodes[i, Z] - point[2]
        km2, spread = dx * dx + dy * dy + dz * dz, nodes[i, SPREAD]
        gap_km = math.sqrt(km2) - nodes[i, RADIUS]
        # Expanded about its centre, a cluster's sum has no first-order term. The second-order
        # term is between −2 and 10 times spread / distance⁶, and 4 times if the cluster is round.
        if gap_km > _NEAREST_KM and 6 * spread <= tolerance * max(scale, total) * gap_km**6:
            share = (nodes[i, STRENGTH] * km2 + 4 * spread) / km2**3
            pull = 4 * share / km2
            total, slope_x = total + share, slope_x + pull * dx
            slope_y, slope_z = slope_y + pull * dy, slope_z + pull * dz
            bend += nodes[i, STRENGTH] * _above_slope(gap_km, 1 / gap_km**2, reach_km)
        elif i < leaves:
            i *= 2
            continue
        else:
            x, y, z, strength = part(radios, (i - leaves) * LEAF, (i - leaves + 1) * LEAF)
            for j in range(len(x)):
                dx, dy, dz = x[j] - point[0], y[j] - point[1], z[j] - point[2]
                km2 = dx * dx + dy * dy + dz * dz + _NEAREST_KM**2
                per_km2 = 1 / km2
                share = strength[j] * per_km2**2
                pull = 4 * share * per_km2
                total, slope_x = total + share, slope_x + pull * dx
                slope_y, slope_z = slope_y + pull * dy, slope_z + pull * dz
                bend += strength[j] * _above_slope(math.sqrt(km2), per_km2, reach_km)
        # On to the next sibling, of this node or else of its nearest ancestor that has one.
        while i % 2:
            i //= 2
        i += i > 0
    return total, (slope_x, slope_y, slope_z), bend


@inlined
def _above_slope(km: float, per_km2: float, step_km: float) -> float:
    """Return the most that 1 / km⁴ rises above its tangent in a step: one straight at the radio."""
    tangent = per_km2**2 * (1 + 4 * step_km * km * per_km2)
    return 1 / max(km - step_km, _NEAREST_KM) ** 4 - tangent
