"""Boxes of longitude and latitude, which may cross longitude 180."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geodata.errors import InputError

BBox: TypeAlias = tuple[float, float, float, float]
"""West, south, east and north in degrees. West is greater than east across longitude 180."""

KM_PER_DEGREE = 111.195
"""Of a great circle, on the sphere of the Earth's mean radius."""

# The shortest degree on the ellipsoid (of latitude, at the equator): a margin is never too small.
_LEAST_KM_PER_DEGREE = 110.574


def width_degrees(bbox: BBox) -> float:
    """Return the degrees of longitude from the west edge eastwards to the east edge."""
    west, _, east, _ = bbox
    return east - west if west <= east else east - west + 360


def wrap_longitude(lon: ArrayLike) -> NDArray[np.float64]:
    """Bring longitudes into −180 to 180, leaving those already there bit for bit."""
    lon = np.asarray(lon, dtype=np.float64)
    return np.where(np.abs(lon) <= 180, lon, (lon + 180) % 360 - 180)


def inside(bbox: BBox, lat: ArrayLike, lon: ArrayLike) -> NDArray[np.bool_]:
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


def rough_distance_km(
    lat: ArrayLike, lon: ArrayLike, from_lat: float, from_lon: float
) -> NDArray[np.float64]:
    """Return great-circle distances on a sphere: within 0.6%, so for messages and not for radio."""
    phi, from_phi = np.radians(np.asarray(lat, dtype=np.float64)), math.radians(from_lat)
    across = np.sin(np.radians(np.asarray(lon, dtype=np.float64) - from_lon) / 2) ** 2
    haversine = np.sin((phi - from_phi) / 2) ** 2 + np.cos(phi) * math.cos(from_phi) * across
    return np.asarray(KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1)))))
