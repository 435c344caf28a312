import pytest

from reports.text.caveats import assumptions, run_notices
from tests.reports.runs import circle, served_street, street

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
