"""Which channels are open at each site, and at what power."""
