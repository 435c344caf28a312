"""`calibrate`, on made-up surveys whose law is known and on two real ones."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geodata import survey_fit
from geodata.propagation import MODELS
from testbed import InputError, InputWarning, Scenario, calibrate, simulate
from tests.geodata.made_up_surveys import GEOD, MAST, law_db, layout, made_up

NEAR = ("near", 400, 0)
SMALL_RUN = {"sites.count": 10, "auction.periods": 2}


def scores(result):
    return result.models.set_index("model")


def test_the_command_writes_a_scenario_that_runs_as_it_is(aegis):
    made_up(where=NEAR, correlation_m=30, censored=0.25).to_csv("survey.csv", index=False)
    done = aegis("calibrate", "survey.csv", "--out", "out", "--json", "--model", "gone.py:f")
    printed = json.loads(done.stdout)
    assert "rssi_dbm, in dBm" in done.stderr
    assert [row["model"] for row in printed["models"]] == pd.read_csv(
        "out/models.csv"
    ).model.tolist()
    assert {row["model"] for row in printed["models"]} == {*MODELS, "gone.py:f"}
    assert printed["fit"]["exponent"] == pytest.approx(3.4, abs=0.2)
    assert printed["fit"]["shadowing_db"] == pytest.approx(8, abs=1)

    scenario = Scenario.load("out/scenario.toml")
    section, distance_m = scenario.propagation, np.array([100.0, 1000])
    inputs = {"distance_m": distance_m, "frequency_mhz": np.array(600.0)}
    inputs |= {"tx_height_m": 10, "rx_height_m": 1.5} if section.model != "log-distance" else {}
    loss_db = MODELS[section.model](**inputs, **section.options) + section.offset_db
    assert loss_db == pytest.approx(law_db(distance_m), abs=3)
    assert section.actual.shadowing_db == pytest.approx(8, abs=1)
    assert len(simulate(scenario.with_settings(SMALL_RUN)).sites) == 10


def test_bias_and_errors_have_their_signs_and_sizes():
    result = calibrate(made_up(law=lambda d: law_db(d, 2, 12), shadowing_db=5, correlation_m=0))
    row = scores(result).loc["free-space"]
    assert [row.bias_db, row.rmse_db, row.offset_rmse_db] == pytest.approx([-12, 13, 5], abs=0.5)
    assert row.bias_low_db < -12 < row.bias_high_db
    assert scores(result).outside_share[["free-space", "hata"]].tolist() == [0, 1]
    assert result.models.offset_rmse_db.is_monotonic_increasing
    assert np.corrcoef(result.spots.residual_db, result.spots.loss_db)[0, 1] < -0.5


def test_a_survey_without_noise_gives_its_law_exactly():
    result = calibrate(made_up(law=lambda d: law_db(d, 2.5, 7), shadowing_db=0, censored=0.2))
    assert [result.fit["exponent"], result.fit["offset_db"]] == pytest.approx([2.5, 7], abs=0.02)
    section = result.scenario.propagation
    assert (section.model, section.options) == ("log-distance", {"exponent": 2.5})
    assert section.offset_db == pytest.approx(7, abs=0.02)


def test_of_two_models_with_one_shape_the_unbiased_one_leads():
    survey = made_up(law=lambda d: 40 * np.log10(d), shadowing_db=2, correlation_m=0)
    result = calibrate(survey[np.abs(layout()) > 400])
    assert result.models.model[:2].tolist() == ["egli", "two-ray"]
    assert result.best == "egli"


def test_a_parked_receiver_counts_once():
    survey = made_up(where=NEAR)
    jitter = np.random.default_rng(0).normal(0, 2e-5, (2, 2000))  # 2 m
    parked = survey.iloc[[np.abs(layout(*NEAR)).argmax()] * 2000]
    parked = parked.assign(lat=parked.lat + jitter[0], lon=parked.lon + jitter[1], rssi_dbm=-80)
    before, after = calibrate(survey), calibrate(pd.concat([survey, parked]))
    assert after.survey["spots"] <= before.survey["spots"] + 1
    assert after.fit["exponent"] == pytest.approx(before.fit["exponent"], abs=0.05)


def test_without_power_it_judges_shape_and_writes_no_offset(tmp_path):
    parts = [made_up(k, where=NEAR, correlation_m=20, mast=(40 + k, -75)) for k in range(3)]
    parts[1]["rssi_dbm"] += 40
    parts[1] = parts[1][np.abs(layout(*NEAR)) > 500]  # pooled, this would flatten the slope
    parts[2] = parts[2][:2]
    with pytest.warns(InputWarning, match="left out for that: 1"):
        result = calibrate(pd.concat(parts).drop(columns="eirp_dbm"), tmp_path / "out")
    assert result.fit["exponent"] == pytest.approx(3.4, abs=0.2)
    assert result.fit["offset_db"] is None
    assert result.models[["bias_db", "rmse_db"]].isna().all(axis=None)
    assert "shape of a model and not its level" in result.notes[0]
    written = tomllib.loads((tmp_path / "out" / "scenario.toml").read_text())
    assert "offset_db" not in written["propagation"]


def test_a_site_gives_its_position_height_and_antenna():
    sites = pd.DataFrame({"id": ["other", "m"], "lat": [41, MAST[0]], "lon": MAST[1]})
    sites = sites.assign(height_m=[5, 30], azimuth_deg=[0, 90], beamwidth_deg=65)
    survey = made_up(law=lambda d: 40 * np.log10(d) - 20 * np.log10(30 * 1.5 / 15), shadowing_db=0)
    azimuth_deg = GEOD.inv(survey.tx_lon, survey.tx_lat, survey.lon, survey.lat)[0]
    survey["rssi_dbm"] -= np.minimum(12 * (((azimuth_deg + 90) % 360 - 180) / 65) ** 2, 20)
    survey = survey.drop(columns=["tx_lat", "tx_lon"]).assign(site=["typo"] + ["m"] * 399)
    with pytest.warns(InputWarning, match="not in the site file"):
        result = calibrate(survey, sites=sites)
    assert scores(result).rmse_db["egli"] < 0.1


def test_a_plug_in_is_ranked_and_one_that_fails_stops_nothing(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import math\n"
        "def kinked(distance_m, knee_m=100):\n"
        "    return 20 * math.log10(distance_m) + distance_m / knee_m\n"
        "def broken(distance_m): return 1 / 0\n"
        "def deaf(distance_m): return math.inf\n"
        "def hilly(distance_m, terrain): return distance_m\n"
    )
    survey = made_up(where=NEAR, law=lambda d: 30 + 20 * np.log10(d) + d / 50, shadowing_db=2)
    result = calibrate(
        survey,
        models=[f"{file}:{name}" for name in ("broken", "kinked", "deaf", "hilly")],
        scenario=Scenario(propagation={"options": {"knee_m": 50}}),
    )
    section = result.scenario.propagation
    assert (section.model, section.options) == (f"{file}:kinked", {"knee_m": 50})
    assert section.offset_db == pytest.approx(30, abs=1)
    errors = scores(result).error.dropna()
    for name, cause in {"broken": "ZeroDivision", "deaf": "no signal", "hilly": "terrain"}.items():
        assert cause in errors[f"mine.py:{name}"]


def test_terrain_reaches_the_models_and_the_scenario(tmp_path):
    heights_m = np.tile(np.arange(1201) % 7 * 5, (1201, 1))
    heights_m.astype(">i2").tofile(tile := tmp_path / "N40W076.hgt")

    def hilly(distance_m, rx_lat, rx_lon, terrain):
        return law_db(distance_m, 2) + terrain.elevation_m(rx_lat, rx_lon)

    survey = made_up(
        where=("disc", 60, 0), law=lambda d: law_db(d, 2), shadowing_db=1, mast=(40.5, -75.5)
    )
    survey["rssi_dbm"] -= np.interp((survey.lon + 76) * 1200, np.arange(1201), heights_m[0])
    result = calibrate(
        survey, tmp_path / "out", models=hilly, scenario=Scenario(propagation={"terrain": [tile]})
    )
    assert (result.best, result.models.error.isna().all()) == ("hilly", True)
    saved = Scenario.load(tmp_path / "out" / "scenario.toml")
    saved = saved.with_settings({"propagation.model": hilly, "auction.periods": 2})
    assert simulate(saved).sites[["lat", "lon"]].to_numpy().tolist() == [[40.5, -75.5]]
    elsewhere = calibrate(
        made_up(mast=(30, -90)), scenario=Scenario(propagation={"terrain": [tile]})
    )
    assert "terrain" in scores(elsewhere).error["longley-rice"]
    assert not elsewhere.scenario.propagation.terrain


def test_an_anonymized_survey_keeps_no_name():
    result = calibrate(
        made_up().assign(site="secret"), scenario=Scenario(sites={"anonymize": True})
    )
    assert set(result.spots.site) == {"site-1"}


def test_a_large_survey_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(survey_fit, "MAX_SPOTS", 100)
    assert calibrate(made_up()).notes[-1].startswith("100 of the")


@pytest.mark.parametrize(
    ("survey", "flags", "message"),
    [
        (pd.concat([made_up()[:29]] * 50), {}, "29, where at least 30"),
        (made_up(), {"floor_dbm": -20}, "above the floor: 0"),
        (made_up()[np.abs(layout()) > 1200], {}, "a factor of at least 2"),
        (made_up(), {"frequency_mhz": float("nan")}, "--frequency-mhz"),
    ],
)
def test_a_poor_survey_is_refused_with_what_is_needed(tmp_path, survey, flags, message):
    with pytest.raises(InputError, match=message):
        calibrate(survey, tmp_path / "out", **flags)
    assert not list(tmp_path.iterdir())


def test_only_a_calibration_is_replaced_and_only_by_force(aegis):
    made_up().to_csv("survey.csv", index=False)
    Path("out").mkdir()
    Path("out/models.csv").write_text("old")
    assert "--force" in aegis("calibrate", "survey.csv", "--out", "out").stderr
    assert "other files" in aegis("calibrate", "survey.csv", "--out", ".", "--force").stderr
    assert "lost" in aegis("calibrate", "out/models.csv", "--out", "out", "--force").stderr
    assert Path("out/models.csv").read_text() == "old"
    assert "95% interval" in aegis("calibrate", "survey.csv", "--out", "out", "--force").stdout
    assert len(list(Path("out").iterdir())) == 3


def test_the_real_surveys_give_their_reference_figures(shared):
    lebanon = calibrate(shared / "surveys" / "lebanon_868mhz.csv.gz")
    assert scores(lebanon).bias_db["free-space"] == pytest.approx(-27.0, abs=1)  # -24.1 over rows
    assert lebanon.fit["exponent"] == pytest.approx(2.32, abs=0.1)  # 2.74 over rows
    powder = calibrate(shared / "surveys" / "powder_463mhz.csv.gz")
    assert powder.fit["exponent"] == pytest.approx(4.14, abs=0.1)  # 3.68 by least squares
    assert 40 < powder.fit["correlation_m"] < 160
