"""Play, the keyboard, a phone, the address, and tiles."""

import io

import pytest
from PIL import Image
from playwright.sync_api import expect

import reports
from tests.reports.reader import Reader
from tests.reports.runs import served_street, street

TILES = {"report": {"tiles": "https://tiles.test/{z}/{x}/{y}.png", "attribution": "<b>Maps</b>"}}
OPENSTREETMAP = {"report": {"tiles": "https://tile.openstreetmap.org.test/{z}/{x}/{y}.png"}}


def tile():
    picture = io.BytesIO()
    Image.new("RGB", (256, 256), "black").save(picture, "png")
    return picture.getvalue()


def test_play_starts_over_and_stops_at_the_end(open_page):
    page = open_page(street()).page
    page.evaluate(
        "() => { window.seen = []; aegis.store.on(['frame'], (s) => seen.push(s.frame)) }"
    )
    page.click("#play")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#clock")).to_have_text("Period 3 of 3 · 3 h")
    frames = page.evaluate("seen")
    assert (frames[0], frames[-1], frames) == (0, 2, sorted(frames))


def test_everything_works_from_the_keyboard(open_page):
    reader = open_page(street())

    def focus():
        return reader.page.evaluate("document.activeElement.id || document.activeElement.innerText")

    reader.page.locator("#findings a").last.focus()
    reader.press("Tab", "Tab", "ArrowLeft")
    assert reader.page.get_attribute("#period", "aria-valuetext") == "Period 2 of 3 · 2 h"
    reader.press("End", "Tab", "ArrowDown")
    assert reader.text("h3") == "Channel 21 after auction 3"
    reader.press("Tab", "s", "ArrowDown", "Enter")
    assert reader.text("h3") == "shut"

    reader.press("Tab", "Tab")
    assert focus() == "map_0"
    reader.press("Escape")
    assert reader.text("h3") == "Channel 21 after auction 3"
    reader.page.get_by_label("Show every site").press("Enter")
    reader.page.focus(".folium-map")
    reader.press("Enter")
    assert reader.page.text_content(".announcer") == "blocked. User 3 lost this auction."
    reader.press("n")
    assert reader.text("h3") == "shut"
    reader.press("p", "p")
    assert reader.text("h3") == "School"


def test_a_phone_needs_no_sideways_scrolling_and_taps_reach_sites(open_page):
    window = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    reader = open_page(street(name="a" * 80), **window)
    reader.page.locator(".folium-map").scroll_into_view_if_needed()
    reader.page.touchscreen.tap(*reader.where("blocked"))
    expect(reader.page.locator(".panel h3")).to_have_text("blocked")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 360
    for selector in ("#period", "#channel", "#search", ".folium-map", ".history", ".chart"):
        box = reader.page.locator(selector).first.bounding_box()
        assert box["width"] >= 80
        assert 0 <= box["x"] <= 360 - box["width"]


def test_the_address_keeps_the_view(open_page):
    reader = open_page(street(), fragment="#period=2&channel=22&site=holder")
    assert (reader.page.input_value("#period"), reader.page.input_value("#channel")) == ("2", "22")
    assert reader.text("h3") == "Library"
    reader.slide_to(1)
    reader.page.wait_for_function("location.hash === '#period=1&channel=22&site=holder'")
    stale = open_page(street(), fragment="#period=99&channel=5&site=gone")
    assert stale.text("h3") == "After auction 3"


def test_a_chart_reads_out_its_values_and_moves_the_slider(open_page):
    reader = open_page(street())
    plot = reader.page.locator('[data-chart="welfare_per_hour"] .plot')
    plot.click(position={"x": 0.68 * plot.bounding_box()["width"], "y": 90})
    reader.settle()
    assert plot.locator(".readout").text_content() == "At 2: Welfare 0.75"
    assert reader.text("h3") == "After auction 2"


def test_tiles_are_fetched_only_once_switched_on(open_page):
    reader = open_page(street(scenario=TILES))
    reader.page.route("https://tiles.test/**", lambda route: route.fulfill(body=tile()))
    assert reader.requests == []
    reader.switch("Online map")
    expect(reader.page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(reader.page.locator(".leaflet-control-attribution")).to_contain_text("<b>Maps</b>")
    reader.switch("Online map")
    assert reader.page.locator(".leaflet-tile").count() == 0
    assert {url.split("/")[2] for url in reader.requests} == {"tiles.test"}
    reader.requests.clear()


@pytest.mark.parametrize("url", ["https://tiles.test/{z}/{x}/{y}.png", "https://tiles.test/{key}"])
def test_missing_tiles_get_a_note_and_no_error(open_page, url):
    reader = open_page(street(scenario={"report": {"tiles": url}}))
    reader.page.route("https://tiles.test/**", lambda route: route.fulfill(body="no picture"))
    reader.switch("Online map")
    expect(reader.page.locator(".map-note")).to_contain_text("could not be loaded")
    reader.click("holder")
    assert reader.text("h3") == "Library"
    reader.requests.clear()


def test_a_file_says_why_openstreetmap_refuses_even_if_the_refusal_is_a_picture(open_page):
    reader = open_page(street(scenario=OPENSTREETMAP))
    reader.page.route(
        "https://tile.openstreetmap.org.test/**", lambda route: route.fulfill(body=tile())
    )
    reader.switch("Online map")
    expect(reader.page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(reader.page.locator(".map-note")).to_contain_text("aegis view")
    reader.requests.clear()


def test_a_served_page_sends_its_origin_as_the_referer(browser):
    reader, referers = Reader(browser.new_page(offline=True)), set()

    def answer(route):
        if route.request.is_navigation_request():
            page = reports.report_html(street(scenario=OPENSTREETMAP))
            return route.fulfill(body=page, content_type="text/html")
        referers.add(route.request.headers.get("referer"))
        return route.fulfill(body=tile())

    reader.page.route("**/*", answer)
    reader.page.goto("http://report.test/private-name")
    reader.wait_until_ready()
    reader.switch("Online map")
    expect(reader.page.locator(".leaflet-tile-loaded").first).to_be_visible()
    assert referers == {"http://report.test/"}
    assert reader.page.locator(".map-note").count() == 0
    reader.page.close()


def test_each_finding_leads_to_its_place(open_page):
    reader = open_page(served_street())
    page, links = reader.page, reader.page.locator("#findings a")
    assert links.count() == 6
    for link in links.all():
        link.click()
        expect(page.locator(link.get_attribute("href"))).to_be_in_viewport()
    assert (page.input_value("#view"), page.input_value("#channel")) == ("leases", "22")
    links.first.click()
    reader.settle()
    assert (page.input_value("#view"), page.input_value("#channel")) == ("throughput", "")
    page.wait_for_function("location.hash === '#view=throughput'")


def test_tiles_can_be_left_out(open_page):
    reader = open_page(street(scenario={"report": {"tiles": "none"}}))
    labels = reader.page.locator("#layers label").all_text_contents()
    assert "Towns" in labels
    assert "Online map" not in labels
