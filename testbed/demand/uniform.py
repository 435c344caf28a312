"""The paper's demand: random bundles of a user's open channels, with values close to her top."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from _aegis.jit import compiled_with
from mechanisms.masks import Floats, Ints, Masks, pack, to_channels
from testbed.splitmix import next_random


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
