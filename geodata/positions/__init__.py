"""Positions as files give them: angles, coordinate columns and coordinate systems."""
