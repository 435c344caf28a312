"""The result of one auction: who won which channels, and at what price."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from _aegis.arrays import Flags, Floats
from mechanisms.market import Market
from mechanisms.masks import Masks, to_channels
from mechanisms.packed import operator_names


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The result of one auction, with a row per buyer. A loser's row is all zeros.

    Attributes:
        won: Whether she is a winner.
        allocated: The mask of the channels that she holds.
        used: The mask of her most valuable bundle inside them.
        value: What that bundle is worth to her.
        payment: What she pays.
        rounds: How many rounds an ascending auction played.
        bound: From an exact mechanism, an upper bound on what it maximised.
        proven: Whether an exact mechanism came within its gap of that bound.

    Example:
        >>> import networkx as nx, mechanisms
        >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)], 1: [({30}, 7)]})
        >>> outcome = mechanisms.run_auction(market, "vcg")
        >>> outcome.won.tolist(), outcome.welfare, outcome.revenue
        ([False, True], 7.0, 5.0)
    """

    won: Flags
    allocated: Masks
    used: Masks
    value: Floats
    payment: Floats
    rounds: int | None = None
    bound: float | None = None
    proven: bool | None = None

    @property
    def welfare(self) -> float:
        """The sum of the winners' values."""
        return math.fsum(self.value[self.won].tolist())

    @property
    def revenue(self) -> float:
        """The sum of the payments."""
        return math.fsum(self.payment[self.won].tolist())

    def winners(self, market: Market) -> list[dict[str, Any]]:
        """Return the winners as plain records.

        Args:
            market: The market on which the auction was held.

        Returns:
            A dict per winner, in buyer order. It has an `operator` only if the market has some.

        Example:
            >>> import networkx as nx, mechanisms
            >>> market = Market.from_graphs({30: nx.path_graph(2)}, {0: [({30}, 5)]})
            >>> mechanisms.run_auction(market, "vcg").winners(market)
            [{'id': '0', 'allocated': [30], 'used': [30], 'value': 5.0, 'payment': 0.0}]
        """
        rows = np.flatnonzero(self.won)
        allocated = to_channels(self.allocated[rows], market.channels)
        used = to_channels(self.used[rows], market.channels)
        names = operator_names(market)
        named = any(names)
        return [
            {
                "id": str(market.ids[i]),
                **({"operator": names[i]} if named else {}),
                "allocated": sorted(held),
                "used": sorted(needed),
                "value": float(self.value[i]),
                "payment": float(self.payment[i]),
            }
            for i, held, needed in zip(rows.tolist(), allocated, used, strict=True)
        ]
