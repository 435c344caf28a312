import contextlib
import json
import warnings
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed import InputError, Scenario
from testbed.sweeps.sweep import plan_sweep
from testbed.sweeps.variants import draw_uncertain, parse_vary, variants_of


def grid(vary):
    return variants_of(Scenario(), vary, runs=1)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("200,400", [200, 400]),
        (" -68 , -72.5", [-68, -72.5]),
        ("[21,22],[23]", [[21, 22], [23]]),
        ("[[1,2],[3]],4", [[[1, 2], [3]], 4]),
        ('{a=1,b="x,y"},{}', [{"a": 1, "b": "x,y"}, {}]),
        ("aegis-sg,my/own.py:f,pkg.mod:g", ["aegis-sg", "my/own.py:f", "pkg.mod:g"]),
        (r"C:\data\a.py:f,b.py:g", [r"C:\data\a.py:f", "b.py:g"]),
        ("\"a,b.py:f\",'c,d.csv'", ["a,b.py:f", "c,d.csv"]),
        ("bob's.csv,ann's[1.csv", ["bob's.csv", "ann's[1.csv"]),
        ("true,false", [True, False]),
    ],
)
def test_values_are_split_at_the_commas_between_them(text, values):
    assert parse_vary([f"k={text}"]) == {"k": values}


@given(
    st.lists(
        st.recursive(
            st.integers(-999, 999) | st.text("a,[]{}'\" =", max_size=5), st.lists, max_leaves=4
        ),
        min_size=1,
        max_size=4,
    )
)
def test_any_toml_values_come_back(values):
    assert parse_vary(["k=" + ",".join(map(json.dumps, values))]) == {"k": values}


@given(st.sampled_from(["sites.count", "spectrum.channels", "auction.options", ""]), st.text())
def test_any_text_gives_variants_or_our_error(key, text):
    with contextlib.suppress(InputError):
        assert grid(parse_vary([f"{key}={text}"]))


def test_the_last_key_changes_fastest():
    variants = grid({"Sites.Count": np.array([20, 10]), "spectrum.channels": [[21, 22], [23]]})
    assert [variant.name for variant in variants] == [
        "sites.count=20, spectrum.channels=[21, 22]",
        "sites.count=20, spectrum.channels=[23]",
        "sites.count=10, spectrum.channels=[21, 22]",
        "sites.count=10, spectrum.channels=[23]",
    ]
    assert (variants[2].scenario.sites.count, variants[2].scenario.spectrum.channels) == (
        10,
        (21, 22),
    )


def test_a_varied_table_does_not_wipe_out_a_varied_key_of_it():
    (variant,) = grid({"auction.options.gap": [0.1], "auction.options": [{"time_limit": 2}]})
    assert variant.scenario.auction.options == {"gap": 0.1, "time_limit": 2}


def test_objects_with_one_name_need_labels():
    first, second = (lambda market, rng: {} for _ in range(2))
    with pytest.raises(InputError, match="Name the values"):
        grid({"auction.mechanism": [first, second]})
    variants = grid({"auction.mechanism": {"a": first, "b": second}})
    assert [(v.name, v.scenario.auction.mechanism) for v in variants] == [
        ("auction.mechanism=a", first),
        ("auction.mechanism=b", second),
    ]


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["sites.count"], "takes KEY=VALUE"),
        (["sites.count="], "empty value"),
        (["sites.count=1,,2"], "empty value"),
        (["spectrum.channels=[21,22"], "Close its brackets"),
        (["sites.count=5,5"], "value 5 twice"),
        (["sites.count=5", "sites.count=6"], "varied twice"),
        (["sites.count=5", "SITES.count=6"], "varied twice"),
        (["seed=1,2"], "Use --runs"),
        (["sites.cuont=5"], "Did you mean count"),
        (["sites.count=5,-1"], "variant sites.count=-1: "),
        ([f"{key}=" + ",".join(map(str, range(101))) for key in "ab"], "10,201 variants"),
    ],
)
def test_a_bad_grid_is_refused(assignments, message):
    with pytest.raises(InputError, match=message):
        grid(parse_vary(assignments))


@pytest.mark.parametrize("values", ["aegis-sg", 3, []])
def test_python_callers_give_a_list(values):
    with pytest.raises(InputError, match=r"vary auction\.mechanism"):
        grid({"auction.mechanism": values})


def drawn(uncertain, runs=16, vary=None, **scenario):
    variants = variants_of(Scenario(**scenario), vary or {}, runs=runs)
    return {key.name: key.draws for key in draw_uncertain(variants, uncertain)}


THRESHOLD = "propagation.threshold_dbm"


@pytest.mark.parametrize("given", ["-90..-58", " −90.0 .. -5.8e1", (-90, -58)])
def test_sixteen_draws_fall_one_into_each_sixteenth_of_a_range(given):
    draws = drawn({THRESHOLD: given, "service.rate": "shannon,802.11af"})
    assert sorted((value + 90) // 2 for value in draws[THRESHOLD]) == list(range(16))
    assert Counter(draws["service.rate"]) == {"shannon": 8, "802.11af": 8}


@given(st.integers(1, 70), st.integers(0, 2**62))
def test_a_draw_depends_on_the_run_and_first_seed_only(runs, seed):
    keys = {THRESHOLD: (-90, -60), "sites.count": (10, 99)}
    few, many = drawn(keys, runs, seed=seed), drawn(dict(reversed(keys.items())), 70, seed=seed)
    assert few == {key: draws[:runs] for key, draws in many.items()}
    assert drawn(keys, runs, seed=seed + 1) != few


def with_walls(distance_m, walls: "int" = 1, slope=20, wall_db: int | float = 3):
    return distance_m


@pytest.mark.parametrize(
    ("key", "whole"),
    [
        ("sites.count", True),
        ("demand.patience", True),
        ("auction.options.district_size", True),
        ("propagation.options.walls", True),
        ("propagation.actual.options.walls", True),
        ("service.range_m", False),
        ("propagation.actual.shadowing_db", False),
        ("auction.options.reserve_price", False),
        ("propagation.options.slope", False),
        ("propagation.options.wall_db", False),
    ],
)
def test_a_key_is_whole_only_if_its_type_is(key, whole):
    draws = drawn({key: "1..4"}, propagation={"model": with_walls})[key]
    assert {type(value) for value in draws} == {int if whole else float}
    assert Counter(draws) == ({1: 4, 2: 4, 3: 4, 4: 4} if whole else dict.fromkeys(draws, 1))


def test_a_list_of_two_and_paths_with_dots_are_choices():
    draws = drawn({THRESHOLD: [-90, -60], "sites.file": "../a.csv,1..2"})
    assert (set(draws[THRESHOLD]), set(draws["sites.file"])) == ({-90, -60}, {"../a.csv", "1..2"})


@pytest.mark.parametrize(
    ("uncertain", "message"),
    [
        ({THRESHOLD: "-60..-90"}, "the lower one first"),
        ({THRESHOLD: (0, float("nan"))}, "finite numbers"),
        ({THRESHOLD: "1...5"}, "has the one value 1...5"),
        ({THRESHOLD: -60}, "takes a list"),
        ({"sites.count": "1.5..9"}, "takes whole numbers"),
        ({"auction.periods": "2..9"}, "both varied and uncertain"),
        ({"auction.duration_hours": "2,9"}, "would overwrite auction.periods"),
        ({"demand": [{}, {"patience": 1}], "demand.patience": "1,2"}, "would overwrite demand."),
        ({"seed": "1..9"}, "Use --runs"),
        ([THRESHOLD], "takes a dict"),
    ],
)
def test_a_bad_uncertain_key_is_refused(uncertain, message):
    with pytest.raises(InputError, match=message):
        drawn(uncertain, vary={"auction.periods": [3]})


PERIODS = {"auction.period_hours": [0.5, 2]}
IN_HOURS = {"auction.duration_hours": 12, "demand.patience_hours": 3}


def planned(settings, vary, **warm_up):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario = Scenario().with_settings(settings)
        study = plan_sweep(scenario, vary, runs=1, **warm_up)
    return study.variants, " ".join(str(warning.message) for warning in caught)


def test_varying_the_period_alone_warns_of_the_duration_and_the_patience():
    assert "duration (24 to 96 h) and the users' patience (1.5 to 6 h)" in planned({}, PERIODS)[1]


def test_only_what_is_counted_in_periods_is_warned_of():
    assert planned(IN_HOURS, PERIODS)[1] == planned({}, {"auction.periods": [2, 4]})[1] == ""
    assert planned({"auction.duration_hours": 12}, PERIODS)[1].endswith(
        "set demand.patience_hours."
    )
    assert "changes the warm-up (1 to 4 h)." in planned(IN_HOURS, PERIODS, warm_up=2)[1]


def test_a_varied_key_replaces_its_partner():
    variants, _ = planned({"auction.lease_periods": 7}, {"auction.lease_hours": [2, 4]})
    assert [variant.scenario.auction.lease_periods for variant in variants] == [2, 4]
    variants, _ = planned(IN_HOURS, {"auction.periods": [5]})
    assert variants[0].scenario.auction.periods == 5


def test_a_warm_up_in_hours_rounds_up_but_not_for_a_rounding_error():
    variants, _ = planned({}, {"auction.period_hours": [0.7, 2]}, warm_up_hours=2.1)
    assert [variant.scenario.auction.warm_up_periods for variant in variants] == [3, 2]


def test_a_warm_up_flag_replaces_the_scenarios_key():
    settings, vary = {"auction.warm_up_hours": 18}, {"auction.period_hours": [0.5, 2]}
    for flags, hours in [({}, [18, 18]), ({"warm_up": 0}, [0, 0]), ({"warm_up": 3}, [1.5, 6])]:
        variants, _ = planned(settings, vary, **flags)
        assert [variant.scenario.auction.warm_up_hours for variant in variants] == hours


def test_rates_count_the_hours_after_the_warm_up(here, done):
    city = Scenario.load("city.toml").with_settings(IN_HOURS | {"auction.lease_hours": 6})
    for row in testbed.sweep(city, PERIODS, runs=1, warm_up_hours=4).results.to_dict("records"):
        period_h = row["auction.period_hours"]
        leases = testbed.simulate(city.with_settings({"auction.period_hours": period_h})).leases
        # The run's hours begin at its first auction.
        hours = (leases.end_h - leases.start_h.clip(lower=period_h + 4)).clip(lower=0)
        assert row["welfare_per_hour"] == pytest.approx((leases.value * hours).sum() / 8)
        assert row["welfare_per_hour"] > 0
