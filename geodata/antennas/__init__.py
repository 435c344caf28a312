"""Sector antennas: how much weaker a site's signal is in each direction than at its peak."""
