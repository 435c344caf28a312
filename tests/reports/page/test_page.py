"""The page as a whole: notices, odd runs, excerpt, and text that stays text."""

import html
import re
import subprocess
import sys

import pytest

import reports
from geodata.readings import ColumnUse, Reading
from reports import excerpt
from reports.palette import SERIES
from tests.reports.runs import NAN, make_run, owned_street, served_street, street

AWKWARD = [
    "{{ 7 * 7 }}",
    "{% raw",
    "</script><img src=x>",
    "<!--<script>",
    "`${1}`",
    "a  b\u2028\\",
]


def words(run):
    page = re.sub(r"<(script|style)\b.*?</\1>", "", reports.report_html(run), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


@pytest.mark.parametrize(
    ("flags", "notice"),
    [
        ({"synthetic_sites": True}, "The sites are generated"),
        ({"synthetic_stations": True}, "The TV stations are generated"),
        ({"partial": True, "scenario": {"auction": {"periods": 48}}}, "after 3 of 48 periods"),
    ],
)
def test_a_notice_shows_only_when_it_applies(flags, notice):
    assert notice in words(street(**flags))
    assert notice not in words(street())


def test_the_scenario_is_told_in_words_without_the_users_folders():
    scenario = {
        "sites": {"file": "/home/me/secret/aps.csv"},
        "spectrum": {"stations": "C:\\secret\\tv.csv", "rules": "fcc-2020", "device": "fixed"},
        "propagation": {"threshold_dbm": -72.5, "conflict": "reach"},
        "auction": {"period_hours": 0.5, "lease_periods": 4},
    }
    text = words(street(scenario=scenario))
    for phrase in [
        "7 access points, read from aps.csv",
        "3 channels, of which 2.4 are open",
        "fcc-2020 rules for fixed devices, with the TV stations in tv.csv",
        "above −72.5 dBm",
        "the region of one covers the other. That gives 2 conflicting pairs",
        "Every 0.5 h",
        "A lease lasts 4 periods",
        "Welfare per hour 0.75 value units/h",
        "Sum of lease values 1.5 value units A meaning.",
        "TV contours: 2 as circles",
    ]:
        assert phrase in text
    assert "secret" not in text


def test_nothing_says_physical_layer_once_the_rates_are_goodput():
    run = served_street(scenario={"service": {"efficiency": 0.87}})
    assert "physical-layer" not in reports.report_html(run).lower()
    assert "physical-layer" in words(served_street())


def test_the_page_says_how_each_file_was_understood():
    columns = (ColumnUse("height", "<AGL>", "ft"), ColumnUse("azimuth", "az", "deg", stated=False))
    reading = Reading("aps.csv", "sites", columns, ("owner", "note"), "Camden", "US", 2.4)
    assert (
        "aps.csv , read as sites height <AGL> ft, stated azimuth az deg, assumed "
        "Not used: owner, note Nearest town: Camden, US (2 km)"
    ) in words(street(readings=[reading.to_dict()]))
    assert "understood" not in words(street())


def test_the_table_of_operators_sums_the_smallest():
    operators = [(f"op{n}", 1, n, 0.5, 0.25, NAN) for n in range(1, 13)]
    text = words(street(operators=operators, columns={"sites": {"operator": "op1"}}))
    assert "Mbit/s op12 1 12 15.4% 0.5 0.25 –" in text
    assert "op3 1 3 3.8% 0.5 0.25 – 2 others 2 3 3.8% 1 0.5 –" in text


def test_the_view_by_operator_and_the_shaded_warm_up(open_page):
    reader = open_page(owned_street(warm_up_periods=1))
    reader.choose_view("Operators")
    picture = reader.picture()
    for site, colour in [("holder", 0), ("second", 1), ("cheap", 0)]:
        assert [picture.area(c, reader.where(site)) > 0 for c in SERIES[:2]].index(True) == colour
    assert picture.area(SERIES[0], reader.where("holder")) > 3 * picture.area(
        SERIES[0], reader.where("cheap")
    )
    assert reader.page.locator("#legend li").all_inner_texts()[:3] == [
        "<b>Town</b>",
        "Co-op",
        "Others",
    ]
    assert "<b>Town</b>\t2\t50%" in reader.text("table")
    reader.click("holder")
    assert reader.field("Operator") == "<b>Town</b>"

    shade, line = (
        reader.page.locator(f"#chart-throughput {part}").evaluate(
            "(e) => { const b = e.getBBox(); return [b.x, b.x + b.width] }"
        )
        for part in (".warm-up", ".series")
    )
    assert shade[0] < shade[1] == pytest.approx(line[0])


def test_the_page_is_named_after_the_largest_town_in_view():
    towns = [("Small", 39.95, -75.15, 10), ("Large", 39.955, -75.15, 500), ("Far", 41, -75, 9000)]
    assert "leases · Large · street" in words(street(towns=towns))


def test_the_same_run_gives_the_same_page():
    assert reports.report_html(street()) == reports.report_html(street())


def test_a_page_is_drawn_without_matplotlib_and_the_package_imports_without_pandas():
    code = (
        "import sys, reports; assert 'pandas' not in sys.modules;"
        "from tests.reports.runs import street; reports.report_html(street());"
        "assert 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_text_from_any_source_stays_text(open_page):
    everything = " ".join(AWKWARD[:-1])
    run = make_run(
        {text: (39.95, -75.16 + i / 500, text) for i, text in enumerate(AWKWARD)},
        name=everything,
        mechanism=everything,
        towns=[(everything, 39.952, -75.16, 900)],
        contours=[(everything, "tv", 21, 39.95, -75.16, 1.0, 2.0)],
        tv=[(everything + "'", 21, 3, 1.0, 39.95, -75.16)],
        limits={(AWKWARD[0], 21): ("co-channel", everything, 21, -1.0, 4.0, 16.0, NAN)},
    )
    reader = open_page(run)
    assert reader.page.inner_text("h1") == everything
    assert reader.page.title() == f"{everything} · AEGIS testbed"
    reader.page.click(".notices a")
    reader.settle()
    assert reader.text("h3") == "Channel 21 after auction 3"
    assert reader.text("bdi") == everything
    for text in AWKWARD:
        reader.find(text)
        assert reader.page.text_content(".panel h3") == text


@pytest.mark.parametrize("periods", [0, 1])
@pytest.mark.parametrize("place", [(39.95, -75.16), (90.0, 0.0), (NAN, NAN)])
def test_one_site_and_no_lease(open_page, place, periods):
    reader = open_page(make_run({"only": place}, periods=periods))
    assert reader.text("h3") == ["No auction was held", "After auction 1"][periods]
    assert reader.page.is_disabled("#period")
    reader.tune_to(21)
    reader.click("only")
    assert reader.text(".status") == "No user is here."
    reader.page.click("text=More charts")
    reader.settle()
    assert "NaN" not in reader.page.inner_text("body")


def test_25_000_periods_are_all_on_the_slider(open_page):
    leases = [(12_345, 1, "a", 12_346.0, "22", "22", 0.5, 0.25)]
    reader = open_page(make_run({"a": (39.95, -75.16)}, periods=25_000, leases=leases))
    reader.click("a")
    for period, status in [(12_344, "No user"), (12_345, "User 1"), (12_346, "No user")]:
        reader.slide_to(period)
        assert reader.text(".status").startswith(status)
    assert reader.page.locator(".history .used").count() == 1
    assert "means of 50 periods" in reader.page.text_content('[data-chart="welfare_per_hour"]')


def test_a_thinned_map_says_so_and_keeps_whole_totals(open_page, monkeypatch):
    monkeypatch.setattr(excerpt, "MAX_SITES", 10)
    monkeypatch.setattr(excerpt, "MAX_PERIODS", 2)
    ids = [f"s{i}" for i in range(40)]
    drawn = [ids[i] for i in excerpt.select([make_run(dict.fromkeys(ids, (1, 1)))]).sites]
    loser, hidden = drawn[0], next(site for site in ids if site not in drawn)
    run = make_run(
        {site: (39.95, -75.16 + i / 500) for i, site in enumerate(ids)},
        conflicts=[(loser, hidden, [21])],
        leases=[(2, 1, hidden, 4.0, "21", "21", 1.0, 0.0)],
        losses=[(3, 2, loser)],
        bundles={2: {"21": 0.5}},
    )
    reader = open_page(run)
    assert "a random 10 of the 40 sites and 2 of the 3 periods" in reader.page.inner_text(
        ".notices"
    )
    assert reader.field("Active leases") == "1"
    reader.click(loser)
    assert reader.field("Why") == "Channels that neighbours hold rule out her only bundle."
    assert "Sites that are not drawn hold 21" in reader.page.inner_text(".panel")
    reader.slide_to(1)
    assert reader.page.inner_text("#clock").startswith("Period 1 of 3")
    reader.slide_to(2)
    assert reader.page.inner_text("#clock").startswith("Period 3 of 3")


@pytest.mark.parametrize("periods", [0, 3])
def test_a_page_is_thinned_until_it_fits(monkeypatch, periods):
    run = make_run({f"{i:0200}": (39.95, -75.16) for i in range(500)}, periods=periods)
    frame_bytes = len(reports.report_html(make_run({"a": (1, 1)})))
    assert len(reports.report_html(run)) > frame_bytes + 100_000
    monkeypatch.setattr(excerpt, "MAX_PAYLOAD_BYTES", 30_000)
    assert len(reports.report_html(run)) < frame_bytes + 31_000
    assert "of the 500 sites" in words(run)
