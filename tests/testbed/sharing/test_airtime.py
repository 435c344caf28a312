import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.conflicts import Conflicts
from mechanisms.masks import pack
from testbed.sharing import Contention

RHO = 15
ALONE = RHO / (1 + RHO)


def on_one_channel(graph, seed=1):
    a, b = np.array(graph.edges, dtype=int).reshape(-1, 2).T
    count = len(graph)
    return Contention(
        conflicts=Conflicts.from_edges(count, a, b, np.ones(len(a))),
        group_start=np.array([0, count]),
        site=np.arange(count, dtype=np.int32),
        used=np.ones((count, 1), np.uint64),
        seeds=np.array([seed], np.uint64),
    )


def chance_of(graph):
    """Return a function for the probability that some radios all transmit, by brute force."""
    sets = [set(), *map(set, nx.enumerate_all_cliques(nx.complement(graph)))]
    total = sum(RHO ** len(on) for on in sets)
    return lambda *radios: sum(RHO ** len(on) for on in sets if on.issuperset(radios)) / total


@pytest.mark.parametrize("users", [1, 2, 7, 200])
def test_users_who_all_conflict_share_equally(users):
    airtime = on_one_channel(nx.complete_graph(users)).airtime(1)
    assert airtime == pytest.approx((1 + RHO) / (1 + users * RHO))


def test_the_middle_of_a_chain_starves():
    # The sets are none, three of one radio, and both ends: 1 + 3 × 15 + 15² = 271.
    airtime = on_one_channel(nx.path_graph(3)).airtime(1)[:, 0]
    assert airtime == pytest.approx(np.array([256, 16, 256]) / 271)


def test_a_long_ring_is_sampled_to_the_figures_of_its_transfer_matrix():
    ring, rows = on_one_channel(nx.cycle_graph(300)), np.arange(300)
    root = (1 + np.sqrt(1 + 4 * RHO)) / 2
    assert ring.airtime(1).mean() == pytest.approx((root - 1) / (2 * root - 1) / ALONE, abs=0.002)
    # Two places after a radio that is on, the chance of being on is rho / root².
    _, overlap = ring.overlap(0, rows, (rows + 2) % 300)
    assert overlap.mean() == pytest.approx(RHO / root**2 / ALONE, abs=0.004)


def test_sampling_a_dense_group_favours_nobody_and_follows_its_seed():
    graph = nx.complete_multipartite_graph(*[6] * 70)  # 4,410 independent sets
    airtime = on_one_channel(graph).airtime(1).reshape(70, 6)
    assert airtime[:35].mean() == pytest.approx(1 / 70, rel=0.4)
    assert airtime.mean() == pytest.approx(1 / 70, rel=0.02)
    assert (on_one_channel(graph).airtime(1) == airtime.reshape(-1, 1)).all()
    assert (on_one_channel(graph, seed=2).airtime(1) != airtime.reshape(-1, 1)).any()


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_several_channels_and_groups_against_every_independent_set(seed):
    rng = np.random.default_rng(seed)
    sites, channels = 11, [0, 65]
    a, b = np.triu_indices(sites, 1)
    conflict, uses = np.zeros((len(a), 66), bool), np.zeros((16, 66), bool)
    conflict[:, channels] = rng.random((len(a), 2)) < 0.25
    uses[:, channels] = rng.random((16, 2)) < 0.9
    site = np.concatenate([rng.permutation(sites), rng.permutation(sites)[:5]]).astype(np.int32)
    contention = Contention(
        conflicts=Conflicts.from_edges(sites, a, b, pack(conflict)),
        group_start=np.array([0, 11, 11, 16]),
        site=site,
        used=pack(uses),
        seeds=np.arange(3, dtype=np.uint64),
    )
    expected = np.zeros(uses.shape)
    for rows, k in itertools.product([range(11), range(11, 16)], channels):
        row_at = {site[row]: row for row in rows if uses[row, k]}
        graph = nx.empty_graph(sites)
        graph.add_edges_from(zip(a[conflict[:, k]], b[conflict[:, k]], strict=True))
        chance = chance_of(nx.Graph(graph.subgraph(row_at)))
        pairs = []
        for own, row in row_at.items():
            expected[row, k] = chance(own) / ALONE
            pairs.append((row, -1, 1, 1))
            if (other := rng.choice(list(row_at))) != own:
                overlap = chance(own, other) / chance(own) / ALONE
                pairs.append((row, other, chance(other) / ALONE, overlap))
        row, other, *shares = rng.permutation(np.reshape(pairs, (-1, 4))).T
        found = contention.overlap(k, row.astype(int), other.astype(int))
        assert np.array(found) == pytest.approx(np.array(shares))
    assert contention.airtime(66) == pytest.approx(expected, abs=1e-6)
