import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from testbed.sweeps.sensitivity import AdditiveFit, sensitivity_table


def uniform(runs, keys="abc", seed=0):
    points = qmc.Sobol(len(keys), seed=seed).random_base2(10)[:runs]
    return pd.DataFrame(points, columns=list(keys))


def shares(draws, values):
    return np.array(list(AdditiveFit(draws, values).shares().values()))


def test_ishigamis_function_has_its_known_indices():
    x = np.pi * (2 * uniform(1024, "abcd") - 1)
    found = shares(x, np.sin(x.a) + 7 * np.sin(x.b) ** 2 + 0.1 * x.c**4 * np.sin(x.a))
    # c acts only together with a, and d not at all.
    first, second = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8
    together = 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
    exact = np.array([first, second, 0, 0, together]) / (first + second + together)
    assert found[:, 0] == pytest.approx(exact, abs=0.015)
    assert ((found[:, 1] <= exact) & (exact <= found[:, 2])).all()
    assert (found[:, 2] - found[:, 1] < 0.1).all()


def test_with_32_runs_a_peak_is_seen_and_the_intervals_cover():
    found = []
    for seed in range(100):
        x, noise = uniform(32, seed=seed), np.random.default_rng(seed).normal(size=32)
        found.append(shares(x, 12**0.5 * x.a + 180**0.5 * (x.b - 0.5) ** 2 + noise))
    share, low, high = np.transpose(found, (2, 0, 1))
    exact = np.array([1, 1, 0, 1]) / 3
    assert share.mean(axis=0) == pytest.approx(exact, abs=0.04)
    assert share.sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert ((low <= exact) & (exact <= high)).mean(axis=0).min() >= 0.88
    assert (low[:, :2] > 0).mean() > 0.8


def test_choices_and_few_whole_numbers_explain_their_part():
    x = uniform(256, "ab")
    draws = pd.DataFrame({"a": np.array(list("wxyz"))[(4 * x.a).astype(int)], "b": x.b // 0.5})
    found = shares(draws, 4.0 * (draws.a == "x") + 2 * draws.b)  # variances 3 and 1
    assert found[:, 0] == pytest.approx([0.75, 0.25, 0], abs=1e-3)


def test_too_few_runs_or_a_constant_give_no_figures():
    x = uniform(32)
    assert len(shares(x, x.a)) == 4
    for values in (x.a[:31], x.a.mask(x.index == 5), 0 * x.a, (x.a + 0.1) - x.a):
        assert len(shares(x, values)) == 0


def test_a_level_and_its_difference_have_their_own_causes():
    x = uniform(64, "ab")
    results = pd.DataFrame(
        {"k": np.repeat(["one", "two"], 64), "seed": [*x.index] * 2, "y": [*x.a, *(x.a + x.b)]}
    )
    table = sensitivity_table(results, ["k"], ["y"], x).set_index(["k", "of", "key"]).share
    assert table.unstack()[["a", "b"]].round(1).T.to_dict("list") == {
        ("one", "level"): [1, 0],
        ("two", "level"): [0.5, 0.5],
        ("two", "difference"): [0, 1],
    }


def test_noise_and_kinks_seldom_pass_for_a_turn_of_sign():
    def turns(x, values):
        return set(AdditiveFit(x, values).trends()["a"].sign) >= {1, -1}

    noise = [pd.Series(np.random.default_rng(seed).normal(size=64)) for seed in range(60)]
    x = uniform(64)
    assert sum(turns(x, each) for each in noise) <= 4
    assert all(turns(x, 10 * (x.a - 0.4) + each) for each in noise[:10])
    assert not any(turns(x, (x.a - kink).clip(lower=0)) for kink in (0.3, 0.5, 0.8))
