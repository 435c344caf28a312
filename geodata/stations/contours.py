"""Protected areas: exact circles, or polygons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Floats, Indices, Ints
from geodata.earth import EARTH_RADIUS_M, destination, unwrapped

CIRCLE, COMPUTED, PUBLISHED = "circle", "computed", "published"
RADIALS_DEG = np.arange(360.0)

Objects = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Contours:
    """Protected areas as parallel arrays, each on one channel.

    Attributes:
        lat: Latitude of the transmitter or, where there is none, of the polygon's centroid.
        radius_km: Radius of the circle, or of a circle with the polygon's area.
        shape: "circle", "computed" or "published".
        polygon: A shapely polygon in longitude and latitude, or None for a circle. Its longitudes
            lie within 180 degrees of `lon`, so they may pass 180.
    """

    name: Objects
    channel: Ints
    lat: Floats
    lon: Floats
    radius_km: Floats
    shape: Objects
    polygon: Objects

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def circles(
        cls, name: ArrayLike, channel: ArrayLike, lat: ArrayLike, lon: ArrayLike, km: ArrayLike
    ) -> Self:
        """Return circles of these radii."""
        names = np.asarray(name, object)
        numbers = (np.broadcast_to(np.asarray(x, float), names.shape) for x in (lat, lon, km))
        shape, polygon = np.full(len(names), CIRCLE, object), np.full(len(names), None, object)
        return cls(names, np.asarray(channel, np.int64), *numbers, shape, polygon)  # type: ignore[call-arg]

    @classmethod
    def polygons(
        cls,
        name: ArrayLike,
        channel: ArrayLike,
        lat: Floats,
        lon: Floats,
        polygon: Objects,
        shape: str,
    ) -> Self:
        """Return polygons of one kind, each around its position."""
        equal_area = shapely.transform(polygon, _equal_area_km)
        radius_km = np.sqrt(shapely.area(equal_area) / np.pi)
        names, channels = np.asarray(name, object), np.asarray(channel, np.int64)
        shapes = np.full(len(polygon), shape, object)
        return cls(names, channels, lat, lon, radius_km, shapes, polygon)

    @classmethod
    def none(cls) -> Self:
        """Return no contours at all."""
        return cls.circles([], [], [], [], [])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the contours of all the parts, in order."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: Indices | Flags) -> Self:
        """Return the chosen contours."""
        return type(self)(*(column[rows] for column in vars(self).values()))

    def identities(self) -> list[tuple[object, ...]]:
        """Return for each contour a value that only a repeat of it shares."""
        return list(zip(self.name, self.channel, self.lat, self.lon, self.radius_km, strict=True))

    def distinct(self) -> Self:
        """Return the contours without the repeats that a station list may hold."""
        first: dict[object, int] = {}
        for row, identity in enumerate(self.identities()):
            first.setdefault(identity, row)
        return self.take(np.fromiter(first.values(), np.intp))

    def outlines(self) -> Objects:
        """Return a polygon for every contour. A circle gets a corner at each degree."""
        outlines, circle = self.polygon.copy(), shapely.is_missing(self.polygon)
        outlines[circle] = around(self.lat[circle], self.lon[circle], self.radius_km[circle, None])
        return outlines


def around(lat: Floats, lon: Floats, radius_km: Floats) -> Objects:
    """Return polygons from distances as [polygon, radial], clockwise from north by degrees."""
    to_lat, to_lon = destination(lat[:, None], lon[:, None], RADIALS_DEG, 1000 * radius_km)
    corners = np.stack([unwrapped(to_lon, lon[:, None]), to_lat], axis=-1)
    return np.asarray(shapely.polygons(corners), object)


def _equal_area_km(lon_lat: Floats) -> Floats:
    lon, lat = np.radians(lon_lat).T
    return np.asarray(np.column_stack([lon, np.sin(lat)]) * (EARTH_RADIUS_M / 1000))
