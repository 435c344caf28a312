import pytest

from reports.tables.totals import add_up
from reports.text.findings import findings
from reports.text.notices import run_notices
from tests.reports.runs import circle, make_run, served_street, street


def sentences(run):
    return [finding.claim + finding.rest for finding in findings(run, add_up(run))]


def test_the_findings_of_the_street():
    # Over three periods the holders have 1, 2 and 4 channels, and use 1, 1 and 3.
    assert sentences(served_street())[:4] == [
        "The median user got 3.6 Mbit/s, and 40.0% of those present got nothing; all sites "
        "together carried 25.2 Mbit/s on average.",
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
    assert idle.endswith("a user had hers for only 62.5% of the time on average.")


@pytest.mark.parametrize("periods", [0, 3])
def test_a_run_in_which_nothing_happens_still_has_three(periods):
    nobody, channels, _ = sentences(make_run({"a": (1, 1)}, periods=periods, closed=[("a", 21)]))
    assert nobody == f"Nobody asked for a lease: 0 users arrived in {periods} periods."
    assert channels == "The average site has 2 of 3 channels open, and every site has some."


PUBLISHED = [("W", "tv", 23, 40, -75, 9, 13, "published", circle(40, -75, 9))]


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"abroad": True, "scenario": {"spectrum": {"rules": "fcc-2012"}}}, "US rules"),
        ({"abroad": True, "scenario": {"spectrum": {"rules": "ke.toml"}}}, "2 of 2 TV contours"),
        ({"synthetic_stations": True}, "The TV stations are synthetic"),
        ({"contours": []}, "No TV station limits"),
        ({"contours": PUBLISHED}, "Signals travel as in free space"),
        ({"contours": [*PUBLISHED * 4, PUBLISHED[0][:7]]}, "Signals travel as in free space"),
        (
            {"power": "given", "propagation": "hata", "contours": []},
            "Path loss comes from the model hata",
        ),
        ({"power": "unknown", "propagation": "measured"}, "Every channel counts as open"),
    ],
)
def test_the_last_finding_is_the_weightiest_assumption(changes, start):
    assert sentences(street(**changes))[-1].startswith(start)


@pytest.mark.parametrize(("db", "alert"), [(-2.7, False), (0.04, False), (9.4, True)])
def test_the_notice_on_tv_is_an_alert_only_above_one_device_at_the_limit(db, alert):
    tv = [("WXYZ", 23, 1, -30.0, 40, -75), ("WABC", 24, 2, db, 40, -75)]
    (notice,) = run_notices(street(tv=tv))
    assert (notice.is_alert, notice.view["period"], notice.view["channel"]) == (alert, 2, 24)
    assert "WABC, channel 24" in notice.text
