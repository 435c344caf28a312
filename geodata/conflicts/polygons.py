"""Conflicts between regions of any shape: shapely polygons, searched through an STRtree.

Polygons need a plane, and sites may be anywhere. So the Earth is projected from its centre onto
the six faces of a cube. That keeps geodesics straight, and with them which polygons meet.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geodata.conflicts.adjacency import Edges, mask_words
from geodata.earth.projection import EARTH_RADIUS_M, Floats, earth_centred_m
from geodata.regions import Regions

Geometries = NDArray[Any]

# What must meet a site's region for a conflict: the other region, or just the other site.
_TARGETS: dict[str, Callable[[Geometries, Geometries], Geometries]] = {
    "overlap": lambda polygons, points: polygons,
    "reach": lambda polygons, points: points,
}
_CENTRE_TO_CORNER_RAD = np.arccos(3**-0.5)
_QUERIES_AT_ONCE = 256


def polygon_edges(regions: Regions, rule: str) -> Iterator[Edges]:
    """Yield batches of conflicting pairs, one channel at a time; a pair may come twice."""
    xyz_m = earth_centred_m(regions.lat, regions.lon)
    axis = np.abs(xyz_m).argmax(axis=1)
    home_face = 2 * axis + (xyz_m[np.arange(len(axis)), axis] < 0)
    channels = regions.radius_m.shape[1]
    for k in range(channels):
        sites = np.flatnonzero(~np.isnan(regions.radius_m[:, k, 0]))
        mask = np.zeros(mask_words(channels), np.uint64)
        mask[k // 64] = 1 << k % 64
        for face in np.unique(home_face[sites]):
            seen = sites[_seen_from(face, xyz_m[sites], float(regions.radius_m[sites, k].max()))]
            corners_m = earth_centred_m(*regions.corners(seen, k))
            polygons = np.asarray(shapely.polygons(_onto(face, corners_m)))
            points = np.asarray(shapely.points(_onto(face, xyz_m[seen])))
            tree = shapely.STRtree(_TARGETS[rule](polygons, points))
            at_home = np.flatnonzero(home_face[seen] == face)
            for first in range(0, len(at_home), _QUERIES_AT_ONCE):
                batch = at_home[first : first + _QUERIES_AT_ONCE]
                asked, met = tree.query(polygons[batch], predicate="intersects")
                a, b = seen[batch[asked]].astype(np.int32), seen[met].astype(np.int32)
                yield a, b, np.broadcast_to(mask, (len(a), len(mask)))


def _seen_from(face: int, xyz_m: Floats, longest_m: float) -> NDArray[np.bool_]:
    """Return which sites are near enough to a face to conflict with a site on it."""
    axis, negative = divmod(face, 2)
    cosine = xyz_m[:, axis] * (-1 if negative else 1) / np.linalg.norm(xyz_m, axis=1)
    widest_rad = _CENTRE_TO_CORNER_RAD + 2.02 * longest_m / EARTH_RADIUS_M + 1e-6
    return np.asarray(cosine >= np.cos(widest_rad))


def _onto(face: int, xyz_m: Floats) -> Floats:
    axis = face // 2
    return np.delete(xyz_m, axis, axis=-1) * (EARTH_RADIUS_M / xyz_m[..., axis, None])
