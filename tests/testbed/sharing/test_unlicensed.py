import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed import InputError, build_market, simulate
from tests.testbed.scenarios import channel_set, open_band, sites_in_a_row, worth_one, write_trace


def everyone(tmp_path, sites, **keys):
    trace = write_trace(tmp_path, *((site, 0, "") for site in sites.id))
    keys = {"auction__mechanism": "unlicensed", "auction__periods": 3, **keys}
    return open_band(sites, demand__trace=trace, demand__model=worth_one, **keys)


def test_users_on_one_spot_share_one_channel_less_collisions(tmp_path):
    useful = (16 / 76) ** 1.12
    run = simulate(everyone(tmp_path, sites_in_a_row(*range(5))))
    assert run.leases[["value", "payment"]].values.tolist() == [[1, 0]] * 15
    assert run.service.airtime.tolist() == pytest.approx([useful] * 15, abs=1e-4)
    assert run.summary["welfare_per_hour"] == pytest.approx(5 * useful)
    assert run.summary["welfare"] == 15


def test_a_path_of_three_with_switching_and_a_departure(tmp_path):
    scenario = everyone(tmp_path, sites_in_a_row(0, 1500, 3000), auction__lease_periods=3)
    assert nx.is_isomorphic(build_market(scenario).graphs()[30], nx.path_graph(3))
    trace = write_trace(tmp_path, ("a", 0, ""), ("b", 0, 2.5), ("c", 0, ""))
    run = simulate(scenario.with_settings({"demand.trace": trace, "demand.switch_minutes": 30}))
    # Airtime is that of just after each auction, so a and c gain only from the third.
    ends, middle = 2 * (256 / 271) ** 1.12, (16 / 271) ** 1.12
    expected = [(ends + middle) / 2, ends + middle / 2, 2]
    assert run.periods.welfare_per_hour.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("rate", ["802.11af", "shannon"])
def test_a_client_gets_through_between_the_bursts_of_a_hidden_interferer(tmp_path, rate):
    """`a` cannot hear `b`, which drowns `a`'s client and takes turns with `c`."""
    clients = sites_in_a_row(160, 260, 460).rename(columns={"id": "site"})
    clients.to_csv(path := tmp_path / "clients.csv", index=False)
    keys = {"service__clients_file": path, "service__rate": rate}
    scenario = everyone(
        tmp_path, sites_in_a_row(0, 250, 450), propagation__model="log-distance", **keys
    )
    assert list(build_market(scenario).graphs()[30].edges) == [("b", "c")]

    on, at_1_m_mw = 16 / 31, 100 / (4 * np.pi * 569 / 299.792458) ** 2
    signal, b, c = at_1_m_mw / np.array([160, 90, 290]) ** 3
    rest = 10 ** (-99.218 / 10) + on * c
    clear, hit = signal / rest, signal / (rest + b)  # 10.6 and -7.6 dB
    expected = {
        "802.11af": (1 - on) * 5.4,
        "shannon": 6 * (on * np.log2(1 + hit) + (1 - on) * np.log2(1 + clear)),
    }
    assert simulate(scenario).service.throughput_mbps[0] == pytest.approx(expected[rate], 1e-3)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), lease_periods=st.integers(1, 3))
def test_each_takes_the_bundle_that_she_expects_most_of(seed, lease_periods):
    scenario = open_band(
        sites_in_a_row(*range(0, 4000, 250)),
        (30, 31, 32),
        seed=seed,
        auction__mechanism="unlicensed",
        auction__periods=6,
        auction__lease_periods=lease_periods,
        demand__arrivals_per_hour=4,
    )
    run, graphs = simulate(scenario), build_market(scenario).graphs()
    assert run.summary["satisfaction"] == 1
    earlier = []
    for lease in run.leases.itertuples():
        running = [other for other in earlier if other.end_h > lease.start_h]

        def expected(bundle, lease=lease, running=running):
            rivals = [
                sum(k in channel_set(o.used) and o.site in graphs[k][lease.site] for o in running)
                for k in channel_set(bundle.channels)
            ]
            return bundle.value * sum(1 / (1 + n) for n in rivals) / len(rivals)

        best = max(run.bundles[run.bundles.user == lease.user].itertuples(), key=expected)
        assert (lease.used, lease.allocated, lease.value) == (
            best.channels,
            best.channels,
            best.value,
        )
        earlier.append(lease)


def test_a_plug_in_of_that_name_still_may_not_let_holders_conflict(tmp_path):
    def unlicensed(market, rng):
        return {buyer.id: ([30], 0) for buyer in market.buyers}

    with pytest.raises(InputError, match="who conflict on it"):
        simulate(everyone(tmp_path, sites_in_a_row(0, 1), auction__mechanism=unlicensed))
