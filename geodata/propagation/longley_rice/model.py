"""The model as the testbed calls it: in area mode, or point to point where there is terrain."""

import inspect
from collections.abc import Iterator
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from geodata.earth.projection import Floats
from geodata.propagation.free_space import free_space
from geodata.propagation.longley_rice.diffraction import diffraction_line
from geodata.propagation.longley_rice.flags import Flag, flagged
from geodata.propagation.longley_rice.line_of_sight import line_of_sight_db
from geodata.propagation.longley_rice.link import Link
from geodata.propagation.longley_rice.paths import End, Paths, area_paths, profile_paths
from geodata.propagation.longley_rice.scatter import beyond_horizon_db
from geodata.propagation.longley_rice.variability import CLIMATES, SERVICES, quantile_db
from geodata.propagation.parameters import Number, Positive
from geodata.propagation.validity import valid_for
from geodata.terrain import Terrain

_Fraction = Annotated[Number, Field(gt=0, lt=1)]
_Siting = Literal["random", "careful", "very-careful"]

_MOST_STEPS = 2048
# Arrays of this size stay in the processor's cache.
_POINTS_AT_ONCE = 32_768


@valid_for(
    distance_m=(1_000, 2_000_000),
    frequency_mhz=(20, 20_000),
    tx_height_m=(0.5, 3_000),
    rx_height_m=(0.5, 3_000),
)
def longley_rice(
    distance_m: Floats,
    frequency_mhz: Floats,
    tx_height_m: Floats,
    rx_height_m: Floats,
    tx_lat: Floats | None = None,
    tx_lon: Floats | None = None,
    rx_lat: Floats | None = None,
    rx_lon: Floats | None = None,
    terrain: Terrain | None = None,
    *,
    irregularity_m: Annotated[Number, Field(ge=0, le=3000)] = 90.0,
    tx_siting: _Siting = "random",
    rx_siting: _Siting = "random",
    climate: Literal[
        "equatorial",
        "continental-subtropical",
        "maritime-subtropical",
        "desert",
        "continental-temperate",
        "maritime-temperate-land",
        "maritime-temperate-sea",
    ] = "continental-temperate",
    refractivity: Annotated[Number, Field(ge=250, le=400)] = 301.0,
    permittivity: Annotated[Number, Field(gt=1)] = 15.0,
    conductivity_s_per_m: Positive = 0.005,
    polarization: Literal["horizontal", "vertical"] = "vertical",
    service: Literal["single-message", "accidental", "mobile", "broadcast"] = "broadcast",
    time_fraction: _Fraction = 0.5,
    location_fraction: _Fraction = 0.5,
    situation_fraction: _Fraction = 0.5,
) -> Floats:
    """Return the loss in dB that is not exceeded in the given fractions of cases.

    With terrain, each path's own profile takes the place of `irregularity_m`, the two sitings
    and `location_fraction`. docs/propagation.md describes every parameter.
    """
    paths = _paths(
        distance_m,
        (tx_height_m, rx_height_m),
        (tx_lat, tx_lon, rx_lat, rx_lon),
        terrain,
        (tx_siting, rx_siting),
        irregularity_m,
        refractivity,
    )
    ground = np.asarray(permittivity + 18_000j * conductivity_s_per_m / frequency_mhz)
    impedance = np.sqrt(ground - 1) / (ground if polarization == "vertical" else 1)
    link = Link(paths, np.asarray(frequency_mhz / 47.7), impedance)
    fractions = {
        "time": time_fraction,
        "location": location_fraction,
        "situation": situation_fraction,
    }
    attenuation_db = quantile_db(_reference_db(link), link, CLIMATES[climate], service, fractions)
    return free_space(distance_m, frequency_mhz) + attenuation_db


def warning_flags(**arguments: Any) -> dict[Flag, NDArray[np.bool_]]:
    """Return where each of ITM's warnings holds, for the arguments of `longley_rice`."""
    call = inspect.signature(longley_rice).bind(**arguments)
    call.apply_defaults()
    given = call.arguments
    paths = _paths(
        given["distance_m"],
        (given["tx_height_m"], given["rx_height_m"]),
        (given["tx_lat"], given["tx_lon"], given["rx_lat"], given["rx_lon"]),
        given["terrain"],
        (given["tx_siting"], given["rx_siting"]),
        given["irregularity_m"],
        given["refractivity"],
    )
    used = (given[f"{kind}_fraction"] for kind in (*SERVICES[given["service"]], "situation"))
    deviate = max(abs(NormalDist().inv_cdf(fraction)) for fraction in used)
    return flagged(paths, given["frequency_mhz"], deviate)


def _paths(
    distance_m: Floats,
    heights_m: tuple[Floats, Floats],
    ends: tuple[Floats | None, ...],
    terrain: Terrain | None,
    sitings: tuple[str, str],
    irregularity_m: float,
    refractivity: float,
) -> Paths:
    if terrain is None:
        return area_paths(
            distance_m, heights_m, sitings, irregularity_m=irregularity_m, refractivity=refractivity
        )
    degrees = [np.asarray(end) for end in ends]
    return _surveyed_paths(terrain, degrees, distance_m, heights_m, refractivity)


def _reference_db(link: Link) -> Floats:
    """Return the median attenuation over free space, by the mode that rules at each distance."""
    # Both sides of every choice are computed, and the side not chosen may divide by zero.
    with np.errstate(divide="ignore", invalid="ignore"):
        diffraction = diffraction_line(link)
        near = link.paths.distance_m < link.smooth_horizons_m
        near_db = line_of_sight_db(link, diffraction) if near.any() else 0
        far_db = 0 if near.all() else beyond_horizon_db(link, diffraction)
    return np.maximum(np.where(near, near_db, far_db), 0)


def _surveyed_paths(
    terrain: Terrain,
    ends: list[Floats],
    distance_m: Floats,
    heights_m: tuple[Floats, Floats],
    refractivity: float,
) -> Paths:
    """Measure each path on its own profile, once for all frequencies."""
    arrays = np.broadcast_arrays(distance_m, *heights_m, *ends)
    length_m, tx_m, rx_m, *degrees = (values.ravel() for values in arrays)
    measured = np.empty((10, len(length_m)))
    for steps, rows in _batches(length_m / terrain.resolution_m):
        tx_lat, tx_lon, rx_lat, rx_lon = (values[rows] for values in degrees)
        ground_m = terrain.profiles_m(tx_lat, tx_lon, rx_lat, rx_lon, steps=steps)
        some = profile_paths(
            ground_m, length_m[rows], (tx_m[rows], rx_m[rows]), refractivity=refractivity
        )
        both = [*vars(some.tx).values(), *vars(some.rx).values()]
        measured[:, rows] = [*both, some.irregularity_m, some.refractivity]
    columns = measured.reshape(10, *arrays[0].shape)
    tx, rx = End(*columns[:4]), End(*columns[4:8])
    return Paths(arrays[0], tx, rx, columns[8], columns[9], surveyed=True)


def _batches(cells: Floats) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Group paths by a number of steps that gives each at least one step to a terrain cell."""
    half_octaves = np.ceil(2 * np.log2(np.clip(cells, 4, _MOST_STEPS)))
    for level in np.unique(half_octaves):
        steps = int(np.ceil(2 ** (level / 2)))
        rows = np.flatnonzero(half_octaves == level)
        size = _POINTS_AT_ONCE // steps
        for first in range(0, len(rows), size):
            yield steps, rows[first : first + size]
