"""The loop against queueing theory, and the pairing of runs that share a seed."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from testbed import Scenario, simulate
from tests.testbed.scenarios import any_one_channel, open_band, sites_in_a_row


def erlang_b(load, servers):
    terms = [load**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


def test_users_present_average_the_arrival_rate_times_the_mean_stay():
    run = simulate(
        open_band(
            sites_in_a_row(*[0] * 80),
            demand__arrivals_per_hour=10,
            demand__mean_stay_hours=3,
            demand__patience=10**6,
            auction__mechanism="aegis-sg",
            auction__periods=4000,
        )
    )
    # The mean over T hours of an M/M/inf queue has variance 2 * 30 * 3 / T: 0.21 squared.
    assert run.periods.users_present[20:].mean() == pytest.approx(30, abs=0.7)
    assert run.summary["users_turned_away"] == 0


def test_the_share_who_lose_approaches_erlang_b():
    run = simulate(
        open_band(
            sites_in_a_row(*[0] * 12),
            (30, 31, 32),
            demand__arrivals_per_hour=2.5,
            demand__mean_stay_hours=1,
            demand__patience=1,
            demand__model=any_one_channel,
            auction__mechanism="aegis-mp",
            auction__options={"strategy": "eager", "grant_uncontested": False},
            auction__periods=25_000,
            auction__period_hours=0.04,
            auction__lease_periods=10**6,
        )
    )
    lost = 1 - run.summary["users_served"] / run.summary["users_bid"]
    assert lost == pytest.approx(erlang_b(2.5, 3), abs=0.03)


def test_the_share_turned_away_from_busy_sites_is_erlang_b():
    run = simulate(
        open_band(
            sites_in_a_row(*[0] * 5),
            demand__arrivals_per_hour=400,
            demand__mean_stay_hours=0.01,
            demand__patience=10**6,
            auction__periods=200,
        )
    )
    share = run.summary["users_turned_away"] / run.summary["users_arrived"]
    assert share == pytest.approx(erlang_b(4, 5), abs=0.008)
    seated = run.users.site[run.users.site != ""].value_counts()
    assert stats.chisquare(seated).pvalue > 0.001


def test_gaps_and_stays_are_exponential():
    run = simulate(
        open_band(
            sites_in_a_row(*[0] * 60),
            demand__arrivals_per_hour=100,
            demand__mean_stay_hours=0.2,
            demand__patience=10**6,
        )
    )
    users = run.users[run.users.fate == "departed"]
    assert stats.kstest(np.diff(run.users.arrival_h), "expon", args=(0, 0.01)).pvalue > 0.001
    assert stats.kstest(users.left_h - users.arrival_h, "expon", args=(0, 0.2)).pvalue > 0.001


def test_a_daily_profile_shapes_arrivals_and_keeps_their_mean_rate():
    scenario = open_band(
        sites_in_a_row(0),
        demand__arrivals_per_hour=50,
        demand__daily_profile=[0, 1, 0, 3],
        auction__periods=240,
    )
    quarter = (simulate(scenario).users.arrival_h % 24 // 6).astype(int)
    night, morning, afternoon, evening = np.bincount(quarter, minlength=4)
    assert night == afternoon == 0
    assert morning == pytest.approx(3000, abs=4 * 3000**0.5)
    assert evening == pytest.approx(9000, abs=4 * 9000**0.5)


def test_random_incumbents_come_at_their_rate_and_on_open_channels():
    scenario = open_band(
        sites_in_a_row(0, 5000),
        (30, 31),
        incumbents__per_hour=4,
        incumbents__mean_duration_hours=0.5,
        auction__periods=499,
    )
    incumbents = simulate(scenario).incumbents
    assert len(incumbents) == pytest.approx(2000, abs=4 * 2000**0.5)
    assert (incumbents.end_h - incumbents.start_h).mean() == pytest.approx(0.5, abs=0.045)
    assert set(incumbents.channels) == {"30", "31"}
    assert set(incumbents.radius_m) == {400}


def test_the_default_rate_keeps_about_half_of_the_sites_busy():
    busy = simulate(Scenario(sites={"count": 400})).periods.users_present[24:].mean()
    assert 0.35 < busy / 400 < 0.55


def test_two_mechanisms_are_offered_the_same_users():
    base = Scenario(sites={"count": 200}, auction={"periods": 12}, demand={"patience": 1})
    a, b = (simulate(base.with_settings({"auction.mechanism": m})) for m in ("aegis-mp", "crwdp"))
    assert a.summary["users_gave_up"] < b.summary["users_gave_up"]
    assert a.users.arrival_h.equals(b.users.arrival_h)
    departed = (a.users.fate == "departed") & (b.users.fate == "departed")
    assert departed.sum() > 10
    assert a.users.left_h[departed].equals(b.users.left_h[departed])
    tops = pd.concat([run.bundles.groupby("user").value.max() for run in (a, b)], axis=1).dropna()
    assert len(tops) > 100
    assert tops.iloc[:, 0].equals(tops.iloc[:, 1])


def test_a_longer_run_begins_as_the_shorter_one():
    base = Scenario(sites={"count": 100}, incumbents={"per_hour": 2})
    short, long = (simulate(base.with_settings({"auction.periods": n})) for n in (5, 40))
    pd.testing.assert_frame_equal(short.leases, long.leases[long.leases.period <= 5])
