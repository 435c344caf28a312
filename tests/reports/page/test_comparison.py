import math

import pytest

import reports
from tests.reports.runs import NAN, make_run, served_street, street


def rival(**changes):
    given = {
        "name": "rival",
        "mechanism": "aegis-sg",
        "scenario": {"propagation": {"threshold_dbm": -72}, "auction": {"periods": 3}},
        "leases": [(3, 3, "blocked", 4.0, "21", "21", 0.5, 0.25)],
        "losses": [(3, 1, "holder")],
    }
    return street(**given | changes)


def test_differences_are_b_less_a():
    table = reports.differences(street(), rival()).set_index("metric")
    assert list(table.columns) == ["a", "b", "difference"]
    assert table.loc["welfare"].tolist() == [1.5, 0.5, -1]
    assert table.loc["satisfaction"].tolist() == pytest.approx([3 / 7, 1 / 2, 1 / 14])
    assert math.isnan(table.loc["throughput_mbps", "difference"])
    assert table.index[0] == "welfare_per_hour"


@pytest.mark.parametrize("compare", [reports.differences, reports.comparison_html])
@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ({"a": (1, 1)}, "one has 2 sites and the other 1"),
        ({"a": (1, 1), "b": (1, 2.001)}, "1 of 2 sites differ in position"),
        ({"a": (NAN, NAN), "c": (NAN, NAN)}, "1 of 2 sites differ in id"),
    ],
)
def test_runs_on_different_sites_are_refused(compare, sites, cause):
    with pytest.raises(reports.ReportError, match=f"street and other .* same sites: {cause}"):
        compare(make_run({"a": (1, 1), "b": (1, 2)}), make_run(sites, name="other"))


def test_the_tables_show_what_differs(open_page):
    page = open_page(reports.comparison_html(street(), rival())).page
    assert page.inner_text("h1") == "aegis-mp against aegis-sg"
    rows = page.locator("#differences tbody tr").all_inner_texts()
    assert [row.replace("\nA meaning.\n", "") for row in rows] == [
        "Welfare per hour (value units/h)\t0.75\t0.1667\t−0.5833\t−77.8%",
        "Sum of lease values (value units)\t1.5\t0.5\t−1\t−66.7%",
        "Bids that won\t42.9%\t50.0%\t+7.1 pts\t",
    ]
    assert page.locator(".headlines .value").first.inner_text() == "0.75 → 0.1667"
    assert page.locator("#changes tbody tr").all_inner_texts() == [
        "propagation.threshold_dbm\t-68\t-72"
    ]


def test_the_maps_are_linked(open_page):
    reader = open_page(reports.comparison_html(street(), rival()))
    reader.click("blocked", viewer=1)
    assert [reader.text(".status", i) for i in (0, 1)] == [
        "User 3 lost this auction.",
        "User 3 holds 1 channel and uses it.",
    ]
    reader.press("Escape")
    reader.slide_to(2)
    reader.tune_to(21)
    assert [reader.field("Hold it", i) for i in (0, 1)] == ["1", "0"]

    views = "aegis.viewers.map(({ map }) => [map.getCenter().lng, map.getZoom()])"
    before, _ = reader.page.evaluate(views)
    for side, key in ((0, "ArrowRight"), (1, "+")):
        reader.page.evaluate(
            "(i) => { window.done = 0; aegis.viewers[i].map.once('moveend', () => (done = 1)) }",
            side,
        )
        reader.page.locator(".folium-map").nth(side).press(key)
        reader.page.wait_for_function("window.done")
    first, second = reader.page.evaluate(views)
    assert first == pytest.approx(second, abs=1e-4)
    assert first[0] > before[0] + 0.001
    assert first[1] == pytest.approx(before[1] + 1)


def test_runs_may_differ_in_length_channels_and_coordinates(open_page):
    measured = make_run(
        dict.fromkeys(street().sites["id"], (NAN, NAN)), channels=(21, 40), periods=2, seed=2
    )
    reader = open_page(reports.comparison_html(measured, street()))
    notices = reader.page.inner_text(".notices")
    assert "A has 2 periods and B 3" in notices
    assert "Different seeds" in notices
    assert reader.page.get_attribute("#period", "max") == "2"
    reader.tune_to(40)
    assert [reader.field("Closed", i) for i in (0, 1)] == ["0", "7"]
    assert reader.sees("holder", viewer=0)


def test_decibels_differ_by_no_percentage_and_only_one_run_needs_service(open_page):
    quiet = rival(tv_interference_db=-4.0, scenario={"auction": {"lease_periods": 2}})
    reader = open_page(reports.comparison_html(quiet, served_street()))
    cells = reader.page.locator('#differences [data-metric="tv_interference_db"] td')
    assert cells.all_inner_texts() == ["−4", "+2.5", "+6.5", ""]
    assert "Compare the figures per hour" in reader.page.inner_text(".notices")
    reader.choose_view("Throughput")
    reader.click("holder", viewer=1)
    assert reader.field("Throughput", 1) == "3.6 Mbit/s"
