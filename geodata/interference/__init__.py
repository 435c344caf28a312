"""Aggregate interference: the sum at each receiver of the signals of all transmitters."""
