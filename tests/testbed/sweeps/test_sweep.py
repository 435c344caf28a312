import functools
import re
import warnings

import pandas as pd
import pytest

import testbed
from testbed import InputError, InputWarning, Scenario
from testbed.sweeps import worker_process as runner
from testbed.sweeps.sweep import METRICS

MECHANISMS = {"auction.mechanism": ["aegis-sg", "aegis-mp"]}


@pytest.fixture
def city(here, done):
    return Scenario.load("city.toml")


def test_each_row_is_the_run_that_its_seed_gives(city):
    vary = {"sites.count": [8, 5], **MECHANISMS}
    results = testbed.sweep(city.with_settings({"seed": 7}), vary, runs=2).results
    assert results.iloc[:, :4].to_numpy().tolist() == [
        [count, name, run, 6 + run]
        for count in (8, 5)
        for name in ("aegis-sg", "aegis-mp")
        for run in (1, 2)
    ]
    for row in results.to_dict("records"):
        run = testbed.simulate(city.with_settings({key: row[key] for key in [*vary, "seed"]}))
        for name in METRICS:
            assert (None if pd.isna(row[name]) else row[name]) == run.summary[name]


@pytest.mark.parametrize(
    "uncertain",
    [
        {"propagation.threshold_dbm": (-80, -50), "demand.patience": (1, 4)},
        {"propagation.actual.shadowing_db": (7.9, 8)},
        {"sites.file": ["sites.csv", "radio/moved.csv"]},
    ],
)
def test_each_row_is_the_run_that_its_seed_and_draws_give(city, uncertain):
    city = city.with_settings({"sites.operators": 3, "propagation.actual.shadowing_db": 8})
    results = testbed.sweep(city, MECHANISMS, uncertain=uncertain, runs=3).results
    first, second = (results[list(uncertain)][n : n + 3].to_numpy().tolist() for n in (0, 3))
    assert first == second != [first[0]] * 3
    for row in results[3:].to_dict("records"):
        settings = {key: row[key] for key in [*MECHANISMS, *uncertain, "seed"]}
        summary = testbed.simulate(city.with_settings(settings)).summary
        for name in ("conflicts", "welfare", "throughput_mbps", "concentration"):
            assert row[name] == summary[name]


def test_the_report_says_where_the_sign_turns(aegis, here, done):
    (here / "worth.py").write_text(
        "def flat(channels, worth): return [(channels[:1], 0.3)]\n"
        "def given(channels, worth): return [(channels[:1], worth)]\n"
    )
    flags = "--vary demand.model=worth.py:flat,worth.py:given --uncertain demand.options.worth=0..1"
    idle = "--uncertain incumbents.mean_duration_hours=1..9 --set demand.always_on=true --periods 1"
    command = f"sweep city.toml {flags} {idle} --out out --no-charts --runs".split()
    assert "needs at least 32 runs" in aegis(*command, 3).stdout
    assert pd.read_csv("out/sensitivity.csv").share.isna().all()

    printed = " ".join(aegis(*command, 32).stdout.split())
    wins = (pd.read_csv("out/results.csv")["demand.options.worth"][:32] > 0.3).sum()
    assert wins in (22, 23)
    for text in (printed, (here / "out/report.html").read_text()):
        assert f"given beats demand.model=worth.py:flat in {wins / 32:.0%} of the draws" in text
        assert "demand.options.worth matters most" in text
        turn = re.search(r"worth.py:flat is ahead below about ([\d.]+)", text)
        assert float(turn[1]) == pytest.approx(0.3, abs=0.04)
    table = pd.read_csv("out/sensitivity.csv").query("metric == 'welfare' and of == 'difference'")
    assert table.share.tolist() == pytest.approx([1, 0, 0], abs=0.1)


def test_a_warm_up_is_left_out(city):
    (row,) = testbed.sweep(city, runs=1, warm_up=4).results.itertuples()
    leases = testbed.simulate(city).leases
    late = leases[leases.period > 4]
    held, used = (late[name].str.split().str.len() for name in ("allocated", "used"))
    assert 0 < row.leases == len(late) < len(leases)
    assert row.welfare == pytest.approx(late.value.sum())
    assert row.eccentricity == pytest.approx((held / used).mean())
    assert row.price_per_channel == pytest.approx((late.payment / held).mean())


@pytest.mark.parametrize(
    ("settings", "areas"),
    [
        ({"propagation.actual.shadowing_db": 8, "sites.operators": 2}, 2),
        ({"sites.count": 6}, 6),
        ({"sites.file": None, "sites.bbox": [-76, 39.8, -75, 40.3], "auction.periods": 1}, 6),
        ({"spectrum.stations": "synthetic"}, 6),
    ],
)
def test_shared_geometry_is_computed_once(city, monkeypatch, settings, areas):
    built, build_area = [], runner.build_area
    monkeypatch.setattr(runner, "build_area", lambda s: built.append(s) or build_area(s))
    vary = {**MECHANISMS, "propagation.threshold_dbm": [-68, -50]}
    assert len(testbed.sweep(city.with_settings(settings), vary, runs=3).results) == 12
    assert len(built) == areas


def test_unlicensed_sharing_and_service_keys_are_variants_like_any_other(city):
    vary = {"auction.mechanism": ["unlicensed"], "service.range_m": [50, 900]}
    near, far = testbed.sweep(city, vary, runs=1).results.itertuples()
    assert near.throughput_mbps > far.throughput_mbps
    assert near.welfare_per_hour == far.welfare_per_hour > near.revenue_per_hour == 0


def test_files_of_one_name_are_told_apart(city, here):
    (here / "radio" / "sites.csv").write_text("lat,lon\n48,11\n")
    vary = {"sites.file": ["sites.csv", "radio/sites.csv"]}
    assert testbed.sweep(city, vary, runs=1).results.sites.tolist() == [12, 1]


def test_a_failing_run_is_reported_and_the_rest_go_on(aegis, here, done):
    command = "sweep city.toml --mechanism mine.py:fails_on_seed_2 --runs 3 --no-charts"
    result = aegis(*command.split())
    results = pd.read_csv("runs/sweep-1/results.csv")
    assert result.exit_code == 2
    assert "1 of 3 runs failed" in result.stderr
    assert "seed 2: mechanism mine.py:fails_on_seed_2" in result.stderr
    assert "may print" not in result.stdout
    assert results.welfare.isna().tolist() == results.error.notna().tolist() == [False, True, False]
    assert "<object object> in mine.py" in results.error[1]


def test_a_sweep_whose_runs_all_fail_still_has_a_report(aegis, here, done):
    flags = "--mechanism mine.py:fails_on_seed_2 --seed 2 --runs 1 --uncertain demand.patience=1..3"
    assert aegis("sweep", "city.toml", *flags.split(), "--out", "out").exit_code == 2
    assert "No run gave a result" in (here / "out/report.html").read_text()


def test_python_callers_are_warned_of_failed_runs(city):
    with pytest.warns(InputWarning, match="1 of 2 runs failed"):
        result = testbed.sweep(city, {"auction.mechanism": ["mine.py:fails_on_seed_2"]}, runs=2)
    assert repr(result) == "<Sweep: 2 runs, 1 failed>"


def test_a_warning_is_given_once(city, here):
    with (here / "sites.csv").open("a") as file:
        file.write("nowhere,0,0\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        testbed.sweep(city, {"sites.count": [4, 5]}, runs=3)
    assert [str(w.message).split(":")[0] for w in caught].count("sites.csv") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary auction.mechanism=aegis-sg,aegis-pm", "Did you mean aegis-mp"),
        ("--vary auction.mechanism=aegis-sg,mine.py:nothing", "has no 'nothing'"),
        ("--vary auction.options.reserve_price=0,-1", "reserve_price is -1"),
        ("--vary auction.options.reserve=0,1", "unknown option"),
        ("--vary propagation.model=egli,eglu", "unknown propagation model"),
        ("--vary propagation.options.slope=1,2", "slope"),
        ("--vary demand.model=uniform,normal", "unknown demand model"),
        ("--vary sites.count=5,13", "variant sites.count=13: "),
        ("--vary sites.file=sites.csv,gone.csv", "gone.csv cannot be read"),
        ("--vary sites.file=sites.csv,pricing.py", "variant sites.file=pricing.py"),
        ("--vary spectrum.channels=[30],[37]", "37"),
        ("--set demand.trace=sites.csv", "sites.csv"),
        ("--vary auction.periods=9,3 --warm-up 3", "leaves none of the 3 periods"),
        ("--periods 4 --warm-up-hours 3.5", "--warm-up-hours 3.5 leaves none of the 4 periods"),
        ("--warm-up-hours nan", "--warm-up-hours is nan"),
        ("--warm-up 1 --warm-up-hours 1", "not both"),
        ("--vary auction.periods=2 --vary auction.duration_hours=2", "duration_hours"),
        ("--vary auction.period_hours=1,4 --set auction.lease_hours=2", "period_hours=4: "),
        ("--vary service.rate=shannon,shanon", "Did you mean shannon"),
        ("--vary demand.bidder=mine.py:Nobody", "has no 'Nobody'"),
        ("--vary processes=mine.py:first_come", "should take one argument"),
        ("--uncertain sites.count=5..13", "variant sites.count=13: "),
        ("--uncertain sites.cuont=5..9", "Did you mean count"),
        ("--uncertain sites.file=sites.csv,gone.csv", "gone.csv cannot be read"),
        ("--uncertain service.efficiency=0.5..1.01", "service.efficiency = 1.01"),
        ("--uncertain propagation.actual.model=egli,eglu", "unknown propagation model"),
        ("--uncertain auction.lease_hours=1..3", "not a whole number of periods"),
        ("--vary auction.warm_up_hours=1,2 --warm-up 1", "leave --warm-up and"),
        ("--runs 0", "--runs is 0"),
        ("--runs 600000 --vary sites.count=1,2", "above the limit"),
        (f"--seed {2**63 - 2}", "Lower --seed"),
        ("--workers 0", "--workers is 0"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "--workers or --scheduler"),
        ("--format gif", "gif"),
    ],
)
def test_every_variant_is_checked_before_the_first_run(aegis, here, done, flags, message):
    result = aegis("sweep", "city.toml", "--out", "out", *flags.split())
    assert (result.exit_code, done) == (2, [])
    assert message in result.stderr
    assert not (here / "out").exists()


def test_an_object_that_cannot_travel_is_refused(city):
    def mechanism(market, rng, source):
        return {}

    bound = functools.partial(mechanism, source=(n for n in range(3)))
    with pytest.raises(InputError, match="cannot be sent to the workers"):
        testbed.sweep(city, {"auction.mechanism": [bound]})


def test_the_command_prints_and_draws_its_summary(aegis, here, done):
    (here / "=a$b$.csv").write_text((here / "sites.csv").read_text())
    flags = ["--vary", "sites.file=sites.csv,=a$b$.csv", "--runs", 3, "--format", "svg"]
    result = aegis("sweep", "city.toml", *flags, "--out", "out")
    assert result.exit_code == 0
    assert "Paired differences from sites.file=sites.csv" in result.stdout
    assert ["=a$b$.csv", "+0", "+0", "+0"] in [
        line.split()[:4] for line in result.stdout.splitlines()
    ]
    assert "are equal in 3 of 3 seeds" in " ".join(result.stdout.split())
    assert "\n'=a$b$.csv,1,1," in (here / "out/results.csv").read_text()
    assert "<!-- =a$b$.csv -->" in (here / "out/charts/welfare.svg").read_text()
