"""A preset lies beneath the user's own keys, and a saved scenario holds its values."""

import tomllib
import warnings

import pytest

from testbed import InputError, Scenario, simulate
from testbed.scenario import presets
from testbed.scenario.template import template


def test_paper_is_the_defaults():
    assert Scenario(preset="paper").to_toml() == Scenario().to_toml()


@pytest.mark.parametrize("name", presets.NAMES)
def test_init_and_a_saved_scenario_hold_the_values_and_not_the_name(name):
    saved = Scenario(preset=name).to_toml()
    for text in (saved, template(name)):
        assert "preset" not in (keys := tomllib.loads(text))
        assert Scenario(**keys).to_toml() == saved


@pytest.mark.parametrize("name", ["town", "rural"])
def test_a_preset_runs_with_no_data_and_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        run = simulate(Scenario(preset=name, auction={"periods": 2}))
    assert run.summary["preset"] == name
    assert 0 < run.summary["delivered_per_hour"] <= run.summary["welfare_per_hour"]
    assert name != "town" or run.summary["conflicts"] == pytest.approx(950, abs=20)


def test_own_keys_go_on_top_whenever_they_are_given():
    own = {"propagation.options.reference_distance_m": 2, "service.efficiency": 1}
    early = Scenario().with_settings(own).with_settings({"preset": "town"})
    late = Scenario(Preset=" Town").with_settings(own)
    assert early.to_toml() == late.to_toml()
    assert late.propagation.options == {"exponent": 2.8, "reference_distance_m": 2}
    assert (late.service.efficiency, late.service.range_m) == (1, 150)
    assert late.with_settings({"service.efficiency": None}).service.efficiency == 0.87
    assert late.with_settings({"preset": None}).to_toml() == Scenario().with_settings(own).to_toml()


def test_a_key_of_the_preset_gives_way_to_one_that_contradicts_it():
    town, rural = Scenario(preset="town"), Scenario(preset="rural")
    assert town.with_settings({"propagation.model": "hata"}).propagation.options == {}
    assert town.with_settings({"auction.periods": 7}).auction.warm_up_hours == 3
    assert not rural.with_settings({"demand.trace": "t.csv"}).demand.always_on
    assert rural.with_settings({"auction.duration_hours": 5}).auction.periods == 5
    assert rural.with_settings({"sites.place": "Ames"}).sites.bbox is None
    sites = rural.with_settings({"sites.file": "towers.csv"}).sites
    assert (sites.count, sites.bbox) == (None, None)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"preset": "twon"}, r"Did you mean town\?$"),
        ({"preset": "town", "demand": 3}, "should be a section"),
        ({"preset": "town", "auction": {"periods": 3, "warm_up_hours": 3}}, "leaves none of the 3"),
    ],
)
def test_what_cannot_be_is_named(given, complaint):
    with pytest.raises(InputError, match=complaint):
        Scenario(**given)


@pytest.mark.filterwarnings("default")
def test_the_flag_says_when_a_file_covers_the_preset(aegis, tmp_path):
    (file := tmp_path / "scenario.toml").write_text(template())
    result = aegis(
        "market", file, "--preset", "town", "--set", "sites.count=9", "--out", tmp_path / "m.json"
    )
    assert result.exit_code == 0
    assert "propagation.threshold_dbm" in result.stderr
