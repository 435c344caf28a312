import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geodata.conflicts.adjacency import Conflicts

EDGES = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 2**128 - 1)))


@given(EDGES)
def test_from_edges_merges_repeats_in_either_direction(edges):
    expected = {}
    for a, b, mask in edges:
        for pair in [(a, b), (b, a)] if a != b and mask else []:
            expected[pair] = expected.get(pair, 0) | mask
    words = np.array([[m % 2**64, m >> 64] for *_, m in edges], np.uint64).reshape(-1, 2)

    found = Conflicts.from_edges(6, [e[0] for e in edges], [e[1] for e in edges], words)

    rows = np.repeat(np.arange(6), np.diff(found.start))
    masks = [low + (high << 64) for low, high in found.masks.tolist()]
    pairs = zip(rows.tolist(), found.neighbours.tolist(), strict=True)
    assert list(zip(pairs, masks, strict=True)) == sorted(expected.items())
    assert found.edge_count == len(expected) / 2


def test_each_channel_has_its_own_graph():
    conflicts = Conflicts.from_edges(4, [0, 1], [1, 2], [[1, 0], [1, 2]])
    ids = ["a", "b", "c", "alone"]
    assert list(conflicts.graph(0, ids).edges) == [("a", "b"), ("b", "c")]
    assert list(conflicts.graph(65, ids).edges) == [("b", "c")]
    assert list(conflicts.graph(1, ids).edges) == []
    assert list(conflicts.graph(1, ids)) == ids
