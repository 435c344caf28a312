import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geodata.rules.model import US
from mechanisms.masks import to_channels
from testbed import InputError, build_market, simulate
from testbed.demand.model import adjacent_runs
from tests.testbed.scenarios import open_band, sites_in_a_row

# At 10 m the signal allows the highest rate of 802.11af: 24 Mbit/s a channel.
NEAR = {"service__range_m": 10, "demand__model": "bonded"}


def bundles(channels, **keys):
    (buyer,) = build_market(open_band(sites_in_a_row(0), channels, **NEAR, **keys)).buyers
    return {tuple(sorted(bundle.channels)): bundle.value for bundle in buyer.bundles}


def test_runs_are_adjacent_and_no_wider_than_the_need():
    found = bundles((25, 26, 27, 29), demand__options={"need_mbps": 40, "value": 5})
    assert found == pytest.approx(
        {(25, 26): 5, (26, 27): 5, (25,): 3, (26,): 3, (27,): 3, (29,): 3}
    )


def test_a_need_that_is_met_exactly_asks_for_no_more():
    capacity_mbps = np.full((1, 4), 7.2, np.float32)
    band = {"centre_mhz": US.centre_mhz(range(21, 25)), "width_mhz": 6, "max_size": 4}
    counts, _, share = adjacent_runs(
        capacity_mbps, np.array([21.6]), is_open=capacity_mbps > 0, **band
    )
    assert (counts.tolist(), share[:2].tolist()) == ([2 + 3 + 4], [1, 1])


@given(seed=st.integers(0, 2**32), max_size=st.integers(1, 12))
def test_runs_against_every_subset(seed, max_size):
    rng, channels = np.random.default_rng(seed), (3, 4, 5, 6, 13, 14, 15, 16, 17, 19)
    neighbours = {(3, 4), (5, 6), (14, 15), (15, 16), (16, 17)}  # the US band has gaps after 4, 13
    is_open, need = rng.random((3, 10)) < 0.8, rng.integers(1, 40, 3).astype(float)
    capacity = (rng.choice([0, 4, 8, 16], (3, 10)) * is_open).astype(np.float32)
    band = {"centre_mhz": US.centre_mhz(channels), "width_mhz": 6, "max_size": max_size}
    counts, masks, share = adjacent_runs(capacity, need, is_open=is_open, **band)
    found = zip(np.arange(3).repeat(counts), to_channels(masks, channels), strict=True)

    expected = {}
    for user in range(3):
        mbps = {c: capacity[user, k] for k, c in enumerate(channels) if is_open[user, k]}

        def met(run, mbps=mbps, user=user):
            return min(1, sum(mbps[c] for c in run) / need[user])

        for size in range(1, max_size + 1):
            for run in itertools.combinations(mbps, size):
                adjacent = set(itertools.pairwise(run)) <= neighbours
                if adjacent and met(run) > max(met(run[1:]), met(run[:-1])):
                    expected[user, run] = met(run)
    assert dict(zip(found, share, strict=True)) == pytest.approx(expected)


def test_top_values_are_uniform_on_their_range():
    sites, options = sites_in_a_row(*range(0, 400_000, 1000)), {"need_mbps": 9, "value": [2, 6]}
    values = build_market(open_band(sites, demand__options=options, **NEAR)).bundle_values
    assert stats.kstest(values, stats.uniform(2, 4).cdf).pvalue > 0.01


def test_always_on_with_one_need_and_one_value_is_the_same_on_every_seed():
    scenario = open_band(
        sites_in_a_row(0, 100, 200),
        (30, 31),
        demand__options={"need_mbps": 20, "value": 1},
        demand__always_on=True,
        auction__periods=6,
        auction__period_hours=0.7,
        auction__mechanism="optimal",
        **NEAR,
    )
    run, other = simulate(scenario), simulate(scenario.with_settings({"seed": 9}))
    assert run.leases.equals(other.leases)
    assert run.users[["site", "fate", "auctions"]].values.tolist() == [
        [site, "present", 6] for site in "abc"
    ]
    assert run.users.arrival_h.tolist() == [0.7] * 3
    assert sorted(run.users.leases) == [0, 6, 6]


@pytest.mark.parametrize("value", [-1, [1, 0], [0, 1, 2], "high", True, float("inf")])
def test_a_value_that_cannot_be_used_is_refused(value):
    with pytest.raises(InputError, match=r"demand\.options\.value"):
        bundles((30,), demand__options={"value": value})
