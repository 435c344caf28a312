"""What a click on a site tells the reader."""

import pytest

from tests.reports.runs import NAN, make_run, served_street, street

STRIP = """() => {
    const strip = document.querySelector(".history");
    const rows = [...strip.querySelectorAll(".channel")].map((label) => label.textContent);
    const track = strip.querySelector(".track").getBBox();
    const period = (x) => 1 + Math.round((3 * (x - track.x)) / track.width);
    return [...strip.querySelectorAll(".used, .idle, .lost, .incumbent")].map((block) => {
        const { x, y, width } = block.getBBox();
        const row = rows[Math.floor(y / 13)] ?? "";
        return [block.classList[0], row, period(x), period(x + width) - 1];
    });
}"""


def test_a_winner_shows_what_she_wanted_got_used_and_paid(open_page):
    columns = {
        "interference": {"interference_dbm": [-90, -66.54, -71]},
        "leases": {"refund": [0, 0.03125, 0], "ended_by": "incumbent"},
    }
    reader = open_page(street(columns=columns))
    reader.click("holder")
    assert (reader.text("h3"), reader.field("id")) == ("Library", "holder")
    assert reader.text(".status") == "User 1 holds 2 channels and uses 1."
    fields = ["Allocated", "Used", "Value", "Pays", "Refund"]
    assert [reader.field(name) for name in fields] == [
        "21 22",
        "21",
        "0.75 an hour",
        "0.125 an hour",
        "0.03125",
    ]
    assert reader.field("Lease") == "no. 2, 2 h to 4 h, when an incumbent revoked it"
    assert reader.rows("Wanted") == [["21", "the one she uses", "0.75"], ["23", "", "0.25"]]
    assert reader.field("Interference") == "−66.5 dBm summed at worst, over the −68 dBm threshold"
    reader.slide_to(1)
    assert (reader.field("Allocated"), reader.field("Pays")) == ("23", "0 an hour")
    assert "under the −68 dBm" in reader.field("Interference")


def test_the_strip_holds_power_and_history(open_page):
    reader = open_page(street())
    reader.click("holder")
    assert reader.page.evaluate(STRIP) == [
        ["used", "23", 1, 1],
        ["used", "21", 2, 3],
        ["idle", "22", 2, 3],
    ]
    reader.click("covered")
    assert reader.page.evaluate(STRIP) == [["incumbent", "23", 3, 3], ["lost", "", 3, 3]]
    reader.click("empty")
    assert reader.text(".status") == "No user is here."
    assert reader.page.locator(".history .power").all_text_contents() == ["20 dBm"] * 2
    assert reader.field("Closed") == "23"
    reader.page.locator(".history .track").first.click(position={"x": 5, "y": 5})
    reader.settle()
    assert reader.page.input_value("#period") == "1"


def test_a_loser_has_her_blockers_named_and_ringed(open_page):
    reader = open_page(street())
    assert reader.picture().area("lost", reader.where("second")) == 0
    reader.click("blocked")
    assert reader.field("Why") == "Channels that neighbours hold rule out each of her 2 bundles."
    # 0.008 degrees of longitude at 39.95 north are 683.6 m.
    assert sorted(reader.rows("Blockers")) == [
        ["Library", "21 22", "684 m"],
        ["School", "22", "684 m"],
    ]
    assert reader.page.locator(".chip.blocked").all_inner_texts() == ["21", "22"]
    picture = reader.picture()
    for site in ("holder", "second"):
        assert picture.area("lost", reader.where(site)) > 60
    reader.page.get_by_role("button", name="School").click()
    reader.settle()
    assert reader.field("Pays") == "0.5 an hour"


def test_other_losers_get_their_true_reasons(open_page):
    reader = open_page(street())
    reasons = {
        "shut": "No channel is open at this site.",
        "covered": "An incumbent rules out her only bundle.",
        "cheap": "Nothing now blocks her only bundle. Priced out:",
    }
    for site, reason in reasons.items():
        reader.click(site)
        assert reader.field("Why").startswith(reason)
        assert reader.page.locator('[data-field="Blockers"]').count() == 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"scenario": {"auction": {"options": {"reserve_price": 0.1}}}},
            "The reserve price, 0.1, is above the value of her only bundle.",
        ),
        (
            {"mechanism": "crwdp", "bundles": {6: {"23": 0.5}}},
            "This mechanism allows no reuse: channels sold elsewhere rule out her only bundle.",
        ),
        (
            {"mechanism": "mine.py:auction"},
            "Nothing now blocks her only bundle. "
            "The mechanism did not grant her a bundle that was free.",
        ),
    ],
)
def test_the_reason_depends_on_the_mechanism(open_page, changes, reason):
    reader = open_page(street(**changes))
    reader.click("cheap")
    assert reader.field("Why") == reason


def test_a_user_who_gives_up_is_said_to(open_page):
    losses, users = [(2, 3, "blocked"), (3, 3, "blocked")], {"fate": "gave_up", "left_h": 3.0}
    reader = open_page(street(losses=losses, columns={"users": users}))
    reader.click("blocked")
    assert reader.text(".status") == "User 3 lost this auction, and gave up."
    reader.slide_to(2)
    assert reader.text(".status") == "User 3 lost this auction."


def test_channels_beyond_the_first_64(open_page):
    run = make_run(
        {"a": (0.5, 10.0), "b": (0.5, 10.005)},
        channels=tuple(range(1, 301)),
        conflicts=[("a", "b", [65, 300])],
        leases=[(3, 1, "a", 4.0, "1 65 129 300", "300", 1.0, 0.5)],
        losses=[(3, 2, "b")],
        bundles={2: {"1 65": 0.5, "129 300": 0.25}},
    )
    reader = open_page(run)
    reader.tune_to(300)
    assert reader.field("Used by") == "a"
    reader.click("b")
    assert reader.rows("Blockers")[0][:2] == ["a", "65 300"]


def test_a_holder_shows_her_clients_sinr_and_strongest_interferer(open_page):
    reader = open_page(served_street())
    reader.click("holder")
    fields = ["Throughput", "Clients", "SINR", "Strongest interferer"]
    assert [reader.field(name) for name in fields] == [
        "3.6 Mbit/s",
        "1 of 2 clients has a link",
        "12.3 dB on average",
        "School, 1.4 km away",
    ]
    assert reader.picture().area("ink", reader.where(place=(39.953, -75.160)), 4) >= 20
    reader.slide_to(2)
    assert [reader.field(name) for name in fields[::3]] == ["24 Mbit/s", "none nearby"]
    assert reader.page.locator('[data-field="Airtime"]').count() == 0


def test_unlicensed_users_contend_and_neither_win_nor_pay(open_page):
    reader = open_page(served_street(mechanism="unlicensed", columns={"service": {"airtime": 0.5}}))
    assert reader.text("h3") == "In period 3"
    reader.click("second")
    assert reader.text(".status") == "User 2 is on 2 channels."
    assert reader.field("Airtime").startswith("50%: she contends")
    assert reader.page.locator('[data-field="Pays"]').count() == 0
    reader.click("shut")
    assert reader.text(".status") == "User 4 got no channel."


def test_each_channel_has_its_reason(open_page):
    limits = {
        ("shut", 21): ("land-mobile", "Philadelphia", 20, 5.0, 131.0, NAN, NAN),
        ("shut", 22): ("adjacent", "WXYZ", 23, 0.25, 0.4, 20.0, NAN),
        ("shut", 23): ("co-channel", "WXYZ", 23, -1.25, 4.0, 16.0, 473.0),
    }
    sector = {"height_m": 20.0, "azimuth_deg": 90.0, "beamwidth_deg": 120.0}
    reader = open_page(street(limits=limits, columns={"sites": sector}))
    reader.click("shut")
    assert [[cell.strip() for cell in row] for row in reader.rows("Limits")] == [
        ["21", "closed", "Philadelphia on 20: 5 km from its centre; the rules ask for 131 km"],
        ["22", "closed", "WXYZ on 23: 0.25 km outside its contour; 20 dBm needs 0.4 km"],
        ["23", "closed", "WXYZ: 1.25 km inside its contour; 16 dBm needs 4 km outside"],
    ]
    assert reader.field("Antenna") == "20 m above ground · HAAT 473 m · 120° sector · facing 90°"
    reader.page.locator('[data-field="Limits"] .chip').last.click()
    reader.settle()
    assert reader.page.input_value("#channel") == "23"
    reader.click("holder")
    assert [cell.strip() for cell in reader.rows("Limits")[0]] == [
        "21 22 23",
        "20 dBm",
        "the rules’ maximum",
    ]
