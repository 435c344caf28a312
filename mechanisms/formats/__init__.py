"""The ways in and out of a market, one format a module."""
