"""The formats of station files, one a module."""
