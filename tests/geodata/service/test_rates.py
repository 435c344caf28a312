import math

import numpy as np
import pytest

from geodata.errors import InputError
from geodata.service.links import noise_dbm
from geodata.service.rates import RATES, checked_mbps

STEPS_DB = np.array([4, 7, 9, 12, 16, 20, 21, 22, 27, 29.0])
# 802.11af's data rates for one stream with the long guard interval.
IN_6_MHZ = [1.8, 3.6, 5.4, 7.2, 10.8, 14.4, 16.2, 18.0, 21.6, 24.0]
IN_8_MHZ = [2.4, 4.8, 7.2, 9.6, 14.4, 19.2, 21.6, 24.0, 28.8, 32.0]


def mbps(rate, sinr_db, bandwidth_mhz=6):
    return checked_mbps(RATES.get(rate, rate), np.array(sinr_db, float), bandwidth_mhz, name="mine")


@pytest.mark.parametrize(("width_mhz", "expected"), [(6, IN_6_MHZ), (7, IN_6_MHZ), (8, IN_8_MHZ)])
def test_each_mcs_begins_exactly_at_its_step(width_mhz, expected):
    assert mbps("802.11af", STEPS_DB, width_mhz) == pytest.approx(expected)
    assert mbps("802.11af", STEPS_DB - 1e-9, width_mhz) == pytest.approx([0, *expected[:-1]])
    assert mbps("802.11af", [-100, 300], width_mhz) == pytest.approx([0, expected[-1]])


def test_shannon():
    assert mbps("shannon", 10 * np.log10([1, 3, 1023]), 8) == pytest.approx([8, 16, 80])


def test_noise():
    assert noise_dbm(6, 7) == pytest.approx(-99.22, abs=0.005)


def in_place(sinr_db, bandwidth_mhz):
    sinr_db *= bandwidth_mhz
    return sinr_db


@pytest.mark.parametrize(
    "rate",
    [
        in_place,
        lambda bandwidth_mhz, sinr_db: math.fabs(sinr_db) * bandwidth_mhz,
        lambda sinr_db, bandwidth_mhz: 6 if sinr_db < 2 else 12,
        lambda sinr_db, bandwidth_mhz: np.max(sinr_db) * bandwidth_mhz,
    ],
)
def test_ways_to_write_a_rate(rate):
    sinr_db = np.array([1.0, 2.0])
    assert checked_mbps(rate, sinr_db, 6, name="mine").tolist() == [6, 12]
    assert sinr_db.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda sinr_db, bandwidth_mhz: sinr_db, "returned -3 for sinr_db=-3, bandwidth_mhz=6"),
        (lambda sinr_db, bandwidth_mhz: np.sqrt(sinr_db), "returned nan for sinr_db=-3"),
        (
            lambda sinr_db, bandwidth_mhz: math.log(sinr_db),
            r"raised ValueError.*test_rates.py, line",
        ),
        (lambda sinr_db, bandwidth_mhz: None, "returned None"),
        (lambda sinr_db, bandwidth_mhz: [1, 2, 3], r"returned \[1, 2, 3\]"),
        (lambda snr: snr, "raised TypeError.*def rate"),
    ],
)
def test_a_faulty_rate_is_named_with_its_inputs(rate, message):
    with pytest.raises(InputError, match=f"'mine' {message}"):
        mbps(rate, [5, -3])
