import tomllib

import pytest

from testbed import InputError, Run, Scenario, simulate

PAIRS = [
    ("auction", "periods", "duration_hours"),
    ("auction", "lease_periods", "lease_hours"),
    ("demand", "patience", "patience_hours"),
]


@pytest.mark.parametrize(("section", "in_periods", "in_hours"), PAIRS)
def test_one_of_a_pair_is_in_force_and_replaces_the_other(section, in_periods, in_hours):
    def saved(scenario):
        table = tomllib.loads(scenario.to_toml())[section]
        return {key: table[key] for key in (in_periods, in_hours) if key in table}

    base = Scenario(**{section: {in_periods: 5}})
    hours = base.with_settings({f"{section}.{in_hours.upper()}": 0.3, "auction.period_hours": 0.1})
    finer = hours.with_settings({"auction.period_hours": 0.05})
    back = hours.with_settings({f"{section}.{in_periods}": 7})
    counts = [getattr(getattr(s, section), in_periods) for s in (base, hours, finer, back)]
    assert counts == [5, 3, 6, 7]
    assert [saved(hours), saved(back)] == [{in_hours: 0.3}, {in_periods: 7}]
    assert Scenario.from_dict(tomllib.loads(hours.to_toml())).to_toml() == hours.to_toml()
    with pytest.raises(InputError, match=f"{in_periods} and {in_hours} say the same"):
        Scenario(**{section: {in_periods: 2, in_hours: 2}})


@pytest.mark.parametrize("key", ["duration_hours", "lease_hours"])
@pytest.mark.parametrize(("hours", "hint"), [(5, "try 4 or 6"), (1e-9, "try 2\\.")])
def test_duration_and_lease_are_whole_periods(key, hours, hint):
    with pytest.raises(InputError, match=f"{key} = .* whole number of periods of 2 h; {hint}"):
        Scenario(auction={key: hours, "period_hours": 2})


@pytest.mark.parametrize(("hours", "losses"), [(1e-9, 1), (0.7, 1), (0.71, 2), (2.1, 3)])
def test_patience_rounds_up(hours, losses):
    scenario = Scenario(demand={"patience_hours": hours}, auction={"period_hours": 0.7})
    assert scenario.demand.patience == losses


def test_a_section_that_two_scenarios_share_keeps_each_ones_patience():
    first = Scenario(demand={"patience_hours": 2})
    second = Scenario(demand=first.demand, auction={"period_hours": 0.5})
    assert (first.demand.patience, second.demand.patience) == (2, 4)


def test_hours_give_the_tables_that_periods_give_and_are_saved_as_hours(tmp_path):
    base = Scenario(sites={"count": 60}, auction={"period_hours": 0.5})
    periods = {"auction.periods": 8, "auction.lease_periods": 2, "demand.patience": 2}
    hours = {"auction.duration_hours": 4, "auction.lease_hours": 1, "demand.patience_hours": 1}
    run = simulate(base.with_settings(hours))
    assert run.events.equals(simulate(base.with_settings(periods)).events)
    run.save(tmp_path / "run", report=False)
    assert Run.load(tmp_path / "run").scenario.auction.duration_hours == 4
