"""The independent random streams that one seed stands for."""

from enum import IntEnum

import numpy as np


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

    def of(self, seed: int) -> np.random.Generator:
        """Return this stream of `seed`, at its start."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value,)))
