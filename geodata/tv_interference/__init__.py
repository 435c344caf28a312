"""What many radios together cause at the edge of a TV station's protected area."""

from geodata.tv_interference.edges import Edges
from geodata.tv_interference.summed import WorstPoints, strength_km4, worst_points

__all__ = ["Edges", "WorstPoints", "strength_km4", "worst_points"]
