import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from mechanisms.exact.bundle_graph import graph_of
from mechanisms.exact.cutting_planes import as_matrix
from mechanisms.exact.improvement import Relaxation
from tests.mechanisms.exact.test_bundle_graph import by_definition
from tests.mechanisms.markets import on_paper, scattered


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
