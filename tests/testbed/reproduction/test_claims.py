"""The rules, on made-up evidence: they have to be able to give every verdict."""

import math

import numpy as np
import pandas as pd
import pytest

from testbed.reproduction import claims as v
from testbed.reproduction.claims import CLAIMS, Evidence
from testbed.reproduction.design import Design
from testbed.sweeps.results import MeanEstimate

DESIGN = Design(sizes=(100, 200), middle=100, runs=8, optimum_runs=8, time_limit_s=1)
SHARES = {"aegis-sg": 0.8, "aegis-mp": 0.7, "optimal": 1, "crwdp": 0.1, "nsr-mp": 0.1}
SHARES["veritas-ex"] = 0.4


def as_in_the_paper(name, size, experiment):
    share, sg = SHARES[name], name == "aegis-sg"
    falling = sg and experiment == "graph"
    return {
        "welfare": share * size,
        "revenue": 0.2 * share * (1 / size if falling else size),
        "satisfaction": share * (size / 24 if experiment == "graph" else 100 / size),
        "utilization": 100 / size,
        "winners": 100,
        "winners_eccentric": 0 if sg else 67,
        "winners_paying_nothing": 50,
        "winners_paying_much": 10,
        "channels_priced": 20,
        "channels_unfair": 18,
        "open": [0.36, 0.98, 0],
        "allocated": [30, 30, 0],
        "used": [30, 30, 0] if sg else [20, 20, 0],
    }


def contrary(name, size, experiment):
    share, sg = 1.1 - SHARES[name], name == "aegis-sg"
    rising = sg and experiment == "graph"
    return as_in_the_paper(name, size, experiment) | {
        "welfare": share / size,
        "revenue": share * (size if rising else 1 / size),
        "satisfaction": share * (1 / size if experiment == "graph" else size),
        "utilization": size,
        "winners_eccentric": 20,
        "winners_paying_nothing": 90,
        "winners_paying_much": 1,
        "channels_unfair": 2,
        "open": [0.9, 0.3, 0],
        "allocated": [20, 20, 0],
        "used": [10, 10, 0] if sg else [20, 20, 0],
    }


def evidence(figures_of, *, noise=0.001, runs=8):
    rng, rows, details = np.random.default_rng(1), [], {}
    settings = [("geographic", n) for n in DESIGN.sizes] + [("graph", k) for k in (6, 12, 24)]
    for experiment, size in settings:
        for name in SHARES:
            for seed in range(runs):
                exact = figures_of(name, size, experiment)
                # Opposite errors on alternate seeds leave each mean where it was.
                wobble = {key: 1 + noise * (-1) ** seed * rng.uniform(0.99, 1) for key in exact}
                figures = {key: np.multiply(value, wobble[key]) for key, value in exact.items()}
                channels = {key: figures.pop(key) for key in ("open", "used")}
                channels |= {"channel": [33, 47, 21], "allocated": exact["allocated"]}
                if figures_of is contrary:
                    channels["allocated"] = channels["used"]
                details.setdefault((size, name), {})[seed] = {"channels": channels}
                labels = {"experiment": experiment, "size": size, "mechanism": name, "seed": seed}
                rows.append(labels | figures)
    return Evidence(DESIGN, pd.DataFrame(rows), details)


def verdicts(data):
    return [v.verdict_on(checks(data, "aegis-mp")) for checks in CLAIMS.values()]


def test_the_papers_own_figures_are_reproduced():
    assert verdicts(evidence(as_in_the_paper)) == ["reproduced"] * 10


def test_their_opposites_are_not():
    assert verdicts(evidence(contrary)) == ["not reproduced"] * 10


def test_one_run_decides_nothing():
    assert verdicts(evidence(as_in_the_paper, runs=1)) == ["undecided"] * 10


@pytest.mark.parametrize(
    ("claim", "mechanism", "size", "change"),
    [
        (1, "veritas-ex", 200, {"revenue": 30}),
        (2, "aegis-mp", 200, {"satisfaction": 0.71}),
        (3, "aegis-sg", 200, {"revenue": 81}),
        (4, "optimal", 100, {"welfare": 85}),
        (5, "aegis-mp", 200, {"winners_eccentric": 53}),
        (6, "aegis-sg", 200, {"used": [30, 19, 0]}),
        (7, "aegis-sg", 200, {"open": [0.36, 0.89, 0]}),
        (8, "aegis-sg", 100, {"winners_paying_much": 12.5}),
        (9, "aegis-mp", 100, {"channels_unfair": 9}),
        (10, "crwdp", 24, {"revenue": 0.2}),
    ],
)
def test_one_figure_against_a_claim_leaves_it_partly_reproduced(claim, mechanism, size, change):
    def figures_of(name, n, experiment):
        return as_in_the_paper(name, n, experiment) | (
            change if (name, n) == (mechanism, size) else {}
        )

    assert verdicts(evidence(figures_of))[claim - 1] == "partly reproduced"


@pytest.mark.parametrize(
    ("low", "high", "finding"),
    [
        (0.41, 0.59, "holds"),
        (0.39, 0.5, "undecided"),
        (0.5, 0.61, "undecided"),
        (0.1, 0.9, "undecided"),
        (0.1, 0.39, "fails"),
        (0.61, 0.9, "fails"),
        (math.nan, math.nan, "undecided"),
    ],
)
def test_the_whole_interval_decides(low, high, finding):
    assert v.about(0.5).judge(MeanEstimate(9, (low + high) / 2, low, high)) == finding


def test_a_check_is_as_good_as_its_worst_case():
    cases = {"clear": MeanEstimate(9, 5, 4, 6), "close": MeanEstimate(9, 1, 0.5, 1.5)}
    assert v.check("x", v.POSITIVE, cases).case == "close"
    cases["noisy"] = MeanEstimate(9, -3, -9, 3)
    assert v.check("x", v.POSITIVE, cases).finding == "undecided"
    cases["tied"] = MeanEstimate(9, 0, 0, 0)
    worst = v.check("x", v.POSITIVE, cases)
    assert (worst.case, worst.finding, worst.cases_holding, worst.cases) == ("tied", "fails", 2, 4)
    assert v.check("x", v.POSITIVE, {}).finding == "undecided"
