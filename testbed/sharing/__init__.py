"""Unlicensed use of the band: everyone picks her channels, and neighbours take turns."""
