import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.conflicts.adjacency import Conflicts
from mechanisms.masks import pack
from testbed.sharing import airtime


def on_one_channel(graph, seed=1):
    a, b = np.array(graph.edges, dtype=int).reshape(-1, 2).T
    count = len(graph)
    return airtime(
        Conflicts.from_edges(count, a, b, np.ones(len(a))),
        1,
        group_start=np.array([0, count]),
        site=np.arange(count, dtype=np.int32),
        used=np.ones((count, 1), np.uint64),
        seeds=np.array([seed], np.uint64),
    )[:, 0]


def over_every_order(graph):
    sent = dict.fromkeys(graph, 0)
    for order in itertools.permutations(graph):
        sending = set()
        for user in order:
            if sending.isdisjoint(graph[user]):
                sending.add(user)
                sent[user] += 1
    return {user: count / math.factorial(len(graph)) for user, count in sent.items()}


@pytest.mark.parametrize("users", [1, 2, 7, 40])
def test_users_who_all_conflict_share_equally(users):
    assert on_one_channel(nx.complete_graph(users)) == pytest.approx(1 / users)


def test_a_path_of_three():
    assert on_one_channel(nx.path_graph(3)) == pytest.approx([2 / 3, 1 / 3, 2 / 3])


def test_a_long_path_approaches_florys_constant():
    assert on_one_channel(nx.path_graph(2000)).mean() == pytest.approx(
        (1 - math.exp(-2)) / 2, abs=0.002
    )


def test_the_centre_of_a_large_star_transmits_only_when_it_is_first():
    shares = np.array([on_one_channel(nx.star_graph(19), seed) for seed in range(100)])
    assert shares[:, 0].mean() == pytest.approx(1 / 20, abs=0.005)
    # All users share the orders, so a leaf transmits exactly when the centre does not.
    assert shares[:, 1:] == pytest.approx(np.repeat(1 - shares[:, :1], 19, axis=1))


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_several_channels_and_groups_against_every_order(seed):
    rng = np.random.default_rng(seed)
    sites, channels = 6, [0, 65]
    a, b = np.triu_indices(sites, 1)
    conflict, uses = np.zeros((len(a), 66), bool), np.zeros((10, 66), bool)
    conflict[:, channels], uses[:, channels] = (
        rng.random((len(a), 2)) < 0.5,
        rng.random((10, 2)) < 0.8,
    )
    site = np.concatenate([rng.permutation(sites), rng.permutation(sites)[:4]]).astype(np.int32)
    shares = airtime(
        Conflicts.from_edges(sites, a, b, pack(conflict)),
        66,
        group_start=np.array([0, 6, 6, 10]),
        site=site,
        used=pack(uses),
        seeds=np.arange(3, dtype=np.uint64),
    )
    expected = np.zeros_like(shares)
    for rows, k in itertools.product([range(6), range(6, 10)], channels):
        row_at = {site[row]: row for row in rows if uses[row, k]}
        graph = nx.empty_graph(sites)
        graph.add_edges_from(zip(a[conflict[:, k]], b[conflict[:, k]], strict=True))
        for user, chance in over_every_order(nx.Graph(graph.subgraph(row_at))).items():
            expected[row_at[user], k] = chance
    assert shares == pytest.approx(expected, abs=1e-6)
