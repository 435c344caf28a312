"""Which stations lie near any of the sites."""

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats, Places, earth_centred_m, ground_distance_m
from geodata.spectrum.clearance import clearances, site_points_km
from geodata.stations.contours import Contours


def to_nearest_site_km(places: Places, sites: Places) -> Floats:
    """Return the distance from each place to the site nearest to it."""
    from scipy.spatial import KDTree

    tree = KDTree(earth_centred_m(sites.lat, sites.lon), balanced_tree=False)
    chord_m, _ = tree.query(earth_centred_m(places.lat, places.lon))
    return ground_distance_m(chord_m) / 1000


def within_reach(contours: Contours, sites: Places, within_km: float) -> NDArray[np.bool_]:
    """Return which contours cover a site or come within `within_km` of one."""
    found = np.zeros(len(contours), bool)
    for block in clearances(site_points_km(sites.lat, sites.lon), contours, within_km=within_km):
        asked = ~found[block.contours]
        if asked.any():
            block.measure(np.full(len(block.sites), within_km), always=asked, others=False)
            found[block.contours[asked]] = (block.outside_km[asked] <= within_km).any(axis=1)
    return found
