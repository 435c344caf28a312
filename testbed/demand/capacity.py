"""Demand that follows capacity: a bundle is worth as much of a user's need as it can carry."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from mechanisms.market import owners
from mechanisms.masks import Floats, Ints, Masks, unpack
from testbed.errors import InputError, suggest

CAPACITY = "capacity"
DEFAULT_NEED_MBPS = (5.0, 50.0)
_OPTIONS = ("need_mbps", "need_column")


class Links(Protocol):
    """What the link budget says of sites, before any lease."""

    @property
    def why_not(self) -> str | None:
        """The reason that there is no throughput, if there is none."""

    def capacity_mbps(self, sites: NDArray[np.int32], /) -> NDArray[np.float32]:
        """Return the rate with no interference, by site and channel."""


@dataclass(frozen=True)
class Need:
    """How many Mbit/s a user needs: her site's figure in `column`, or else a uniform draw."""

    low_mbps: float
    high_mbps: float
    column: str | None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Check `demand.options`."""
        for key in options:
            if key not in _OPTIONS:
                raise InputError(
                    f"demand.options.{key} is no option of demand model {CAPACITY}. "
                    f"{suggest(key, _OPTIONS)}"
                )
        given, column = options.get("need_mbps", DEFAULT_NEED_MBPS), options.get("need_column")
        ends = list(given) if isinstance(given, list | tuple) else [given, given]
        if not (len(ends) == 2 and all(map(_is_rate, ends)) and ends[0] <= ends[1]):
            raise InputError(
                f"demand.options.need_mbps = {given!r}: should be a number of Mbit/s above 0, or a "
                "range such as [5, 50]. Name a column of the site file in need_column."
            )
        return cls(float(ends[0]), float(ends[1]), None if column is None else str(column))

    def drawn_mbps(self, seeds: NDArray[np.uint64]) -> Floats:
        """Return a need per user. Her seed is uniform, and her bundles follow a hash of it."""
        needs: Floats = self.low_mbps + (self.high_mbps - self.low_mbps) * (seeds / 2.0**64)
        return needs


def _is_rate(value: object) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and 0 < value < math.inf  # type: ignore[operator]


def check_site_needs(needs_mbps: Floats, ids: NDArray[np.object_], column: str) -> None:
    """Refuse a site whose need is not above 0. NaN stands for an empty cell, which is allowed."""
    for row in np.flatnonzero((needs_mbps <= 0) | np.isinf(needs_mbps)):
        raise InputError(
            f"demand.options.need_column: site {ids[row]!r} has {needs_mbps[row]:g} in {column}. "
            "A need is above 0 Mbit/s; leave the cell empty to draw one from need_mbps."
        )


def revalued(
    drawn: tuple[Ints, Masks, Floats],
    need_mbps: Floats,
    capacity_mbps: NDArray[np.float32],
) -> tuple[Ints, Masks, Floats]:
    """Value each bundle at her top value × min(1, its capacity / her need).

    Args:
        drawn: By `uniform`, which puts each user's most valuable bundle first.
        need_mbps: Per user.
        capacity_mbps: The rate with no interference, by user and channel.
    """
    counts, masks, values = drawn
    start = np.concatenate([[0], counts.cumsum()])
    user, held = owners(start), unpack(masks, capacity_mbps.shape[1])
    carried = (capacity_mbps[user] * held).sum(axis=1, dtype=np.float64)
    return counts, masks, values[start[user]] * np.minimum(1, carried / need_mbps[user])
