"""The independent random streams that one seed stands for."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from _aegis.jit import compiled_with


class Stream(IntEnum):
    """What is drawn. The numbers decide the results of every stored seed: never change them."""

    SITES = 0
    STATIONS = 1
    ARRIVALS = 2
    STAYS = 3
    PLACES = 4
    VALUATIONS = 5
    MECHANISM = 6
    INCUMBENTS = 7
    PROCESSES = 8
    AIRTIME = 9
    NEEDS = 10
    SHADOWING = 11
    OPERATORS = 12
    UNCERTAIN = 13

    def of(self, seed: int) -> np.random.Generator:
        """Return this stream of `seed`, at its start."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value,)))


@compiled_with()
def next_random(state: NDArray[np.uint64]) -> float:
    """Return a uniform number on [0, 1) for compiled loops: SplitMix64, with one word of state."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
