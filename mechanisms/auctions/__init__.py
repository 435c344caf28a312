"""The built-in mechanisms, one a module."""
