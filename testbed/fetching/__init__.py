"""Downloads public terrain, stations and contours. No other part of AEGIS uses the network."""
