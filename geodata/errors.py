"""What geodata raises and warns of."""

import warnings
from collections.abc import Sequence


class InputError(ValueError):
    """A file, setting or propagation model cannot be used. The message names cause and remedy.

    Example:
        >>> import testbed
        >>> try:
        ...     testbed.simulate(testbed.Scenario(sites={"file": "absent.csv"}))
        ... except testbed.InputError as error:
        ...     print("does not exist" in str(error))
        True
    """


class InputWarning(UserWarning):
    """The input was used, but something about it deserves a look.

    Example:
        To stop at the first doubt instead:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=InputWarning):
        ...     warn("'AGL' states no unit.")
        Traceback (most recent call last):
        geodata.errors.InputWarning: 'AGL' states no unit.
    """


def warn(message: str) -> None:
    """Issue an `InputWarning`, which the command line prints once on stderr."""
    warnings.warn(message, InputWarning, stacklevel=2)


def first_few(names: Sequence[str], most: int) -> str:
    """Join names with commas for a message, and count those beyond the first `most`."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
