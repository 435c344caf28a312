"""Sets of channels as rows of 64-bit words.

The channel at position k of a market's `channels` is bit k % 64 of word k // 64.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Ints

Masks = NDArray[np.uint64]


def word_count(channel_count: int) -> int:
    """Return how many words a set of that many channels takes."""
    return max(1, -(-channel_count // 64))


def pack(flags: ArrayLike) -> Masks:
    """Turn booleans of shape (..., channels) into masks of shape (..., words)."""
    flags = np.asarray(flags, dtype=bool)
    packed = np.packbits(flags, axis=-1, bitorder="little")
    octets = np.zeros((*flags.shape[:-1], 8 * word_count(flags.shape[-1])), np.uint8)
    octets[..., : packed.shape[-1]] = packed
    return octets.view("<u8").astype(np.uint64, copy=False)


def unpack(masks: Masks, channel_count: int) -> Flags:
    """Turn masks of shape (..., words) into booleans of shape (..., channels)."""
    octets = np.ascontiguousarray(masks, dtype="<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=channel_count, bitorder="little").view(bool)


def sizes(masks: Masks) -> Ints:
    """Count the channels in each mask."""
    counts: Ints = np.bitwise_count(masks).sum(axis=-1, dtype=np.int64)
    return counts


def to_ints(masks: Masks) -> list[int]:
    """Return each row as one Python integer, however many words it has."""
    if masks.shape[1] == 1:
        numbers: list[int] = masks[:, 0].tolist()
        return numbers
    return [int.from_bytes(row.tobytes(), "little") for row in masks.astype("<u8", copy=False)]


def from_ints(numbers: Sequence[int], words: int) -> Masks:
    """Undo `to_ints`."""
    if words == 1:
        return np.array(numbers, dtype=np.uint64).reshape(-1, 1)
    octets = b"".join(number.to_bytes(8 * words, "little") for number in numbers)
    return np.frombuffer(octets, "<u8").astype(np.uint64).reshape(-1, words)


def positions(number: int) -> Iterator[int]:
    """Yield the positions of the bits that are set, lowest first."""
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest


def to_channels(masks: Masks, channels: Sequence[int]) -> list[tuple[int, ...]]:
    """Return each row as channel numbers, in the order of `channels`."""
    numbers = to_ints(masks)
    named = {number: tuple(channels[k] for k in positions(number)) for number in set(numbers)}
    return [named[number] for number in numbers]


def to_sets(masks: Masks, channels: Sequence[int]) -> list[frozenset[int]]:
    """Return each row as a set of channel numbers. Equal rows share one set."""
    rows = to_channels(masks, channels)
    shared = {row: frozenset(row) for row in set(rows)}
    return [shared[row] for row in rows]


def from_channels(sets: Iterable[Iterable[int]], channels: Sequence[int]) -> Masks:
    """Undo `to_channels`. A channel that is not among `channels` raises KeyError."""
    position = {channel: k for k, channel in enumerate(channels)}
    numbers = [sum({1 << position[channel] for channel in members}) for members in sets]
    return from_ints(numbers, word_count(len(channels)))
