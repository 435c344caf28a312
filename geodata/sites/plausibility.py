"""Warnings about positions that are possible, but probably not what was meant."""

import numpy as np
from numpy.typing import NDArray

from geodata.earth.bbox import rough_distance_km, wrap_longitude
from geodata.earth.towns import look_swapped
from geodata.errors import warn

_OUTLIER_KM = 200
_OUTLIER_SPREADS = 10


def outliers(
    lat: NDArray[np.float64], lon: NDArray[np.float64], *, among: NDArray[np.bool_] | None = None
) -> NDArray[np.bool_]:
    """Tell which sites lie far from the rest, which are all or those that `among` marks.

    Far is over 200 km from the median position, and over ten times as far as the nearest four
    fifths of the sites lie. So a second city of similar size is no outlier, and neither are sites
    that are spread over a country.
    """
    rest = slice(None) if among is None else among
    # The median is taken about the mean direction, which longitude 180 does not disturb.
    radians = np.radians(lon[rest])
    meridian = np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum()))
    middle_lon = meridian + np.median(wrap_longitude(lon[rest] - meridian))
    distance_km = rough_distance_km(lat, lon, float(np.median(lat[rest])), float(middle_lon))
    spread_km = float(np.quantile(distance_km[rest], 0.8, method="lower"))
    return distance_km > max(_OUTLIER_KM, _OUTLIER_SPREADS * spread_km)


def warn_of_odd_positions(
    lat: NDArray[np.float64], lon: NDArray[np.float64], lines: NDArray[np.int64], source: str
) -> None:
    """Warn of outliers, and of sites that lie near towns only with their axes exchanged."""
    far = outliers(lat, lon)
    if far.any():
        warn(
            f"{source}: {far.sum():,} of {len(lat):,} sites lie over {_OUTLIER_KM} km from the "
            f"rest ({line_list(lines[far])}). These outliers are kept, but lie outside the "
            "study area. To leave them out, correct the file or set sites.place or sites.bbox."
        )
    if look_swapped(lat, lon):
        warn(
            f"{source}: latitude and longitude may be swapped. As read, the sites lie far from "
            f"any town (the first at latitude {lat[0]:.1f}, longitude {lon[0]:.1f}); exchanged, "
            "they would not. For a table, --lat-column and --lon-column settle it."
        )


def line_list(lines: NDArray[np.int64], most: int = 8) -> str:
    """Name some lines for a message."""
    lines = np.unique(lines)
    shown = ", ".join(map(str, lines[:most].tolist())) + (", …" if len(lines) > most else "")
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}"
