"""One period's market, cut out of the area at the cost of its bidders and their neighbours.

Rows are first listed and then fetched in one flat `take`. In a large area nearly every fetch misses
the cache, and only a flat loop lets the processor wait for many of them at once.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from _aegis.jit import compiled_with
from mechanisms.market import Market
from mechanisms.masks import Floats, Ints, Masks
from testbed.geometry.area import Area
from testbed.leasing.crowd import Rows

_NOT_BIDDING = -1


class MarketMaker:
    """Builds each period's market."""

    def __init__(self, area: Area, ids: NDArray[np.object_]) -> None:
        self._area, self._ids = area, ids
        self._buyer_at: Rows = np.full(len(ids), _NOT_BIDDING, np.int32)

    def market(
        self,
        sites: Rows,
        *,
        permitted: Masks,
        held: Masks | None,
        wishes: tuple[Ints, Masks, Floats],
    ) -> Market:
        """Return the market of the users at `sites`.

        Args:
            sites: Where the buyers are, in the order that breaks ties.
            permitted: Per site, the channels that neither the rules nor an incumbent close.
            held: Per site, the channels of its running lease, which its neighbours cannot have.
                None if no lease is running.
            wishes: The buyers' bundles: where each one's begin, their masks, and their values.
                These arrays are used up.
        """
        conflicts = self._area.conflicts
        start, edges = rows_of(sites, conflicts.start)
        neighbours, available = conflicts.neighbours.take(edges), permitted.take(sites, axis=0)
        if held is not None:
            _close_held(available, start, edges, neighbours, conflicts.masks, held)
        others, edges = _among_buyers(sites, start, edges, neighbours, self._buyer_at)
        masks = conflicts.masks.take(edges, axis=0)

        bundle_start = wishes[0]
        bundle_masks, bundle_values = _within_reach(available, *wishes)
        return Market(
            channels=self._area.band.channels,
            ids=self._ids.take(sites),
            available=available,
            bundle_start=bundle_start,
            bundle_masks=bundle_masks,
            bundle_values=bundle_values,
            conflict_start=start,
            conflict_buyers=others,
            conflict_masks=masks,
        )

    @staticmethod
    def with_wishes(market: Market, counts: Ints, masks: Masks, values: Floats) -> Market:
        """Return the same buyers with other bundles, of which each has `counts`."""
        start = np.concatenate([[0], counts.cumsum()])
        masks, values = _within_reach(market.available, start, masks.copy(), values)
        return replace(market, bundle_start=start, bundle_masks=masks, bundle_values=values)


@compiled_with()
def rows_of(owners: Rows, start: Ints) -> tuple[Ints, Ints]:
    """List the rows `start[i]:start[i + 1]` of each owner i, with where each one's begin."""
    first, cut_start = np.empty(len(owners), np.int64), np.zeros(len(owners) + 1, np.int64)
    for i in range(len(owners)):
        first[i] = start[owners[i]]
        cut_start[i + 1] = cut_start[i] + start[owners[i] + 1] - first[i]
    rows = np.empty(cut_start[-1], np.int64)
    for i in range(len(owners)):
        own, row = rows[cut_start[i] : cut_start[i + 1]], first[i]
        for offset in range(len(own)):
            own[offset] = row + offset
    return cut_start, rows


@compiled_with()
def _close_held(
    available: Masks, start: Ints, edges: Ints, neighbours: Rows, masks: Masks, held: Masks
) -> None:
    """Take from `available` the channels on which a neighbour's lease is in conflict."""
    for buyer in range(len(available)):
        for word in range(available.shape[1]):
            taken = np.uint64(0)
            for row in range(start[buyer], start[buyer + 1]):
                taken |= held[neighbours[row], word] & masks[edges[row], word]
            available[buyer, word] &= ~taken


@compiled_with()
def _among_buyers(
    sites: Rows, start: Ints, edges: Ints, neighbours: Rows, buyer_at: Rows
) -> tuple[Rows, Ints]:
    """Keep, in place, the edges that lead to a buyer. Return those buyers and those edges."""
    for buyer in range(len(sites)):
        buyer_at[sites[buyer]] = buyer
    for row in range(len(neighbours)):
        neighbours[row] = buyer_at[np.uint32(neighbours[row])]
    for site in sites:
        buyer_at[site] = _NOT_BIDDING

    first, kept = 0, np.uint64(0)
    for buyer in range(len(sites)):
        for row in range(np.uint64(first), np.uint64(start[buyer + 1])):
            other = neighbours[row]
            neighbours[kept], edges[kept] = other, edges[row]
            kept += np.uint64(other != _NOT_BIDDING)  # a branch here could not be predicted
        first, start[buyer + 1] = start[buyer + 1], kept
    return neighbours[:kept], edges[:kept]


@compiled_with()
def _within_reach(
    available: Masks, start: Ints, masks: Masks, values: Floats
) -> tuple[Masks, Floats]:
    """Keep, in place, the bundles whose channels are all available now."""
    first = kept = 0
    for buyer in range(len(available)):
        for row in range(first, start[buyer + 1]):
            missing = np.uint64(0)
            for word in range(masks.shape[1]):
                missing |= masks[row, word] & ~available[buyer, word]
                masks[kept, word] = masks[row, word]
            values[kept] = values[row]
            kept += missing == 0
        first, start[buyer + 1] = start[buyer + 1], kept
    return masks[:kept], values[:kept]
