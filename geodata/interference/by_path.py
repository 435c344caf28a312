"""Summing interference under a model that must be asked about each path on its own."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geodata.earth.projection import Floats, course, destination, earth_centred_m
from geodata.interference.uses import Uses
from geodata.propagation.free_space import free_space_range_m
from geodata.regions.radials import Tracer, range_over_terrain_m, tracer
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

# Room for a lobe that peaks between two radials.
_BETWEEN_RADIALS = 1.25


def worst_over_paths_mw(
    transmitters: Transmitters,
    uses: Uses,
    floor_dbm: float,
    radials: int,
    progress: Callable[[int, int], None] | None,
) -> Floats:
    """Return each row's summed interference on its worst channel.

    Goes through the sites as transmitters. The model is asked once for each path, however many
    periods its two ends share, and never for a path whose ends share no channel in any.
    """
    by_site = np.argsort(uses.site, kind="stable")
    # A radio is one row on one channel, and its air is that channel in that row's group.
    position, k = np.nonzero(uses.unpacked(by_site))
    row = by_site[position]
    air = uses.group_of_rows()[row].astype(np.intp) * uses.channels + k
    radio_site = uses.site[row]
    start = np.searchsorted(radio_site, np.arange(len(transmitters.lat) + 1))

    active = np.flatnonzero(np.diff(start))
    xyz_m = earth_centred_m(transmitters.lat[active], transmitters.lon[active])
    tree = KDTree(xyz_m)
    trace = tracer(transmitters, floor_dbm, radials)
    total_mw = np.zeros(len(row))
    senders = np.zeros(len(uses.group_start) * uses.channels, np.int32)
    for done, (site, centre) in enumerate(zip(active.tolist(), xyz_m, strict=True), start=1):
        if progress:
            progress(done, len(active))
        own = slice(start[site], start[site + 1])
        channels = np.unique(k[own])
        channels = channels[~np.isnan(transmitters.eirp_dbm[site, channels])]
        if not len(channels):
            continue
        range_m = _range_m(transmitters, site, channels, floor_dbm, trace)
        near = active[tree.query_ball_point(centre, range_m, return_sorted=True)]
        radios = _ranges(start[near], start[near + 1])
        np.add.at(senders, air[own], 1)
        heard = senders[air[radios]] - (radio_site[radios] == site)
        senders[air[own]] = 0
        radios, heard = radios[heard > 0], heard[heard > 0]

        receivers, receiver = np.unique(radio_site[radios], return_inverse=True)
        signal_mw = np.zeros((uses.channels, len(receivers)))
        signal_mw[channels] = _signal_mw(transmitters, site, channels, receivers, floor_dbm)
        total_mw[radios] += heard * signal_mw[k[radios], receiver]

    worst_mw = np.zeros(len(uses.site))
    np.maximum.at(worst_mw, row, total_mw)
    return worst_mw


def _range_m(
    transmitters: Transmitters, site: int, k: NDArray[np.intp], floor_dbm: float, trace: Tracer
) -> float:
    """Return the distance beyond which the site's signal is taken to be below the floor."""
    if transmitters.propagation.terrain is not None:
        return range_over_terrain_m(transmitters, site, k, floor_dbm)
    budget_db = np.minimum(transmitters.eirp_dbm[site, k].astype(np.float64) - floor_dbm, 300)
    in_free_space_m = free_space_range_m(budget_db, transmitters.frequency_mhz[k]).max()
    if in_free_space_m >= FARTHEST_M:
        return FARTHEST_M
    along_radials_m = trace(site, k).max()
    return float(min(max(in_free_space_m, _BETWEEN_RADIALS * along_radials_m), FARTHEST_M))


def _signal_mw(
    transmitters: Transmitters,
    site: int,
    k: NDArray[np.intp],
    receivers: NDArray[np.int32],
    floor_dbm: float,
) -> Floats:
    """Return the site's signal by channel and receiver, as 0 where it is below the floor."""
    lat, lon = transmitters.lat[receivers], transmitters.lon[receivers]
    origin = transmitters.lat[site], transmitters.lon[site]
    azimuth_deg, distance_m = course(*origin, lat, lon)
    # A model that works the distance out from positions must not be handed two equal ones.
    on_the_spot = distance_m < NEAREST_M
    lat[on_the_spot], lon[on_the_spot] = destination(*origin, 0, NEAREST_M)
    azimuth_deg[on_the_spot], distance_m[on_the_spot] = 0, NEAREST_M
    signal_dbm = transmitters.received_dbm(
        site, k[:, None], distance_m=distance_m, azimuth_deg=azimuth_deg, rx_lat=lat, rx_lon=lon
    )
    return np.where(signal_dbm >= floor_dbm, 10 ** (signal_dbm / 10), 0)


def _ranges(first: NDArray[np.intp], end: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return all the integers of each range, one range after another."""
    lengths = end - first
    return np.arange(lengths.sum()) + np.repeat(end - np.cumsum(lengths), lengths)
