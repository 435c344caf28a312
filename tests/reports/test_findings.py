import pytest

from reports.findings import assumptions, reservations, results, run_notices
from reports.totals import Totals
from tests.reports.runs import NAN, circle, make_run, owned_street, served_street, street


def sentences(run):
    return [finding.claim + finding.rest for finding in results(run, Totals(run))]


def doubts(run):
    return " ".join(finding.claim + finding.rest for finding in reservations(run, "s.toml"))


def test_the_findings_of_the_street():
    # Over three periods the holders have 1, 2 and 4 channels, and use 1, 1 and 3.
    assert sentences(served_street())[:4] == [
        "The median user got 3.6 Mbit/s (physical-layer rate), and 40.0% of those present got "
        "nothing; all sites together carried 25.2 Mbit/s on average.",
        "66.7% of users never got a lease (4 of the 6 who asked): 3 through rivals or incumbents "
        "and 1 for lack of open channels.",
        "28.6% of the allocated channels lay idle: in the average period sites held 2.33 channels "
        "and used 1.67.",
        "Channel 22 was the busiest: of the 6 sites where it is open, 1 held it and 0.333 used it "
        "in the average period.",
    ]


def test_a_bundle_with_one_closed_channel_is_a_lack_of_channels_and_a_cheap_one_is_not():
    run = street(
        closed=[("blocked", 21), ("blocked", 23)],
        incumbents=[],
        scenario={"auction": {"options": {"reserve_price": 0.1}}},
    )
    assert sentences(run)[0].endswith(
        "2 for lack of open channels, 1 through rivals and 1 because of the reserve price."
    )


def test_sharing_is_told_by_its_airtime():
    columns = {"service": {"airtime": [1, 1, 0.25, 0.25]}}
    _, _, idle, *_ = sentences(served_street(mechanism="unlicensed", columns=columns))
    assert idle.endswith("a user could send for only 62.5% of the time on average.")


@pytest.mark.parametrize("periods", [0, 3])
def test_a_run_in_which_nothing_happens_says_so(periods):
    (nobody,) = sentences(make_run({"a": (1, 1)}, periods=periods))
    assert nobody == f"Nobody asked for a lease: 0 users arrived in {periods} periods."


def test_the_warm_up_is_left_out():
    # In period 3 the holders have 4 channels and use 3. Users 3 and 4 leave before it.
    left_h = [NAN, NAN, 2.99, 2.5, 3.0, NAN]
    columns = {"service": {"airtime": [1, 1, 0.25, 0.5]}, "users": {"left_h": left_h}}
    _, unserved, idle, _ = sentences(served_street(warm_up_periods=2, columns=columns))
    assert unserved.startswith("50.0% of users never got a lease (2 of the 4 who asked)")
    assert idle.startswith("25.0% of the allocated channels lay idle")
    shared = served_street(warm_up_periods=2, columns=columns, mechanism="unlicensed")
    assert "only 37.5% of the time" in sentences(shared)[2]


@pytest.mark.parametrize(
    ("delivered", "said"), [(0.3, "40%"), (0.5999, "79%"), (0.6001, None), (NAN, None)]
)
def test_under_four_fifths_of_the_welfare_delivered_names_the_threshold(delivered, said):
    run = street(delivered_per_hour=delivered)  # of a welfare of 0.75
    found = [text for text in sentences(run) if "delivered" in text]
    assert [text.split()[1] for text in found] == ([said] if said else [])
    assert all("propagation.threshold_dbm below −68" in text for text in found)


def test_the_largest_holder_goes_by_channel_hours_and_not_by_sites():
    assert (
        "The largest holder had 80.0% of the channel-hours: <b>Town</b>, with 28.6% of the sites."
        in sentences(owned_street())
    )


@pytest.mark.parametrize(
    ("mechanism", "said"),
    [("aegis-mp", " is open"), ("mine.py:f", " may be open"), ("vcg", None), ("unlicensed", None)],
)
def test_joint_lies_are_named_only_where_an_operator_could_tell_them(mechanism, said):
    text = doubts(owned_street(mechanism=mechanism))
    assert f"{mechanism}{said} to joint lies" in text if said else "joint lies" not in text
    each_alone = [(site, 1, 1, 1, 1, 1) for site in street().sites["id"]]
    for operators in ([], each_alone):
        assert "joint lies" not in doubts(street(mechanism=mechanism, operators=operators))


def test_free_space_is_named_as_the_papers_model_whatever_else_is_in_doubt():
    text = doubts(street(synthetic_stations=True))
    assert "The TV stations are synthetic" in text
    assert "the paper’s model" in text
    assert "dB too little loss" in text
    assert "paper" not in doubts(street(propagation="hata"))


def test_the_command_varies_the_assumptions_around_those_of_the_run():
    run = street(scenario={"propagation": {"threshold_dbm": -87.5, "offset_db": 24}})
    assert reservations(run, "r/s.toml")[-1].command == (
        "aegis sweep r/s.toml --uncertain propagation.threshold_dbm=-97.5..-77.5 "
        "--uncertain propagation.offset_db=14..34 --runs 32"
    )


PUBLISHED = [("W", "tv", 23, 40, -75, 9, 13, "published", circle(40, -75, 9))]


def listed(run):
    return " ".join(claim + rest for claim, rest, _ in assumptions(run))


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"abroad": True, "scenario": {"spectrum": {"rules": "fcc-2012"}}}, "US rules"),
        ({"abroad": True, "scenario": {"spectrum": {"rules": "ke.toml"}}}, "2 of 2 TV contours"),
        ({"synthetic_stations": True}, "The TV stations are synthetic"),
        ({"contours": []}, "No TV station limits"),
        ({"contours": PUBLISHED}, "Signals travel as in free space"),
        ({"contours": [*PUBLISHED * 4, PUBLISHED[0][:7]]}, "1 of 5 TV contours is a circle"),
        ({"power": "given", "propagation": "hata", "contours": []}, "Path loss comes from"),
        ({"power": "unknown", "propagation": "measured"}, "Every channel counts as open"),
    ],
)
def test_what_is_assumed_of_the_spectrum(changes, start):
    assert listed(street(**changes)).startswith(start)


@pytest.mark.parametrize(
    ("scenario", "said", "unsaid"),
    [
        ({}, "Signals travel exactly as planned", "goodput"),
        ({"propagation": {"offset_db": 24}}, "free space, with 24 dB more loss.", "overstates"),
        (
            {"propagation": {"offset_db": 6, "actual": {"model": "hata"}}},
            "they follow hata. That",
            "travel as in free space",
        ),
        (
            {"propagation": {"offset_db": -6, "actual": {"shadowing_db": 8}}},
            "they follow free-space, with 6 dB less loss, and 8 dB of shadowing",
            "no shadowing",
        ),
        (
            {"propagation": {"offset_db": 6, "actual": {"offset_db": 0}}},
            "they follow free-space. That",
            "exactly as planned",
        ),
        (
            {"propagation": {"offset_db": 6, "actual": {"offset_db": 6, "shadowing_db": 0}}},
            "exactly as planned",
            "they follow",
        ),
        (
            {"service": {"client_gain_dbi": 8, "client_beamwidth_deg": 60}},
            "antennas of 8 dBi, 60° wide",
            "omnidirectional",
        ),
        ({"service": {"efficiency": 0.45}}, "goodput, taken as 45%", "physical-layer"),
        ({"demand": {"always_on": True}}, "wants channels all the time", "same top value"),
        ({"demand": {"model": "bonded", "options": {"value": 1}}}, "same top value", "at random"),
        ({"demand": {"model": "bonded", "options": {"value": [0, 1]}}}, "at random", "same top"),
    ],
)
def test_the_assumptions_follow_the_scenario(scenario, said, unsaid):
    text = listed(served_street(scenario=scenario))
    assert said in text
    assert unsaid not in text


@pytest.mark.parametrize(("db", "alert"), [(-2.7, False), (0.04, False), (9.4, True)])
def test_the_notice_on_tv_is_an_alert_only_above_one_device_at_the_limit(db, alert):
    tv = [("WXYZ", 23, 1, -30.0, 40, -75), ("WABC", 24, 2, db, 40, -75)]
    (notice,) = run_notices(street(tv=tv))
    assert (notice.is_alert, notice.view["period"], notice.view["channel"]) == (alert, 2, 24)
    assert "WABC, channel 24" in notice.text


def test_the_notice_on_tv_leaves_out_the_warm_up_and_names_its_reference():
    tv = [("WXYZ", 23, 1, 9.0, 40, -75), ("WXYZ", 23, 2, -3.0, 40, -75)]
    scenario = {"spectrum": {"tv_reference": "fcc-2020"}}
    (notice,) = run_notices(street(tv=tv, warm_up_periods=1, scenario=scenario))
    assert "within what one device at the limit of fcc-2020 causes: −3 dB" in notice.text
