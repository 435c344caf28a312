import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError
from geodata.propagation import MODELS
from tests.geodata.scenes import bound, friis_db

# Model, parameters, (distance in m, MHz, both heights in m), loss in dB. From the test suite of
# ns-3, except for Egli and Hata's open area, which are worked out from the published formulas.
REFERENCE = [
    ("free-space", {}, (100, 2398.34, 1, 1), 80.046),
    ("free-space", {}, (1000, 2398.34, 1, 1), 100.046),
    ("log-distance", {"exponent": 3, "reference_loss_db": 40.046}, (80, 500, 1, 1), 97.139),
    ("log-distance", {}, (80, 2398.34, 1, 1), 97.139),
    ("log-distance", {"exponent": 4, "reference_distance_m": 100}, (1e3, 2398.34, 1, 1), 120.046),
    ("log-distance", {"exponent": 4, "reference_distance_m": 1e3}, (100, 2398.34, 1, 1), 80.046),
    ("two-ray", {}, (100, 2398.34, 1.5, 1.5), 80.046),
    ("two-ray", {}, (500, 2398.34, 1.5, 1.5), 100.915),
    ("two-ray", {}, (1000, 2398.34, 1.5, 1.5), 112.956),
    ("egli", {}, (4000, 900, 100, 2), 125.105),
    ("hata", {"environment": "large-city"}, (2000, 869, 30, 1), 137.93),
    ("hata", {"environment": "small-city"}, (2000, 869, 30, 1), 137.88),
    ("hata", {"environment": "suburban"}, (2000, 869, 30, 1), 128.03),
    ("hata", {"environment": "open"}, (2000, 869, 30, 1), 109.52),
    # 69.55 + 26.16 log 200 − 13.82 × 2 − (8.29 log² 15.4 − 1.1)
    ("hata", {"environment": "large-city"}, (1000, 200, 100, 10), 91.514),
]


def loss_db(name, inputs, **options):
    keys = ["distance_m", "frequency_mhz", "tx_height_m", "rx_height_m"]
    return bound(name, **options).loss_db(**dict(zip(keys, inputs, strict=True)))


@pytest.mark.parametrize(("name", "options", "inputs", "expected_db"), REFERENCE)
def test_reference_values(name, options, inputs, expected_db):
    assert loss_db(name, inputs, **options) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize("name", MODELS)
@given(inputs=st.tuples(st.floats(1, 1e6), st.floats(50, 900), *[st.floats(0.5, 500)] * 2))
def test_no_model_loses_less_than_free_space_nearby(name, inputs):
    # Longley-Rice's climates lift the median by a fraction of a dB over long open paths.
    slack_db = 1.5 if name == "longley-rice" else 1e-3
    assert friis_db(*inputs[:2]) - slack_db <= loss_db(name, inputs) < np.inf


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("log-distance", {"exponant": 3}, "no parameter 'exponant'. Did you mean 'exponent'"),
        ("free-space", {"exponent": 3}, "no parameter 'exponent'. It takes none"),
        ("log-distance", {"exponent": 0}, "exponent = 0 .* greater than 0"),
        ("log-distance", {"exponent": "3"}, "exponent = '3' .* number"),
        ("log-distance", {"exponent": True}, "exponent = True .* number"),
        ("log-distance", {"exponent": float("nan")}, "exponent = nan .* finite"),
        ("hata", {"environment": "urban"}, "'large-city', 'small-city', 'suburban' or 'open'"),
        ("hata", {"tx_height_m": 30}, r"keys of \[propagation\]"),
        ("longley-rice", {"time_fraction": 50}, "time_fraction = 50 .* less than 1"),
    ],
)
def test_bad_parameters(name, options, message):
    with pytest.raises(InputError, match=message):
        bound(name, **options)
