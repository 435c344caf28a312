import threading
from types import SimpleNamespace

import numpy as np
import pytest

from testbed import InputError, Scenario, simulate
from testbed.leasing.loaded_plugins import prepare_auction
from tests.mechanisms.test_plugins import MARKET
from tests.testbed.scenarios import open_band, sites_in_a_row, write_trace

RNG = np.random.default_rng(1)


def test_edits_to_options_last_for_a_run_and_no_longer():
    seen = []

    def careless(market, rng, *, table, weights, settings, history=[]):  # noqa: B006
        seen.append((len(table["rows"]), weights[0], settings.count, len(history)))
        table["rows"].append(1)
        weights += 1
        settings.count += 1
        history.append(1)
        return {}

    given = {"table": {"rows": []}, "weights": np.zeros(1), "settings": SimpleNamespace(count=0)}
    for _ in range(2):
        auction = prepare_auction(careless, given)
        auction(MARKET, RNG)
        auction.options["table"]["rows"].clear()
        auction(MARKET, RNG)
    assert seen == [(0, 0, 0, 0), (1, 1, 1, 1)] * 2


def test_an_option_that_is_not_data_is_handed_over_itself():
    class Counter:
        def __call__(self, turn, rng): ...

    unset, strategy, locked = object(), Counter(), SimpleNamespace(lock=threading.Lock())
    seen = []

    def mine(market, rng, *, strategy, helpers, locked, limit=unset):
        seen.extend([strategy, helpers[0], locked, limit])
        return {}

    options = {"strategy": strategy, "helpers": [strategy], "locked": locked}
    prepare_auction(mine, options)(MARKET, RNG)
    assert [*map(id, seen)] == [*map(id, (strategy, strategy, locked, unset))]


def two_rivals(tmp_path, bidder, **keys):
    """User 1 values channel 30 at 0.4, and user 2 at 0.6."""
    return open_band(
        sites_in_a_row(0, 10),
        (30, 31),
        demand__trace=write_trace(tmp_path, ("a", 0, ""), ("b", 0.5, "")),
        demand__model=lambda site: [([30], 0.4 if site == "a" else 0.6)],
        demand__bidder=bidder,
        auction__mechanism="aegis-sg",
        auction__periods=2,
        **keys,
    )


class Truthful:
    def bid(self, bundles):
        return bundles


@pytest.mark.parametrize("mechanism", ["aegis-mp", "aegis-sg", "unlicensed"])
def test_a_truthful_bidder_changes_nothing(mechanism):
    scenario = Scenario(
        sites={"count": 150}, auction={"periods": 6, "lease_periods": 2, "mechanism": mechanism}
    )
    assert simulate(scenario.with_settings({"demand.bidder": Truthful})).leases.equals(
        simulate(scenario).leases
    )


def test_one_who_overbids_wins_at_a_loss_and_each_user_has_her_own_bidder(tmp_path):
    made = []

    class Overbid:
        def __init__(self):
            self.results = []
            made.append(self)

        def bid(self, bundles):
            channels, value = bundles.pop()  # the list is hers
            return [(channels, 2.0 if value == 0.4 else value)]

        def observe(self, result):
            self.results.append((result.period, result.won, result.value, result.payment))

    run = simulate(two_rivals(tmp_path, Overbid))
    assert run.leases[["site", "value", "payment"]].values.tolist() == [["a", 0.4, 0.6]] * 2
    assert run.bundles.value.tolist() == [0.4, 0.6]
    assert run.summary["welfare_per_hour"] == pytest.approx(0.4)
    assert [bidder.results for bidder in made] == [
        [(1, True, 0.4, 0.6), (2, True, 0.4, 0.6)],
        [(1, False, 0, 0), (2, False, 0, 0)],
    ]


def test_channels_that_she_does_not_want_are_worth_nothing_and_lie_idle(tmp_path):
    class Elsewhere:
        def bid(self, bundles):
            return [([31], 1.0)] if bundles[0][1] == 0.4 else []

    run = simulate(two_rivals(tmp_path, Elsewhere))
    assert run.leases[["allocated", "used", "value"]].values.tolist() == [["31", "", 0]] * 2
    assert (run.summary["idle_share"], run.summary["throughput_mbps"]) == (1, 0)
    run.save(tmp_path / "run")


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({}, "should be a class"),
        ({"bid": lambda self, b: b, "__init__": lambda self, x: None}, "should be a class"),
        ({"bid": lambda self, b: 1 / 0}, "failed for user 1 at 1 h: ZeroDivisionError"),
        ({"bid": lambda self, b: None}, "returned None for user 1 at 1 h"),
        ({"bid": lambda self, b: [([7], 1)]}, r"returned the bundle \[7\]"),
        ({"bid": lambda self, b: [([30], float("nan"))]}, "returned the value nan"),
        ({"bid": lambda self, b: b, "observe": lambda self, r: r.cost}, "AttributeError"),
    ],
)
def test_a_faulty_bidder_is_named(tmp_path, methods, message):
    with pytest.raises(InputError, match=f"bidder Faulty.*{message}"):
        simulate(two_rivals(tmp_path, type("Faulty", (), methods)))


@pytest.mark.parametrize(
    ("name", "payments"), [("Shade", [0.28] * 2), ("WaitForLowPrice", [0.1, 0.15])]
)
def test_the_examples(tmp_path, request, name, payments):
    bidder = f"{request.config.rootpath / 'examples' / 'bidders.py'}:{name}"
    assert simulate(two_rivals(tmp_path, bidder)).leases.payment.tolist() == pytest.approx(payments)
