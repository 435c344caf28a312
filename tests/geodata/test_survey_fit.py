import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from geodata.survey_fit import Scorer, censored_line, rms_error_db
from geodata.surveys import cluster, read_survey
from tests.geodata.made_up_surveys import made_up

HEIGHTS = {"tx_height": 10, "height": 1.5}


def scorer_of(table):
    return Scorer.of(read_survey(table, defaults=HEIGHTS))


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0.1, 0.8), st.integers(1, 3))
def test_a_line_maximises_the_censored_likelihood(seed, share, groups):
    rng = np.random.default_rng(seed)
    x, group = rng.uniform(0, 10, 200), np.arange(200) % groups
    y = 2 * x + group + 8 * rng.normal(size=200)
    limit = np.quantile(y, 1 - share)
    censored, y = y > limit, np.minimum(y, limit)

    def cost(p):
        z = (y - p[0] * x - p[2:][group]) / np.exp(p[1])
        return -np.where(censored, stats.norm.logsf(z), stats.norm.logpdf(z) - p[1]).sum()

    best = optimize.minimize(cost, np.full(2 + groups, 2.0)).x
    line, measured = censored_line(y, x, group, censored), (~censored).sum()
    assert [line.slope, *line.offsets_db] == pytest.approx([best[0], *best[2:]], abs=0.01)
    unbiased = np.exp(best[1]) * np.sqrt(measured / (measured - groups - 1))
    assert line.sigma_db == pytest.approx(unbiased, rel=1e-3)


def test_an_rmse_is_the_plain_one_without_a_floor_and_sees_beyond_a_floor():
    errors = np.random.default_rng(0).normal(3, 4, 20_000)
    assert rms_error_db(errors[:9], np.zeros(9, bool)) == pytest.approx(
        np.sqrt(np.mean(errors[:9] ** 2))
    )
    assert rms_error_db(errors.clip(max=2), errors > 2) == pytest.approx(5, abs=0.1)


def test_a_cluster_is_not_cut_by_the_grid_and_does_not_swallow_a_road():
    parked = np.random.default_rng(0).uniform(-3, 3, (500, 3))  # around a corner of eight cubes
    assert set(cluster(parked, 10)) == {0}
    assert set(cluster(parked, 10, np.arange(500) % 2)) == {0, 1}
    road = np.arange(1000.0)[:, None] * [1, 0, 0]
    assert np.bincount(cluster(road, 10)).max() <= 30


@pytest.mark.parametrize(("kind", "censored"), [("disc", 0), ("near", 0.3), ("drive", 0.3)])
def test_95_percent_intervals_hold_the_truth_about_that_often(kind, censored):
    held, slopes = [], []
    for seed in range(50):
        scorer = scorer_of(made_up(seed, where=(kind, 300, seed // 10), censored=censored))
        fit = scorer.fit
        found = fit.slope(), fit.offset_db(), fit.shadowing_db()
        found += (fit.correlation_m(scorer.correlogram),)
        held.append([e.low <= x <= e.high for e, x in zip(found, (3.4, 5, 8, 100), strict=True)])
        slopes.append(found[0])
    # Of 50 intervals that each hold with a chance of 0.95, under 42 do once in 1,300 times.
    assert min(np.sum(held, axis=0)) >= 42
    value, low, high = np.array(slopes).T
    assert np.median(high - low) < 2 * (2 * 1.96 * value.std())  # and not by being wide
    assert value.mean() == pytest.approx(3.4, abs=3 * value.std() / np.sqrt(50))


@pytest.mark.parametrize("correlation_m", [40, 160])
def test_the_shadowing_is_recovered(correlation_m):
    scorer = scorer_of(made_up(where=("disc", 1500, 0), correlation_m=correlation_m))
    assert scorer.fit.shadowing_db().value == pytest.approx(8, rel=0.1)
    found_m = scorer.fit.correlation_m(scorer.correlogram).value
    assert found_m == pytest.approx(correlation_m, rel=0.25)


def test_a_held_out_error_is_that_of_least_squares_without_each_block():
    fit = scorer_of(made_up(where=("drive", 300, 0))).fit
    errors = []
    for fold in set(fit.blocks.fold):
        out = fit.blocks.fold == fold
        line = np.polyfit(fit.x[~out], fit.excess_db[~out], 1)
        errors += list(fit.excess_db[out] - np.polyval(line, fit.x[out]))
    assert fit.held_out_rmse_db() == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    apart_m = np.linalg.norm(fit.sample.xyz_m[:, None] - fit.sample.xyz_m, axis=2)
    together = fit.blocks.fold[:, None] == fit.blocks.fold
    assert together[(apart_m > 0) & (apart_m < 50)].mean() > 0.8  # 0.1 for random folds
