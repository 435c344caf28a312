"""The buyers' side of an ascending auction."""
