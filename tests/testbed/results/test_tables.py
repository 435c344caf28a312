"""Delivered value, the operators' holdings and the warm-up, against sums over the other tables."""

import numpy as np
import pandas as pd
import pytest

from testbed import Run, Scenario, simulate
from tests.testbed.scenarios import open_band, sites_in_a_row, worth_one, write_trace

CROWDED = Scenario(
    sites={"count": 40, "bbox": [-75.2, 39.93, -75.12, 39.99], "operators": 3},
    spectrum={"stations": "none", "channels": [30, 31, 32]},
    propagation={"threshold_dbm": -58},
    auction={"periods": 6, "period_hours": 0.5, "lease_periods": 2, "warm_up_hours": 1},
    demand={"mean_stay_hours": 1.5},
    incumbents={"per_hour": 3},
)


def by_lease_and_period(run):
    rows = run.service.merge(run.leases[["lease", "user", "value", "end_h", "used"]], on="lease")
    period_h = run.scenario.auction.period_hours
    return rows.assign(part=(rows.end_h / period_h - rows.period).clip(upper=1))


@pytest.mark.parametrize("mechanism", ["aegis-mp", "unlicensed"])
def test_a_user_with_a_need_gets_her_top_value_by_the_share_of_it_that_is_met(mechanism):
    settings = {"demand.model": "bonded", "demand.options": {"need_mbps": 30, "value": 0.7}}
    run = simulate(CROWDED.with_settings(settings | {"auction.mechanism": mechanism}))
    rows = by_lease_and_period(run)
    each = 0.7 * (rows.throughput_mbps / 30).clip(upper=1) * rows.part
    expected = each.groupby(rows.period).sum().reindex(run.periods.period, fill_value=0)
    assert run.periods.delivered_per_hour.tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert run.summary["delivered_per_hour"] == pytest.approx(expected[2:].mean(), rel=1e-4)


def test_other_demand_is_counted_against_the_rate_alone_under_the_planning_model(tmp_path):
    def lease_all(*north_m, **keys):
        visits = [(site, 0, "") for site in "ab"[: len(north_m)]]
        keys |= {"demand__trace": write_trace(tmp_path, *visits), "demand__model": worth_one}
        keys |= {"propagation__threshold_dbm": -50, "service__range_m": 200}
        return simulate(open_band(sites_in_a_row(*north_m), auction__periods=2, **keys))

    alone = lease_all(0).summary
    assert alone["delivered_per_hour"] == pytest.approx(1)
    for keys, sites in [({}, (0, 700)), ({"propagation__actual__offset_db": 25}, (0,))]:
        summary = lease_all(*sites, **keys).summary
        assert summary["welfare_per_hour"] == len(sites)
        assert 0 < summary["delivered_per_hour"] < 0.9 * len(sites)
        kept = summary["throughput_mbps"] / alone["throughput_mbps"]
        assert summary["delivered_per_hour"] == pytest.approx(kept)

    out_of_reach = {"propagation__offset_db": 42, "propagation__actual__offset_db": 0}
    assert lease_all(0, **out_of_reach).summary["delivered_per_hour"] == 0
    luckier = {"propagation__offset_db": 25, "propagation__actual__offset_db": 0}
    assert lease_all(0, **luckier).summary["delivered_per_hour"] == pytest.approx(1)
    switching = lease_all(0, demand__switch_minutes=90).periods
    assert switching.delivered_per_hour.tolist() == pytest.approx([0, 0.5])
    assert lease_all(0, service__clients=0).summary["delivered_per_hour"] is None


def test_each_operator_holds_the_sum_of_her_sites_after_the_warm_up(tmp_path):
    simulate(CROWDED).save(tmp_path / "run", report=False)
    run = Run.load(tmp_path / "run")
    owner = run.sites.set_index("id").operator
    leases, service = run.leases, run.service[run.service.period > 2]
    hours = (leases.end_h - leases.start_h.clip(lower=1.5)).clip(lower=0)
    held = {
        "channel_hours": leases.allocated.str.split().str.len() * hours,
        "value": leases.value * hours,
        "payments": leases.payment * hours,
    }
    expected = pd.DataFrame(held).groupby(leases.site.map(owner)).sum()
    expected.insert(0, "sites", owner.value_counts())
    expected["throughput_mbps"] = service.throughput_mbps.groupby(service.site.map(owner)).sum() / 4
    found = run.operators.set_index("operator").sort_index()
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    shares = expected.channel_hours / expected.channel_hours.sum()
    assert run.summary["concentration"] == pytest.approx((shares**2).sum())


def test_a_site_without_an_operator_is_its_own_and_names_stay_text(tmp_path):
    sites = sites_in_a_row(0, 5000, 10_000, 15_000).assign(owner=["=1+1", "", "=1+1", "007"])
    scenario = open_band(sites, sites__operator_column="owner", demand__always_on=True)
    simulate(scenario).save(tmp_path / "run", report=False)
    operators = Run.load(tmp_path / "run").operators
    assert dict(zip(operators.operator, operators.sites, strict=True)) == {
        "=1+1": 2,
        "b": 1,
        "007": 1,
    }
    assert "\n'=1+1," in (tmp_path / "run" / "operators.csv").read_text()

    simulate(scenario.with_settings({"sites.anonymize": True})).save(tmp_path / "anonymous")
    files = (tmp_path / "anonymous").iterdir()
    assert [file.name for file in files if b"=1+1" in file.read_bytes()] == []


def test_the_warm_up_changes_no_lease_and_leaves_the_channels_table():
    run, whole = simulate(CROWDED), simulate(CROWDED.with_settings({"auction.warm_up_hours": 0}))
    assert run.leases.equals(whole.leases)
    assert run.periods.equals(whole.periods)
    assert run.summary["periods"] == 6
    assert run.channels.allocated.sum() == pytest.approx(run.periods.channels_allocated[2:].mean())
    later = run.leases[run.leases.period > 2]
    channels = later.allocated.str.split()
    prices = (later.payment / channels.str.len())[channels.map(lambda held: "31" in held)]
    assert run.channels.price_per_channel[1] == pytest.approx(prices.mean())
