"""The contour that each station is protected to: published, computed, or else a circle."""

from collections.abc import Mapping, Sequence

import numpy as np

from geodata.earth.projection import Floats
from geodata.rules.model import Rules
from geodata.stations.computed import computed_contours
from geodata.stations.contours import Contours
from geodata.stations.curves import MAX_HAAT_M, contour_km
from geodata.stations.formats.fcc_contours import Ring
from geodata.stations.model import Stations
from geodata.stations.published import published_contours
from geodata.terrain import Terrain


def protected_contours(
    stations: Stations,
    rules: Rules,
    *,
    rings: Mapping[str, Sequence[Ring]],
    terrain: Terrain | None,
) -> Contours:
    """Return the best contour that is known for each station."""
    if not stations.licences:
        return circles_of(stations, rules)
    published, served = published_contours(stations, rings, rules)
    rest = stations.take(np.flatnonzero(~served))
    computed, chosen = computed_contours(rest, rules, terrain)
    circles = circles_of(rest.take(np.flatnonzero(~chosen)), rules)
    return Contours.joined([published, computed, circles])


def circles_of(stations: Stations, rules: Rules) -> Contours:
    """Return each station's circle at its full power."""
    radius_km = _radius_km(stations, rules, stations.haat_m)
    return Contours.circles(stations.name, stations.channel, stations.lat, stations.lon, radius_km)


def farthest_km(stations: Stations, rules: Rules) -> Floats:
    """Return how far each station's contour could reach on any terrain."""
    return _radius_km(stations, rules, np.full(len(stations), MAX_HAAT_M))


def _radius_km(stations: Stations, rules: Rules, haat_m: Floats) -> Floats:
    level_dbu = rules.level_dbu(stations.channel, stations.digital)
    terms = stations.channel, stations.erp_kw, haat_m, stations.digital
    return contour_km(*terms, plan=rules.plan, level_dbu=level_dbu)
