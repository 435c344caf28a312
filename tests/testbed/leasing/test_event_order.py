"""Runs small enough to work out on paper, with their exact event logs."""

import pandas as pd
import pytest

from testbed import simulate
from tests.testbed.scenarios import (
    LAT,
    LON,
    first_come,
    open_band,
    sites_in_a_row,
    worth_one,
    write_trace,
)


def traced(tmp_path, north_m, rows, **settings):
    terms = {"auction__mechanism": first_come, "demand__model": worth_one, **settings}
    trace = write_trace(tmp_path, *rows)
    return simulate(open_band(sites_in_a_row(*north_m), demand__trace=trace, **terms))


def log(run):
    rows = run.events[["time_h", "event", "user"]].itertuples(index=False)
    return [(time_h, event, None if pd.isna(user) else user) for time_h, event, user in rows]


def microphone(start_h, end_h, **more):
    return {"lat": LAT, "lon": LON, "channels": [30], "start_h": start_h, "end_h": end_h, **more}


def test_everything_at_one_instant_happens_in_the_stated_order(tmp_path):
    # a holds a lease that expires at 3; c holds one that is revoked at 3; b's user departs at 3,
    # which frees b for the user who arrives at 3.
    north = {"lat": LAT + 20_000 / 111_190}
    run = traced(
        tmp_path,
        [0, 10_000, 20_000],
        [("b", 3, 9), ("a", 0.5, 9), ("b", 1.5, 3), ("c", 2, 9)],
        auction__periods=3,
        auction__lease_periods=2,
        incumbents__scheduled=[microphone(3, 4, **north)],
    )
    assert log(run) == [
        (0.5, "arrival", 1),
        (1, "win", 1),
        (1.5, "arrival", 2),
        (2, "arrival", 3),
        (2, "win", 2),
        (2, "win", 3),
        (3, "expiry", 1),
        (3, "departure", 2),
        (3, "incumbent_start", None),
        (3, "revocation", 3),
        (3, "arrival", 4),
        (3, "win", 1),
        (3, "win", 4),
        (3, "loss", 3),
        (4, "incumbent_end", None),
        (4, "horizon", 1),
        (4, "horizon", 4),
    ]
    assert run.leases.ended_by.tolist() == [
        "expiry",
        "departure",
        "incumbent",
        "horizon",
        "horizon",
    ]


def test_a_long_lease_blocks_a_neighbour_until_she_gives_up(tmp_path):
    run = traced(
        tmp_path,
        [0, 100],
        [("a", 0, 99), ("b", 1.5, 99), ("b", 2.5, 99), ("b", 3.5, 99)],
        auction__periods=4,
        auction__lease_periods=4,
        demand__patience=2,
    )
    assert log(run) == [
        (0, "arrival", 1),
        (1, "win", 1),
        (1.5, "arrival", 2),
        (2, "loss", 2),
        (2.5, "turned_away", 3),
        (3, "loss", 2),
        (3, "give_up", 2),
        (3.5, "arrival", 4),
        (4, "loss", 4),
        (5, "expiry", 1),
    ]
    assert run.users.fate.tolist() == ["present", "gave_up", "turned_away", "present"]


def test_a_departure_frees_the_channel_at_once_with_no_refund(tmp_path):
    rows = [("a", 0, 1.25), ("b", 0.5, 99)]
    run = traced(tmp_path, [0, 100], rows, auction__periods=2, auction__lease_periods=9)
    columns = ["site", "start_h", "end_h", "refund", "ended_by"]
    assert run.leases[columns].to_numpy().tolist() == [
        ["a", 1, 1.25, 0, "departure"],
        ["b", 2, 3, 0, "horizon"],
    ]


def test_a_lease_that_expires_as_its_user_departs_has_run_its_term(tmp_path):
    run = traced(tmp_path, [0], [("a", 0, 2)], auction__periods=2)
    assert log(run)[2:] == [(2, "expiry", 1), (2, "departure", 1)]


def test_a_win_resets_patience(tmp_path):
    closed_at_1_and_3 = [microphone(0.5, 1.5), microphone(3, 3.5)]
    run = traced(
        tmp_path,
        [0],
        [("a", 0, 99)],
        auction__periods=4,
        demand__patience=2,
        incumbents__scheduled=closed_at_1_and_3,
    )
    assert run.periods.winners.tolist() == [0, 1, 0, 1]


def test_a_revoked_lease_is_refunded_for_the_time_left(tmp_path):
    run = traced(
        tmp_path,
        [0, 5000],
        [("a", 0, 99), ("b", 0, 99)],
        auction__periods=3,
        auction__lease_periods=4,
        incumbents__scheduled=[microphone(2.5, 2.75)],
    )
    # a paid 0.5 for 1 h to 5 h, and lost 2.5 h of the 4. b is outside the 400 m.
    assert run.leases.refund.tolist() == [0.5 * 2.5 / 4, 0, 0]
    assert run.leases.site.tolist() == ["a", "b", "a"]
    assert run.summary["revenue"] == 1.5 - 0.3125
    assert run.periods.revenue.tolist() == [1 - 0.3125, 0, 0.5]


def test_a_refund_is_a_share_of_the_term_whatever_the_length_of_a_period(tmp_path):
    keys = {"auction__periods": 1, "auction__period_hours": 2, "auction__lease_periods": 4}
    run = traced(tmp_path, [0], [("a", 0, 99)], incumbents__scheduled=[microphone(3, 9)], **keys)
    assert run.leases.refund.tolist() == [0.5 * 7 / 8]  # she paid for 2 h to 10 h


def test_a_channel_stays_closed_until_the_last_of_two_incumbents_ends(tmp_path):
    both = [microphone(0, 1.5), microphone(0.5, 3)]
    run = traced(tmp_path, [0], [("a", 0, 99)], auction__periods=3, incumbents__scheduled=both)
    assert run.periods.winners.tolist() == [0, 0, 1]


@pytest.mark.parametrize(("period_hours", "typed"), [(0.7, 2.1), (0.1, 0.3)])
def test_a_typed_time_meets_the_auction_that_it_means(tmp_path, period_hours, typed):
    assert 3 * period_hours != typed
    rows = [("a", typed, 99), ("b", 0, typed)]
    run = traced(tmp_path, [0, 9000], rows, auction__periods=3, auction__period_hours=period_hours)
    assert run.leases[["period", "site"]].to_numpy().tolist() == [[1, "b"], [2, "b"], [3, "a"]]


def test_period_times_are_products_and_not_sums():
    run = simulate(open_band(sites_in_a_row(0), auction__periods=2000, auction__period_hours=0.1))
    assert run.periods.time_h.tolist() == [k * 0.1 for k in range(1, 2001)]
