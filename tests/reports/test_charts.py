import pytest

from reports.charts import charts, paired_charts, per_auction_charts
from reports.totals import Totals
from tests.reports.runs import NAN, make_run, served_street, street


def chart(run, key):
    return next(
        found for found in charts(run, Totals(run)) + per_auction_charts(run) if found.key == key
    )


def test_charts_over_time():
    run = street()
    assert {s.label: s.y for s in chart(run, "users").series} == {
        "Present": [1, 1, 6],
        "Bidding": [1, 1, 5],
        "Holding a lease": [1, 1, 2],
    }
    assert chart(run, "welfare").series[0].y == [0.25, 0.75, 0.5]
    assert chart(run, "welfare_per_hour").series[0].y == [0.25, 0.75, 1.25]
    assert chart(run, "revenue").series[0].y == [0, 0.125, 0.5]
    assert chart(run, "satisfaction").series[0].y == [100, 100, 20]


def test_the_figures_per_hour_lead_unless_the_run_has_none():
    old = street(columns={"periods": {"welfare_per_hour": NAN, "revenue_per_hour": NAN}})
    first, second = ([c.key for c in charts(run, Totals(run))] for run in (street(), old))
    assert (first[:2], second[:2]) == (
        ["welfare_per_hour", "revenue_per_hour"],
        ["welfare", "revenue"],
    )
    assert "welfare" not in first


def test_throughput_per_user_counts_those_without_a_lease():
    run = served_street()
    assert chart(run, "throughput").series[0].y == [0, 24, 51.6]
    (users,) = chart(run, "throughput_distribution").series
    # Of eight, four lost and one has no link.
    assert (users.x, users.y) == ([0, 3.6, 24, 48], [62.5, 75, 87.5, 100])


def test_a_long_run_keeps_the_worst_interference_to_tv():
    tv = [("A", 21, 5, -20.0, 1, 1), ("B", 21, 6, 3.0, 1, 1), ("A", 21, 6, -9.0, 1, 1)]
    (worst,) = chart(make_run({"a": (1, 1)}, periods=2000, tv=tv), "tv_interference").series
    assert worst.y[:3] == [None, 3, None]


def test_distributions_over_leases():
    (eccentricity,) = chart(street(), "eccentricity").series
    shares = {label: y for label, y in zip(eccentricity.x, eccentricity.y, strict=True) if y}
    assert shares == pytest.approx({"1": 200 / 3, "1.5–2": 100 / 3}, rel=1e-5)
    (prices,) = chart(street(), "prices").series
    assert prices.x == [0, 0.125 / 2, 0.5 / 2]
    assert prices.y == pytest.approx([100 / 3, 200 / 3, 100], rel=1e-5)


def test_what_is_undefined_is_a_gap_and_not_a_zero():
    idle = make_run({"a": (1, 1)})
    for key in ("satisfaction", "eccentricity", "jain_index"):
        assert set(chart(idle, key).series[0].y) == {None}
    assert "interference" not in [found.key for found in charts(idle, Totals(idle))]


def test_a_long_run_is_averaged_in_blocks():
    run = make_run({"a": (1, 1)}, periods=2000, leases=[(6, 1, "a", 7, "21", "21", 1.0, 0)])
    (welfare,) = chart(run, "welfare").series
    assert (welfare.x[:2], welfare.y[:3], len(welfare.y)) == ([2.5, 6.5], [0, 0.25, 0], 500)


def test_distributions_leave_out_the_warm_up_and_charts_over_time_keep_it():
    run = served_street(warm_up_periods=2, scenario={"auction": {"period_hours": 0.5}})
    assert chart(run, "prices").series[0].x == [0.25]
    assert chart(run, "throughput_distribution").series[0].x == [0, 3.6, 48]
    over_time = chart(run, "throughput")
    assert (over_time.series[0].y, over_time.warm_up_h) == ([0, 24, 51.6], 1)


def test_delivered_value_is_drawn_beside_welfare_but_not_paired_in_its_place():
    run = street(delivered_per_hour=0.5, columns={"periods": {"delivered_per_hour": 0.5}})
    welfare = chart(run, "welfare_per_hour")
    assert {s.label: s.y[-1] for s in welfare.series} == {"Delivered": 0.5, "Welfare": 1.25}
    assert [s.y[-1] for s in paired_charts([welfare], [welfare])[0].series] == [1.25, 1.25]
