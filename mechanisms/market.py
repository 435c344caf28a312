"""The market as users meet it: built from arrays, graphs or a file, and read as buyers."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike, NDArray

from mechanisms.formats import assemble, files
from mechanisms.masks import Masks, to_channels
from mechanisms.packed import PackedMarket, contested_masks, operator_names, owners, starts

if TYPE_CHECKING:
    import networkx as nx


__all__ = ["Award", "Bundle", "Buyer", "Market", "owners", "starts"]


class Bundle(NamedTuple):
    """Channels that a buyer wants together, and what they are worth to her."""

    channels: frozenset[int]
    value: float


class Award(NamedTuple):
    """What one winner is allocated and what she pays."""

    channels: frozenset[int]
    payment: float = 0.0


@dataclass(frozen=True, eq=False)
class Buyer:
    """One buyer. `available` and `conflicts` are public; `bundles` is her own report.

    Attributes:
        id: Unique within the market.
        available: The channels that she may use.
        bundles: What she wants; any one of them will do.
        conflicts: For each neighbour's id, the channels that the two cannot both hold.
        operator: The name of her owner, which is public. None if she is her own operator.
    """

    id: str
    available: frozenset[int]
    bundles: tuple[Bundle, ...]
    conflicts: Mapping[str, frozenset[int]] = field(repr=False)
    operator: str | None = None

    def value(self, channels: Iterable[int]) -> float:
        """Return the highest value among her bundles that lie inside `channels`, else 0."""
        held = frozenset(channels)
        return max((b.value for b in self.bundles if b.channels <= held), default=0.0)

    def blockers(self, channels: Iterable[int], awards: Mapping[str, Award]) -> list[str]:
        """Return the ids of the winners in `awards` who keep her from holding `channels`."""
        wanted = frozenset(channels)
        return [
            neighbour
            for neighbour, contested in self.conflicts.items()
            if neighbour in awards and not (wanted & contested).isdisjoint(awards[neighbour][0])
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Market(PackedMarket):
    """The input of one auction.

    Make one with `load`, `from_graphs` or `from_arrays`, which check what they are given, and read
    it through `buyers`. The constructor takes the arrays of a `PackedMarket` as they are.

    Attributes:
        channels: The channel numbers, ascending.
        operators: The name of each buyer's operator, or None for a buyer who is her own. The whole
            is None if no buyer has one.
    """

    channels: tuple[int, ...]
    operators: Sequence[str | None] | NDArray[Any] | None = None

    @cached_property
    def buyers(self) -> tuple[Buyer, ...]:
        """The buyers as plain Python objects, in the order that breaks ties."""
        ids = [str(name) for name in self.ids]
        available = self._sets(self.available)
        bundles = list(map(Bundle, self._sets(self.bundle_masks), self.bundle_values.tolist()))
        others = [ids[j] for j in self.conflict_buyers.tolist()]
        contested = self._sets(contested_masks(self))
        bundle_rows = pairwise(self.bundle_start.tolist())
        conflict_rows = pairwise(self.conflict_start.tolist())
        return tuple(
            Buyer(
                id=name,
                available=channels,
                bundles=tuple(bundles[slice(*wanted)]),
                conflicts={others[e]: contested[e] for e in range(*edges) if contested[e]},
                operator=operator,
            )
            for name, channels, wanted, edges, operator in zip(
                ids, available, bundle_rows, conflict_rows, operator_names(self), strict=True
            )
        )

    def _sets(self, masks: Masks) -> list[frozenset[int]]:
        rows = to_channels(masks, self.channels)
        shared = {row: frozenset(row) for row in set(rows)}
        return [shared[row] for row in rows]

    @staticmethod
    def from_arrays(
        *,
        channels: Iterable[int],
        available: ArrayLike,
        bundle_buyers: ArrayLike,
        bundle_channels: ArrayLike,
        bundle_values: ArrayLike,
        conflict_pairs: ArrayLike = (),
        conflict_channels: ArrayLike | None = None,
        ids: Iterable[str] | None = None,
        operators: Iterable[str | None] | None = None,
    ) -> Market:
        """Build a market from plain arrays.

        Args:
            channels: K channel numbers.
            available: Booleans of shape (buyers, K).
            bundle_buyers: For each bundle, the row of its buyer.
            bundle_channels: Booleans of shape (bundles, K).
            bundle_values: A value per bundle.
            conflict_pairs: Buyers' rows, of shape (conflicts, 2), in either direction.
            conflict_channels: Booleans of shape (conflicts, K). By default, every channel.
            ids: One per buyer. By default "0", "1" and so on.
            operators: The name of each buyer's operator, or None for a buyer who is her own.
        """
        packed = assemble.build(
            channels=channels,
            available=available,
            bundle_buyers=bundle_buyers,
            bundle_channels=bundle_channels,
            bundle_values=bundle_values,
            conflict_pairs=conflict_pairs,
            conflict_channels=conflict_channels,
            ids=ids,
            operators=operators,
        )
        return Market(**vars(packed))

    @staticmethod
    def from_graphs(
        graphs: Mapping[int, nx.Graph[Any]],
        bundles: Mapping[Any, Iterable[tuple[Iterable[int], float]]],
        operators: Mapping[Any, str | None] | None = None,
    ) -> Market:
        """Build a market from one conflict graph per channel.

        Args:
            graphs: For each channel, a graph whose nodes are the buyers who may use it.
            bundles: For each buyer, her (channels, value) pairs. Buyers come in this order,
                followed by the nodes that want nothing.
            operators: The operator's name, for each buyer who has one.
        """
        from mechanisms.formats import graphs as graph_format  # late: networkx is slow to import

        return Market(**vars(graph_format.build(graphs, bundles, operators or {})))

    @staticmethod
    def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Market:
        """Read a market file or a CATS file, told apart by their content."""
        return Market(**vars(files.load(Path(path), encoding=encoding)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a market file, or a CATS file if the name ends in `.cats` or `.txt`."""
        files.save(self, Path(path))

    def graphs(self) -> dict[int, nx.Graph[Hashable]]:
        """Return each channel's conflict graph, over the ids of the buyers who may use it."""
        from mechanisms.formats import graphs

        return graphs.by_channel(self)

    def write_graphml(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each channel's conflict graph into `folder`, and return the files."""
        from mechanisms.formats import graphs

        return graphs.write_graphml(self, Path(folder))
