import pytest

from reports.tables.totals import Totals
from reports.text.findings import reservations, results
from tests.reports.runs import NAN, make_run, owned_street, served_street, street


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
def test_a_run_in_which_nothing_happens_still_has_two(periods):
    nobody, channels = sentences(make_run({"a": (1, 1)}, periods=periods, closed=[("a", 21)]))
    assert nobody == f"Nobody asked for a lease: 0 users arrived in {periods} periods."
    assert channels == "The average site has 2 of 3 channels open, and every site has some."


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
