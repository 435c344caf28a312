"""Sites spread by population, for when there is no survey."""

import numpy as np
from numpy.typing import NDArray

from geodata import limits
from geodata.earth.bbox import KM_PER_DEGREE, BBox, width_degrees, wrap_longitude
from geodata.earth.towns import MIN_POPULATION, nearest_town, towns_in
from geodata.errors import InputError
from geodata.sites.sites import Sites, no_names, numbered_ids


def generate_sites(count: int, bbox: BBox, rng: np.random.Generator) -> Sites:
    """Scatter `count` sites around the towns in a box.

    A site's town is drawn in proportion to its population p. The site lies normally around it
    with σ = max(1, √(p / 2000π) / 1.5) km, cut off at the edges of the box. With one seed, a
    larger count adds sites to those of a smaller one.
    """
    if not 0 <= count <= limits.MAX_SITES:
        raise InputError(f"sites.count is {count:,}; it can be at most {limits.MAX_SITES:,}.")
    towns = towns_in(bbox)
    if len(towns) == 0:
        raise InputError(_no_town_message(bbox))

    pick, northward, eastward = rng.random((count, 3)).T
    people = np.cumsum(towns.population)
    town = np.searchsorted(people[:-1], pick * people[-1], side="right")
    sigma_km = np.maximum(1, np.sqrt(towns.population / (2000 * np.pi)) / 1.5)
    sigma_lat = sigma_km / KM_PER_DEGREE
    sigma_lon = sigma_lat / np.cos(np.radians(towns.lat))

    west, south, east, north = bbox
    lat = _cut_normal(northward, town, towns.lat, sigma_lat, south, north)
    # Counting on past 180 makes a box across that meridian one interval like any other.
    centre = np.where(towns.lon < west, towns.lon + 360, towns.lon)
    lon = _cut_normal(eastward, town, centre, sigma_lon, west, east if west <= east else east + 360)
    lon = np.where(lon > 180, np.minimum(lon - 360, east), lon)
    return Sites(numbered_ids(count), no_names(count), lat, lon, np.full(count, np.nan))


def _cut_normal(
    uniform: NDArray[np.float64],
    town: NDArray[np.intp],
    centre: NDArray[np.float64],
    sigma: NDArray[np.float64],
    low: float,
    high: float,
) -> NDArray[np.float64]:
    # Inverting the distribution needs no redraws, however small the box is beside sigma.
    from scipy.special import ndtr, ndtri

    below, within = ndtr((low - centre) / sigma)[town], ndtr((high - centre) / sigma)[town]
    drawn = centre[town] + sigma[town] * ndtri(below + uniform * (within - below))
    return np.asarray(np.clip(drawn, low, high), dtype=np.float64)


def _no_town_message(bbox: BBox) -> str:
    west, south, _, north = bbox
    middle_lon = float(wrap_longitude(west + width_degrees(bbox) / 2))
    town, distance_km = nearest_town((south + north) / 2, middle_lon)
    return (
        f"sites.bbox = {list(bbox)} holds no town of {MIN_POPULATION} people or more to spread "
        f"sites around. The nearest is {town.name[0]} (latitude {town.lat[0]:.3f}, longitude "
        f"{town.lon[0]:.3f}), {distance_km:,.0f} km from its middle. Check that the order is "
        "west, south, east, north; widen the box; or give sites of your own with --sites."
    )
