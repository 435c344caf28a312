"""The built-in demand model against its definition; plug-in models; traces."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mechanisms.masks import pack, to_channels
from testbed import InputError, InputWarning, build_market, simulate
from testbed.demand.model import draw_uniform
from tests.testbed.scenarios import LON, open_band, sites_in_a_row, write_trace


def uniform(channels, rng, most=10, largest=3, closeness=5.0):
    available, seed = pack(np.ones((1, len(channels)))), rng.integers(2**64, size=1, dtype="u8")
    _, masks, values = draw_uniform(available, seed, most, largest, closeness)
    return list(zip(to_channels(masks, channels), values.tolist(), strict=True))


@given(
    st.sets(st.integers(1, 500), max_size=140),
    st.integers(1, 12),
    st.integers(1, 5),
    st.floats(1, 10),
    st.integers(0, 2**32),
)
def test_bundles_keep_to_their_limits(channels, most, largest, closeness, seed):
    bundles = uniform(sorted(channels), np.random.default_rng(seed), most, largest, closeness)
    assert min(1, len(channels)) <= len(bundles) <= most
    assert len({wanted for wanted, _ in bundles}) == len(bundles)
    for wanted, value in bundles:
        assert set(wanted) <= channels
        assert 1 <= len(wanted) <= largest
        assert 0 < bundles[0][1] / closeness * (1 - 1e-12) <= value <= bundles[0][1] <= 1


def test_counts_sizes_and_values_are_uniform():
    rng = np.random.default_rng(1)
    users = [uniform(range(2000), rng) for _ in range(2000)]  # so many channels that none repeats
    others = [value / user[0][1] for user in users for _, value in user[1:]]
    assert stats.kstest([user[0][1] for user in users], "uniform").pvalue > 0.001
    assert stats.kstest(others, "uniform", args=(0.2, 0.8)).pvalue > 0.001
    assert stats.chisquare(np.bincount([len(user) for user in users])[1:]).pvalue > 0.001
    assert max(map(len, users)) == 10


def test_each_size_is_as_likely_and_each_subset_of_a_size():
    rng, channels = np.random.default_rng(2), (21, 22, 30, 47)
    seen = Counter(uniform(channels, rng)[0][0] for _ in range(3600))
    subsets = [s for size in (1, 2, 3) for s in itertools.combinations(channels, size)]
    expected = [1200 / {1: 4, 2: 6, 3: 4}[len(subset)] for subset in subsets]
    assert stats.chisquare([seen[subset] for subset in subsets], expected).pvalue > 0.001


def test_a_plug_in_gets_the_arguments_that_it_names_and_its_options():
    calls = []

    def model(channels, site, lon, time_h, max_bundles, worth):
        calls.append((channels, site, lon, time_h, max_bundles))
        return {channels[:1]: worth}

    scenario = open_band(
        sites_in_a_row(0, 10), (31, 30), demand__model=model, demand__options={"worth": 7}
    )
    market = build_market(scenario)
    assert calls == [((30, 31), "a", LON, 0, 10), ((30, 31), "b", LON, 0, 10)]
    assert [list(buyer.bundles) for buyer in market.buyers] == [[({30}, 7.0)]] * 2


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        (lambda channels: 1 / 0, r"failed for a user .* \[30\]: ZeroDivisionError.*line"),
        (lambda channels: None, "returned None"),
        (lambda channels: [30], r"returned \[30\]"),
        (lambda channels: [([99], 1)], r"the bundle \[99\]"),
        (lambda channels: [([], 1)], r"the bundle \[\]"),
        (lambda channels: [([30], float("nan"))], "the value nan"),
        (lambda channels: [([30], -1)], "the value -1"),
        (lambda channels: [([30], "1")], "the value '1'"),
        (lambda chanels: [], "needs chanels"),
    ],
)
def test_a_faulty_plug_in_is_named(model, complaint):
    with pytest.raises(InputError, match=f"demand model <lambda>.*{complaint}"):
        build_market(open_band(sites_in_a_row(0), demand__model=model))


def test_an_option_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match=r"demand\.options\.scale is not an option"):
        build_market(open_band(sites_in_a_row(0), demand__options={"scale": 2}))


def arrivals_of(trace):
    users = simulate(open_band(sites_in_a_row(0, 9000), demand__trace=trace)).users
    return users[["site", "arrival_h", "left_h"]].fillna(-1).to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        b"site,arrival_h,departure_h\nb,1.5,\na,0.25,3\n",
        "\ufeffSite ; Arrival ; Departure\r\n\r\n B ;1,5;\r\nA;0,25;3\r\n".encode(),
        "Visits in May\n\nsite\tarrival (h)\tdeparture (h)\nb\t1.5\t\na\t.25\t3\n".encode("utf-16"),
    ],
)
def test_a_trace_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "trace.csv").write_bytes(content)
    assert arrivals_of(tmp_path / "trace.csv") == [["a", 0.25, 3], ["b", 1.5, -1]]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (("z", 1, 2), "line 3: .*'z'"),
        (("a", 2, 2), "line 3: the departure is not after"),
        (("a", -1, 2), "line 3: arrival_h is '-1'"),
        (("a", "08:30", 9), "line 3: arrival_h is '08:30'. Give hours"),
        (("a", 1, "soon"), "line 3: departure_h is 'soon'"),
    ],
)
def test_a_bad_trace_row_is_refused_by_line(tmp_path, row, complaint):
    with pytest.raises(InputError, match=rf"trace\.csv, {complaint}"):
        arrivals_of(write_trace(tmp_path, ("b", 0, 1), row))


def test_trace_users_after_the_last_auction_are_counted(tmp_path):
    with pytest.warns(InputWarning, match="1 of 2 users arrive after the last auction, at 48 h"):
        assert len(arrivals_of(write_trace(tmp_path, ("a", 48, 50), ("b", 48.5, 50)))) == 1


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"demand__arrivals_per_hour": 1e8}, "users would arrive"),
        ({"incumbents__per_hour": 1e8}, "incumbents.per_hour"),
        ({"auction__periods": 10**6, "demand__mean_stay_hours": 1e4}, "bids would be made"),
    ],
)
def test_a_run_too_large_to_hold_is_refused_before_it_starts(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(open_band(sites_in_a_row(*range(0, 500_000, 1000)), **settings))
