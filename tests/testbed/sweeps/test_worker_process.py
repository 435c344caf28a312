"""Every run of a sweep starts with fresh plug-ins. One real worker does all the runs of a test."""

import pytest

import testbed
from testbed import Scenario

COUNTERS = """
import helper

calls = []


def charging(market, count):
    # The first buyer wins, and pays the less the more auctions were counted.
    for buyer in market.buyers:
        for channels, value in buyer.bundles:
            return {buyer.id: (channels, value / count)}
    return {}


def in_a_global(market, rng):
    calls.append(1)
    return charging(market, len(calls))


def in_a_helper(market, rng):
    helper.calls += 1
    return charging(market, helper.calls)


class Counter:
    calls = 0

    def __call__(self, market, rng):
        self.calls += 1
        return charging(market, self.calls)


in_an_instance = Counter()
"""

MODELS = """
from pathlib import Path

import numpy as np

calls = 0


def plain(distance_m, slopes=(20,)):
    if np.size(distance_m) > 1:
        with Path("calls").open("a") as file:
            file.write(".")
    return 30 + slopes[0] * np.log10(distance_m)


def fading(distance_m):
    global calls
    calls += 1
    return 30 + calls / 5 + 20 * np.log10(distance_m)


def editing(distance_m, seen):
    seen.append(1)
    return 30 + len(seen) / 5 + 20 * np.log10(distance_m)
"""


@pytest.fixture
def city(here):
    (here / "counters.py").write_text(COUNTERS)
    (here / "helper.py").write_text("calls = 0")
    (here / "losses.py").write_text(MODELS)
    return Scenario.load("city.toml").with_settings({"demand.arrivals_per_hour": 6})


def test_no_count_of_calls_reaches_the_next_run_wherever_it_is_kept(city):
    def charging(market, count):
        for buyer in market.buyers:
            for channels, value in buyer.bundles:
                return {buyer.id: (channels, value / count)}
        return {}

    class Counter:
        def __init__(self):
            self.calls = 0

        def __call__(self, market, rng):
            self.calls += 1
            return charging(market, self.calls)

    class CountsOnItsClass:
        def __call__(self, market, rng):
            type(self).calls = getattr(self, "calls", 0) + 1
            return charging(market, self.calls)

    given = Counter()
    places = ("in_a_global", "in_a_helper", "in_an_instance")
    mechanisms = {
        **{f"file {name}": f"counters.py:{name}" for name in places},
        **{f"module {name}": f"counters:{name}" for name in places},
        "object": given,
        "class": CountsOnItsClass(),
    }
    results = testbed.sweep(city, {"auction.mechanism": mechanisms}, runs=2, workers=1).results
    alone = [
        testbed.simulate(city.with_settings({"auction.mechanism": Counter(), "seed": seed}))
        for seed in (1, 2)
    ]
    expected = [run.summary["revenue"] for run in alone]
    assert min(expected) > 0
    assert results.revenue.tolist() == expected * len(mechanisms)
    assert given.calls == 0


def test_an_object_among_uncertain_choices_is_fresh_in_every_run(city, done):
    class Counter:
        def __init__(self):
            self.users = 0

        def __call__(self, channels):
            self.users += 1
            return [(channels[:1], 1 / self.users)]

    choices = {"demand.model": {"a": Counter(), "b": Counter()}}
    results = testbed.sweep(city, uncertain=choices, runs=3).results
    alone = testbed.simulate(city.with_settings({"demand.model": Counter(), "seed": 3}))
    assert results.welfare.iloc[-1] == alone.summary["welfare"]


def test_a_propagation_model_with_state_starts_afresh_and_one_without_is_shared(city, here):
    def figures(results):
        return results.drop(columns=["propagation", "demand.max_bundles"]).reset_index(drop=True)

    models = {
        "plain": {"model": "losses.py:plain", "options": {"slopes": [20]}},
        "fading": {"model": "losses.py:fading"},
        "editing": {"model": "losses.py:editing", "options": {"seen": []}},
    }
    # The two labels of the second key give the same run twice.
    vary = {"propagation": models, "demand.max_bundles": {"a": 3, "b": 3}}
    results = testbed.sweep(city, vary, runs=1, workers=1).results
    assert (results.error == "").all()
    assert figures(results[::2]).equals(figures(results[1::2]))

    in_the_sweep = len((here / "calls").read_text())
    (here / "calls").unlink()
    testbed.simulate(city.with_settings({"propagation": models["plain"], "demand.max_bundles": 3}))
    assert in_the_sweep < 2 * len((here / "calls").read_text())
