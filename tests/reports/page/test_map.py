"""What the map draws, read from the pixels on the screen."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from reports import excerpt, layout
from reports.data import Coasts
from reports.palette import RAMP
from tests.reports.runs import NAN, make_run, served_street, street

HOLDER = (39.950, -75.160)


def away(place, bearing, metres):
    lon, lat, _ = Geod(ellps="WGS84").fwd(place[1], place[0], bearing, metres)
    return [lat, lon]


def tinted(reader, place):
    """Whether something has shaded the pale land there. The median ignores lines and letters."""
    x, y = map(round, reader.where(place=place))
    return np.median(reader.picture().pixels[y - 3 : y + 4, x - 3 : x + 4, 0]) < 238


def colours(reader, site):
    picture, point = reader.picture(), reader.where(site)
    return {name for name in ("used", "idle", "lost") if picture.area(name, point) > 8}


def test_glyphs_follow_the_slider(open_page):
    reader = open_page(street())
    assert {site: colours(reader, site) for site in ("holder", "second", "blocked", "empty")} == {
        "holder": {"used", "idle"},
        "second": {"used"},
        "blocked": {"lost"},
        "empty": set(),
    }
    reader.slide_to(1)
    assert [colours(reader, site) for site in ("holder", "second", "blocked")] == [
        {"used"},
        set(),
        set(),
    ]


def test_a_pie_is_blue_in_the_share_that_is_used(open_page):
    lease = (3, 1, "a", 4.0, "21 22 23 24", "22", 1.0, 0.0)
    run = make_run({"a": HOLDER}, channels=(21, 22, 23, 24), leases=[lease])
    reader = open_page(run, device_scale_factor=3, viewport={"width": 800, "height": 700})
    picture, point = reader.picture(), 3 * np.array(reader.where(place=HOLDER))
    used, idle = picture.area("used", point, 30), picture.area("idle", point, 30)
    assert used / (used + idle) == pytest.approx(1 / 4, abs=0.05)


def test_a_channel_shows_who_uses_it_who_idles_it_and_who_wanted_it(open_page):
    reader = open_page(street(towns=[]))
    reader.tune_to(22)
    assert [colours(reader, site) for site in ("holder", "second", "blocked", "cheap")] == [
        {"idle"},
        {"used"},
        {"lost"},
        set(),
    ]
    counts = ["Hold it", "Use it", "Leave it idle", "Wanted it, lost", "Open, not held", "Closed"]
    assert [reader.field(name) for name in counts] == ["2", "1", "1", "1", "3", "1"]
    assert (reader.field("Used by"), reader.field("Held idle by")) == ("School", "Library")


def test_a_disc_has_its_true_radius_and_can_be_switched_off(open_page):
    reader = open_page(street(towns=[]))
    inside, outside = away(HOLDER, 250, 460), away(HOLDER, 250, 540)
    assert not tinted(reader, inside)
    reader.tune_to(21)
    assert (tinted(reader, inside), tinted(reader, outside)) == (True, False)
    reader.switch("Interference regions")
    assert not tinted(reader, inside)


def test_radials_run_clockwise_from_north(open_page):
    reader = open_page(street(towns=[], radii_m=(100, 600, 100, 100)))
    reader.tune_to(21)
    assert [tinted(reader, away(HOLDER, b, 300)) for b in (0, 93, 180, 267)] == [0, 1, 0, 0]


def test_a_channel_shows_its_contours_and_its_incumbents_while_they_last(open_page):
    reader = open_page(street(towns=[]))
    # WXYZ closes 23 down to 39.9554 north.
    closed, open_, microphone = (39.958, -75.165), (39.9545, -75.165), (39.959, -75.144)
    reader.tune_to(23)
    assert (tinted(reader, closed), tinted(reader, open_)) == (True, False)
    panel = reader.page.inner_text(".panel")
    assert (
        panel.index("Closed by") < panel.index("WXYZ") < panel.index("next") < panel.index("WABC")
    )
    assert "Incumbent 7" in panel

    def marked():
        return reader.picture().area("incumbent", reader.where(place=microphone), 24) > 30

    assert marked()
    reader.slide_to(2)
    assert not marked()
    reader.slide_to(3)
    reader.tune_to(21)
    assert not marked()
    assert not tinted(reader, closed)


def test_the_reader_can_tell_where_she_is(open_page):
    reader = open_page(street())
    name = reader.where(place=(39.955, -75.152))
    assert reader.picture().area("ink", name, 30) > 20
    reader.switch("Towns")
    assert reader.picture().area("ink", name, 30) == 0
    assert "GeoNames, CC BY 4.0" in reader.page.inner_text(".leaflet-control-attribution")
    assert reader.page.inner_text(".leaflet-control-scale").endswith(" m")


def test_every_site_on_one_spot_can_be_reached(open_page):
    ids = [f"floor {i}" for i in range(12)]
    reader = open_page(make_run(dict.fromkeys(ids, HOLDER) | {"far": (40.1, -75.0)}))
    reader.click(place=HOLDER)
    listed = [reader.text("h3")]
    reader.page.select_option(".nearby", index=0)
    reader.settle()
    reader.page.focus(".nearby")
    for _ in ids:
        listed.append(reader.text("h3"))
        reader.press("ArrowDown")
    assert listed[1:] == ids

    reader.page.get_by_role("button", name="Zoom in").last.click()
    reader.page.evaluate("void aegis.viewers[0].map.setZoom(18, { animate: false })")
    for site in ids:
        reader.click(site)
        assert reader.text("h3") == site


def test_glyphs_stay_on_their_sites_through_a_drag_and_a_zoom(open_page):
    reader = open_page(street())
    x, y = reader.where(place=(39.945, -75.155))
    reader.page.mouse.move(x, y)
    reader.page.mouse.down()
    reader.page.mouse.move(x + 90, y - 40, steps=3)
    reader.page.wait_for_timeout(150)  # a pause before letting go leaves no momentum
    reader.page.mouse.up()
    reader.page.evaluate("() => { aegis.viewers[0].map.once('zoomend', () => (window.done = 1)) }")
    reader.page.click(".leaflet-control-zoom-out")
    reader.page.wait_for_function("window.done")
    reader.settle()
    assert reader.picture().area("used", reader.where(place=(39.950, -75.144)), 3) == 7 * 7


def test_without_coordinates_the_conflicts_are_drawn(open_page):
    sites = dict.fromkeys(street().sites["id"], (NAN, NAN))
    reader = open_page(street(sites=sites, incumbents=[], propagation="measured", power="unknown"))

    def linked(a, b):
        x, y = np.rint(np.add(reader.where(a), 2 * np.array(reader.where(b))) / 3).astype(int)
        return reader.picture().pixels[y - 1 : y + 2, x - 1 : x + 2, 0].min() < 230

    assert all(reader.sees(site) for site in sites)
    assert (linked("blocked", "holder"), linked("blocked", "second")) == (True, True)
    reader.tune_to(21)
    assert (linked("blocked", "holder"), linked("blocked", "second")) == (True, False)
    reader.click("blocked")
    assert reader.rows("Blockers") == [["holder", "21 22", ""], ["second", "22", ""]]
    assert "dBm" not in reader.page.text_content(".panel")
    assert reader.page.locator(".leaflet-control-scale").count() == 0


def test_a_contour_is_drawn_as_its_polygon_and_says_where_it_is_from(open_page):
    hole = shapely.box(-75.159, 39.943, -75.155, 39.947)
    outline = shapely.box(-75.165, 39.941, -75.150, 39.949) - hole
    contour = ("WDEF", "tv", 23, 39.945, -75.157, 0.6, 0.65, "published", outline)
    reader = open_page(street(towns=[], contours=[contour], leases=[]))
    reader.tune_to(23)
    corner, in_hole, beside = (39.9415, -75.1645), (39.945, -75.157), (39.945, -75.148)
    assert [tinted(reader, place) for place in (corner, in_hole, beside)] == [True, False, False]
    assert "WDEF\tTV on 23\tpublished, 600 m" in reader.page.inner_text(".panel")


def test_the_throughput_view_colours_leases_by_their_class(open_page):
    reader = open_page(served_street())
    reader.choose_view("Throughput")
    legend = reader.page.locator("#legend li").all_inner_texts()
    assert legend[:7] == ["Mbit/s", "under 10", "10–20", "20–30", "30–40", "40–50", "50 or more"]

    def classes(site):
        picture, point = reader.picture(), reader.where(site)
        return [i for i, colour in enumerate(RAMP) if picture.area(colour, point, 3) > 40]

    assert (classes("holder"), classes("second")) == ([0], [4])
    reader.slide_to(2)
    assert classes("holder") == [2]
    reader.slide_to(1)
    assert (classes("holder"), colours(reader, "holder")) == ([], {"lost"})


def test_the_worst_point_for_tv_moves_with_the_slider(open_page):
    reader = open_page(served_street(towns=[]))
    early, late = (reader.where(place=(39.957, lon)) for lon in (-75.157, -75.149))
    assert reader.rows("TV") == [["WXYZ", "on 23", "+2.5 dB"]]
    assert (reader.picture().area("lost", late, 2), reader.picture().area("contour", early, 9)) == (
        25,
        0,
    )
    reader.slide_to(1)
    assert reader.rows("TV") == [["WXYZ", "on 23", "−4 dB"]]
    assert reader.picture().area("lost", late, 9) == 0 < reader.picture().area("contour", early, 9)


def coasts(accuracy_m):
    """Sea east of 75.148 west, and a lake in the west."""
    return Coasts(
        land=shapely.box(-80, 35, -75.148, 45),
        lakes=shapely.box(-75.159, 39.943, -75.155, 39.947),
        borders=shapely.MultiLineString([]),
        accuracy_m=accuracy_m,
        credit="Coasts: <i>a test</i>",
    )


def test_water_is_drawn_and_fades_when_the_zoom_outruns_it(open_page):
    sea, lake, land = (39.9455, -75.141), (39.9455, -75.157), (39.9455, -75.152)
    sharp, rough, useless = (open_page(street(towns=[], coasts=coasts(m))) for m in (20, 300, 5000))
    assert [tinted(sharp, place) for place in (sea, lake, land)] == [True, True, False]
    reds = [reader.picture().at(reader.where(place=sea))[0] for reader in (sharp, rough, useless)]
    assert reds[0] == 0xCF < reds[1] < reds[2] == 0xF7
    assert "Coasts: <i>a test</i>" in sharp.page.inner_text(".leaflet-control-attribution")
    assert "Water, to about 20 m" in sharp.page.inner_text("#legend")


def test_a_thinned_map_opens_on_the_density_of_all_sites(open_page, monkeypatch):
    monkeypatch.setattr(excerpt, "MAX_SITES", 1)
    monkeypatch.setattr(layout, "_MOST_CELLS_ACROSS", 3.5)
    population = {f"c{i}": (39.9, -75.2) for i in range(60)}
    few = {f"f{i}": (40.0, -75.0) for i in range(3)}
    reader = open_page(make_run(population | few, losses=[(1, 1, "f0")]))
    assert reader.page.input_value("#view") == "density"
    assert "all 63 sites" in reader.page.inner_text(".panel")
    reader.page.mouse.move(*reader.where(place=(39.995, -75.01)))
    assert reader.page.inner_text(".leaflet-tooltip strong").startswith("3 sites in")
    reader.choose_view("Unserved, by area")
    reader.page.mouse.move(*reader.where(place=(39.995, -75.01)))
    assert reader.page.inner_text(".leaflet-tooltip p").endswith("%: 100")
    reader.tune_to(21)
    reader.settle()
    assert reader.page.input_value("#view") == "leases"
