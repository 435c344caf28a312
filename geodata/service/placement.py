"""Where a site's clients stand when no file says: evenly spaced around it, or across its sector."""

import numpy as np
from numpy.typing import ArrayLike

from geodata.earth.projection import Floats, destination


def client_bearings_deg(
    count: int, azimuth_deg: ArrayLike | None = None, beamwidth_deg: ArrayLike | None = None
) -> Floats:
    """Return the bearings of `count` clients, along a new last axis.

    Around a site with no sector the first stands due north. A sector is cut into equal slices,
    with a client in the middle of each.
    """
    centre_deg, width_deg = (
        np.asarray(np.nan if given is None else given, np.float64)[..., None]
        for given in (azimuth_deg, beamwidth_deg)
    )
    share = np.arange(count) / count
    in_sector_deg = (centre_deg + width_deg * (share + 0.5 / count - 0.5)) % 360
    return np.where((width_deg < 360) & ~np.isnan(centre_deg), in_sector_deg, 360 * share)


def client_positions(
    lat: ArrayLike,
    lon: ArrayLike,
    *,
    count: int,
    range_m: float,
    azimuth_deg: ArrayLike | None = None,
    beamwidth_deg: ArrayLike | None = None,
) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of the sites' clients, along a new last axis."""
    bearing_deg = client_bearings_deg(count, azimuth_deg, beamwidth_deg)
    return destination(np.asarray(lat)[..., None], np.asarray(lon)[..., None], bearing_deg, range_m)
