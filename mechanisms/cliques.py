"""Groups of bundles of which at most one can win.

A clique of a channel's conflict graph says in one constraint what the paper says in one per edge,
and says it more tightly: three buyers in a triangle cannot each hold half of the channel.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from mechanisms.masks import positions, to_ints
from mechanisms.packed import PackedMarket

# For each buyer, the mask of her conflict with each neighbour.
Neighbours = Sequence[Mapping[int, int]] | Mapping[int, Mapping[int, int]]


def neighbours_of(market: PackedMarket) -> list[dict[int, int]]:
    """Return, for each buyer, the mask of her conflict with each neighbour."""
    others, masks = market.conflict_buyers.tolist(), to_ints(market.conflict_masks)
    return [
        dict(zip(others[first:last], masks[first:last], strict=True))
        for first, last in pairwise(market.conflict_start.tolist())
    ]


def channel_cliques(
    bundles: Iterable[tuple[int, int]], neighbours: Neighbours
) -> Iterator[tuple[int, list[int]]]:
    """Yield (channel position, rows of `bundles`), until every collision lies inside one.

    `bundles` gives the buyer and the mask of each bundle.
    """
    wanting: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, (buyer, mask) in enumerate(bundles):
        for k in positions(mask):
            wanting[k][buyer].append(row)
    for k, rows_of in sorted(wanting.items()):
        bit = 1 << k
        graph = {
            i: [j for j, mask in neighbours[i].items() if mask & bit and j in rows_of]
            for i in rows_of
        }
        for buyers in connected(graph):
            local = {buyer: place for place, buyer in enumerate(buyers)}
            adjacent = [sum(1 << local[j] for j in graph[i]) for i in buyers]
            for clique in _cover(adjacent):
                yield k, [row for place in positions(clique) for row in rows_of[buyers[place]]]


def connected(graph: Mapping[int, Iterable[int]]) -> Iterator[list[int]]:
    """Yield the nodes of each connected component, in ascending order."""
    seen: set[int] = set()
    for root in graph:
        if root not in seen:
            seen.add(root)
            reached = [root]
            for node in reached:
                fresh = [other for other in graph[node] if other not in seen]
                seen.update(fresh)
                reached.extend(fresh)
            yield sorted(reached)


def _cover(adjacent: list[int]) -> Iterator[int]:
    """Yield maximal cliques until each edge is in one. Listing them all can take for ever."""
    if len(adjacent) == 1:
        yield 1
    uncovered = list(adjacent)
    for node in sorted(range(len(adjacent)), key=lambda node: adjacent[node].bit_count()):
        while uncovered[node]:
            clique, candidates = 1 << node, adjacent[node]
            while candidates:
                among = {j: (adjacent[j] & candidates).bit_count() for j in positions(candidates)}
                # Those who conflict with all the others cost nothing, and can join together.
                joining = [j for j, degree in among.items() if degree == len(among) - 1]
                pool = candidates & uncovered[node] or candidates
                for j in joining or [max(positions(pool), key=among.__getitem__)]:
                    clique |= 1 << j
                    candidates &= adjacent[j]
            for member in positions(clique):
                uncovered[member] &= ~clique
            yield clique
