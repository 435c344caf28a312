from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import vstack

from mechanisms.exact.cutting_planes import as_matrix, zero_half_cuts


def test_a_ring_of_five_gives_at_most_two():
    ring = as_matrix([[i, (i + 1) % 5] for i in range(5)], 5)
    rows, limits = zero_half_cuts(ring, np.ones(5), np.full(5, 0.5))
    assert (rows.toarray().tolist(), limits.tolist()) == ([[1] * 5], [2])


def test_shares_between_two_allocations_are_not_cut():
    ring = as_matrix([[i, (i + 1) % 6] for i in range(6)], 6)
    rows, limits = zero_half_cuts(ring, np.ones(6), np.full(6, 0.5))
    assert (rows.shape, len(limits)) == ((0, 6), 0)


@pytest.mark.parametrize("seed", range(10))
def test_cuts_on_cuts_bar_the_shares_but_no_allocation(seed):
    rng, count = np.random.default_rng(seed), 12
    pairs = [list(pair) for pair in combinations(range(count), 2) if rng.random() < 0.45]
    rows, limits = as_matrix(pairs, count), np.ones(len(pairs))
    choices = np.array(list(product([0, 1], repeat=count))).T
    allocations = choices[:, (rows @ choices <= 1).all(axis=0)]
    weights = rng.uniform(1, 2, count)
    for _ in range(5):
        shares = linprog(-weights, rows, limits, bounds=(0, 1)).x
        cuts, cut_limits = zero_half_cuts(rows, limits, shares)
        assert (cuts @ shares > cut_limits).all()
        assert (cuts @ allocations <= cut_limits[:, None]).all()
        rows, limits = vstack([rows, cuts], format="csr"), np.concatenate([limits, cut_limits])
    assert len(limits) > len(pairs)
