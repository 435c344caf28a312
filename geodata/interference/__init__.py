"""Interference as it arrives: summed over all transmitters, not judged pair by pair."""
