"""Finds the point of a contour's edge at which the sum is highest, by branch and bound.

An arc is halved only while the sum on it could beat the best point so far. So some dozens of sums
stand in for one at every point, however long the edge is.
"""

import math

from _aegis.jit import compiled
from geodata.earth.projection import Floats
from geodata.tv_interference.edges import Edges
from geodata.tv_interference.tree import Point, Radios, sum_around

# An arc is left alone once it cannot beat the best point by this factor, which is 0.009 dB.
_WORTH_A_LOOK = 1.002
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
                if bound > best * _WORTH_A_LOOK and half_km > _SHORTEST_KM:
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
    low, high = edges.corner_start[ring], edges.corner_start[ring + 1] - 1
    along_km = edges.along_km
    while high - low > 1:
        middle = (low + high) // 2
        if along_km[middle] <= at_km:
            low = middle
        else:
            high = middle
    share = (at_km - along_km[low]) / max(along_km[high] - along_km[low], 1e-12)
    a, b = edges.corner_km[low], edges.corner_km[high]
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
