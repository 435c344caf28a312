"""Sites spread by population, for when there is no survey."""

from collections.abc import Callable

import numpy as np

from _aegis.arrays import Flags, Floats, Indices
from geodata import limits
from geodata.earth import KM_PER_DEGREE, BBox, width_degrees, wrap_longitude
from geodata.errors import InputError, warn
from geodata.sites.sites import Sites, numbered_ids
from geodata.towns import MIN_POPULATION, Towns, built_up_radius_km, town_near, towns_in

_TRIES_IN_OWN_TOWN = 30
_TRIES = 100
_ISLET_SIGMA_KM = 0.2


def generate_sites(
    count: int,
    bbox: BBox,
    rng: np.random.Generator,
    *,
    on_land: Callable[[Floats, Floats], Flags] | None = None,
) -> Sites:
    """Scatter `count` sites around the towns in a box.

    A site's town is drawn in proportion to its population p. The site lies normally around it
    with σ = max(1, √(p / 2000π) / 1.5) km, cut off at the edges of the box. If `on_land` is given,
    a site whose latitude and longitude it rejects is drawn again. With one seed, a larger count
    adds sites to those of a smaller one.
    """
    if not 0 <= count <= limits.MAX_SITES:
        raise InputError(f"sites.count is {count:,}; it can be at most {limits.MAX_SITES:,}.")
    towns = towns_in(bbox)
    if len(towns) == 0:
        raise InputError(_no_town_message(bbox))

    sigma_km = np.maximum(1, built_up_radius_km(towns.population) / 1.5)
    draws = rng.random((count, 3))
    lat, lon = _scatter(draws, towns, sigma_km, bbox)
    if on_land is not None:
        at_sea = np.flatnonzero(~on_land(lat, lon))
        # Each try has a generator of its own, so that a site's draws do not depend on the count.
        for attempt, generator in enumerate(rng.spawn(_TRIES)):
            if not len(at_sea):
                break
            again = generator.random((len(at_sea), 3))
            # Keeping the town keeps a coastal town's share of the sites.
            if attempt < _TRIES_IN_OWN_TOWN:
                again[:, 0] = draws[at_sea, 0]
            lat[at_sea], lon[at_sea] = _scatter(again, towns, sigma_km, bbox)
            at_sea = at_sea[~on_land(lat[at_sea], lon[at_sea])]
        if len(at_sea):
            close = np.full(len(towns), _ISLET_SIGMA_KM)
            lat[at_sea], lon[at_sea] = _scatter(draws[at_sea], towns, close, bbox)
            warn(
                f"The coastline data shows too little land here for {len(at_sea):,} of the sites. "
                "They were put within a few hundred metres of their towns' centres."
            )
    return Sites(numbered_ids(count), np.full(count, "", object), lat, lon, np.full(count, np.nan))


def _scatter(draws: Floats, towns: Towns, sigma_km: Floats, bbox: BBox) -> tuple[Floats, Floats]:
    """Turn three uniform numbers a site into its town, and then its latitude and longitude."""
    pick, northward, eastward = draws.T
    people = np.cumsum(towns.population)
    town = np.searchsorted(people[:-1], pick * people[-1], side="right")
    sigma_lat = sigma_km / KM_PER_DEGREE
    sigma_lon = sigma_lat / np.cos(np.radians(towns.lat))

    west, south, east, north = bbox
    lat = _cut_normal(northward, town, towns.lat, sigma_lat, south, north)
    # Counting on past 180 makes a box across that meridian one interval like any other.
    centre = np.where(towns.lon < west, towns.lon + 360, towns.lon)
    lon = _cut_normal(eastward, town, centre, sigma_lon, west, east if west <= east else east + 360)
    return lat, np.where(lon > 180, np.minimum(lon - 360, east), lon)


def _cut_normal(
    uniform: Floats, town: Indices, centre: Floats, sigma: Floats, low: float, high: float
) -> Floats:
    # Inverting the distribution needs no redraws, however small the box is beside sigma.
    from scipy.special import ndtr, ndtri

    below, within = ndtr((low - centre) / sigma)[town], ndtr((high - centre) / sigma)[town]
    drawn = centre[town] + sigma[town] * ndtri(below + uniform * (within - below))
    return np.asarray(np.clip(drawn, low, high), dtype=np.float64)


def _no_town_message(bbox: BBox) -> str:
    west, south, _, north = bbox
    middle_lon = float(wrap_longitude(west + width_degrees(bbox) / 2))
    town, distance_km = town_near((south + north) / 2, middle_lon)
    return (
        f"sites.bbox = {list(bbox)} holds no town of {MIN_POPULATION} people or more to spread "
        f"sites around. The nearest is {town.name} (latitude {town.lat:.3f}, longitude "
        f"{town.lon:.3f}), {distance_km:,.0f} km from its middle. Check that the order is "
        "west, south, east, north; widen the box; or give sites of your own with --sites."
    )
