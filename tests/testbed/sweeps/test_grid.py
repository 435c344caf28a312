import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import InputError, Scenario
from testbed.sweeps.sweep import parse_vary, variants_of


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
