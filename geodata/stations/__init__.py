"""TV stations: read from the lists that the FCC and database operators publish."""

from geodata.stations.model import Stations
from geodata.stations.read import read_stations

__all__ = ["Stations", "read_stations"]
