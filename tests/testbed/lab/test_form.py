"""The form follows the scenario's schema, and lets the browser name no file, module or address."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import Scenario
from testbed.lab.form import LEADING, FieldError, Form
from testbed.scenario.model import input_files

FORM = Form(Scenario())
NAMES = ["/tmp/a.csv", "a.py:f", "os:getcwd", "http://example.invalid/{z}", "+init=/tmp/a:b"]


def faults(changes, form=FORM):
    with pytest.raises(FieldError) as raised:
        form.scenario(changes)
    return raised.value.by_key


@pytest.mark.parametrize("preset", ["", "town", "rural"])
def test_what_the_controls_show_gives_the_same_scenario_back(preset):
    scheduled = [{"lat": 40, "lon": -75, "channels": [30]}]
    start = Scenario(incumbents={"scheduled": scheduled}, columns={"sites": {"height": "AGL:ft"}})
    form = Form(start)
    shown = form.scenario({"preset": preset})
    assert shown.to_toml() == start.with_settings({"preset": preset or None}).to_toml()
    assert form.scenario(form.texts(shown)).to_toml() == shown.to_toml()
    assert set(LEADING) < set(form.controls)


def test_help_and_limits_come_from_the_schema():
    control = FORM.controls["service.efficiency"]
    assert control.help.startswith(type(Scenario().service).model_fields["efficiency"].description)
    assert control.help.endswith("Over 0, at most 1.")


def test_a_bad_value_is_flagged_at_its_own_field():
    wrong = {"auction.periods": "0", "service.range_m": "far", "sites.place": "Xqzvw"}
    assert set(faults(wrong | {"seed": "5"})) == set(wrong)
    assert list(faults({"auction.warm_up_hours": "99", "seed": "5"})) == ["auction.warm_up_hours"]


@pytest.mark.parametrize("name", NAMES)
def test_no_control_lets_a_file_a_module_or_an_address_through(name):
    forms = (name, f'["{name}"]', f'{{ strategy = "{name}" }}', f'{{ strategy = ["{name}"] }}')
    taken = set()
    for key in FORM.controls:
        for text in forms:
            try:
                scenario = FORM.scenario({key: text})
            except FieldError:
                continue
            assert input_files(scenario) == {}
            taken.add(key)
    # What is left is only ever compared with the headings, layers and units in a file.
    headings = {key for key in FORM.controls if key.endswith("_column") or "columns." in key}
    assert taken <= headings | {"sites.layer", "propagation.terrain_unit"}


@pytest.mark.parametrize("key", ["auction.options.strategy", "Processes", "report", "sites.FILE"])
def test_a_key_is_taken_in_one_spelling_only(key):
    assert faults({key: "os:getcwd"}) == {key: f"{key} is not a key of the form."}


def test_what_the_command_line_gave_is_offered_and_nothing_more(tmp_path):
    model, strategy = f"{tmp_path}/m.py:loss", f"{tmp_path}/s.py:bid"
    form = Form(
        Scenario(
            processes=[f"{tmp_path}/p.py:watch"],
            propagation={"model": model, "options": {"table": "a.csv", "slope": 2}},
            auction={"options": {"strategy": strategy}},
        )
    )
    texts = form.texts(form.scenario({}))
    assert str(tmp_path) not in str(texts)
    assert form.scenario(texts).auction.options == {"strategy": strategy}
    assert form.scenario({"processes": ""}).processes == ()
    assert form.scenario({"propagation.model": "hata"}).propagation.options == {}
    steeper = form.scenario({"propagation.options": '{ table = "a.csv", slope = 3 }'})
    assert (steeper.propagation.model, steeper.propagation.options["slope"]) == (model, 3)
    assert "only numbers" in str(faults({"propagation.options": '{ table = "b.csv" }'}, form))


@given(st.dictionaries(st.sampled_from(list(FORM.controls)), st.text('01.-[]{}=,a "'), max_size=3))
def test_any_text_gives_a_scenario_or_a_message(changes):
    changes.pop("sites.place", None)  # suggesting a spelling is slow
    try:
        assert set(FORM.texts(FORM.scenario(changes))) == set(FORM.controls)
    except FieldError as error:
        assert all(error.by_key.values())  # noqa: PT017
