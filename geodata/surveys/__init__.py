"""Field surveys of signal strength: reading one, and fitting path loss to it."""
