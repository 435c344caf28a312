"""Distances, directions and boxes on the WGS 84 ellipsoid.

No flat map keeps distances across a continent or across longitude 180, so sites are projected
into Earth-centred space instead. There a k-d tree finds neighbours anywhere, and the straight
chord between two sites converts to their distance over the ground.
"""

import math
from functools import cache
from typing import Protocol, TypeAlias

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from _aegis.arrays import Flags, Floats, Indices
from geodata.errors import InputError

EARTH_RADIUS_M = 6_371_008.8
_WGS84 = pyproj.Geod(ellps="WGS84")


class Places(Protocol):
    """Anything with a latitude and a longitude per row, such as sites."""

    @property
    def lat(self) -> Floats:
        """Degrees north."""

    @property
    def lon(self) -> Floats:
        """Degrees east."""


@cache
def _to_earth_centred() -> pyproj.Transformer:
    # A pipeline needs no look-up in PROJ's database, and its axes are always longitude first.
    return pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def earth_centred_m(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Return x, y and z, along a new last axis, of points on the ellipsoid."""
    shape, (lat, lon) = _flat(lat, lon)
    xyz = _to_earth_centred().transform(lon, lat, np.zeros_like(lat))
    return np.stack(xyz, axis=-1).reshape(*shape, 3)


def ground_distance_m(chord_m: ArrayLike) -> Floats:
    """Return the distance over the ground that a chord spans: within 0.03% up to 4,000 km."""
    half_sine = np.minimum(np.asarray(chord_m, np.float64) / (2 * EARTH_RADIUS_M), 1)
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(half_sine))


def course(
    from_lat: ArrayLike, from_lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike
) -> tuple[Floats, Floats]:
    """Return the geodesic's azimuth (0 to 360 degrees, clockwise from north) and length in m."""
    shape, (lat_1, lon_1, lat_2, lon_2) = _flat(from_lat, from_lon, to_lat, to_lon)
    azimuth_deg, _, length_m = _WGS84.inv(lon_1, lat_1, lon_2, lat_2)
    return np.reshape(azimuth_deg, shape) % 360, np.reshape(length_m, shape)


def destination(
    lat: ArrayLike, lon: ArrayLike, azimuth_deg: ArrayLike, distance_m: ArrayLike
) -> tuple[Floats, Floats]:
    """Return the latitude and longitude reached along a geodesic."""
    shape, (lat, lon, azimuth_deg, distance_m) = _flat(lat, lon, azimuth_deg, distance_m)
    to_lon, to_lat, _ = _WGS84.fwd(lon, lat, azimuth_deg, distance_m)
    return np.reshape(to_lat, shape), np.reshape(to_lon, shape)


def unwrapped(lon: ArrayLike, near_lon: ArrayLike) -> Floats:
    """Return longitudes moved by whole turns to lie within 180 degrees of `near_lon`."""
    lon = np.asarray(lon, np.float64)
    return np.asarray(lon - 360 * np.round((lon - np.asarray(near_lon, np.float64)) / 360))


def sites_within(
    sites: Places, lat: ArrayLike, lon: ArrayLike, radius_m: ArrayLike
) -> list[Indices]:
    """Return, for each circle, the ascending indices of the sites inside it or on its edge."""
    _, (lat, lon, radius_m) = _flat(lat, lon, radius_m)
    if not len(lat):
        return []
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(sites.lat) & np.isfinite(sites.lon))
    tree = KDTree(earth_centred_m(sites.lat[placed], sites.lon[placed]), balanced_tree=False)
    covered = []
    for i, centre in enumerate(earth_centred_m(lat, lon)):
        # A chord is never longer than its geodesic, so the ball misses nobody.
        near = placed[tree.query_ball_point(centre, radius_m[i] + 1e-6, return_sorted=True)]
        _, distance_m = course(lat[i], lon[i], sites.lat[near], sites.lon[near])
        covered.append(near[distance_m <= radius_m[i]])
    return covered


def _flat(*values: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """Broadcast and flatten, which pyproj does not do itself."""
    arrays = np.broadcast_arrays(*(np.asarray(value, np.float64) for value in values))
    return arrays[0].shape, [array.flatten() for array in arrays]


# Bearings in Earth-centred space are far quicker to work out than geodesics.


def level_direction(lat: ArrayLike, lon: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
    """Return unit vectors, along a new last axis, that point along the ground at those bearings."""
    phi, lam, turn = np.broadcast_arrays(*map(np.radians, (lat, lon, azimuth_deg)))
    north, east = np.cos(turn), np.sin(turn)
    inward = north * np.sin(phi)
    x, y = -inward * np.cos(lam) - east * np.sin(lam), -inward * np.sin(lam) + east * np.cos(lam)
    return np.stack([x, y, north * np.cos(phi)], axis=-1)


def bearing_deg(offset_m: Floats, north: Floats, east: Floats) -> Floats:
    """Return the bearing of each offset from a place, given the `level_direction`s there."""
    along = (np.einsum("...i,...i", offset_m, axis) for axis in (east, north))
    return np.asarray(np.degrees(np.arctan2(*along)) % 360)


# Boxes of longitude and latitude, which may cross longitude 180.

BBox: TypeAlias = tuple[float, float, float, float]
"""West, south, east and north in degrees. West is greater than east across longitude 180."""

KM_PER_DEGREE = 111.195
"""The length of one degree of a great circle, on the sphere of the Earth's mean radius."""

# The shortest degree on the ellipsoid (of latitude, at the equator): a margin is never too small.
_LEAST_KM_PER_DEGREE = 110.574


def width_degrees(bbox: BBox) -> float:
    """Return the degrees of longitude from the west edge eastwards to the east edge."""
    west, _, east, _ = bbox
    return east - west if west <= east else east - west + 360


def wrap_longitude(lon: ArrayLike) -> Floats:
    """Bring longitudes into −180 to 180, leaving those already there bit for bit."""
    lon = np.asarray(lon, dtype=np.float64)
    return np.where(np.abs(lon) <= 180, lon, (lon + 180) % 360 - 180)


def inside(bbox: BBox, lat: ArrayLike, lon: ArrayLike) -> Flags:
    """Tell which positions lie in the box or on its edge."""
    west, south, east, north = bbox
    lat, lon = np.asarray(lat, dtype=np.float64), np.asarray(lon, dtype=np.float64)
    along = (lon >= west) & (lon <= east) if west <= east else (lon >= west) | (lon <= east)
    if 180 in (abs(west), abs(east)):
        along = along | (np.abs(lon) == 180)
    return np.asarray(along & (lat >= south) & (lat <= north))


def bbox_around(lat: ArrayLike, lon: ArrayLike, *, margin_km: float = 0) -> BBox:
    """Return the narrowest box that holds the positions, widened by a margin. NaN is ignored."""
    lat, lon = np.asarray(lat, dtype=np.float64), np.asarray(lon, dtype=np.float64)
    known = np.isfinite(lat) & np.isfinite(lon)
    if not known.any():
        raise InputError("No site has a position, so there is no area to work in.")
    lat, lon = lat[known], np.sort(lon[known])
    # The box covers all but the widest gap between longitudes. Gap 0 is the one across 180.
    after_gap = int(np.argmax(np.diff(lon, prepend=lon[-1] - 360)))
    tight = float(lon[after_gap]), float(lat.min()), float(lon[after_gap - 1]), float(lat.max())
    return widen(tight, margin_km)


def widen(bbox: BBox, margin_km: float) -> BBox:
    """Return a box that holds every place within `margin_km` of this one."""
    if margin_km == 0:
        return bbox
    west, south, east, north = bbox
    margin = margin_km / _LEAST_KM_PER_DEGREE
    poleward = max(abs(south), abs(north))
    south, north = max(south - margin, -90.0), min(north + margin, 90.0)
    if poleward + margin >= 90:
        return -180.0, south, 180.0, north
    sine = math.sin(math.radians(margin)) / math.cos(math.radians(poleward))
    sideways = math.degrees(math.asin(min(sine, 1.0)))
    if width_degrees(bbox) + 2 * sideways >= 360:
        return -180.0, south, 180.0, north
    west, east = wrap_longitude([west - sideways, east + sideways]).tolist()
    return west, south, east, north


def rough_distance_km(lat: ArrayLike, lon: ArrayLike, from_lat: float, from_lon: float) -> Floats:
    """Return great-circle distances on a sphere: within 0.6%, so for messages and not for radio."""
    phi, from_phi = np.radians(np.asarray(lat, dtype=np.float64)), math.radians(from_lat)
    across = np.sin(np.radians(np.asarray(lon, dtype=np.float64) - from_lon) / 2) ** 2
    haversine = np.sin((phi - from_phi) / 2) ** 2 + np.cos(phi) * math.cos(from_phi) * across
    return np.asarray(KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1)))))
