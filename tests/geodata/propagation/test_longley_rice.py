from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.propagation.longley_rice import longley_rice, warning_flags
from tests.geodata.propagation import itmlogic_reference
from tests.geodata.scenes import bound, friis_db

# In the order of NTIA's numeric codes.
CLIMATES = [
    "equatorial",
    "continental-subtropical",
    "maritime-subtropical",
    "desert",
    "continental-temperate",
    "maritime-temperate-land",
    "maritime-temperate-sea",
]
SERVICES = ["single-message", "accidental", "mobile", "broadcast"]
SITINGS = ["random", "careful", "very-careful"]


def options_of(case):
    return {
        "climate": CLIMATES[int(case.climate) - 1],
        "refractivity": case.N_0,
        "permittivity": case.epsilon,
        "conductivity_s_per_m": case.sigma,
        "polarization": ["horizontal", "vertical"][case.pol],
        "service": SERVICES[case.mdvar % 10],
        "time_fraction": case.time / 100,
        "location_fraction": case.location / 100,
        "situation_fraction": case.situation / 100,
    }


def area_db(distance_m, frequency_mhz, heights_m, **options):
    return bound("longley-rice", **options).loss_db(
        distance_m=distance_m,
        frequency_mhz=frequency_mhz,
        tx_height_m=heights_m[0],
        rx_height_m=heights_m[1],
    )


def profile_db(ground_m, distance_m, frequency_mhz, heights_m, **options):
    """The loss over exactly these points, not over a resampling of them."""
    terrain = SimpleNamespace(resolution_m=1, profiles_m=lambda *_, steps: np.array([ground_m]))
    inputs = np.array([distance_m, frequency_mhz, *heights_m, 0, 0, 0, 0], float)[:, None]
    return longley_rice(*inputs, terrain, **options).item()


@pytest.mark.parametrize(
    ("file", "count", "within_db"),
    [("area.csv", 5, 0.05), ("area_uhf_computed_with_ntia_cpp.csv", 200, 0.01)],
)
def test_ntia_area_vectors(shared, file, count, within_db):
    cases = pd.read_csv(shared / "radio" / "ntia_itm" / file)
    found_db = [
        area_db(
            case.d__km * 1000,
            case.f__mhz,
            (case.h_tx__meter, case.h_rx__meter),
            irregularity_m=case.delta_h__meter,
            tx_siting=SITINGS[int(case.tx_siting_criteria)],
            rx_siting=SITINGS[int(case.rx_siting_criteria)],
            **options_of(case),
        )
        for case in cases.itertuples()
    ]
    assert len(found_db) == count
    assert np.array(found_db) == pytest.approx(cases["A__db"].to_numpy(), abs=within_db)


@pytest.mark.parametrize("row", range(5))
def test_ntia_point_to_point_vectors(shared, row):
    folder = shared / "radio" / "ntia_itm"
    case = list(pd.read_csv(folder / "p2p.csv").itertuples())[row]
    line = (folder / "pfls.csv").read_text().split()[row]
    steps, step_m, *ground_m = map(float, line.split(","))
    heights_m = (case.h_tx__meter, case.h_rx__meter)
    found_db = profile_db(ground_m, steps * step_m, case.f__mhz, heights_m, **options_of(case))
    assert found_db == pytest.approx(case.A__db, abs=0.01)


@pytest.mark.parametrize("climate", range(7))
@pytest.mark.parametrize("service", range(4))
def test_area_mode_agrees_with_itmlogic(climate, service):
    rng = np.random.default_rng([climate, service])
    for _ in range(8):
        distance_m, frequency_mhz = 10 ** rng.uniform(2, 5.8), rng.uniform(170, 800)
        heights_m, irregularity_m = rng.uniform(10, 100, 2), rng.uniform(0, 300)
        fractions = rng.uniform(0.01, 0.99, 3)
        names = ["time_fraction", "location_fraction", "situation_fraction"]
        found_db = area_db(
            distance_m,
            frequency_mhz,
            heights_m,
            irregularity_m=irregularity_m,
            climate=CLIMATES[climate],
            service=SERVICES[service],
            **dict(zip(names, fractions, strict=True)),
        )
        expected_db = itmlogic_reference.area_db(
            distance_m, frequency_mhz, heights_m, irregularity_m, climate + 1, service, fractions
        )
        assert found_db == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize("relief_m", [0.1, 1, 10], ids=["in sight", "grazing", "hidden"])
def test_profiles_agree_with_itmlogic(relief_m):
    rng = np.random.default_rng(0)
    for _ in range(40):
        ground_m = 200 + np.cumsum(rng.normal(0, relief_m, rng.integers(12, 200)))
        # In sight, itmlogic stands the receiver on the last point but one; so make them level.
        ground_m[-1] = ground_m[-2]
        path = (ground_m, 64.0 * (len(ground_m) - 1), 569.0, rng.uniform(1.5, 30, 2))
        assert profile_db(*path) == pytest.approx(itmlogic_reference.profile_db(*path), abs=0.1)


def test_a_path_loses_the_same_in_both_directions():
    ground_m, heights_m = np.array([0, -9, -14, -20, -22, -23, -20, -11, -4, 9.0]), (10, 1.5)
    there_db = profile_db(ground_m, 3000, 569, heights_m)
    assert profile_db(ground_m[::-1], 3000, 569, heights_m[::-1]) == pytest.approx(there_db)


@given(
    st.lists(st.floats(-400, 4000), min_size=5, max_size=40),
    st.floats(1, 1e6),
    st.floats(50, 900),
    st.tuples(st.floats(0.5, 300), st.floats(0.5, 300)),
    st.sampled_from([0.005, 5.0]),
)
def test_any_ground_gives_a_loss(ground_m, distance_m, frequency_mhz, heights_m, conductivity):
    found_db = profile_db(
        ground_m, distance_m, frequency_mhz, heights_m, conductivity_s_per_m=conductivity
    )
    assert friis_db(distance_m, frequency_mhz) - 2 < found_db < np.inf


def test_warning_codes_agree_with_itmlogic():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(300):
        distance_m, frequency_mhz = rng.choice([300, 1500, 30e3]), rng.choice([30, 569, 569])
        # The higher end sends: itmlogic holds the receiver's horizon against the transmitter's.
        heights_m = np.sort(rng.choice([0.7, 1.5, 10, 30, 400, 1200], 2))[::-1]
        irregularity_m, time = rng.choice([5, 90, 500]), rng.choice([0.5, 0.5, 0.9995])
        flags = warning_flags(
            distance_m=np.asarray(distance_m),
            frequency_mhz=np.asarray(frequency_mhz),
            tx_height_m=heights_m[0],
            rx_height_m=heights_m[1],
            irregularity_m=irregularity_m,
            time_fraction=time,
        )
        code = max((flag.code for flag, holds in flags.items() if holds), default=0)
        assert code == itmlogic_reference.area_warning_code(
            distance_m, frequency_mhz, heights_m, irregularity_m, (time, 0.5, 0.5)
        )
        seen.add(code)
    assert seen == {0, 1, 3, 4}
