"""Where sites are drawn, and what the map shows when it opens."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reports.data import Box, RunData

Floats = NDArray[np.float64]

KM_PER_DEGREE = 111.2
_SMALLEST_VIEW_KM = 1.5
# An outlier lies beyond both: ten times the distance that holds three sites in four, and 100 km.
_OUTLIER_FACTOR = 10
_OUTLIER_KM = 100


@dataclass(frozen=True, eq=False)
class Placement:
    """Positions of the sites: longitude and latitude, or a drawing of the conflict graph.

    Longitudes run on past 180 where that keeps the sites together. Boxes are (left, bottom, right,
    top): `view` holds all but the `outliers`, and `area` is the study area.
    """

    x: Floats
    y: Floats
    geographic: bool
    view: Box
    area: Box | None = None
    outliers: int = 0

    def unwrap(self, lon: ArrayLike) -> Floats:
        """Return longitudes on the copy of the world that the sites are drawn on."""
        return _around(lon, (self.view[0] + self.view[2]) / 2)

    def in_view(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Return which points lie in the opening view."""
        left, bottom, right, top = self.view
        return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def place(data: RunData) -> Placement:
    """Place the sites on the map or, if they have no coordinates, lay out their conflicts."""
    if not data.has_coordinates:
        from reports.layout.graph_layout import lay_out

        x, y = lay_out(data).T
        return Placement(x, y, geographic=False, view=_box(x, y, least=(1, 1)))

    lat, lon = data.sites["lat"].to_numpy(float), data.sites["lon"].to_numpy(float)
    lon = _around(lon, float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)))
    middle_lat, middle_lon = float(np.median(lat)), float(np.median(lon))
    east_km = KM_PER_DEGREE * max(0.01, np.cos(np.radians(middle_lat)))
    away_km = np.hypot((lon - middle_lon) * east_km, (lat - middle_lat) * KM_PER_DEGREE)
    typical_km = np.quantile(away_km, 0.75, method="higher")
    near = away_km <= max(_OUTLIER_KM, _OUTLIER_FACTOR * typical_km)
    least = (_SMALLEST_VIEW_KM / east_km, _SMALLEST_VIEW_KM / KM_PER_DEGREE)
    view = _box(lon[near], lat[near], least=least)
    area = _study_area(data.bbox, middle_lon) if data.bbox else None
    if area and data.summary["synthetic_sites"] and near.all():
        view = _box(np.r_[lon, area[::2]], np.r_[lat, area[1::2]], least=least)
    elif area and not (data.setting("sites.bbox") or data.setting("sites.place")):
        # The area is then only the sites' own extent, and its edge would run through some.
        margin = (view[2] - view[0] + view[3] - view[1]) / 100
        area = (area[0] - margin, area[1] - margin, area[2] + margin, area[3] + margin)
    return Placement(lon, lat, True, view, area, outliers=int((~near).sum()))


def _around(lon: ArrayLike, centre: float) -> Floats:
    degrees = np.asarray(lon, np.float64)
    return degrees - 360 * np.round((degrees - centre) / 360)


def _box(x: Floats, y: Floats, *, least: tuple[float, float]) -> Box:
    pad_x, pad_y = max(0, least[0] - np.ptp(x)) / 2, max(0, least[1] - np.ptp(y)) / 2
    return (
        float(x.min() - pad_x),
        float(y.min() - pad_y),
        float(x.max() + pad_x),
        float(y.max() + pad_y),
    )


def _study_area(bbox: Box, near_lon: float) -> Box:
    west, south, east, north = bbox
    half = (east - west + (360 if west > east else 0)) / 2
    centre = float(_around(west + half, near_lon))
    return centre - half, south, centre + half, north
