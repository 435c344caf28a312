"""What geodata raises and warns of."""

import warnings


class InputError(ValueError):
    """A file, value or propagation model cannot be used. The message names cause and remedy."""


class InputWarning(UserWarning):
    """The input was used, but something about it deserves a look."""


def warn(message: str) -> None:
    """Issue an `InputWarning`, which the command line prints once on stderr."""
    warnings.warn(message, InputWarning, stacklevel=2)
