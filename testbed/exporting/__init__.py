"""A run's geometry for the user's own tools: GeoDataFrames, graphs, GeoPackage and KMZ."""
