"""An allocation on the graph: made from an order, and opened up around one winner."""

import numpy as np

from _aegis.jit import compiled
from mechanisms.compiled.collisions import lowest_position
from mechanisms.exact.large.graph import Graph, bit_of
from mechanisms.masks import Flags, Ints, Masks, pack


def take_in_turn(graph: Graph, order: Ints) -> Flags:
    """Go through candidates, and choose each that still fits."""
    count = len(graph.weights)
    chosen = np.zeros(count, bool)
    _take(graph, order, np.zeros(count // 64 + 1, np.uint64), chosen)
    return chosen


def open_around(
    graph: Graph, chosen: Flags, promising: Flags, centre: int, size: int
) -> tuple[Ints, Ints]:
    """Release the winners nearest to one, until about `size` candidates are free to win.

    Returns:
        The winners released, nearest first, and the promising candidates that only they exclude.
    """
    queue, freed = np.empty(len(chosen), np.int64), np.empty(len(chosen), np.int64)
    queue[0], winners = centre, pack(chosen)
    blockers = np.zeros(len(chosen), np.int64)
    released, count = _open(
        graph, winners, winners.copy(), pack(promising & ~chosen), size, blockers, queue, freed
    )
    return queue[:released], freed[:count]


@compiled
def _take(graph: Graph, order: Ints, excluded: Masks, chosen: Flags) -> None:
    for c in order:
        if not excluded[c >> 6] & bit_of(c):
            chosen[c] = True
            for entry in range(graph.start[c], graph.start[c + 1]):
                excluded[graph.words[entry]] |= graph.bits[entry]


@compiled
def _open(
    graph: Graph,
    winners: Masks,
    unqueued: Masks,
    promising: Masks,
    size: int,
    blockers: Ints,
    queue: Ints,
    freed: Ints,
) -> tuple[int, int]:
    """Search breadth first, from a winner to those who exclude the same candidates as she does."""
    unqueued[queue[0] >> 6] ^= bit_of(queue[0])
    released, queued, count = 0, 1, 0
    while released < queued and released + count < size:
        winner = queue[released]
        released += 1
        for entry in range(graph.start[winner], graph.start[winner + 1]):
            rest = graph.bits[entry] & promising[graph.words[entry]]
            while rest:
                c = 64 * graph.words[entry] + lowest_position(rest)
                rest ^= bit_of(c)
                if not blockers[c]:
                    for hers in range(graph.start[c], graph.start[c + 1]):
                        word = graph.words[hers]
                        others = graph.bits[hers] & winners[word]
                        while others:
                            other = 64 * word + lowest_position(others)
                            others ^= bit_of(other)
                            blockers[c] += 1
                            queue[queued] = other
                            queued += unqueued[word] & bit_of(other) != 0
                            unqueued[word] &= ~bit_of(other)
                blockers[c] -= 1
                freed[count] = c
                count += blockers[c] == 0
    return released, count
