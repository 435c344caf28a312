"""Bearings worked out in Earth-centred space, which is far quicker than solving geodesics."""

import numpy as np
from numpy.typing import ArrayLike

from geodata.earth.projection import Floats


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
