"""What many radios together cause at the edge of a TV station's protected area."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled, compiled_for_threads, compiled_with, inlined
from geodata.earth import earth_centred_m

# A straight piece this long strays less than 2 m from the line on the map.
_LONGEST_PIECE_DEGREES = 0.05


class Edges(NamedTuple):
    """The rings of contours, in Earth-centred space. One with holes or parts has several.

    Attributes:
        ring_start: Contour c has the rings `ring_start[c]:ring_start[c + 1]`.
        corner_start: Likewise the corners of each ring, of which the last repeats the first.
        corner_km: The x, y and z of each corner.
        along_km: The distance to each corner along its ring.
    """

    ring_start: Ints
    corner_start: Ints
    corner_km: Floats
    along_km: Floats

    @classmethod
    def of(cls, outlines: NDArray[Any]) -> Self:
        """Make the edges of shapely polygons in longitude and latitude."""
        parts, contour = shapely.get_parts(outlines, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        lon_lat, ring = shapely.get_coordinates(
            shapely.segmentize(rings, _LONGEST_PIECE_DEGREES), return_index=True
        )
        corner_km = earth_centred_m(lon_lat[:, 1], lon_lat[:, 0]) / 1000
        corner_start = np.searchsorted(ring, np.arange(len(rings) + 1))
        along_km = np.linalg.norm(np.diff(corner_km, axis=0, prepend=0), axis=1).cumsum()
        return cls(
            ring_start=np.searchsorted(contour[part], np.arange(len(outlines) + 1)),
            corner_start=corner_start,
            corner_km=corner_km,
            along_km=along_km - along_km[corner_start[ring]],
        )


# The sum of strength / distance⁴ over many radios, with distant clusters taken as one.
#
# This is the method of Barnes and Hut, on a k-d tree. Node 1 is all the radios, the children of
# node i are 2i and 2i + 1, and each node of the last level has `LEAF` radios.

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
def build_tree(radios: Radios, nodes: Floats) -> None:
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


# Finds the point of a contour's edge at which the sum is highest, by branch and bound.
#
# An arc is halved only while the sum on it could beat the best point so far. So some dozens of sums
# stand in for one at every point, however long the edge is.

# An arc is left alone once it cannot beat the best point by this factor, which is 0.009 dB.
_LEAST_GAIN = 1.002
_SHORTEST_KM = 0.001
# What one cluster may err by, as a share of the sum: in the search, and in the result.
_ROUGH, _FINE = 2e-2, 1e-3

ARCS = 4096
"""Room for the arcs that wait: the km along the ring to the middle of each, and half its length."""


@compiled
def highest_sum(
    radios: Radios, nodes: Floats, edges: Edges, contour: int, arcs: Floats
) -> tuple[float, Point]:
    """Return the highest sum on a contour's edge, and where it is. `arcs` is room to work in."""
    best, worst_point = 0.0, (0.0, 0.0, 0.0)
    for ring in range(edges.ring_start[contour], edges.ring_start[contour + 1]):
        arcs[0, :] = edges.along_km[edges.corner_start[ring + 1] - 1] / 2
        oldest, waiting = 0, 1
        while waiting:
            # Oldest arc first, so that a good point is known before any fine search begins.
            # With little room left the newest goes first, which takes one place per halving.
            waiting -= 1
            if waiting < len(arcs) - 64:
                taken, oldest = oldest, (oldest + 1) % len(arcs)
            else:
                taken = (oldest + waiting) % len(arcs)
            at_km, half_km = arcs[taken, 0], arcs[taken, 1]
            middle = _point(edges, ring, at_km)
            total, gradient, bend = sum_around(radios, nodes, middle, half_km, _ROUGH, best)
            if total > best:
                best, worst_point = total, middle
            for side in (-1, 1):
                end = _point(edges, ring, at_km + side * half_km)
                bound = total + _most_rise(gradient, middle, end, half_km) + bend
                if bound > best * _LEAST_GAIN and half_km > _SHORTEST_KM:
                    place = (oldest + waiting) % len(arcs)
                    arcs[place, 0], arcs[place, 1] = at_km + side * half_km / 2, half_km / 2
                    waiting += 1
    return sum_around(radios, nodes, worst_point, 0.0, _FINE, best)[0], worst_point


@compiled
def _most_rise(gradient: Point, start: Point, end: Point, length_km: float) -> float:
    """Return the most that a slope can rise on any path of this length between two points."""
    x, y, z = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    # The path stays within an ellipse that has its ends as foci.
    aside_km = math.sqrt(max(length_km**2 - x * x - y * y - z * z, 0.0)) / 2
    steepness = math.sqrt(gradient[0] ** 2 + gradient[1] ** 2 + gradient[2] ** 2)
    return max(gradient[0] * x + gradient[1] * y + gradient[2] * z, 0.0) + steepness * aside_km


@compiled
def _point(edges: Edges, ring: int, at_km: float) -> Point:
    """Return the point that lies so far along a ring."""
    first, last = edges.corner_start[ring] + 1, edges.corner_start[ring + 1] - 1
    along_km = edges.along_km
    high = first + np.searchsorted(along_km[first:last], at_km, side="right")
    low = high - 1
    share = (at_km - along_km[low]) / max(along_km[high] - along_km[low], 1e-12)
    a, b = edges.corner_km[low], edges.corner_km[high]
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


# The worst point of each contour, for groups of radios that transmit together.
#
# A radio adds (separation / distance)⁴ × (its power / the highest allowed at that separation), so
# one radio at the rule's limit gives 1, which is 0 dB. The fourth power is the plane-earth law.
# Distances are chords, which at 100 km are 1 m shorter than the ground.

_POLAR_TO_EQUATORIAL = 1 - 1 / 298.257223563  # WGS 84


class WorstPoints(NamedTuple):
    """The highest sum and its place, as [group, contour]. NaN for a group that is silent."""

    interference_db: Floats
    lat: Floats
    lon: Floats


def strength_km4(separation_km: ArrayLike, eirp_dbm: ArrayLike, limit_dbm: ArrayLike) -> Floats:
    """Return what a radio adds at 1 km, if the rule allows `limit_dbm` at `separation_km`."""
    below_db = np.subtract(eirp_dbm, limit_dbm, dtype=np.float64)
    return np.asarray(np.maximum(separation_km, 0) ** 4 * 10 ** (below_db / 10))


def worst_points(
    edges: Edges, *, xyz_km: Floats, strength: Floats, group_start: Ints
) -> WorstPoints:
    """Sum each group's radios at the edges of contours on their channel.

    `xyz_km` is each radio's Earth-centred position, and `strength` its `strength_km4` times the
    share of the time that it sends. Group g is the radios `group_start[g]:group_start[g + 1]`.
    """
    sending = np.flatnonzero(strength > 0)
    radios = Radios(*(column[sending] for column in (*xyz_km.T, strength)))
    group_start = np.searchsorted(sending, group_start)
    nodes = np.empty((2 * leaf_count(int(np.diff(group_start).max(initial=0))), NODE_COLUMNS))
    found = np.full((len(group_start) - 1, len(edges.ring_start) - 1, 4), np.nan)
    _search_groups(radios, group_start, edges, nodes, np.empty((ARCS, 2)), found)
    x, y, z, total = np.moveaxis(found, -1, 0)
    lat = np.arctan2(z, np.hypot(x, y) * _POLAR_TO_EQUATORIAL**2)
    return WorstPoints(10 * np.log10(total), np.degrees(lat), np.degrees(np.arctan2(y, x)))


@compiled_for_threads
def _search_groups(
    radios: Radios, group_start: Ints, edges: Edges, nodes: Floats, arcs: Floats, found: Floats
) -> None:
    for group in range(len(found)):
        sending = part(radios, group_start[group], group_start[group + 1])
        if len(sending.x) == 0:
            continue
        tree = nodes[: 2 * leaf_count(len(sending.x))]
        build_tree(sending, tree)
        for contour in range(found.shape[1]):
            if edges.ring_start[contour] < edges.ring_start[contour + 1]:
                total, (x, y, z) = highest_sum(sending, tree, edges, contour, arcs)
                row = found[group, contour]
                row[0], row[1], row[2], row[3] = x, y, z, total
