"""The exceptions and the warning of this package."""


class MarketError(ValueError):
    """A market, option or plug-in cannot be used. The message names cause and remedy.

    Example:
        >>> import mechanisms
        >>> mechanisms.Market.load("absent.json")
        Traceback (most recent call last):
        mechanisms.errors.MarketError: absent.json does not exist...
    """


class OutcomeError(MarketError):
    """A mechanism's outcome is infeasible, or charges a winner more than her value."""


class MarketWarning(UserWarning):
    """A market was read or written, but something in it was guessed or left out."""
