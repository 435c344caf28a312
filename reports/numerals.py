"""Numbers as a reader sees them."""

import math

import numpy as np

UNDEFINED = "–"


def number(value: float | None, *, signed: bool = False) -> str:
    """Return a number to four significant digits, or whole if it has more."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    size = abs(value)
    digits = (
        f"{size:,.0f}"
        if size >= 999.95
        else np.format_float_positional(float(size), precision=4, fractional=False, trim="-")
    )
    return ("−" if value < 0 else "+" if signed and value > 0 else "") + digits


def rounded(value: float) -> str:
    """Return an estimate to three significant digits, or whole if it has more."""
    return number(round(value) if abs(value) >= 100 else float(f"{value:.3g}"))


def percent(share: float | None, *, signed: bool = False, unit: str = "%") -> str:
    """Return a share as a percentage, to one decimal place."""
    if share is None or not math.isfinite(share):
        return UNDEFINED
    return f"{100 * share:{'+' if signed and share else ''}.1f}{unit}".replace("-", "−")


def count(amount: float, noun: str) -> str:
    """Return "1 site" or "2 sites"."""
    return f"{number(amount)} {noun}{'' if amount == 1 else 's'}"
