"""The worst point of each contour, for groups of radios that transmit together.

A radio adds (separation / distance)⁴ × (its power / the highest allowed at that separation), so one
radio at the rule's limit gives 1, which is 0 dB. The fourth power is the plane-earth law. Distances
are chords, which at 100 km are 1 m shorter than the ground.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.jit import compiled_for_threads
from geodata.earth.projection import Floats
from geodata.tv_interference.edges import Edges
from geodata.tv_interference.search import ARCS, highest_sum
from geodata.tv_interference.tree import NODE_COLUMNS, Radios, grow, leaf_count, part

_POLAR_TO_EQUATORIAL = 1 - 1 / 298.257223563  # WGS 84


class WorstPoints(NamedTuple):
    """By group and contour. All are NaN for a group in which nobody transmits."""

    interference_db: Floats
    lat: Floats
    lon: Floats


def strength_km4(separation_km: ArrayLike, eirp_dbm: ArrayLike, limit_dbm: ArrayLike) -> Floats:
    """Return what a radio adds at 1 km, if the rule allows `limit_dbm` at `separation_km`."""
    below_db = np.subtract(eirp_dbm, limit_dbm, dtype=np.float64)
    return np.asarray(np.maximum(separation_km, 0) ** 4 * 10 ** (below_db / 10))


def worst_points(
    edges: Edges, *, xyz_km: Floats, strength: Floats, group_start: NDArray[np.int64]
) -> WorstPoints:
    """Sum each group's radios at the edges of contours on their channel.

    Args:
        edges: The contours.
        xyz_km: The Earth-centred position of each radio.
        strength: Of each radio: its `strength_km4`, times the share of the time that it sends.
        group_start: Group g is the radios `group_start[g]:group_start[g + 1]`.
    """
    heard = np.flatnonzero(strength > 0)
    radios = Radios(*(column[heard] for column in (*xyz_km.T, strength)))
    group_start = np.searchsorted(heard, group_start)
    nodes = np.empty((2 * leaf_count(int(np.diff(group_start).max(initial=0))), NODE_COLUMNS))
    found = np.full((len(group_start) - 1, len(edges.ring_start) - 1, 4), np.nan)
    _search_groups(radios, group_start, edges, nodes, np.empty((ARCS, 2)), found)
    x, y, z, total = np.moveaxis(found, -1, 0)
    lat = np.arctan2(z, np.hypot(x, y) * _POLAR_TO_EQUATORIAL**2)
    return WorstPoints(10 * np.log10(total), np.degrees(lat), np.degrees(np.arctan2(y, x)))


@compiled_for_threads
def _search_groups(
    radios: Radios,
    group_start: NDArray[np.int64],
    edges: Edges,
    nodes: Floats,
    arcs: Floats,
    found: Floats,
) -> None:
    for group in range(len(found)):
        sending = part(radios, group_start[group], group_start[group + 1])
        if len(sending.x) == 0:
            continue
        tree = nodes[: 2 * leaf_count(len(sending.x))]
        grow(sending, tree)
        for contour in range(found.shape[1]):
            if edges.ring_start[contour] < edges.ring_start[contour + 1]:
                total, (x, y, z) = highest_sum(sending, tree, edges, contour, arcs)
                row = found[group, contour]
                row[0], row[1], row[2], row[3] = x, y, z, total
