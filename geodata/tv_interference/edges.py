"""The edges of contours, as lines in Earth-centred space."""

from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from geodata.earth.projection import Floats, earth_centred_m

# A straight piece this long strays less than 2 m from the line on the map.
_LONGEST_PIECE_DEGREES = 0.05


class Edges(NamedTuple):
    """The rings of some contours. A contour has several if it has holes or parts.

    Attributes:
        ring_start: Contour c has the rings `ring_start[c]:ring_start[c + 1]`.
        corner_start: Likewise the corners of each ring, of which the last repeats the first.
        corner_km: The x, y and z of each corner.
        along_km: The distance to each corner along its ring.
    """

    ring_start: NDArray[np.int64]
    corner_start: NDArray[np.int64]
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
