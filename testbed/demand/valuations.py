"""The built-in demand models: which bundles a user wants, and what each is worth to her."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_with
from _aegis.messages import suggest
from mechanisms.market import owners
from mechanisms.masks import Masks, pack, to_channels, unpack
from testbed.errors import InputError
from testbed.streams import next_random

# The paper's demand: random bundles of a user's open channels, with values close to her top.


def uniform(
    channels: Sequence[int],
    rng: np.random.Generator,
    max_bundles: int = 10,
    max_bundle_size: int = 3,
    closeness: float = 5.0,
) -> list[tuple[tuple[int, ...], float]]:
    """Draw one user's (channels, value) pairs, her most valuable first.

    She draws 1 to `max_bundles` bundles, each of 1 to `max_bundle_size` channels; one drawn twice
    keeps its higher value. Her top value is uniform on (0, 1], and the others are uniform between
    top / `closeness` and top.
    """
    available = pack(np.ones((1, len(channels)), bool))
    seed = rng.integers(2**64, size=1, dtype=np.uint64)
    _, masks, values = draw_many(available, seed, max_bundles, max_bundle_size, float(closeness))
    return list(zip(to_channels(masks, channels), values.tolist(), strict=True))


@compiled_with()
def draw_many(
    available: Masks,
    seeds: NDArray[np.uint64],
    max_bundles: int,
    max_bundle_size: int,
    closeness: float,
) -> tuple[Ints, Masks, Floats]:
    """Do what `uniform` does for many users. Return each one's bundle count, and the bundles."""
    users, words = available.shape
    counts = np.zeros(users, np.int64)
    masks = np.empty((users * max_bundles, words), np.uint64)
    values = np.empty(users * max_bundles)
    pool = np.empty(64 * words, np.int64)
    state = np.empty(1, np.uint64)
    end = 0
    for user in range(users):
        state[0] = seeds[user]
        top = 1.0 - next_random(state)  # drawn first, so that it does not depend on her site
        choices = _list_positions(available, user, pool)
        start = end
        for _ in range(1 + int(next_random(state) * max_bundles) if choices else 0):
            for word in range(words):
                masks[end, word] = 0
            for slot in range(1 + int(next_random(state) * min(max_bundle_size, choices))):
                pick = slot + int(next_random(state) * (choices - slot))
                pool[slot], pool[pick] = pool[pick], pool[slot]
                masks[end, pool[slot] >> 6] |= np.uint64(1) << np.uint64(pool[slot] & 63)
            value = top if end == start else top * (1 - next_random(state) * (1 - 1 / closeness))
            row = _first_equal(masks, start, end)
            values[row] = value if row == end else max(values[row], value)
            end += row == end
        counts[user] = end - start
    return counts, masks[:end], values[:end]


@compiled_with()
def _list_positions(masks: Masks, row: int, positions: Ints) -> int:
    count = 0
    for word in range(masks.shape[1]):
        bits, position = masks[row, word], 64 * word
        while bits:
            positions[count] = position
            count += int(bits & np.uint64(1))
            bits >>= np.uint64(1)
            position += 1
    return count


@compiled_with()
def _first_equal(masks: Masks, start: int, last: int) -> int:
    """Return the first row from `start` on that equals row `last`."""
    for row in range(start, last):
        for word in range(masks.shape[1]):
            if masks[row, word] != masks[last, word]:
                break
        else:
            return row
    return last


# Demand that follows capacity: a bundle is worth as much of a user's need as it can carry.

CAPACITY = "capacity"
DEFAULT_NEED_MBPS = (5.0, 50.0)
_OPTIONS = ("need_mbps", "need_column")


class LinkCapacities(Protocol):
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
