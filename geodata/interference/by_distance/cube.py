"""Flat coordinates for the whole Earth: its projection from the centre onto the faces of a cube."""

import math

import numpy as np
from numpy.typing import NDArray

from _aegis.jit import inlined
from geodata.earth.projection import Floats

CODE_BITS = 26
"""Per axis of a face, which tells places 20 cm apart."""

_EQUATOR_M, _POLE_M = 6_378_137.0, 6_356_752.314245  # the radii of WGS 84


def face_of(xyz_m: Floats) -> NDArray[np.int64]:
    """Return each point's face: twice the axis that it lies along most, plus 1 if backwards."""
    axis = np.abs(xyz_m).argmax(axis=1)
    return np.asarray(2 * axis + (xyz_m[np.arange(len(axis)), axis] < 0), np.int64)


def on_face(face: NDArray[np.int64], xyz_m: Floats) -> Floats:
    """Return the coordinates u and v of points on the planes of those faces, which span ±1."""
    turned_m = np.take_along_axis(xyz_m, (face[:, None] // 2 + np.arange(3)) % 3, axis=1)
    return np.asarray(turned_m[:, 1:] / np.abs(turned_m[:, :1]))


def z_order(face: NDArray[np.int64], uv: Floats) -> NDArray[np.int64]:
    """Return codes whose leading bits name ever smaller cells: the face, then u and v in turn."""
    cell = np.minimum((uv + 1) * 2 ** (CODE_BITS - 1), 2**CODE_BITS - 1).astype(np.int64)
    for shift, mask in _SPREADING:
        cell = (cell | cell << shift) & mask
    return np.asarray(face << 2 * CODE_BITS | cell[:, 0] << 1 | cell[:, 1])


# Each step halves the runs of bits, until a zero stands between any two.
_SPREADING = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


@inlined
def on_earth(face: int, u: float, v: float) -> tuple[float, float, float]:
    """Return the point of the ellipsoid that has these coordinates on a face."""
    out = -1.0 if face & 1 else 1.0
    x, y, z = (out, u, v) if face < 2 else (v, out, u) if face < 4 else (u, v, out)
    scale = 1 / math.sqrt((x * x + y * y) / _EQUATOR_M**2 + z * z / _POLE_M**2)
    return x * scale, y * scale, z * scale
