"""`Market`, the input of one auction, and the plain objects through which a plug-in reads it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mechanisms.errors import MarketError
from mechanisms.formats import assemble, files
from mechanisms.masks import Masks, pack, to_sets
from mechanisms.packed import PackedMarket, contested_masks, operator_names, row_groups, starts

if TYPE_CHECKING:
    import networkx as nx


__all__ = ["Award", "Bundle", "Buyer", "Market", "row_groups", "starts"]


class Bundle(NamedTuple):
    """Channels that a buyer wants together, and what they are worth to her, in any one unit.

    Example:
        >>> channels, value = Bundle(frozenset({30, 31}), 0.8)
    """

    channels: frozenset[int]
    value: float


class Award(NamedTuple):
    """A winner's channels and payment. A plug-in mechanism returns a dict of these, by id.

    Example:
        >>> awards = {"school": Award(frozenset({30}), payment=0.2)}
    """

    channels: frozenset[int]
    payment: float = 0.0


@dataclass(frozen=True, eq=False)
class Buyer:
    """One buyer of `Market.buyers`. Her `bundles` are her own report; the rest is public.

    Attributes:
        id: Unique within the market.
        available: The channels that she may use.
        bundles: What she wants; any one of them will do.
        conflicts: For each neighbour's id, the channels that the two cannot both hold.
        operator: The name of her owner, or None if she is her own operator.

    Example:
        >>> Buyer("school", frozenset({30}), bundles=(), conflicts={}, operator="Acme").operator
        'Acme'
    """

    id: str
    available: frozenset[int]
    bundles: tuple[Bundle, ...]
    conflicts: Mapping[str, frozenset[int]] = field(repr=False)
    operator: str | None = None

    def value(self, channels: Iterable[int]) -> float:
        """Return what a set of channels is worth to her.

        Args:
            channels: Channel numbers.

        Returns:
            The highest value among her bundles that lie inside `channels`, or 0 if none does.

        Example:
            >>> Buyer("a", {30, 31}, (Bundle({30}, 0.8),), {}).value({30, 31})
            0.8
        """
        held = frozenset(channels)
        return max((b.value for b in self.bundles if b.channels <= held), default=0.0)

    def blockers(self, channels: Iterable[int], awards: Mapping[str, Award]) -> list[str]:
        """Return the winners who keep her from holding some channels.

        Args:
            channels: The channel numbers that she would hold.
            awards: The winners so far, by id.

        Returns:
            The ids of those who hold one of `channels` on which they conflict with her.

        Example:
            >>> Buyer("a", {30}, (), conflicts={"b": {30}}).blockers({30}, {"b": Award({30})})
            ['b']
        """
        wanted = frozenset(channels)
        return [
            neighbour
            for neighbour, contested in self.conflicts.items()
            if neighbour in awards and not (wanted & contested).isdisjoint(awards[neighbour][0])
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Market(PackedMarket):
    """The input of one auction: channels, buyers with their bundles, and conflicts.

    Make one with `load`, `from_graphs` or `from_arrays`, which check what they are given, and read
    it through `buyers`. The constructor takes the arrays of a `PackedMarket` as they are.

    Attributes:
        channels: The channel numbers, ascending.
        operators: The name of each buyer's operator, or None for a buyer who is her own. The whole
            is None if no buyer has one.

    Example:
        >>> import networkx as nx
        >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 7)]})
        >>> market.buyers[0].conflicts
        {'1': frozenset({30})}
    """

    channels: tuple[int, ...]
    operators: Sequence[str | None] | NDArray[Any] | None = None

    @cached_property
    def buyers(self) -> tuple[Buyer, ...]:
        """The buyers as plain Python objects, in the order that breaks ties."""
        ids = [str(name) for name in self.ids]
        available = to_sets(self.available, self.channels)
        sets = to_sets(self.bundle_masks, self.channels)
        bundles = list(map(Bundle, sets, self.bundle_values.tolist()))
        others = [ids[j] for j in self.conflict_buyers.tolist()]
        contested = to_sets(contested_masks(self), self.channels)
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

        Returns:
            The market.

        Raises:
            MarketError: If a shape or value is wrong, or a bundle holds an unavailable channel.

        Example:
            >>> Market.from_arrays(channels=[30], available=[[True]], bundle_buyers=[0],
            ...                    bundle_channels=[[True]], bundle_values=[0.8])
            <Market: 1 buyers, 1 bundles, 1 channels, 0 conflicts>
        """
        listed = list(channels)
        on_sale = assemble.channel_numbers(listed)

        def masks(name: str, flags: ArrayLike, rows: int | None) -> Masks:
            array = assemble.checked_array(name, flags, (rows, len(listed)))
            if array.dtype != bool and not np.isin(array, (0, 1)).all():
                raise MarketError(
                    f"{name}: give true or false for each channel, not channel numbers"
                )
            return pack(array[:, np.argsort(listed)])

        names = None if ids is None else [str(name) for name in ids]
        open_masks = masks("available", available, None if names is None else len(names))
        n = len(open_masks)
        names = names or [str(i) for i in range(n)]
        assemble.rows_by_id(names)
        owned_by = [None] * n if operators is None else list(operators)
        if isinstance(operators, str | Mapping) or len(owned_by) != n:
            raise MarketError(
                f"operators: give a list with a name or None for each of the {n} buyers"
            )
        owner = assemble.buyer_rows("bundle_buyers", bundle_buyers, (None,), n)
        pairs = assemble.buyer_rows("conflict_pairs", conflict_pairs, (None, 2), n)
        packed = assemble.assemble(
            channels=on_sale,
            ids=names,
            operators=owned_by,
            available=open_masks,
            bundle_buyers=owner,
            bundle_masks=masks("bundle_channels", bundle_channels, len(owner)),
            bundle_values=assemble.checked_array(
                "bundle_values", bundle_values, (len(owner),)
            ).astype(np.float64),
            pairs=pairs,
            pair_masks=open_masks[pairs[:, 0]]
            if conflict_channels is None
            else masks("conflict_channels", conflict_channels, len(pairs)),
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

        Returns:
            The market. Each buyer's id is her node as text.

        Raises:
            MarketError: If a value is wrong, or a bundle holds a channel whose graph lacks her.

        Example:
            >>> import networkx as nx
            >>> Market.from_graphs({30: nx.path_graph("ab")}, {"a": [({30}, 0.5)]}, {"a": "Acme"})
            <Market: 2 buyers, 1 bundles, 1 channels, 1 conflicts>
        """
        from mechanisms.formats import graphs as graph_format  # late: networkx is slow to import

        return Market(**vars(graph_format.build(graphs, bundles, operators or {})))

    @staticmethod
    def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Market:
        """Read a market file or a CATS file, told apart by their content.

        Args:
            path: The file, which may be gzipped.
            encoding: Its code page, such as "cp1251". By default it is detected.

        Returns:
            The market.

        Raises:
            MarketError: If the file cannot be read or is invalid. The message names the place.

        Example:
            >>> _ = Path("m.json").write_text('{"channels": [30], "buyers": [{"id": "a"}]}')
            >>> Market.load("m.json").channels
            (30,)
        """
        return Market(**vars(files.load(Path(path), encoding=encoding)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the market to a file, whole or not at all.

        Args:
            path: A name in `.cats` or `.txt` gives CATS, and any other JSON. `.gz` compresses.

        Raises:
            MarketError: If the file cannot be written.

        Example:
            >>> Market.from_graphs({}, {}).save("empty.json")
        """
        files.save(self, Path(path))

    def graphs(self) -> dict[int, nx.Graph[Hashable]]:
        """Return the conflicts as networkx graphs.

        Returns:
            A graph for each channel number, whose nodes are the ids of the buyers who may use it.

        Example:
            >>> import networkx as nx
            >>> list(Market.from_graphs({30: nx.path_graph("ab")}, {}).graphs()[30].edges)
            [('a', 'b')]
        """
        from mechanisms.formats import graphs

        return graphs.by_channel(self)

    def write_graphml(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each channel's conflict graph as a GraphML file.

        Args:
            folder: Where to write them. It is created if it is missing.

        Returns:
            The files, in the order of the channels.

        Raises:
            MarketError: If a file cannot be written, or an id holds a control character.

        Example:
            >>> import networkx as nx
            >>> Market.from_graphs({30: nx.path_graph("ab")}, {}).write_graphml("graphs")[0].name
            'channel_30.graphml'
        """
        from mechanisms.formats import graphs

        return graphs.write_graphml(self, Path(folder))
