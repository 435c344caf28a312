import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import InputError, Scenario
from testbed.scenario.model import as_plain, input_files, relocated
from testbed.scenario.template import template
from testbed.scenario.toml import parse_value

KEYS = (
    ["seed", "preset"]
    + [
        f"{name}.{key}"
        for name, section in Scenario()
        for key in getattr(type(section), "model_fields", ())
        if key != "actual"
    ]
    + [f"propagation.actual.{key}" for key in type(Scenario().propagation.actual).model_fields]
)


def load(tmp_path, content):
    file = tmp_path / "city.toml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Scenario.load(file)


def test_the_defaults_are_the_documented_ones():
    plain = as_plain(Scenario())
    expected = {
        "spectrum": {"stations": "synthetic", "rules": "fcc-2012", "device": "portable"},
        "propagation": {
            "model": "free-space",
            "threshold_dbm": -68,
            "conflict": "overlap",
            "tx_height_m": 10,
            "rx_height_m": 1.5,
        },
        "demand": {
            "mean_stay_hours": 6,
            "patience": 3,
            "max_bundles": 10,
            "max_bundle_size": 3,
            "closeness": 5,
        },
        "auction": {"mechanism": "aegis-mp", "periods": 48, "period_hours": 1, "lease_periods": 1},
    }
    assert plain["seed"] == 1
    for section, values in expected.items():
        assert values.items() <= plain[section].items()


def test_the_template_is_the_default_scenario(tmp_path):
    assert as_plain(load(tmp_path, template())) == as_plain(Scenario())


@pytest.mark.parametrize("key", KEYS)
def test_every_key_is_in_the_template_with_a_valid_value(key):
    section, _, name = key.rpartition(".")
    text = template().split(f"[{section}]\n")[-1]
    line = re.search(rf"^(?:# )?({name} = .*)$", text, re.MULTILINE)[1]
    needs = {
        "sites.radius_km": {"sites.place": "Nairobi"},
        "spectrum.contours": {"spectrum.stations": "tv.csv"},
    }
    Scenario().with_settings({key: tomllib.loads(line)[name], **needs.get(key, {})})


def test_paths_are_relative_to_the_file(tmp_path):
    scenario = load(
        tmp_path,
        """
        sites.file = "data/aps.csv"
        spectrum.stations = "../tv.csv"
        propagation = { model = "my.py:loss", terrain = "tiles" }
        auction.options.strategy = "mine.py:shy"
        """,
    )
    files = {
        "sites.file": tmp_path / "data" / "aps.csv",
        "spectrum.stations": tmp_path.parent / "tv.csv",
        "propagation.model": tmp_path / "my.py",
        "propagation.terrain.1": tmp_path / "tiles",
        "auction.options.strategy": tmp_path / "mine.py",
    }
    assert input_files(scenario) == files
    moved = relocated(scenario, lambda path: tmp_path / "x" / path.name)
    assert input_files(moved) == {key: tmp_path / "x" / path.name for key, path in files.items()}
    assert moved.propagation.model.endswith("my.py:loss")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_is_read_however_it_was_saved(tmp_path, encoding):
    text = '# Café\r\nSeed = 7\r\n[Spectrum]\r\nRULES = " FCC-2020 "\r\nstations = "None"\r\n'
    expected = Scenario(seed=7, spectrum={"rules": "fcc-2020", "stations": "none"})
    assert load(tmp_path, text.encode(encoding)) == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[demand]\npatiense = 3", "unknown key demand.patiense. Did you mean patience?"),
        ("[auctions]\nperiods = 3", "unknown key auctions. Did you mean auction?"),
        ("periods = 3", "unknown key periods. Did you mean auction.periods?"),
        ("[sites]\nseed = 3", "unknown key sites.seed. Did you mean seed?"),
        ("[propagation]\nthreshold = 3", "Did you mean threshold_dbm?"),
        ("auction.periods = 0", "auction.periods = 0: should be greater than or equal to 1"),
        ("auction.periods = 2.5", "auction.periods = 2.5: should be a valid integer"),
        ("auction.periods = true", "auction.periods = True: should be a number"),
        ("auction.period_hours = nan", "auction.period_hours = nan"),
        ("demand.closeness = 0.5", "demand.closeness = 0.5"),
        ("seed = -1", "seed = -1"),
        ("sites.bbox = [0, 5, 1, 4]", "south below north"),
        ("sites.bbox = [0, 5]", "four numbers"),
        ("sites = 3", "sites = 3: should be a section"),
        ("spectrum.channels = [21, 21]", "each channel once"),
        ("spectrum.channels = []", "should not be empty"),
        ('spectrum.rules = "fcc"', "should be 'fcc-2012', 'fcc-2020', or a file"),
        ("demand.daily_profile = [0, 0]", "needs a rate above 0"),
        ('demand = { trace = "t.csv", arrivals_per_hour = 3 }', "a trace sets the arrivals"),
        ("[[incumbents.scheduled]]\nlat = 1\nlon = 2", "scheduled[1].channels is missing"),
        ("seed = 1\n[sites]\nfile = aps.csv", "line 3"),
        ('sites.file = "C:\\Users\\me.csv"', "Write a Windows path with /"),
        ("auction.period_hours = 0,5", "Write decimals with a point"),
        ("auction.mechanism = “vcg”", "Use straight quotes"),
        ("seed =\xa01", "no-break space"),
        ("seed = 1\nSeed = 2", "given twice"),
        ("a = " + "[" * 2000 + "]" * 2000, "levels deep"),
        ("auction.options" + ".a" * 900 + " = 1", "levels deep"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, text, complaint):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert "city.toml" in str(caught.value)
    assert complaint in str(caught.value)
    assert "\n" not in str(caught.value)


def test_settings_leave_the_original_alone_and_merge_into_options():
    base = Scenario(auction={"options": {"strategy": "eager"}}, sites={"count": 5})
    changed = base.with_settings({"auction.options.epsilon": 0.1, "sites.count": None})
    assert changed.auction.options == {"strategy": "eager", "epsilon": 0.1}
    assert changed.sites.count is None
    assert (base.auction.options, base.sites.count) == ({"strategy": "eager"}, 5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("[21, 22]", [21, 22]), ("aegis-sg", "aegis-sg"), ('"3"', "3"), ("true", True)],
)
def test_a_setting_is_a_toml_value_or_a_bare_string(text, value):
    assert parse_value(text) == value


ANY_VALUE = st.recursive(
    st.one_of(st.integers(), st.floats(), st.text(max_size=8), st.booleans()),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=5,
)


@given(st.sampled_from(KEYS), ANY_VALUE)
def test_any_value_is_refused_in_our_words_or_survives_being_written(tmp_path_factory, key, value):
    try:
        scenario = Scenario().with_settings({key: value})
    except InputError:
        return
    again = load(tmp_path_factory.getbasetemp(), scenario.to_toml())
    assert again.to_toml() == scenario.to_toml()


@given(st.binary(max_size=60) | st.text('[]{}=."#\n seedit1', max_size=40).map(str.encode))
def test_any_bytes_give_a_scenario_or_our_own_error(tmp_path_factory, content):
    try:
        outcome = load(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        outcome = error
    assert isinstance(outcome, Scenario) or "city.toml" in str(outcome)
