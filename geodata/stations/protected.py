"""The contour that each station is protected to: published, computed, or else a circle."""

from geodata.rules.model import Rules
from geodata.stations.contours import Contours
from geodata.stations.curves import contour_km
from geodata.stations.model import Stations


def circles_of(stations: Stations, rules: Rules) -> Contours:
    """Return each station's circle at its full power."""
    level_dbu = rules.level_dbu(stations.channel, stations.digital)
    terms = stations.channel, stations.erp_kw, stations.haat_m, stations.digital
    radius_km = contour_km(*terms, plan=rules.plan, level_dbu=level_dbu)
    return Contours.circles(stations.name, stations.channel, stations.lat, stations.lon, radius_km)
