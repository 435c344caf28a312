"""From a scenario's keys to its channels, and to the reasons that a stored run gives for them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geodata.rules.rule_file import rule_text
from testbed import Run, Scenario, simulate
from testbed.errors import InputError, InputWarning
from testbed.geometry.band import build_band, open_channel_counter
from testbed.reasons import reasons_table, run_reasons
from testbed.storage.geometry import contour_outlines, read_geometry
from tests.geodata.rules.test_rule_file import ABROAD
from tests.geodata.spectrum.cases import sites_from
from tests.geodata.stations.test_polygons import GEOJSON

MOUNT_WASHINGTON = (44.2706, -71.3033)
STORED = Path(__file__).parents[1] / "stored/run-1"


def scenario_at(lat, lon, *, propagation=None, **spectrum):
    sites = pd.DataFrame({"lat": np.atleast_1d(lat), "lon": lon})
    return Scenario(sites={"file": sites}, spectrum=spectrum, propagation=propagation or {})


def open_channels(scenario):
    return np.isfinite(build_band(scenario).max_eirp_dbm).sum(axis=1).tolist()


@pytest.mark.parametrize(("permits", "count"), [(False, 16), (True, 12)])
def test_permits_in_providence(shared, permits, count):
    terms = {"stations": shared / "awkward/tv_query_permits.txt", "permits": permits}
    assert open_channels(scenario_at(41.824, -71.413, rules="fcc-2020", **terms)) == [count]


def test_a_file_of_permits_alone_closes_nothing(tmp_path):
    (path := tmp_path / "s.csv").write_text("channel,lat,lon,erp_kw,status\n30,38,-98,5,CP\n")
    with pytest.warns(InputWarning, match="no station within reach"):
        assert open_channels(scenario_at(38, -98, stations=path)) == [28]


def test_a_summit_is_closed_to_a_fixed_device_only(shared):
    ground = {"terrain": shared / "radio/N44W072.hgt", "tx_height_m": 20}
    scenario = scenario_at(*MOUNT_WASHINGTON, propagation=ground, stations="none")
    assert open_channels(scenario) == [28]
    with pytest.warns(InputWarning, match="250 m above average terrain"):
        assert open_channels(scenario.with_settings({"spectrum.device": "fixed"})) == [0]


def test_terrain_that_cannot_be_read_does_not_stop_a_model_that_ignores_it(tmp_path):
    ground = {"terrain": tmp_path / "gone.hgt"}
    scenario = scenario_at(38, -98, propagation=ground, stations="none", device="fixed")
    with pytest.warns(InputWarning, match=r"without terrain.*gone\.hgt"):
        assert open_channels(scenario) == [45]


def test_the_wrong_state_is_warned_of_but_a_station_on_another_channel_is_not(tmp_path, recwarn):
    (path := tmp_path / "s.csv").write_text(
        "name,channel,lat,lon,erp_kw,haat_m\nKA,7,38,-98,5,99\n"
    )
    build_band(scenario_at(38.1, -98.1, stations=path))
    assert not [w for w in recwarn if w.category is InputWarning]
    with pytest.warns(InputWarning, match="within reach.*KA, is 555 km away"):
        build_band(scenario_at(43, -98, stations=path))


def test_stations_without_a_published_contour_are_counted(shared):
    files = {"stations": shared / "stations/tv_query_2013_philadelphia.txt"}
    files["contours"] = shared / "contours/originals/KYW-TV_25453.json"
    with pytest.warns(InputWarning, match="253 of the 254 stations have no published contour"):
        contours = build_band(scenario_at(40, -75, **files)).contours
    assert contours.name[contours["shape"] == "published"].tolist() == ["KYW-TV"]


def test_a_radio_s_limit_holds_for_given_power_too(tmp_path):
    (path := tmp_path / "p.csv").write_text("21,22,23\n36,20,\n")
    band = build_band(scenario_at(38, -98, power=path, max_eirp_dbm=27))
    np.testing.assert_array_equal(band.max_eirp_dbm, [[27, 20, np.nan]])


def test_a_rule_file_is_found_beside_the_scenario_and_sets_the_frequencies(tmp_path):
    (tmp_path / "abroad.toml").write_text(ABROAD)
    (tmp_path / "s.toml").write_text(
        'sites.count = 9\nauction.periods = 1\n[spectrum]\nrules = "abroad.toml"\ndevice = "fixed"'
    )
    scenario = Scenario.load(tmp_path / "s.toml")
    band = build_band(scenario)
    assert (band.channels[0], band.centre_mhz[0], band.width_mhz) == (6, 177.5, 7)
    assert simulate(scenario).summary["inputs"]["spectrum.rules"]["file"] == "abroad.toml"


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        ({"rules": "fcc-2015"}, "fcc-2020"),
        ({"contours": "c.zip"}, "need the list of their stations"),
    ],
)
def test_keys_that_cannot_work(spectrum, message):
    with pytest.raises(InputError, match=message):
        build_band(Scenario(spectrum=spectrum))


def test_the_separation_that_each_radio_keeps_and_the_contours_beyond_it(tmp_path):
    (path := tmp_path / "s.csv").write_text(
        "channel,lat,lon,erp_kw,haat_m\n30,38,-98,1000,300\n32,38,-100,1000,300\n"
    )
    sites = sites_from(38, -98, 96.8 + np.array([0, 8, 30]), azimuth=180)
    terms = {"rules": "fcc-2020", "device": "fixed", "max_eirp_dbm": 34}
    band = build_band(scenario_at(sites.lat, sites.lon, stations=path, **terms))
    expected = [[np.nan, 7.1, 11.1], [np.nan, 28, 36]]
    np.testing.assert_array_equal(band.cochannel_separation([0, 1, 2], 30), expected)
    assert band.tv_contours(50).row.tolist() == [0]
    assert band.tv_contours(120).row.tolist() == [0, -1]


def test_a_stored_run_gives_its_polygons_and_reasons_without_its_inputs(tmp_path):
    (stations := tmp_path / "areas.json").write_text(json.dumps(GEOJSON))
    (rules := tmp_path / "draft.toml").write_text(rule_text("fcc-2020").replace("4.2,", "4.9,"))
    sites = sites_from(38.5, -98.5, np.arange(0, 160, 8), azimuth=105)
    scenario = scenario_at(sites.lat, sites.lon, stations=stations, rules=rules, device="fixed")
    band = build_band(scenario)
    fresh = reasons_table(
        scenario, band.sites.ids, band.channels, band.max_eirp_dbm, band.permitted
    )
    simulate(scenario.with_settings({"auction.periods": 1})).save(tmp_path / "run", report=False)
    stations.unlink(), rules.unlink()

    run = Run.load(tmp_path / "run")
    geometry = read_geometry(tmp_path / "run/geometry.npz", sites=20, channels=35)
    stored = run_reasons(run.scenario, geometry, run.sites.iloc[3:], run.contours)
    assert stored.to_csv(index=False) == fresh[3 * 35 :].to_csv(index=False)
    assert 4.9 in set(stored.required_km)
    assert (
        contour_outlines(geometry, run.contours).tolist()
        == band.permitted.contours.polygon.tolist()
    )


def test_a_run_of_the_first_format_gives_reasons_without_numba():
    program = f"""
import sys
from testbed import Run
from testbed.reasons import run_reasons
from testbed.storage.geometry import contour_outlines
run = Run.load({str(STORED)!r})
table = run_reasons(run.scenario, run._geometry, run.sites, run.contours)
assert len(contour_outlines(run._geometry, run.contours)) == len(run.contours) > 0
closed = table[table.max_eirp_dbm.isna()]
assert len(closed) and (closed.distance_km <= closed.required_km).all()
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("rules", ["fcc-2012", "fcc-2020"])
def test_every_channel_is_closed_within_2_4_km_of_each_observatory(shared, rules):
    listed = pd.read_csv(shared / "radio/rules/radio_astronomy.csv")
    north, west = (
        listed[column].str.split(expand=True).astype(float).to_numpy() @ [1, 1 / 60, 1 / 3600]
        for column in ("lat_dms_north", "lon_dms_west")
    )
    sites = sites_from(north.repeat(2), -west.repeat(2), np.tile([2.39, 2.41], 14))
    scenario = scenario_at(sites.lat, sites.lon, stations="none", rules=rules)
    band = build_band(scenario)
    assert np.isfinite(band.max_eirp_dbm).any(axis=1).tolist() == [False, True] * 14
    why = reasons_table(scenario, band.sites.ids, band.channels, band.max_eirp_dbm, band.permitted)
    first = why.iloc[0]
    assert (first.limit, first.distance_km, first.required_km) == ("exclusion-zone", 2.39, 2.4)
    assert first.limited_by.startswith("Sugar Grove")


def test_channel_17_alone_is_closed_from_niihau_to_hilo():
    scenario = scenario_at([21.8, 19.5, 13.5], [-160.24, -154.81, 144.8], stations="none")
    band = build_band(scenario.with_settings({"spectrum.rules": "fcc-2020"}))
    closed = [np.compress(np.isnan(row), band.channels).tolist() for row in band.max_eirp_dbm]
    assert closed == [[17], [17], []]


@pytest.mark.parametrize(
    ("file", "spectrum", "warned"),
    [
        ("post_auction.csv", {}, True),
        ("post_auction.csv", {"rules": "fcc-2020"}, False),
        ("post_auction.csv", {"channels": [25, 36]}, False),
        ("tv_query_2013_philadelphia.txt", {}, False),
    ],
)
def test_stations_from_after_the_repack_under_older_rules(shared, recwarn, file, spectrum, warned):
    build_band(scenario_at(39.95, -75.16, stations=shared / "stations" / file, **spectrum))
    assert any("spectrum.rules=fcc-2020" in str(each.message) for each in recwarn) == warned


@pytest.mark.parametrize(
    ("sites", "where"),
    [
        ({"file": pd.DataFrame({"lat": [45.5], "lon": -73.57})}, "Canada"),
        ({"bbox": [36.7, -1.4, 36.9, -1.2], "count": 5}, "Kenya"),
        ({"place": "Nairobi", "count": 5}, "Kenya"),
        ({"file": pd.DataFrame({"lat": [18.4, 18.3, 45.5], "lon": [-66.1, -66.1, -73.6]})}, None),
    ],
)
def test_us_rules_abroad(recwarn, sites, where):
    build_band(Scenario(sites=sites, spectrum={"stations": "none"}))
    said = [str(each.message) for each in recwarn if "outside the US" in str(each.message)]
    assert [where in message for message in said] == ([True] if where else [])


@pytest.mark.parametrize(("rules", "height_m"), [("fcc-2012", 31), ("fcc-2020", 101)])
def test_a_mast_that_is_too_high_is_told_that_the_law_has_changed(rules, height_m):
    terms = {"stations": "none", "device": "fixed", "rules": rules}
    with pytest.warns(InputWarning, match="law has since changed.*October 2020"):
        build_band(scenario_at(38, -98, propagation={"tx_height_m": height_m}, **terms))


def test_open_channels_at_any_point_are_those_of_sites_there(shared):
    lat, lon = np.random.default_rng(1).uniform((44.1, -71.8), (44.8, -71.2), (300, 2)).T
    terms = {"stations": shared / "stations/post_auction.csv", "rules": "fcc-2020"}
    terms |= {"device": "fixed", "propagation": {"terrain": shared / "radio/N44W072.hgt"}}
    expected = np.isfinite(build_band(scenario_at(lat, lon, **terms)).max_eirp_dbm)
    far_away = scenario_at(38, -98, **terms)
    open_at = open_channel_counter(far_away, build_band(far_away), (-71.8, 44.1, -71.2, 44.8))
    assert 0.2 < expected.mean() < 0.9
    assert (open_at(lat, lon) == expected).mean() > 0.995
