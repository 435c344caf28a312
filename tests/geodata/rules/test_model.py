import pytest

from geodata.errors import InputError
from geodata.rules.model import US, band_plan_named, format_channels
from geodata.rules.rule_file import default_channels, rules_for


def test_centres_are_those_of_the_published_band_plans():
    assert US.centre_mhz([2, 4, 5, 6, 7, 13, 14, 30, 51]).tolist() == [
        *(57, 69, 79, 85, 177, 213, 473, 569, 695)
    ]
    assert band_plan_named("itu-8mhz").centre_mhz([21, 48, 69]).tolist() == [474, 690, 858]


def test_channels_across_a_gap_in_the_band_are_not_adjacent():
    apart = [c for c in range(2, 69) if c + 1 not in US.adjacent(c)]
    assert apart == [4, 6, 13]
    assert US.adjacent(2) == (3,)
    assert US.adjacent(36) == (35, 37)


def test_a_channel_or_plan_that_does_not_exist_is_named():
    with pytest.raises(InputError, match="no channel 1, 70, only 2-69"):
        US.centre_mhz([1, 21, 70])
    with pytest.raises(InputError, match=r"'dvb'.*us or itu-8mhz"):
        band_plan_named("dvb")


@pytest.mark.parametrize(
    ("rules", "device", "allowed", "default"),
    [
        ("fcc-2012", "portable", "21-36, 38-51", "21-36, 40-51"),
        ("fcc-2012", "fixed", "2, 5-36, 38-51", "2, 5-36, 40-51"),
        ("fcc-2020", "portable", "14-36", "14-36"),
        ("fcc-2020", "fixed", "2-36", "2-36"),
    ],
)
def test_channels_of_each_edition(rules, device, allowed, default):
    assert format_channels(rules_for(rules, device).channels) == allowed
    assert format_channels(default_channels(rules, device)) == default


def test_unknown_rules_and_barred_channels_come_with_the_choices():
    with pytest.raises(InputError, match="fcc-2012 and fcc-2020"):
        default_channels("ofcom", "portable")
    with pytest.raises(InputError, match=r"channel 14, 37\. Choose from 21-36, 38-51"):
        rules_for("fcc-2012", "portable", [14, 21, 37])
