"""Four point senders that stand in for many, as seen from afar."""

import math

from _aegis.jit import compiled, inlined
from geodata.earth.projection import Floats
from geodata.interference.by_distance.layout import PEAK, POINTS_PER_CELL, POWER, X, Y, Z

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
