"""Every site's clients, generated or listed, with the path that leads to each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Floats, Indices
from geodata.earth import course, destination
from geodata.interference.transmissions import Beams, Receivers
from geodata.service.client_file import ListedClients
from geodata.transmitters import NEAREST_M, Transmitters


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


@dataclass(frozen=True, eq=False)
class Clients(Receivers):
    """The clients of all sites, as receivers with the path from each one's own site.

    Attributes:
        distance_m: Per client, her distance from her site, at least `NEAREST_M`.
        azimuth_deg: Per client, her bearing from her site.
        listed: Per site, whether its clients come from a file.
    """

    distance_m: Floats
    azimuth_deg: Floats
    listed: Flags

    def site_of(self, clients: NDArray[np.integer]) -> Indices:
        """Return the site that serves each of these clients."""
        return self.start.searchsorted(clients, "right") - 1


def place_clients(
    transmitters: Transmitters,
    *,
    count: int,
    range_m: float,
    listed: ListedClients | None = None,
    beamwidth_deg: float | None = None,
) -> Clients:
    """Give each site its listed clients or, if it has none, `count` clients at `range_m`.

    With a `beamwidth_deg` below 360, each client points a directional antenna at her site.
    """
    sites, antennas = np.arange(len(transmitters.lat)), transmitters.antennas
    is_listed = np.zeros(len(sites), np.bool_) if listed is None else np.isin(sites, listed.site)
    rest = sites[~is_listed]
    if antennas is None:
        bearings_deg = np.tile(client_bearings_deg(count), len(rest))
    else:
        sectors = antennas.sector_centre_deg[rest], antennas.sector_width_deg[rest]
        bearings_deg = client_bearings_deg(count, *sectors).ravel()
    site = rest.repeat(count)
    lat, lon = destination(transmitters.lat[site], transmitters.lon[site], bearings_deg, range_m)
    height_m = np.broadcast_to(np.float64(transmitters.rx_height_m), len(site))
    columns = [lat, lon, height_m, np.broadcast_to(np.float64(range_m), len(site)), bearings_deg]

    if listed is not None:
        site = np.concatenate([site, listed.site])
        order = np.argsort(site, kind="stable")
        both = zip(columns, _listed_columns(transmitters, listed), strict=True)
        columns = [np.concatenate(pair)[order] for pair in both]
    start = np.concatenate([[0], np.bincount(site, minlength=len(sites)).cumsum()])
    lat, lon, height_m, distance_m, azimuth_deg = columns
    beams = None
    if beamwidth_deg is not None and beamwidth_deg < 360:
        own = sites.repeat(np.diff(start))
        facing_deg, _ = course(lat, lon, transmitters.lat[own], transmitters.lon[own])
        beams = Beams(beamwidth_deg, facing_deg)
    return Clients(start, lat, lon, height_m, distance_m, azimuth_deg, is_listed, beams=beams)


def _listed_columns(transmitters: Transmitters, listed: ListedClients) -> list[Floats]:
    site_lat, site_lon = transmitters.lat[listed.site], transmitters.lon[listed.site]
    azimuth_deg, distance_m = course(site_lat, site_lon, listed.lat, listed.lon)
    # No model has a loss for a client at the mast's foot, so she is moved in front of it.
    lat, lon, at_mast = listed.lat.copy(), listed.lon.copy(), distance_m < NEAREST_M
    antennas = transmitters.antennas
    ahead_deg = 0 if antennas is None else antennas.sector_centre_deg[listed.site[at_mast]]
    azimuth_deg[at_mast], distance_m[at_mast] = ahead_deg, NEAREST_M
    mast = site_lat[at_mast], site_lon[at_mast]
    lat[at_mast], lon[at_mast] = destination(*mast, azimuth_deg[at_mast], NEAREST_M)
    height_m = np.where(np.isnan(listed.height_m), transmitters.rx_height_m, listed.height_m)
    return [lat, lon, height_m, distance_m, azimuth_deg]
