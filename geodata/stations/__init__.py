"""TV stations, read from published lists, and the contours that they are protected to."""

from geodata.stations.model import DrawnAreas, Stations
from geodata.stations.read import read_stations

__all__ = ["DrawnAreas", "Stations", "read_stations"]
