"""Downloads public terrain, stations and contours."""
