"""The average terrain around a place, from which the FCC measures heights (47 CFR 73.684(d))."""

import numpy as np

from geodata.earth.projection import Floats, destination, unwrapped
from geodata.terrain.ground import Terrain

EIGHT_RADIALS_DEG = np.arange(0.0, 360.0, 45.0)
FROM_M, TO_M = 3200.0, 16_100.0

_SAMPLES = 50
_SAMPLES_AT_ONCE = 200_000
_ALONG = np.linspace(0, 1, _SAMPLES)


def radial_means_m(
    terrain: Terrain, lat: Floats, lon: Floats, azimuth_deg: Floats
) -> tuple[Floats, Floats]:
    """Return the mean ground from 3.2 to 16.1 km out, and the share of it that the files cover.

    Both are [place, radial]. The mean is over what is covered, and NaN if nothing is.
    """
    mean_m, covered = np.empty((2, len(lat), len(azimuth_deg)))
    step = max(1, _SAMPLES_AT_ONCE // (_SAMPLES * len(azimuth_deg)))
    for start in range(0, len(lat), step):
        rows = slice(start, start + step)
        here = lat[rows, None, None], lon[rows, None, None]
        end_lat, end_lon = destination(*here, azimuth_deg[:, None], [FROM_M, TO_M])
        ground_m = terrain.elevation_m(_between(end_lat), _between(unwrapped(end_lon, here[1])))
        known = np.count_nonzero(~np.isnan(ground_m), axis=-1)
        covered[rows] = known / _SAMPLES
        mean_m[rows] = np.nansum(ground_m, axis=-1) / np.where(known, known, np.nan)
    return mean_m, covered


def haat_m(terrain: Terrain, lat: Floats, lon: Floats, height_m: Floats) -> Floats:
    """Return each antenna's height above average terrain, to 0.1 m. It may be negative.

    Where the terrain says nothing of a place, the height above ground stands in, with a warning.
    """
    ground_m = terrain.elevation_m(lat, lon)
    on_terrain = np.flatnonzero(~np.isnan(ground_m))
    mean_m, covered = radial_means_m(terrain, lat[on_terrain], lon[on_terrain], EIGHT_RADIALS_DEG)
    radials = np.count_nonzero(covered, axis=1)
    average_m = np.nansum(mean_m, axis=1) / np.where(radials, radials, np.nan)
    found_m = np.full(len(lat), np.nan)
    found_m[on_terrain] = ((ground_m + height_m)[on_terrain] - average_m).round(1)

    remedy = "Add the neighbouring tiles to propagation.terrain."
    if partly := np.count_nonzero((covered < 1).any(axis=1) & (radials > 0)):
        terrain.warn_once(
            f"Around {partly:,} of the {len(lat):,} sites the terrain files end within 16 km, so "
            f"their height above average terrain (HAAT) comes from the part covered. {remedy}"
        )
    if unknown := np.count_nonzero(np.isnan(found_m)):
        terrain.warn_once(
            f"The terrain files give no height above average terrain (HAAT) for {unknown:,} of "
            f"the {len(lat):,} sites, so their height above ground is used. {remedy}"
        )
    return np.where(np.isnan(found_m), height_m, found_m)


def _between(ends: Floats) -> Floats:
    """Space points evenly in degrees, which over 13 km stay within metres of the geodesic."""
    return np.asarray(ends[..., :1] + (ends[..., 1:] - ends[..., :1]) * _ALONG)
