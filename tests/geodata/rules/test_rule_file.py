import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from geodata.errors import InputError
from geodata.rules.model import Limit
from geodata.rules.rule_file import BUILT_IN, parent_files, parse_rules, rule_text, rules_for
from geodata.stations.curves import contour_km
from geodata.stations.protected import circles_of
from testbed.scenario.sections import BUILT_IN_RULES
from tests.geodata.spectrum.cases import answer_at, sites_from, stations_at
from tests.geodata.spectrum.test_fuzz import damaged

ABROAD = """
[band_plan]
width_mhz = 7
blocks = [{ channels = "6-9", low_edge_mhz = 174 }, { channels = "10-12", low_edge_mhz = 209 }]

[[protected]]
channels = "6-12"
digital_dbu = 46

[fixed]
channels = "6-12"
eirp_dbm = [20, 30]
cochannel_km = [2, 6]
adjacent_km = ["none", 1]
"""
CHILD = """extends = "fcc-2020"
protected = [{ channels = "21-30", digital_dbu = 50 }]
exclusion_zones = [{ name = "Port", lat = 1, lon = 2, radius_km = 3, channels = [30] }]
fixed.limits = [{ max_haat_m = 500 }]
"""


def test_the_scenario_knows_every_built_in_file():
    assert tuple(BUILT_IN) == BUILT_IN_RULES


def test_another_country_s_plan_levels_and_distances(tmp_path):
    path = tmp_path / "abroad.toml"
    path.write_text(ABROAD)
    rules = rules_for(path, "fixed")
    assert rules.plan.centre_mhz([6, 10]).tolist() == [177.5, 212.5]
    tv = circles_of(stations_at([6, 9], -33, 151, erp_kw=10.0), rules)
    # Both are high VHF, as US channel 7 is, and are protected to 10 dB more than it.
    assert tv.radius_km == pytest.approx(contour_km([7, 7], 1.0, 300, True))
    sites = sites_from(-33, 151, tv.radius_km[0] + np.array([-1, 3, 7]))
    found = answer_at(sites, tv, [8, 9, 10], path, "fixed").dbm
    np.testing.assert_array_equal(found, [[20, np.nan, 30], [30, 20, 30], [30, 30, 30]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cochannel_km", "cochanel_km", "fixed.cochanel_km: unknown key"),
        ("[2, 6]", "[2]", r"a distance for each entry of eirp_dbm \(2\)"),
        ("[2, 6]", "[2, -6]", "fixed.cochannel_km: holds -6"),
        ("[20, 30]", "[30, 20]", "eirp_dbm should rise"),
        ("[20, 30]", "[100, 4000]", r"fixed\.eirp_dbm\.1: should be less than or equal to 60"),
        ('channels = "6-12"\ne', 'channels = "6-14"\ne', "channel 13-14, and band_plan has only"),
        ('channels = "6-12"\nd', 'channels = "6-11"\nd', "no level for channel 12"),
        ("= 209", "= 200", "band_plan: blocks overlap"),
        ("width_mhz = 7", "", "band_plan.width_mhz: this key is missing"),
        ("[fixed]", "[portable]", "no rules for a 'fixed' device"),
        ("[fixed]", "[fixed", "not valid TOML.*line 10"),
        ("1]", "1]\n[[fixed.limits]]", r"fixed\.limits\.1: give exactly one"),
        ("1]", "1]\nlimits = [{max_height_m = 9, unless_less_congested = true}]", "add the table"),
        ("1]", '1]\n[land_mobile]\nareas = "us"\ncochannel_km = 1\nadjacent_km = 1', "needs band_"),
    ],
)
def test_a_fault_is_named_by_file_and_key(old, new, message):
    assert old in ABROAD
    with pytest.raises(InputError, match=rf"^draft\.toml.*{message}"):
        parse_rules(ABROAD.replace(old, new), "fixed", source="draft.toml")


@given(damaged([ABROAD, rule_text("fcc-2020")]))
def test_any_text_gives_rules_or_an_input_error(data):
    with contextlib.suppress(InputError):
        rules = parse_rules(data.decode(errors="replace"), "fixed", source="draft.toml")
        assert np.shape(rules.cochannel_km) == (len(rules.haat_from_m), len(rules.eirp_dbm))


def extended(tmp_path, text, device="fixed", parent="fcc-2020"):
    (path := tmp_path / "draft.toml").write_text(f'extends = "{parent}"\n{text}')
    return rules_for(path, device)


def test_a_file_that_extends_another_changes_only_what_it_names(tmp_path):
    draft = extended(tmp_path, "portable.cochannel_km = [1, 2]", "portable")
    same = {"name": "", "text": ""}
    expected = replace(rules_for("fcc-2020", "portable"), cochannel_km=((1, 2),), **same)
    assert replace(draft, **same) == expected
    # A run keeps this text, and must not need the parent again.
    assert parse_rules(draft.text, "portable", source="").cochannel_km == ((1, 2),)


def test_limits_levels_and_zones_are_added_to_the_parent_s(tmp_path):
    base = rules_for("fcc-2020", "fixed")
    (path := tmp_path / "child.toml").write_text(CHILD)
    draft = rules_for(path, "fixed")
    assert [draft.protected_dbu[channel, True] for channel in (20, 21, 30, 31)] == [41, 50, 50, 41]
    assert draft.exclusion_zones[1:] == base.exclusion_zones
    assert draft.limits == (Limit("haat", 500), *base.limits[1:])
    assert extended(tmp_path, "exclusion_zones = []").exclusion_zones == ()


def test_a_parent_is_found_beside_its_child_and_its_faults_are_its_own(tmp_path):
    (tmp_path / "base").mkdir()
    (middle := tmp_path / "base/middle.toml").write_text('extends = "top.toml"')
    (top := tmp_path / "base/top.toml").write_text(ABROAD)
    assert extended(tmp_path, "", parent="base/middle.toml").eirp_dbm == (20, 30)
    assert parent_files(tmp_path / "draft.toml") == [middle, top]
    for text, message in (
        (ABROAD.replace("[2, 6]", "[2]"), r"top\.toml: fixed: cochannel_km needs"),
        ('extends = "../draft.toml"', "extend itself"),
        ('extends = "fcc-2015"', "no such file.*fcc-2020"),
    ):
        top.write_text(text)
        with pytest.raises(InputError, match=message):
            rules_for(tmp_path / "draft.toml", "fixed")


@given(damaged([CHILD]))
def test_any_extending_file_gives_rules_or_an_input_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "child.toml").write_bytes(data)
    with contextlib.suppress(InputError):
        assert rules_for(path, "fixed").channels
