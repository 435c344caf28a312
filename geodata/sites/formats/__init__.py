"""The formats of site files, one a module."""
