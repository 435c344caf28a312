"""Finds cliques of candidates whose shares add up to more than 1, in compiled code."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from _aegis.jit import compiled, inlined
from mechanisms.compiled.collisions import lowest_position
from mechanisms.exact.large.graph import Graph, bit_of
from mechanisms.masks import Flags, Floats, Ints, Masks, pack

_SURE_SEED = 0.05  # A clique is grown from each candidate with this share, and from some with less.
_LEAST_SUM = 1.02
_NEGLIGIBLE = 1e-5
_ROOM = 16  # entries of new cliques per candidate, in one call


def overfull_cliques(graph: Graph, shares: Floats, rng: np.random.Generator) -> csr_array:
    """Return maximal cliques as rows of 1s. Chance varies them from one call to the next."""
    count = len(shares)
    seeds = rng.permutation(np.flatnonzero(shares >= _SURE_SEED * rng.random(count)))
    start, members = np.zeros(len(seeds) + 1, np.int32), np.empty((_ROOM + 1) * count, np.int32)
    words = count // 64 + 1
    found = _grow_all(
        graph,
        seeds,
        shares,
        shares * rng.uniform(0.3, 1, count),
        pack(shares >= _NEGLIGIBLE),
        np.zeros(count, bool),
        (np.empty(words, np.int32), np.empty(words, np.uint64), np.zeros(words, np.uint64)),
        start,
        members,
    )
    entries = np.ones(start[found]), members[: start[found]].copy(), start[: found + 1]
    return csr_array(entries, shape=(found, count))


# The candidates that may still join a clique: words' positions, their bits, and a spare full row.
_Pool = tuple[NDArray[np.int32], Masks, Masks]


@compiled
def _grow_all(
    graph: Graph,
    seeds: Ints,
    shares: Floats,
    appeal: Floats,
    notable: Masks,
    covered: Flags,
    pool: _Pool,
    start: NDArray[np.int32],
    members: NDArray[np.int32],
) -> int:
    words, bits, _ = pool
    found = 0
    for seed in seeds:
        end = np.int64(start[found])
        if covered[seed] or end + len(shares) > len(members):
            continue
        size = graph.start[seed + 1] - graph.start[seed]
        for k in range(size):
            words[k], bits[k] = (
                graph.words[graph.start[seed] + k],
                graph.bits[graph.start[seed] + k],
            )
        members[end], total, end, choosing = seed, shares[seed], end + 1, True
        while size:
            joiner = _most_appealing(pool, size, notable, appeal) if choosing else -1
            if joiner < 0:
                if total < _LEAST_SUM:
                    break
                # The rest have next to no share, but would get one if the clique left them out.
                joiner, choosing = 64 * words[0] + lowest_position(bits[0]), False
            members[end], total, end = joiner, total + shares[joiner], end + 1
            size = _narrow(graph, pool, size, joiner)
        if total >= _LEAST_SUM:
            for entry in range(start[found], end):
                covered[members[entry]] = True
            found += 1
            start[found] = end
    return found


@inlined
def _most_appealing(pool: _Pool, size: int, notable: Masks, appeal: Floats) -> int:
    """Return the notable candidate of the pool with the highest appeal, or -1."""
    words, bits, _ = pool
    best, highest = -1, 0.0
    for k in range(size):
        rest = bits[k] & notable[words[k]]
        while rest:
            c = 64 * words[k] + lowest_position(rest)
            if appeal[c] > highest:
                best, highest = c, appeal[c]
            rest ^= bit_of(c)
    return best


@inlined
def _narrow(graph: Graph, pool: _Pool, size: int, joiner: int) -> int:
    """Keep in the pool those whom the joiner excludes. Return how many words are left."""
    words, bits, row = pool
    for entry in range(graph.start[joiner], graph.start[joiner + 1]):
        row[graph.words[entry]] = graph.bits[entry]
    left = 0
    for k in range(size):
        words[left], bits[left] = words[k], bits[k] & row[words[k]]
        left += bits[left] != 0
    for entry in range(graph.start[joiner], graph.start[joiner + 1]):
        row[graph.words[entry]] = 0
    return left
