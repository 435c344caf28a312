"""Which sites conflict on which channels: every channel's graph in one adjacency list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import networkx as nx

Edges = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.uint64]]
"""Pairs of sites, and a mask of channels for each pair."""


def mask_words(channel_count: int) -> int:
    """Return how many 64-bit words a mask of that many channels takes."""
    return max(1, -(-channel_count // 64))


def has_channel(masks: NDArray[np.uint64], k: int) -> NDArray[np.bool_]:
    """Return which rows of `masks` hold the channel at position `k`."""
    word, bit = divmod(k, 64)
    found: NDArray[np.bool_] = masks[:, word] & np.uint64(1 << bit) != 0
    return found


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Conflicts between sites, in compressed sparse rows.

    Attributes:
        start: Site i's entries are `start[i]:start[i + 1]`.
        neighbours: The other site of each entry, ascending within a site. A conflict is
            entered at both of its sites.
        masks: The channels of each entry: position k is bit `k % 64` of word `k // 64`.
    """

    start: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    masks: NDArray[np.uint64]

    @property
    def edge_count(self) -> int:
        """The number of pairs of sites that conflict on at least one channel."""
        return len(self.neighbours) // 2

    @classmethod
    def from_edges(cls, n: int, a: ArrayLike, b: ArrayLike, masks: ArrayLike) -> Self:
        """Build the conflicts of `n` sites from pairs in any order and direction.

        `masks` has a row of words for each pair. Repeats of a pair are merged; a site paired
        with itself and a pair with no channel are dropped.
        """
        a, b = np.asarray(a, np.int64), np.asarray(b, np.int64)
        masks = np.asarray(masks, np.uint64)
        if masks.ndim == 1:
            masks = masks[:, None]
        real = np.flatnonzero((a != b) & masks.any(axis=1))
        a, b = a[real], b[real]
        keys = np.concatenate([a * n + b, b * n + a])
        order = np.argsort(keys)
        keys = keys[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        merged = np.bitwise_or.reduceat(masks[np.tile(real, 2)[order]], first, axis=0)
        keys = keys[first]
        start = np.searchsorted(keys, np.arange(n + 1) * n).astype(np.int64)
        return cls(start, (keys % max(n, 1)).astype(np.int32), np.ascontiguousarray(merged))

    def edges(self, k: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return the pairs (a, b) with a < b that conflict on the channel at position `k`."""
        sites = np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))
        chosen = has_channel(self.masks, k) & (sites < self.neighbours)
        return sites[chosen], self.neighbours[chosen]

    def graph(self, k: int, ids: Sequence[str] | NDArray[Any]) -> "nx.Graph[str]":
        """Return the conflict graph of the channel at position `k`, with every site as a node."""
        import networkx as nx

        names = np.asarray(ids, dtype=object)
        a, b = self.edges(k)
        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(names)
        graph.add_edges_from(zip(names[a], names[b], strict=True))
        return graph
