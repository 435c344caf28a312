"""Columns of channel lists, such as "21 22", as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class ChannelLists:
    """A column with each distinct list parsed once: row i holds the channels `member[code[i]]`."""

    code: NDArray[np.intp]
    member: NDArray[np.bool_]

    @classmethod
    def parse(cls, column: "pd.Series[str]", channels: Sequence[int]) -> "ChannelLists":
        """Parse a column. Channels that are not among `channels` are left out."""
        code, lists = pd.factorize(column, use_na_sentinel=False)
        position = {str(channel): k for k, channel in enumerate(channels)}
        member = np.zeros((len(lists), len(channels)), bool)
        for row, text in zip(member, lists.tolist(), strict=True):
            row[[position[word] for word in str(text).split() if word in position]] = True
        return cls(code, member)

    def sizes(self) -> NDArray[np.int64]:
        """Return the number of channels in each row."""
        sizes: NDArray[np.int64] = self.member.sum(axis=1)[self.code]
        return sizes

    def holds(self, k: int) -> NDArray[np.bool_]:
        """Return which rows hold the channel at position `k`."""
        holds: NDArray[np.bool_] = self.member[self.code, k]
        return holds

    def masks(self) -> NDArray[np.uint64]:
        """Return each row as a bit mask, laid out as the conflicts' masks are."""
        padded = np.pad(self.member, ((0, 0), (0, -self.member.shape[1] % 64)))
        return np.packbits(padded, axis=1, bitorder="little").view("<u8")[self.code]


def unpack(masks: NDArray[np.uint64], channel_count: int) -> NDArray[np.bool_]:
    """Return bit masks as rows of booleans."""
    octets = np.ascontiguousarray(masks, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=channel_count, bitorder="little").view(bool)
