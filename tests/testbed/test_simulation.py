"""Processes of the user's own."""

import dataclasses
import math
import sys

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms import run_auction
from testbed import InputError, InputWarning, Scenario, Simulation, simulate
from tests.testbed.scenarios import LAT, LON, open_band, sites_in_a_row, worth_one, write_trace

ONE = [([30], 1.0)]
TABLES = ["leases", "users", "bundles", "events", "periods", "incumbents", "service"]


def empty(**keys):
    """Three sites in conflict, to which nobody comes."""
    keys = {"auction__periods": 4, "auction__mechanism": "aegis-sg", **keys}
    if "demand__trace" not in keys:
        keys["demand__arrivals_per_hour"] = 0
    return open_band(sites_in_a_row(0, 10, 20), demand__model=worth_one, **keys)


def assert_same_tables(a, b):
    for name in TABLES:
        assert getattr(a, name).equals(getattr(b, name)), name


def test_watching_and_stepping_change_nothing():
    scenario = Scenario(sites={"count": 80}, auction={"periods": 8}, incumbents={"per_hour": 2})
    sim, seen = Simulation(scenario), []

    def watch():
        while True:
            yield sim.env.timeout(0.25)
            seen.append((sim.env.now, len(sim.waiting) + len(sim.leases), len(sim.leases)))

    assert isinstance(sim.env, simpy.Environment)
    sim.env.process(watch())
    sim.advance(2.5)
    sim.env.run(until=4)
    assert sim.env.now == 4
    run = sim.finish()
    assert sim.finish() is run
    assert_same_tables(run, simulate(scenario))
    users, leases = run.users[run.users.fate != "turned_away"], run.leases
    assert len(seen) == 36
    for now, present, holding in seen[:-1]:
        # At an auction's instant, those who give up after it are still there.
        gone = (users.left_h < now) | ((users.left_h == now) & (users.fate == "departed"))
        assert present == ((users.arrival_h <= now) & ~gone).sum()
        assert holding == ((leases.start_h < now) & (now < leases.end_h)).sum()


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.integers(0, 20), st.integers(1, 12), st.booleans()),
        max_size=10,
        unique_by=lambda visit: visit[1],
    )
)
def test_added_users_fare_as_those_of_a_trace_do(tmp_path_factory, visits):
    def trace(rows):
        times = [(site, tenths / 10, (tenths + stay) / 10) for site, tenths, stay, _ in rows]
        return write_trace(tmp_path_factory.mktemp("trace"), ("a", 0, 0.05), *times)

    def arrive(sim, site, tenths, stay):
        yield sim.env.timeout(tenths / 10)
        sim.add_user(site=site, bundles=ONE, stay_h=stay / 10)

    keys = {"auction__period_hours": 0.1, "auction__periods": 20, "auction__lease_periods": 2}
    sim = Simulation(empty(demand__trace=trace(v for v in visits if not v[3]), **keys))
    for site, tenths, stay, _ in (visit for visit in visits if visit[3]):
        sim.env.process(arrive(sim, site, tenths, stay))
    assert_same_tables(sim.finish(), simulate(empty(demand__trace=trace(visits), **keys)))


def test_an_added_user_leaves_the_draws_of_the_others_alone():
    scenario = open_band(
        sites_in_a_row(*range(0, 400_000, 10_000)), demand__arrivals_per_hour=3, auction__periods=6
    )
    sim = Simulation(scenario)
    number = sim.add_user(site=sim.sites[0], bundles={(30,): 5}, stay_h=1e-6)
    run, plain = sim.finish(), simulate(scenario)
    assert number == 1
    assert run.bundles.value.tolist() == [5, *plain.bundles.value]
    assert run.users.arrival_h.tolist() == [0, *plain.users.arrival_h]


def test_small_steps_end_at_the_auction_after_departures_and_before_it(tmp_path):
    sim = Simulation(empty(demand__trace=write_trace(tmp_path, ("a", 0, 1))))
    seen = []

    def process():
        for _ in range(10):
            yield sim.env.timeout(0.1)
        seen.append(
            (sim.env.now, sim.add_user(site="a", bundles=ONE), sim.add_user(site="a", bundles=ONE))
        )

    sim.env.process(process())
    run = sim.finish()
    assert seen == [(1.0, 2, None)]
    assert run.leases.start_h.tolist() == [1, 2, 3, 4]
    assert run.users.fate.tolist() == ["departed", "present", "turned_away"]


def test_next_auction_gives_winners_and_payments_and_options_hold_from_the_next():
    results = []

    def raise_reserve(sim):
        sim.add_user(site="a", bundles=[([30], 0.9)])
        sim.add_user(site="b", bundles=[([30], 0.2)])
        while True:
            results.append((yield sim.next_auction()))
            sim.set_options(reserve_price=sim.options["reserve_price"] + 0.4)

    run = simulate(empty(processes=[raise_reserve], demand__patience=9))
    assert [result.period for result in results] == [1, 2, 3, 4]
    assert [result.payments for result in results] == [{1: 0.2}, {1: 0.4}, {1: 0.8}, {}]
    assert [result.losers for result in results] == [(2,), (2,), (2,), (1, 2)]
    assert [w.lease for result in results for w in result.winners] == run.leases.lease.tolist()
    assert run.scenario.auction.options["reserve_price"] == 0


def test_a_started_incumbent_acts_as_a_scheduled_one(tmp_path):
    place = {"lat": LAT, "lon": LON, "radius_m": 500, "channels": [30]}

    def microphone(sim):
        yield sim.env.timeout(1.5)
        incumbent = sim.start_incumbent(**place)
        yield sim.env.timeout(1.5)
        incumbent.end()
        yield sim.env.timeout(0.5)
        incumbent.end()

    scenario = empty(demand__trace=write_trace(tmp_path, ("a", 0, ""), ("b", 0, "")))
    scheduled = {"incumbents.scheduled": [{**place, "start_h": 1.5, "end_h": 3}]}
    run = simulate(scenario.with_settings({"processes": microphone}))
    assert run.leases.ended_by[0] == "incumbent"
    assert_same_tables(run, simulate(scenario.with_settings(scheduled)))


def test_what_follows_an_auction_at_its_instant_is_logged_after_it(tmp_path):
    def just_after(sim):
        sim.add_user(site="a", bundles=ONE)
        yield sim.next_auction()
        sim.add_user(site="b", bundles=ONE)
        sim.start_incumbent(lat=LAT, lon=LON, channels=[30])

    run = simulate(empty(processes=[just_after]))
    at_one = run.events[run.events.time_h == 1].event.tolist()
    assert at_one == ["win", "incumbent_start", "revocation", "arrival"]
    assert run.summary["welfare_per_hour"] == run.periods.leases_active.sum() == 0
    run.save(tmp_path / "run")


def test_a_process_may_add_users_until_the_horizon_and_env_run_stops_there():
    sim = Simulation(empty())

    def for_ever():
        while True:
            yield sim.env.timeout(0.75)
            sim.add_user(site="a", bundles=ONE, stay_h=0.5)

    sim.env.process(for_ever())
    sim.env.run()
    assert sim.env.now == 5
    assert sim.finish().users.arrival_h.tolist() == [0.75, 1.5, 2.25, 3, 3.75, 4.5]
    with pytest.raises(InputError, match="add_user: the run is over"):
        sim.add_user(site="b", bundles=ONE)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda sim: 1 / 0, r"ZeroDivisionError.*test_simulation.py, line"),
        (lambda sim: sys.exit(3), "SystemExit"),
        (lambda sim: 2.5, "no event"),
        (lambda sim: sim.env.timeout(-1), "Negative delay"),
        (lambda sim: sim.env.timeout(math.nan), "nan"),
        (lambda sim: sim.finish(), "cannot call advance or finish"),
        (lambda sim: sim.add_user(site="z", bundles=ONE), "no site 'z'"),
        (lambda sim: sim.add_user(site="a", bundles=[([31], 1)]), r"bundle \[31\]"),
        (lambda sim: sim.add_user(site="a", bundles=[([30], -1)]), "value -1"),
        (lambda sim: sim.add_user(site="a", bundles=[30]), "pairs"),
        (lambda sim: sim.add_user(site="a", bundles=ONE, stay_h=0), "stay_h is 0"),
        (lambda sim: sim.start_incumbent(lat=95, lon=0, channels=[30]), "lat = 95"),
        (lambda sim: sim.start_incumbent(lat=5, lon=0, channels=[2]), "none of the channels"),
        (lambda sim: sim.set_options(reserve=1), "did you mean 'reserve_price'"),
        (lambda sim: sim.set_options(reserve_price=-1), "reserve_price is -1"),
        (lambda sim: sim.set_options(epsilon=1), "aegis-sg has no option 'epsilon'"),
    ],
)
@pytest.mark.parametrize("by_key", [True, False])
def test_a_process_that_fails_is_named_with_the_time(act, cause, by_key):
    def faulty(sim):
        yield sim.env.timeout(2.5)
        yield act(sim)

    sim = Simulation(empty(processes=[faulty] if by_key else []))
    if not by_key:
        sim.env.process(faulty(sim))
    for _ in range(2):
        with pytest.raises(InputError, match=rf"^process faulty failed at 2.5 h: .*{cause}"):
            sim.finish()


@pytest.mark.parametrize(
    ("process", "cause"), [(lambda sim: None, "not a generator"), (lambda: None, "one argument")]
)
def test_what_is_no_process_is_refused(process, cause):
    with pytest.raises(InputError, match=cause):
        simulate(empty(processes=[process]))


def test_the_command_line_runs_the_example_process(aegis, request):
    example = request.config.rootpath / "examples" / "adaptive_reserve.py"
    flags = ["--set", "sites.count=30", "--periods", 6, "--mechanism", "first-come", "--no-report"]
    done = aegis("run", *flags, "--set", f"processes={example}:adaptive_reserve", "--out", "a")
    assert done.exit_code == 0, done.output
    run = simulate(Scenario.load("a/scenario.toml"))
    paid = run.leases.groupby("period").payment.max()
    assert paid.tolist() == pytest.approx([0, 0, 0.02, 0.02, 0.04, 0.04])


def test_a_run_says_how_often_the_optimum_was_not_proven():
    proofs = iter([True, False, None, False])

    def exact(market, rng):
        return dataclasses.replace(run_auction(market, "aegis-sg"), proven=next(proofs))

    with pytest.warns(InputWarning, match="exact did not prove its result in 2 of 4 auctions"):
        simulate(empty(auction__mechanism=exact))
