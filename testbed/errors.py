"""The errors and warnings of the testbed."""

from geodata.errors import InputError, InputWarning, warn

__all__ = ["InputError", "InputWarning", "SaveError", "warn"]


class SaveError(OSError):
    """A result could not be written, or its report could not be drawn."""
