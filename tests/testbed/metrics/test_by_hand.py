"""Every metric against a value worked by hand, on three periods of unequal size."""

import json
from math import nan

import pandas as pd
import pytest

from testbed import Scenario, simulate, sweep
from testbed.metrics import METRICS, SWEPT, MetricInputs, measure

SMALL = Scenario(sites={"count": 60}, auction={"periods": 4})

# Auctions at 2, 4 and 6 h, and the horizon at 8 h.
TABLES = {
    "periods": {
        "users_present": [2, 3, 4],
        "buyers": [2, 3, 4],
        "winners": [2, 1, 3],
        "welfare": [1.3, 0.6, 1.9],
        "revenue": [0.25, 0.2, 0.9],
        "leases_active": [2, 1, 3],
        "channels_allocated": [4, 1, 5],
        "channels_used": [2, 1, 3],
        "eccentricity": [2, 1, 1.5],
        "price_per_channel": [0.1, 0.4, 0.2],
        "interference_exceeded": [1 / 2, 0, 1 / 3],
        "welfare_per_hour": [1.05, 0.3, 1.7],
        "revenue_per_hour": [0.25, 0.2, 0.85],
        "throughput_mbps": [30, 5, 24],
        "delivered_per_hour": [0.9, 0.3, 1.2],
    },
    "leases": {
        "period": [1, 1, 2, 3, 3, 3],
        "user": [1, 2, 1, 1, 5, 6],
        "start_h": [2.0, 2, 4, 6, 6, 6],
        "end_h": [4.0, 3, 5, 8, 8, 7],
        "used": ["30", "31", "31", "31", "30", "32"],
        "refund": [0, 0.05, 0.2, 0, 0, 0],
    },
    "users": {
        "arrival_h": [1, 0.5, 3, 3.5, 3, 5],
        "left_h": [nan, 3, 6, 3.5, nan, 7],
        "planned_departure_h": [20, 3, 7.5, 9, 20, 7],
        "fate": ["present", "departed", "gave_up", "turned_away", "present", "departed"],
        "auctions": [3, 1, 2, 0, 2, 1],
        "leases": [3, 1, 0, 0, 1, 1],
    },
    "service": {
        "period": [1, 1, 2, 3, 3, 3],
        "throughput_mbps": [20.0, 10, 5, 16, 8, 0],
        "clients": [4, 4, 4, 4, 2, 6],
        "clients_linked": [4, 3, 4, 4, 2, 0],
    },
    "tv_interference": {"period": [1, 2, 3], "interference_db": [5, -3, 2]},
    "channels": {"jain_index": [0.9, 0.7, nan]},
    "operators": {"channel_hours": [6.0, 3, 1]},
}

# Over the whole run, and after a warm-up of one period.
BY_HAND = {
    "welfare_per_hour": (3.05 / 3, 1.0),
    "delivered_per_hour": (0.8, 0.75),
    "revenue_per_hour": (1.3 / 3, 0.525),
    "time_served_share": (9 / 19.5, 6 / 12),
    "stay_served_share": (9 / 21, 6 / 13.5),
    "wait_mean_h": (1.625, 2),
    "wait_p95_h": (2.775, 2.9),
    "switches_per_user_hour": (1 / 19.5, 1 / 12),
    "throughput_mbps": (59 / 3, 14.5),
    "user_mbps_median": (5, 0),
    "user_mbps_p5": (0, 0),
    "unserved_share": (4 / 9, 4 / 7),
    "unlinked_client_share": (7 / 24, 6 / 16),
    "idle_share": (4 / 10, 2 / 6),
    "tv_interference_db": (5, 2),
    "interference_exceeded": (2 / 6, 1 / 4),
    "welfare": (3.8, 2.5),
    "revenue": (1.35, 1.1),
    "satisfaction": (6 / 9, 4 / 7),
    "eccentricity": (9.5 / 6, 5.5 / 4),
    "price_per_channel": (1.2 / 6, 1 / 4),
    "jain_index": (0.8, 0.8),
    "concentration": (0.46, 0.46),
    "refunds": (0.25, 0.2),
    "sites": (7, 7),
    "conflicts": (11, 11),
    "bids": (9, 7),
    "leases": (6, 4),
    "users_arrived": (6, 4),
    "users_turned_away": (1, 0),
    "users_bid": (5, 4),
    "users_served": (4, 3),
    "users_gave_up": (1, 1),
}


def measured(tables, warm_up=0):
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    return measure(
        MetricInputs(tables=frames, period_hours=2, sites=7, conflicts=11, warm_up=warm_up)
    )


@pytest.mark.parametrize("warm_up", [0, 1])
def test_every_metric(warm_up):
    expected = {metric.name: BY_HAND[metric.name][warm_up] for metric in METRICS}
    assert measured(TABLES, warm_up) == pytest.approx(expected)


def test_the_fifth_percentile_where_all_are_served():
    periods = TABLES["periods"] | {"users_present": [2, 1, 3]}
    service = TABLES["service"] | {"throughput_mbps": [20.0, 10, 5, 16, 8, 1]}
    found = measured(TABLES | {"periods": periods, "service": service})
    assert found["user_mbps_p5"] == pytest.approx(1 + 0.25 * (5 - 1))


@pytest.mark.parametrize("warm_up_h", [0, 1.5])
def test_a_sweeps_row_is_the_summary_of_that_run(warm_up_h):
    scenario = SMALL.with_settings({"auction.warm_up_hours": warm_up_h})
    summary, row = simulate(scenario).summary, sweep(scenario, runs=1, workers=1).results.iloc[0]
    assert {m.name: row[m.name] for m in SWEPT} == {m.name: summary[m.name] for m in SWEPT}


def test_a_run_with_no_users_has_a_summary_that_is_valid_json():
    summary = simulate(SMALL.with_settings({"demand.arrivals_per_hour": 0})).summary
    json.dumps(summary, allow_nan=False)
    assert (summary["welfare_per_hour"], summary["wait_mean_h"]) == (0, None)
