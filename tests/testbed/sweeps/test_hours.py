"""Sweeps over the period compare like with like, or say that they do not."""

import warnings

import pytest

import testbed
from testbed import Scenario
from testbed.sweeps.sweep import plan_sweep

PERIODS = {"auction.period_hours": [0.5, 2]}
IN_HOURS = {"auction.duration_hours": 12, "demand.patience_hours": 3}


def planned(settings, vary, **warm_up):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario = Scenario().with_settings(settings)
        study = plan_sweep(scenario, vary, runs=1, **{"warm_up": 0, **warm_up})
    return study.variants, " ".join(str(warning.message) for warning in caught)


def test_varying_the_period_alone_warns_of_the_duration_and_the_patience():
    assert "duration (24 to 96 h) and the users' patience (1.5 to 6 h)" in planned({}, PERIODS)[1]


def test_only_what_is_counted_in_periods_is_warned_of():
    assert planned(IN_HOURS, PERIODS)[1] == planned({}, {"auction.periods": [2, 4]})[1] == ""
    assert planned({"auction.duration_hours": 12}, PERIODS)[1].endswith(
        "set demand.patience_hours."
    )
    assert "changes the warm-up (1 to 4 h)." in planned(IN_HOURS, PERIODS, warm_up=2)[1]


def test_a_varied_key_replaces_its_partner():
    variants, _ = planned({"auction.lease_periods": 7}, {"auction.lease_hours": [2, 4]})
    assert [variant.scenario.auction.lease_periods for variant in variants] == [2, 4]
    variants, _ = planned(IN_HOURS, {"auction.periods": [5]})
    assert variants[0].scenario.auction.periods == 5


def test_a_warm_up_in_hours_rounds_up_but_not_for_a_rounding_error():
    variants, _ = planned({}, {"auction.period_hours": [0.7, 2]}, warm_up_hours=2.1)
    assert [variant.arguments["warm_up"] for variant in variants] == [3, 2]


def test_rates_count_the_hours_after_the_warm_up(here, done):
    city = Scenario.load("city.toml").with_settings(IN_HOURS | {"auction.lease_hours": 6})
    for row in testbed.sweep(city, PERIODS, runs=1, warm_up_hours=4).results.to_dict("records"):
        period_h = row["auction.period_hours"]
        leases = testbed.simulate(city.with_settings({"auction.period_hours": period_h})).leases
        # The run's hours begin at its first auction.
        hours = (leases.end_h - leases.start_h.clip(lower=period_h + 4)).clip(lower=0)
        assert row["welfare_per_hour"] == pytest.approx((leases.value * hours).sum() / 8)
        assert row["welfare_per_hour"] > 0
