"""Which sites conflict on which channels, and the search that finds them."""
