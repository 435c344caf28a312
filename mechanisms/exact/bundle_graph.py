"""Which bundles exclude each other, as rows of bits that store only the words that are not 0.

Bundles are numbered so that neighbours lie close, which puts many of a row's bits into each word.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled, inlined
from mechanisms.compiled.collisions import ConflictGraph, is_subset, lowest_position
from mechanisms.market import Market, owners, starts
from mechanisms.masks import Masks, pack

_WORDS_AT_A_TIME = 1 << 17  # The clock is read between such batches.


class BundleGraph(NamedTuple):
    """Candidates: the bundles that an optimum may need, with each buyer's side by side.

    Attributes:
        bundles: For each candidate, its row among the market's bundles.
        weights: For each candidate, its value.
        buyer_start: Where each buyer's candidates begin, and where the last one's end.
        start: Candidate c excludes those in rows `start[c]:start[c + 1]` of the next two.
        words: A word's position in a full row of bits.
        bits: That word.
    """

    bundles: Ints
    weights: Floats
    buyer_start: Ints
    start: Ints
    words: NDArray[np.int32]
    bits: Masks


def _conflict_matrix(market: Market) -> csr_array:
    """Return which buyers conflict on some channel."""
    pattern = np.ones(len(market.conflict_buyers), np.int8)
    shape = len(market), len(market)
    return csr_array((pattern, market.conflict_buyers, market.conflict_start), shape=shape)


def most_connected_bundles(market: Market) -> int:
    """Count the bundles of the largest group of buyers who are joined by conflicts."""
    # Conflicts are listed from both ends, so this spares making the matrix symmetric.
    _, group = connected_components(_conflict_matrix(market), connection="strong")
    return int(np.bincount(group, np.diff(market.bundle_start)).max())


def graph_of(market: Market, deadline: float) -> BundleGraph:
    """Build the graph, or raise TimeoutError at the deadline, a reading of `time.monotonic`."""
    place = np.argsort(reverse_cuthill_mckee(_conflict_matrix(market), symmetric_mode=True))
    needed = np.zeros(len(market.bundle_values), bool)
    _mark_needed(market.bundle_start, market.bundle_masks, market.bundle_values, needed)
    owner = owners(market.bundle_start)
    bundles = np.flatnonzero(needed)
    bundles = bundles[np.argsort(place[owner[bundles]], kind="stable")]
    buyers, masks = owner[bundles], market.bundle_masks[bundles]
    by_place = starts(place[buyers], len(market))
    spans = np.column_stack([by_place[place], by_place[place + 1]])

    row = np.zeros(len(bundles) // 64 + 1, np.uint64)
    sizes, words, bits = np.zeros(len(bundles), np.int64), [], []
    done = 0
    while done < len(bundles):
        if time.monotonic() >= deadline:
            raise TimeoutError
        room = _WORDS_AT_A_TIME + len(row)
        batch = np.empty(room, np.int32), np.empty(room, np.uint64)
        done, count = _fill(
            ConflictGraph.of(market), buyers, masks, spans, done, row, sizes, *batch
        )
        words.append(batch[0][:count])
        bits.append(batch[1][:count])
    return BundleGraph(
        bundles=bundles,
        weights=market.bundle_values[bundles],
        buyer_start=np.unique(by_place),
        start=np.concatenate([[0], np.cumsum(sizes)]),
        words=np.concatenate(words),
        bits=np.concatenate(bits),
    )


@inlined
def bit_of(candidate: int) -> np.uint64:
    """Return a candidate's bit within her word, which is number `candidate >> 6`."""
    return np.uint64(1) << np.uint64(candidate & 63)


@compiled
def _mark_needed(start: Ints, masks: Masks, values: Floats, needed: Flags) -> None:
    """Leave out what is worth nothing, or less than a part of it is to the same buyer."""
    for i in range(len(start) - 1):
        for b in range(start[i], start[i + 1]):
            needed[b] = values[b] > 0
            for other in range(start[i], start[i + 1]):
                if values[other] > values[b] and is_subset(masks[other], masks[b]):
                    needed[b] = False
                    break


@compiled
def _fill(
    rivals: ConflictGraph,
    buyers: Ints,
    masks: Masks,
    spans: Ints,
    c: int,
    row: Masks,
    sizes: Ints,
    words: NDArray[np.int32],
    bits: Masks,
) -> tuple[int, int]:
    """Write rows from candidate c on, while there is room. Return the next c and the words used."""
    count = 0
    while c < len(buyers) and count + len(row) < len(words):
        i, first = buyers[c], count
        for d in range(spans[i, 0], spans[i, 1]):
            if d != c:
                count = _set(row, d, words, count)
        for edge in range(rivals.start[i], rivals.start[i + 1]):
            j = rivals.buyers[edge]
            for word in range(masks.shape[1]):
                contested = masks[c, word] & rivals.masks[edge, word]
                for d in range(spans[j, 0], spans[j, 1]):
                    if contested & masks[d, word]:
                        count = _set(row, d, words, count)
        for entry in range(first, count):
            bits[entry], row[words[entry]] = row[words[entry]], 0
        sizes[c] = count - first
        c += 1
    return c, count


@inlined
def _set(row: Masks, candidate: int, words: NDArray[np.int32], count: int) -> int:
    """Set a bit, and list its word if that was 0. Return the length of the list."""
    words[count] = candidate >> 6
    if not row[candidate >> 6]:
        count += 1
    row[candidate >> 6] |= bit_of(candidate)
    return count


# An allocation on the graph: made from an order, and opened up around one winner.


def take_in_turn(graph: BundleGraph, order: Ints) -> Flags:
    """Go through candidates, and choose each that still fits."""
    count = len(graph.weights)
    chosen = np.zeros(count, bool)
    _take(graph, order, np.zeros(count // 64 + 1, np.uint64), chosen)
    return chosen


def open_around(
    graph: BundleGraph, chosen: Flags, promising: Flags, centre: int, size: int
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
def _take(graph: BundleGraph, order: Ints, excluded: Masks, chosen: Flags) -> None:
    for c in order:
        if not excluded[c >> 6] & bit_of(c):
            chosen[c] = True
            for entry in range(graph.start[c], graph.start[c + 1]):
                excluded[graph.words[entry]] |= graph.bits[entry]


@compiled
def _open(
    graph: BundleGraph,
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
