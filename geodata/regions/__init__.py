"""Interference regions: a propagation model inverted for each site and channel."""

from geodata.regions.regions import Regions, interference_regions
from geodata.regions.transmitters import Transmitters

__all__ = ["Regions", "Transmitters", "interference_regions"]
