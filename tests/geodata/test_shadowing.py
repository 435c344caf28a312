import numpy as np
import pytest
from scipy import stats

from geodata.shadowing import Shadowing
from tests.geodata.scenes import GEOD, PLACES, scattered

POINTS = np.arange(4000)


def gains_db(shadowing, lat, lon, site=0):
    return shadowing.at(lat, lon).gain_db(site, POINTS[: len(lat)])


@pytest.mark.parametrize(("seed", "place"), list(enumerate(PLACES)))
def test_one_draw_is_normal_and_decorrelates_exponentially_anywhere(seed, place):
    rng = np.random.default_rng(seed)
    shadowing, here = Shadowing.draw(8, 150, 2, rng), scattered(place, len(POINTS), 5e4, rng)
    found_db = gains_db(shadowing, here.lat, here.lon)
    assert stats.kstest(found_db, stats.norm(0, 8).cdf).statistic < 0.03
    for apart_m in (15, 75, 150, 300, 3000):
        steps = rng.uniform(0, 360, len(POINTS)), np.full(len(POINTS), apart_m)
        lon, lat, _ = GEOD.fwd(here.lon, here.lat, *steps)
        correlation = np.corrcoef(found_db, gains_db(shadowing, lat, lon))[0, 1]
        assert correlation == pytest.approx(np.exp(-apart_m / 150), abs=0.08)


def test_senders_share_half_of_the_variance():
    rng = np.random.default_rng(0)
    here = scattered(PLACES[0], len(POINTS), 5e4, rng)
    found_db = gains_db(Shadowing.draw(8, 100, 64, rng), here.lat, here.lon, np.arange(64)[:, None])
    assert np.corrcoef(found_db)[np.triu_indices(64, 1)] == pytest.approx(0.5, abs=0.06)


def test_one_place_is_normal_over_the_seeds():
    draws = (Shadowing.draw(5, 100, 1, np.random.default_rng(seed)) for seed in range(500))
    found_db = [gains_db(draw, np.array([40.0]), np.array([-75.0])).item() for draw in draws]
    assert stats.kstest(found_db, stats.norm(0, 5).cdf).pvalue > 0.01
