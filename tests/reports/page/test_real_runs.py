"""Reports of simulated runs, held against the tables in their folders."""

import csv
import json
import warnings
from pathlib import Path

import folium
import pytest

import reports
import testbed


def simulate(**scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return testbed.simulate(testbed.Scenario.from_dict(scenario))


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def active(leases, time_h):
    return [row for row in leases if float(row["start_h"]) <= time_h < float(row["end_h"])]


def shown(text):
    return pytest.approx(float(text.split()[0].replace(",", "")), rel=6e-4)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "town"
    simulate(
        sites={"count": 60, "bbox": [-75.25, 39.90, -75.05, 40.05]},
        demand={"arrivals_per_hour": 20},
        auction={"periods": 8, "period_hours": 0.7, "lease_periods": 2},
        incumbents={"per_hour": 2},
    ).save(folder)
    return folder


def test_the_slider_and_the_selector_show_leases_csv(open_page, town):
    reader, leases = open_page(town / "report.html"), read(town / "leases.csv")
    for period in (2, 5, 8):
        now = active(leases, period * 0.7)
        reader.tune_to(None)
        reader.slide_to(period)
        assert int(reader.field("Active leases")) == len(now) > 0
        welfare = read(town / "periods.csv")[period - 1]["welfare_per_hour"]
        assert float(welfare) == shown(reader.field("Welfare per hour"))
        for channel in sorted({c for row in now for c in row["allocated"].split()})[:3]:
            reader.tune_to(channel)
            holders = {row["site"] for row in now if channel in row["allocated"].split()}
            users = {row["site"] for row in now if channel in row["used"].split()}
            assert [reader.field("Hold it"), reader.field("Use it")] == [
                str(len(holders)),
                str(len(users)),
            ]
            assert set(reader.page.locator(".panel p .link").all_inner_texts()) == holders


def test_a_click_shows_the_row_of_leases_csv(open_page, town):
    reader = open_page(town / "report.html")
    reader.slide_to(6)
    now = active(read(town / "leases.csv"), 6 * 0.7)
    service = {row["site"]: row for row in read(town / "service.csv") if row["period"] == "6"}
    assert any(row["allocated"] != row["used"] for row in now)
    for row in now:
        reader.click(row["site"])
        assert reader.text("h3") == row["site"]
        assert (reader.field("Allocated"), reader.field("Used")) == (row["allocated"], row["used"])
        assert float(row["value"]) == shown(reader.field("Value"))
        assert float(row["payment"]) == shown(reader.field("Pays"))
        assert reader.field("Lease").startswith(f"no. {row['lease']},")
        own = service[row["site"]]
        mbps = float(reader.field("Throughput").split()[0])
        assert mbps == pytest.approx(float(own["throughput_mbps"]), abs=0.06)
        assert reader.field("Strongest interferer").split(",")[0] == (
            own["interferer"] or "none nearby"
        )


def test_the_default_report_is_small_and_says_that_it_is_synthetic(open_page, tmp_path):
    simulate().save(tmp_path / "run")
    assert (tmp_path / "run" / "report.html").stat().st_size < 3e6
    page = open_page(tmp_path / "run" / "report.html").page
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert page.locator(".headlines .value").count() == 8
    welfare, _, revenue, *_ = page.locator(".headlines .value").all_inner_texts()
    assert [summary["welfare_per_hour"], summary["revenue_per_hour"]] == [
        shown(text) for text in (welfare, revenue)
    ]
    findings = page.inner_text("#findings")
    unserved = summary["users_bid"] - summary["users_served"]
    assert f"({unserved:,} of the {summary['users_bid']:,} who asked)" in findings
    assert f"{summary['idle_share']:.1%} of the allocated channels lay idle" in findings
    assert "The TV stations are synthetic" in findings
    assert "sites and TV stations are generated" in page.inner_text(".notices")
    assert "Thinned" not in page.inner_text(".notices")
    assert [page.locator(f".chart{which}").count() for which in (":visible", "")] == [6, 13]


def test_a_run_of_the_first_format_is_drawn_and_says_what_it_lacks(open_page):
    stored = Path(__file__).parents[2] / "testbed" / "stored" / "run-1"
    page = open_page(testbed.Run.load(stored).report_data()).page
    assert page.inner_text(".headlines dt >> nth=0") == "Welfare per hour"
    assert "There is no throughput" in page.text_content(".scenario")
    assert "NaN" not in page.text_content("main")


def test_names_show_as_typed(open_page, shared):
    path = shared / "awkward" / "names.csv"
    reader = open_page(simulate(sites={"file": path}, auction={"periods": 2}).report_data())
    for row in read(path):
        reader.page.mouse.move(*reader.where(row["id"]))
        assert reader.page.inner_text(".leaflet-tooltip strong") == row["name"]
        reader.click(row["id"])
        assert (reader.text("h3"), reader.field("id")) == (row["name"], row["id"])


def test_the_map_opens_on_boston_and_still_reaches_california(open_page, shared):
    data = simulate(
        sites={"file": shared / "sites" / "boston.kml"}, auction={"periods": 1}
    ).report_data()
    reader = open_page(data)
    western, eastern = (data.sites.sort_values("lon")["id"].iloc[i] for i in (0, -1))
    assert "8 far-off sites" in reader.page.inner_text(".notices")
    assert (reader.sees(western), reader.sees(eastern)) == (False, True)
    assert reader.page.evaluate("aegis.viewers[0].map.getZoom()") > 10
    reader.page.get_by_label("Show every site").click()
    assert (reader.sees(western), reader.sees(eastern)) == (True, True)


def test_sites_across_the_date_line_show_together(open_page, shared):
    run = simulate(
        sites={"file": shared / "awkward" / "date_line.csv"}, spectrum={"stations": "none"}
    )
    reader = open_page(run.report_data())
    far, west, east = (reader.where(site)[0] for site in ("far", "west", "east"))
    assert all(reader.sees(site) for site in ("far", "west", "east"))
    assert (east - west) / (west - far) == pytest.approx(0.010 / 0.095)
    assert east - far > 500
    reader.click("east")
    assert "-16.80000, -179.99500" in reader.page.inner_text(".panel")


def test_the_map_alone_takes_folium_layers_and_saves_for_use_offline(open_page, town, tmp_path):
    run_map = testbed.Run.load(town).map()
    assert isinstance(run_map, folium.Map)
    folium.Marker([39.95, -75.16], popup="City Hall").add_to(run_map)
    run_map.save(tmp_path / "first.html")
    run_map.save(tmp_path / "map.html")
    reader = open_page(tmp_path / "map.html")
    assert reader.page.locator(".leaflet-marker-icon").count() == 1
    assert reader.page.evaluate("document.querySelector('.leaflet-marker-icon').naturalWidth") > 0
    reader.page.click(".leaflet-marker-icon")
    assert "City Hall" in reader.page.inner_text(".leaflet-popup")
    assert reader.text("h3") == "After auction 8"


def test_the_map_shows_in_a_notebook_cell_that_starts_hidden(open_page, town):
    cell = reports.folium_map(testbed.Run.load(town).report_data())._repr_html_()
    page = open_page(f'<meta charset="utf-8"><div hidden>{cell}</div>', ready=False).page
    frame = page.frames[1]
    frame.wait_for_selector("body[data-ready]", state="attached")
    page.evaluate("document.querySelector('div').hidden = false")
    frame.wait_for_function("aegis.viewers[0].scene.visible.length === 60")
    assert 11 < frame.evaluate("aegis.viewers[0].map.getZoom()") < 15
    assert "Period 8" in frame.inner_text("#clock")
