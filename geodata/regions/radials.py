"""Radii of regions along radials, under a model that depends on direction, place or terrain."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats, destination
from geodata.propagation.free_space import free_space_range_m
from geodata.regions.crossings import crossing_m, last_true, unbounded_region_error
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

_Tracer = Callable[[int, NDArray[np.intp]], Floats]

# Steps of 6%.
_DISTANCES_M = np.geomspace(NEAREST_M, FARTHEST_M, 241)
_TERRAIN_STEPS = (32, 96)

GROUND_GAIN_DB = 3.0
"""How much stronger than in free space a search first allows a signal over terrain to be."""


def azimuths_deg(radials: int) -> Floats:
    """Return the directions of that many radials, clockwise from true north."""
    return np.linspace(0, 360, radials, endpoint=False)


def radial_radii_m(
    transmitters: Transmitters,
    threshold_dbm: float,
    radials: int,
    progress: Callable[[int, int], None] | None,
) -> NDArray[np.float32]:
    """Return the radius for each site, channel and radial: NaN if closed."""
    radius_m = np.full((*transmitters.eirp_dbm.shape, radials), np.nan, np.float32)
    trace = _tracer(transmitters, threshold_dbm, radials)
    for site, eirp_dbm in enumerate(transmitters.eirp_dbm):
        k = np.flatnonzero(~np.isnan(eirp_dbm))
        if len(k):
            found_m = trace(site, k)
            if np.isinf(found_m).any():
                raise unbounded_region_error(
                    transmitters, site, k[found_m.max(axis=1).argmax()], threshold_dbm
                )
            radius_m[site, k] = found_m
        if progress:
            progress(site + 1, len(radius_m))
    return radius_m


def _tracer(transmitters: Transmitters, threshold_dbm: float, radials: int) -> _Tracer:
    """Return a function from a site and channels to its radii by channel and radial.

    Under a model that takes no coordinates, sites of one height, power and antenna share radii.
    """
    known: dict[tuple[object, ...], Floats] = {}
    antennas = transmitters.antennas

    def trace(site: int, k: NDArray[np.intp]) -> Floats:
        if not transmitters.propagation.same_everywhere:
            return _site_radii_m(transmitters, site, k, threshold_dbm, radials)
        height_m, eirp_dbm = transmitters.height_m[site], transmitters.eirp_dbm[site]
        aim = None if antennas is None else (antennas.pattern[site], antennas.azimuth_deg[site])
        cases = [(channel, height_m, eirp_dbm[channel], aim) for channel in k.tolist()]
        if new := [case for case in cases if case not in known]:
            channels = np.array([case[0] for case in new])
            found_m = _site_radii_m(transmitters, site, channels, threshold_dbm, radials)
            known.update(zip(new, found_m, strict=True))
        return np.array([known[case] for case in cases])

    return trace


def _site_radii_m(
    transmitters: Transmitters, site: int, k: NDArray[np.intp], threshold_dbm: float, radials: int
) -> Floats:
    """Return one site's farthest crossing by channel and radial; inf where there is none."""
    azimuth_deg = azimuths_deg(radials)

    def margin_db(k: NDArray[np.intp], azimuth_deg: Floats, distance_m: Floats) -> Floats:
        rx_lat, rx_lon = _ends(transmitters, site, azimuth_deg, distance_m)
        loss_db = transmitters.path_loss_db(
            site, k, distance_m=distance_m, azimuth_deg=azimuth_deg, rx_lat=rx_lat, rx_lon=rx_lon
        )
        signal_dbm = transmitters.eirp_dbm[site, k] - loss_db
        return np.asarray(
            signal_dbm - transmitters.antenna_loss_db(site, azimuth_deg) - threshold_dbm
        )

    terrain = transmitters.propagation.terrain
    distance_m = _DISTANCES_M
    if terrain is not None:
        range_m = longest_range_m(transmitters, site, k, threshold_dbm)
        distance_m = _terrain_steps_m(range_m, terrain.resolution_m)
    margins_db = margin_db(k[:, None, None], azimuth_deg[:, None], distance_m)
    while distance_m[-1] < FARTHEST_M and (margins_db[..., -1] >= 0).any():
        farther_m = np.geomspace(distance_m[-1], min(2 * distance_m[-1], FARTHEST_M), 17)[1:]
        farther_db = margin_db(k[:, None, None], azimuth_deg[:, None], farther_m)
        distance_m = np.concatenate([distance_m, farther_m])
        margins_db = np.concatenate([margins_db, farther_db], axis=-1)

    inner = last_true(margins_db >= 0, axis=-1)
    radius_m = np.where(inner < 0, 0, np.inf)
    channel, radial = np.nonzero((inner >= 0) & (inner < len(distance_m) - 1))
    inner = inner[channel, radial]
    radius_m[channel, radial] = crossing_m(
        lambda distance_m: margin_db(k[channel], azimuth_deg[radial], distance_m),
        (distance_m[inner], margins_db[channel, radial, inner]),
        (distance_m[inner + 1], margins_db[channel, radial, inner + 1]),
        # Terrain holds no detail finer than its own steps.
        halvings=6 if terrain is None else 0,
    )
    return radius_m


def longest_range_m(
    transmitters: Transmitters, site: int, k: NDArray[np.intp], level_dbm: float
) -> float:
    """Return how far a signal of that level reaches in free space, with help from the ground."""
    budget_db = transmitters.eirp_dbm[site, k].astype(np.float64) - level_dbm + GROUND_GAIN_DB
    range_m = free_space_range_m(np.minimum(budget_db, 300), transmitters.frequency_mhz[k]).max()
    return float(np.clip(range_m, 2 * NEAREST_M, FARTHEST_M))


def _terrain_steps_m(range_m: float, resolution_m: float) -> Floats:
    """Return even steps of about a cell, with finer ones near the site."""
    step_m = range_m / np.clip(np.ceil(range_m / resolution_m), *_TERRAIN_STEPS)
    even_m = np.arange(3, round(range_m / step_m)) * step_m
    near_m = 3 * step_m / 1.5 ** np.arange(1, 7)
    return np.unique(np.maximum([NEAREST_M, *near_m, *even_m, range_m], NEAREST_M))


def _ends(
    transmitters: Transmitters, site: int, azimuth_deg: Floats, distance_m: Floats
) -> tuple[Floats, Floats]:
    if not {"rx_lat", "rx_lon"}.intersection(transmitters.propagation.inputs):
        return np.zeros(1), np.zeros(1)  # Such a model never reads them, and they are slow.
    return destination(transmitters.lat[site], transmitters.lon[site], azimuth_deg, distance_m)
