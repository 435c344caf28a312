"""Sets of offers as rows of 64-bit words, laid out as sets of channels are."""

import numpy as np

from _aegis.jit import inlined
from mechanisms.compiled.collisions import lowest_position
from mechanisms.masks import Masks


@inlined
def words_for(count: int) -> int:
    """Return how many words a set of up to `count` members takes."""
    return count // 64 + 1


@inlined
def has(bits: Masks, k: int) -> bool:
    """Whether k is in the set."""
    return bool(bits[k >> 6] >> np.uint64(k & 63) & np.uint64(1))


@inlined
def add(bits: Masks, k: int) -> None:
    """Put k into the set."""
    bits[k >> 6] |= np.uint64(1) << np.uint64(k & 63)


@inlined
def remove(bits: Masks, k: int) -> None:
    """Take k out of the set."""
    bits[k >> 6] &= ~(np.uint64(1) << np.uint64(k & 63))


@inlined
def first_from(bits: Masks, k: int) -> int:
    """Return the lowest member of the set that is k or more, or -1."""
    word = k >> 6
    rest = bits[word] >> np.uint64(k & 63) << np.uint64(k & 63)
    while not rest:
        word += 1
        if word == len(bits):
            return -1
        rest = bits[word]
    return 64 * word + lowest_position(rest)


@inlined
def overlap(a: Masks, b: Masks) -> bool:
    """Whether two sets share a member."""
    shared = a[0] & b[0]
    for word in range(1, len(a)):
        shared |= a[word] & b[word]
    return bool(shared != 0)


@inlined
def subtract(target: Masks, a: Masks, b: Masks) -> None:
    """Write into `target` the members of a that are not in b."""
    for word in range(len(target)):
        target[word] = a[word] & ~b[word]
