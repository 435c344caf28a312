"""What users want: their bundles and values, packed in order of arrival."""

from itertools import pairwise

import numpy as np

from mechanisms.masks import Floats, Ints, Masks, to_channels, word_count
from testbed.demand.bundles import Bundles
from testbed.leasing.columns import Column
from testbed.leasing.crowd import Rows
from testbed.leasing.submarket import rows_of


class Wishes:
    """User u's bundles are rows `start[u]:start[u + 1]` of `masks` and `values`."""

    def __init__(self, channels: tuple[int, ...]) -> None:
        self._channels = channels
        self.start = Column(np.int64)
        self.masks, self.values = Column(np.uint64, word_count(len(channels))), Column(np.float64)
        self.start.extend([0])

    def extend(self, counts: Ints, masks: Masks, values: Floats) -> None:
        """Enter the next users, who have `counts` bundles each."""
        self.start.extend(len(self.values) + counts.cumsum())
        self.masks.extend(masks)
        self.values.extend(values)

    def packed(self, users: Rows) -> tuple[Ints, Masks, Floats]:
        """Return where each of these users' bundles begin, and copies of their masks and values."""
        start, rows = rows_of(users, self.start.rows)
        return start, self.masks.rows.take(rows, axis=0), self.values.rows.take(rows)

    def of(self, users: Rows) -> list[Bundles]:
        """Return each of these users' (channels, value) pairs."""
        start, masks, values = self.packed(users)
        pairs = list(zip(to_channels(masks, self._channels), values.tolist(), strict=True))
        return [pairs[first:end] for first, end in pairwise(start.tolist())]
