"""Metrics per hour, against cases worked by hand, queueing results and sums over the tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed import Run, Scenario, simulate
from testbed.metrics import figures
from tests.testbed.scenarios import open_band, sites_in_a_row, worth_one, write_trace


def alone(tmp_path, *visits, **keys):
    trace = write_trace(tmp_path, *visits or [("a", 0, "")])
    return open_band(sites_in_a_row(0), demand__trace=trace, demand__model=worth_one, **keys)


@pytest.mark.parametrize(("period_h", "lease_h"), [(0.25, 0.25), (0.1, 0.7), (1, 5), (4, 24)])
def test_one_user_alone_gets_her_value_per_hour_whatever_the_period(tmp_path, period_h, lease_h):
    run = simulate(
        alone(
            tmp_path,
            auction__mechanism="first-come",
            auction__options={"reserve_price": 0.25},
            auction__period_hours=period_h,
            auction__lease_hours=lease_h,
            auction__duration_hours=12,
        )
    )
    assert run.periods.welfare_per_hour.tolist() == pytest.approx([1] * round(12 / period_h))
    assert run.summary["welfare_per_hour"] == pytest.approx(1)
    assert run.summary["revenue_per_hour"] == pytest.approx(0.25)
    assert run.summary["wait_mean_h"] == run.summary["wait_p95_h"] == period_h
    assert run.summary["time_served_share"] == pytest.approx(12 / (12 + period_h))
    assert run.summary["switches_per_user_hour"] == 0


def test_switching_time_runs_on_into_renewals_and_leaves_revenue_alone(tmp_path):
    run = simulate(
        alone(
            tmp_path,
            auction__mechanism="first-come",
            auction__options={"reserve_price": 0.25},
            auction__periods=4,
            demand__switch_minutes=150,
        )
    )
    assert run.periods.welfare_per_hour.tolist() == [0, 0, 0.5, 1]
    assert run.periods.revenue_per_hour.tolist() == [0.25] * 4
    assert run.leases.end_h.tolist() == [2, 3, 4, 5]
    assert run.summary["welfare"] == 4


def test_she_pays_the_switch_again_on_other_channels_and_after_a_break(tmp_path):
    grants = iter([30, 30, 31, None, 31])

    def scripted(market, rng):
        return {"a": ([channel], 0)} if (channel := next(grants)) else {}

    run = simulate(
        alone(
            tmp_path,
            channels=(30, 31),
            auction__mechanism=scripted,
            auction__periods=5,
            demand__switch_minutes=15,
        )
    )
    assert run.periods.welfare_per_hour.tolist() == [0.75, 1, 0.75, 0, 0.75]
    assert run.summary["switches_per_user_hour"] == 1 / 6


def test_time_wanted_counts_the_stay_of_one_who_gave_up(tmp_path):
    run = simulate(
        open_band(
            sites_in_a_row(0, 0),
            demand__trace=write_trace(tmp_path, ("a", 0, 9), ("b", 0, 9)),
            demand__model=worth_one,
            demand__patience=1,
            auction__mechanism="first-come",
            auction__periods=10,
        )
    )
    assert run.summary["time_served_share"] == pytest.approx(8 / (9 + 1))
    assert run.summary["stay_served_share"] == pytest.approx(8 / (9 + 9))


def test_littles_law_and_the_wait_for_the_next_auction():
    run = simulate(
        open_band(
            sites_in_a_row(*range(0, 800_000, 10_000)),
            demand__arrivals_per_hour=10,
            demand__mean_stay_hours=3,
            demand__model=worth_one,
            auction__mechanism="first-come",
            auction__periods=1500,
            service__clients=0,
        )
    )
    # Nobody has a rival. One who comes a uniform u before an auction stays for it with chance
    # exp(-u / 3), and then holds a lease for 3 h on average.
    reaches = 3 * (1 - np.exp(-1 / 3))
    assert run.summary["welfare_per_hour"] == pytest.approx(10 * reaches * 3, rel=0.04)
    assert run.summary["time_served_share"] == pytest.approx(reaches, abs=0.005)
    mean_wait_h = 3 - 1 / (np.exp(1 / 3) - 1)
    assert run.summary["wait_mean_h"] == pytest.approx(mean_wait_h, abs=0.01)


def by_loops(run, switch_h, from_h):
    """The definitions, a lease at a time."""
    period_h = run.scenario.auction.period_hours
    horizon_h = (run.summary["periods"] + 1) * period_h
    welfare = revenue = held = changes = 0
    waits, previous, ready_h = [], {}, {}
    for lease in run.leases.itertuples():
        before = previous.get(lease.user)
        if not (before and before.used == lease.used and before.end_h == lease.start_h):
            ready_h[lease.user] = lease.start_h + switch_h
        if lease.start_h >= from_h:
            changes += bool(before) and before.used != lease.used
            waits += [] if before else [lease.start_h - run.users.arrival_h[lease.user - 1]]
        hours = max(0, lease.end_h - max(lease.start_h, from_h))
        held, revenue = held + hours, revenue + hours * lease.payment
        welfare += lease.value * max(
            0, lease.end_h - max(lease.start_h, ready_h[lease.user], from_h)
        )
        previous[lease.user] = lease
    present = (run.users.left_h.fillna(horizon_h) - run.users.arrival_h.clip(from_h)).clip(0).sum()
    duration_h = horizon_h - max(from_h, period_h)
    return {
        "welfare_per_hour": welfare / duration_h,
        "revenue_per_hour": revenue / duration_h,
        "time_served_share": held / present,
        "wait_mean_h": np.mean(waits) if waits else None,
        "wait_p95_h": np.percentile(waits, 95) if waits else None,
        "switches_per_user_hour": changes / present,
    }


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    period_h=st.sampled_from([0.1, 0.7, 2]),
    lease_periods=st.integers(1, 5),
    minutes=st.sampled_from([0, 4, 100]),
    warm_up=st.integers(0, 6),
)
def test_the_definitions_hold_with_and_without_a_warm_up(
    seed, period_h, lease_periods, minutes, warm_up
):
    scenario = open_band(
        sites_in_a_row(*range(0, 3000, 250)),
        (30, 31, 32),
        seed=seed,
        auction__periods=12,
        auction__period_hours=period_h,
        auction__lease_periods=lease_periods,
        demand__switch_minutes=minutes,
        demand__arrivals_per_hour=3 / period_h,
        demand__mean_stay_hours=4 * period_h,
        incumbents__per_hour=0.5 / period_h,
    )
    run = simulate(scenario)
    expected = by_loops(run, minutes / 60, 0)
    assert {name: run.summary[name] for name in expected} == pytest.approx(expected)
    later = simulate(scenario.with_settings({"auction.warm_up_hours": warm_up * period_h})).summary
    expected = by_loops(run, minutes / 60, (warm_up + 1) * period_h if warm_up else 0)
    assert {name: later[name] for name in expected} == pytest.approx(expected)


def test_per_user_throughput_counts_those_without_a_lease():
    run = simulate(Scenario(sites={"count": 150}, auction={"periods": 8}))
    without = (run.periods.users_present - run.periods.leases_active).sum()
    per_user = pd.concat([run.service.throughput_mbps, pd.Series(np.zeros(without))])
    assert without > 0
    assert run.summary["throughput_mbps"] == pytest.approx(per_user.sum() / 8)
    assert run.summary["user_mbps_median"] == pytest.approx(per_user.median())
    assert run.summary["user_mbps_p5"] == pytest.approx(per_user.quantile(0.05))
    assert run.summary["unserved_share"] == pytest.approx((per_user == 0).mean())


def test_a_run_of_the_first_format_gets_the_rates_that_its_tables_allow(request):
    run = Run.load(request.config.rootpath / "tests" / "testbed" / "stored" / "run-1")
    rows = figures(run.summary, run._tables, run.scenario.auction.period_hours)
    values, expected = {row["name"]: row["value"] for row in rows}, by_loops(run, 0, 0)
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert values["throughput_mbps"] is values["stay_served_share"] is None
