import functools
import math
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

from geodata.errors import InputError, InputWarning
from tests.geodata.scenes import GEOD, bound, radius_of, regions_of, sites_at

# Each of these loses 28 + 20 log d, so that the 88 dB from 20 dBm to −68 dBm last for 1,000 m.


def with_all_inputs(distance_m, frequency_mhz, tx_height_m, rx_height_m):
    return 20 * np.log10(distance_m) + frequency_mhz - 569 + 2.5 * tx_height_m + 2 * rx_height_m


def with_distance_only(distance_m):
    return 28 + 20 * np.log10(distance_m)


def with_kwargs(**inputs):
    return with_all_inputs(**inputs)


def with_math(distance_m, frequency_mhz):
    return 28 + 20 * math.log10(distance_m * frequency_mhz / 569)


def with_a_branch(distance_m):
    return 0 if distance_m < 5 else with_distance_only(distance_m)


def with_a_reduction(distance_m):
    return np.max([with_distance_only(distance_m), 0 * distance_m])


def with_masks(distance_m, frequency_mhz):
    loss_db = np.zeros_like(distance_m)
    loss_db[frequency_mhz > 0] = with_distance_only(distance_m[frequency_mhz > 0])
    return loss_db


def changing_its_input(distance_m):
    distance_m /= 1000
    return 88 + 20 * np.log10(distance_m)


def returning_a_list(distance_m):
    return [28 + 20 * math.log10(d) for d in distance_m]


def with_parameters(distance_m, slope_db: "float", offset_db=28):
    return offset_db + slope_db * np.log10(distance_m)


class Fitted:
    def __call__(self, distance_m, **others):
        return with_distance_only(distance_m)


@pytest.mark.parametrize(
    "model",
    [
        with_all_inputs,
        with_distance_only,
        with_kwargs,
        with_math,
        with_a_branch,
        with_a_reduction,
        with_masks,
        changing_its_input,
        returning_a_list,
        functools.partial(with_parameters, slope_db=20),
        np.vectorize(with_math),
        Fitted(),
    ],
)
def test_ways_to_write_a_model(model):
    assert radius_of(model) == pytest.approx(1000, rel=1e-6)


def test_parameters():
    assert radius_of(with_parameters, slope_db=30) == pytest.approx(100)
    assert radius_of(with_parameters, slope_db=30, offset_db=58) == pytest.approx(10)
    assert radius_of(lambda distance_m, **kw: kw["slope"] * distance_m, slope=2) == pytest.approx(
        44
    )
    with pytest.raises(InputError, match=r"'mine' needs 'slope_db'.*options\.slope_db=VALUE"):
        bound(with_parameters)
    with pytest.raises(InputError, match="slope_db = 'steep' does not suit the model 'mine'"):
        bound(with_parameters, slope_db="steep")


def test_a_parameter_whose_annotation_cannot_be_read_is_passed_on():
    def model(distance_m, table: "NotImportedHere", unit: Fitted = None):  # noqa: F821
        return np.interp(distance_m, *table) * unit

    assert radius_of(model, table=[[0, 100], [0, 100]], unit=1) == pytest.approx(88)


def test_a_bound_model_can_be_pickled():
    propagation = pickle.loads(pickle.dumps(bound(with_parameters, slope_db=30)))
    assert regions_of(propagation).radius_m.item() == pytest.approx(100)


@pytest.mark.parametrize("log10", [np.log10, math.log10])
def test_direction_shapes_the_region(log10):
    def eastward(distance_m, azimuth_deg):
        return 28 + 20 * log10(distance_m) + 20 * (azimuth_deg != 90)

    regions = regions_of(bound(eastward), radials=4)
    assert regions.radius_m[0, 0] == pytest.approx([100, 1000, 100, 100], rel=1e-6)


def test_positions_are_the_ends_of_the_path():
    def walled_in_the_north(tx_lat, tx_lon, rx_lat, rx_lon):
        distance_m = GEOD.inv(*np.broadcast_arrays(tx_lon, tx_lat, rx_lon, rx_lat))[2]
        return np.where(rx_lat > 40.003, np.inf, with_distance_only(distance_m))

    regions = regions_of(bound(walled_in_the_north), sites_at([40, 39], -75), radials=4)
    to_the_wall_m = GEOD.inv(-75, 40, -75, 40.003)[2]
    assert regions.radius_m[0, 0] == pytest.approx([to_the_wall_m, 1000, 1000, 1000], rel=1e-3)
    assert regions.radius_m[1, 0] == pytest.approx([1000] * 4, rel=1e-6)


def raising(distance_m):
    if np.any(distance_m > 5000):
        raise ValueError("too far")
    return distance_m


def raising_on_arrays(distance_m):
    return {}[distance_m.ndim]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (raising, r"raised ValueError: too far \(test_plugins.py, line \d+\) for distance_m=50"),
        (raising_on_arrays, "raised KeyError: 1 .* for distance_m=1"),
        (lambda distance_m: math.log(distance_m - 1), "math domain error .* for distance_m=1"),
        (lambda distance_m: sys.exit(3), "raised SystemExit: 3"),
        (
            lambda distance_m, frequency_mhz: np.sqrt(300 - distance_m),
            r"returned NaN for distance_m=30\d\.\d+, frequency_mhz=569",
        ),
        (
            lambda distance_m: np.ma.masked_greater(distance_m, 300),
            "returned NaN for distance_m=30",
        ),
        (lambda distance_m: np.log(distance_m - 1), r"returned -inf for distance_m=1\."),
        (lambda distance_m: None, "returned None, which is not a real number"),
        (lambda distance_m: "far", "returned 'far', which is not a real number"),
        (lambda distance_m: distance_m * 1j, "returned 1j, which is not a real number"),
        (lambda distance_m: distance_m > 9, "returned False, which is not a real number"),
        (lambda distance_m: np.ones(3), r"shape \(3,\) for inputs of shape \(1201,\)"),
        (lambda distance_m: np.ones(1), r"shape \(1,\) for inputs of shape \(1201,\)"),
        (lambda distance_m: (math.log(distance_m), "dB"), r"returned .*real number"),
        (lambda distance_m: 50.0, "20 dBm never falls to the threshold of -68 .*frequency_mhz=569"),
        (lambda distance_m: -with_distance_only(distance_m), "never falls .* positive loss"),
        (lambda distance_m, azimuth_deg: distance_m * azimuth_deg, "never falls to the threshold"),
        (lambda distance_m: distance_m + 200, "never reaches the threshold .*frequency_mhz=569"),
    ],
)
def test_a_faulty_model_is_named_with_its_inputs(model, message):
    with pytest.raises(InputError, match=f"model 'mine'.*{message}"):
        radius_of(model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Fitted, "is a class"),
        (3.5, "is of type float"),
        (math.log10, "cannot be called with keyword arguments"),
        (lambda d, f: d, "needs 'd'.* call it one of distance_m"),
        (lambda frequency_mhz: 1, "takes neither distance_m"),
        (lambda distance_m, terrain: 1, "needs terrain"),
    ],
)
def test_a_model_that_cannot_be_called(model, message):
    with pytest.raises(InputError, match=f"model 'mine' {message}"):
        bound(model)


def test_a_plugin_can_declare_its_valid_range():
    model = Fitted()
    model.valid_range = {"distance_m": (10, 500)}
    with pytest.warns(InputWarning, match=r"regions reach 1,000 m \(valid: 10 to 500 m\)"):
        radius_of(model)
    model.valid_range = {"distance_km": (0, 1)}
    with pytest.raises(InputError, match="valid_range"):
        bound(model)


def test_terrain_is_not_opened_for_a_model_that_takes_none():
    assert bound("free-space", [Path("unread.hgt")]).terrain is None
