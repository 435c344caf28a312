"""Bidders who are not truthful. Each user gets an instance of her own.

aegis run --set demand.bidder=examples/bidders.py:Shade
"""

from typing import Any

Bundles = list[tuple[tuple[int, ...], float]]


class Shade:
    """Reports 70% of each true value, in the hope of paying less."""

    def bid(self, bundles: Bundles) -> Bundles:
        """Return the (channels, value) pairs that she reports."""
        return [(channels, 0.7 * value) for channels, value in bundles]


class WaitForLowPrice:
    """Offers a quarter of her value, and raises that by a quarter after each loss.

    No single auction can be truthful against this, since she may try again in the next. Give her
    the patience to do so: `demand.patience=6`.
    """

    def __init__(self) -> None:
        self.share = 0.25

    def bid(self, bundles: Bundles) -> Bundles:
        """Return the (channels, value) pairs that she reports."""
        return [(channels, self.share * value) for channels, value in bundles]

    def observe(self, result: Any) -> None:
        """Keep an offer that won, and raise one that lost."""
        if not result.won:
            self.share = min(1.0, self.share + 0.25)
