import math
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import linprog

from mechanisms.exact import large_markets as graphs
from mechanisms.exact.cutting_planes import as_matrix
from mechanisms.exact.large_markets import (
    Relaxation,
    graph_of,
    open_around,
    separate_cliques,
    take_in_turn,
)
from mechanisms.masks import positions
from tests.mechanisms.markets import cases, on_paper, scattered


def by_definition(case, graph):
    """Which of the graph's candidates exclude each other, from the case's plain sets."""
    listed = [(i, set(bundle)) for i, (_, hers) in enumerate(case.buyers) for bundle, _ in hers]
    excluding = nx.empty_graph(len(graph.bundles))
    for (c, (i, hers)), (d, (j, his)) in permutations(
        enumerate(listed[b] for b in graph.bundles), 2
    ):
        if i == j or hers & his & set(case.conflicts.get((i, j), ())):
            excluding.add_edge(c, d)
    return excluding


def check_rows(case, graph):
    for c, expected in by_definition(case, graph).adj.items():
        entries = range(graph.start[c], graph.start[c + 1])
        row = [64 * graph.words[e] + k for e in entries for k in positions(int(graph.bits[e]))]
        assert sorted(row) == sorted(expected)


@given(case=cases())
def test_rows_hold_the_collisions_and_a_buyers_own_bundles(case):
    assume(case.market.bundle_values.any())
    check_rows(case, graphs.graph_of(case.market, math.inf))


@pytest.fixture(scope="module")
def several_words():
    case = scattered(1, 100, degree=12)
    graph = graphs.graph_of(case.market, math.inf)
    return case, graph, by_definition(case, graph)


def test_rows_are_the_same_when_built_in_many_batches(several_words, monkeypatch):
    case = several_words[0]
    monkeypatch.setattr(graphs, "_WORDS_AT_A_TIME", 5)
    check_rows(case, graphs.graph_of(case.market, math.inf))


def test_the_largest_group_is_counted_in_bundles():
    one, three = [({1}, 1)], [({1}, 1), ({2}, 1), ({1, 2}, 3)]
    case = on_paper(one, one, one, three, three, conflicts=[(0, 1), (1, 2), (3, 4)])
    assert graphs.most_connected_bundles(case.market) == 6


def test_cliques_are_maximal_and_overfull(several_words):
    _, graph, excluding = several_words
    rng = np.random.default_rng(1)
    shares = rng.random(len(graph.weights)) * (rng.random(len(graph.weights)) < 0.4)
    cliques = separate_cliques(graph, shares, rng)
    maximal = set(map(frozenset, nx.find_cliques(excluding)))
    assert cliques.shape[0] > 10
    assert {frozenset(np.flatnonzero(row)) for row in cliques.toarray()} <= maximal
    assert (cliques @ shares > 1).all()


@pytest.mark.parametrize("size", [1, 30, 1000])
def test_a_neighbourhood_frees_whom_only_its_winners_exclude(several_words, size):
    _, graph, excluding = several_words
    chosen = take_in_turn(graph, np.argsort(-graph.weights))
    winners, promising = set(np.flatnonzero(chosen)), graph.weights > 0.3
    assert not excluding.subgraph(winners).edges
    assert nx.is_dominating_set(excluding, winners)
    released, freed = open_around(graph, chosen, promising, min(winners), size)
    staying = winners - set(released)
    free = {c for c in np.flatnonzero(promising & ~chosen) if staying.isdisjoint(excluding[c])}
    assert (released[0], sorted(freed)) == (min(winners), sorted(free))


def bound_after(graph, steps):
    relaxation = Relaxation(graph, np.random.default_rng(1))
    for _ in range(steps):
        relaxation.step(0.93)
    return relaxation.bound


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_nears_the_program_of_all_cliques_from_above(seed):
    case = scattered(seed, 80, degree=12)
    graph = graph_of(case.market, math.inf)
    cliques = as_matrix(list(nx.find_cliques(by_definition(case, graph))), len(graph.weights))
    relaxed = -linprog(-graph.weights, cliques, np.ones(cliques.shape[0])).fun
    assert relaxed - 1e-9 <= bound_after(graph, 80) < 1.003 * relaxed


def test_a_crowd_of_equals_on_one_spot_is_bounded_by_one_winner():
    graph = graph_of(on_paper(*[[({1}, 1.0)]] * 200).market, math.inf)
    assert 1 <= bound_after(graph, 80) < 1.01
