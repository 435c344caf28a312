import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
from typer.testing import CliRunner

from testbed import InputError, Run, Scenario, coverage, simulate
from testbed.cli import app
from tests.geodata.scenes import GEOD, HILLS_BOUNDS, friis_db, hills_m, scattered, write_geotiff
from tests.testbed.results.test_service import NOISE_DBM, all_channels
from tests.testbed.scenarios import LAT, LON, open_band, sites_in_a_row, write_trace


def all_on(sites, channels=(30,), **settings):
    fixed = {"demand__always_on": True, "demand__model": all_channels, "auction__periods": 1}
    return open_band(sites, channels, **fixed | settings)


def distances_m(found, lat, lon):
    cell_lon, cell_lat = np.meshgrid(found.lon, found.lat)
    return GEOD.inv(cell_lon, cell_lat, np.full_like(cell_lon, lon), np.full_like(cell_lat, lat))[
        2
    ].clip(min=1)


def lopsided(distance_m, frequency_mhz, azimuth_deg):
    return friis_db(distance_m, frequency_mhz) + 6 + 6 * np.cos(np.radians(azimuth_deg))


@pytest.mark.parametrize("place", [(LAT, LON), (-17, 180)])
def test_two_sites_in_free_space(place):
    lon, lat, _ = GEOD.fwd([place[1]] * 2, [place[0]] * 2, [90, 270], [1500, 1500])
    sites = pd.DataFrame({"id": ["a", "b"], "lat": lat, "lon": lon})
    found = coverage(all_on(sites, (30, 31), service__rate="shannon"), resolution_m=150)
    apart_m = np.array([distances_m(found, *site) for site in zip(lat, lon, strict=True)])
    signal_mw, other_mw = 10 ** (
        (20 - friis_db(np.sort(apart_m, axis=0)[..., None], [569, 575])) / 10
    )
    sinr = signal_mw / (other_mw + 10 ** (NOISE_DBM / 10))
    clear = np.abs(apart_m[0] / apart_m[1] - 1) > 1e-3
    assert (found.site == apart_m.argmin(axis=0))[clear].all()
    assert found.signal_dbm == pytest.approx(10 * np.log10(signal_mw[..., 0]), abs=0.02)
    assert found.sinr_db == pytest.approx(10 * np.log10(sinr[..., 0]), abs=0.02)
    assert found.mbps == pytest.approx(6 * np.log2(1 + sinr).sum(axis=-1), abs=0.05)
    # Each region has a radius of 1,053 m.
    assert found.mbps.shape == (15, 35)
    assert found.summary["area_km2"] == pytest.approx(15 * 35 * 0.15**2, rel=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"propagation__actual": {"model": "hata", "shadowing_db": 8}, "service__efficiency": 0.5},
        {"auction__mechanism": "unlicensed", "auction__lease_periods": 9, "auction__periods": 3},
        {"propagation__model": lopsided, "propagation__actual": {"shadowing_db": 6}},
        {"propagation__model": "longley-rice", "propagation__radials": 8},
    ],
)
def test_a_cell_equals_a_client_at_its_centre(tmp_path, settings):
    rng = np.random.default_rng(1)
    count = 40 if "auction__mechanism" in settings else 6
    placed = scattered((46, 10), count, 3500, rng)
    sites = pd.DataFrame({"id": placed.ids, "lat": placed.lat, "lon": placed.lon})
    sites = sites.assign(
        azimuth_deg=rng.uniform(0, 360, count), beamwidth_deg=[120, 360] * (count // 2)
    )
    if settings.get("propagation__model") == "longley-rice":
        settings = settings | {
            "propagation__terrain": [write_geotiff(tmp_path / "h.tif", hills_m, HILLS_BOUNDS)]
        }
    antenna = {"service__client_gain_dbi": 7, "service__client_beamwidth_deg": 80}
    scenario = all_on(sites, **antenna | settings)
    found = coverage(scenario, resolution_m=500)

    cell = pd.Series(np.arange(found.site.size)).groupby(found.site.ravel()).sample(random_state=0)
    row, column = np.divmod(cell.to_numpy(), len(found.lon))
    ids = placed.ids[found.site[row, column]]
    clients = pd.DataFrame({"site": ids, "lat": found.lat[row], "lon": found.lon[column]})
    clients.to_csv(tmp_path / "clients.csv", index=False)
    run = simulate(scenario.with_settings({"service.clients_file": tmp_path / "clients.csv"}))
    served = run.service.query(f"period == {found.summary['period']}").set_index("site").loc[ids]
    assert len(served) >= 3
    assert found.sinr_db[row, column] == pytest.approx(served.sinr_db.to_numpy(), abs=1e-3)
    assert found.mbps[row, column] == pytest.approx(served.throughput_mbps.to_numpy(), abs=1e-3)


def test_the_strongest_site_is_found_under_shadowing(tmp_path):
    def signal_dbm(*on):
        trace = write_trace(tmp_path, *((site, 0, 9) for site in on))
        keys = {"demand.always_on": False, "demand.trace": trace}
        return coverage(scenario.with_settings(keys), resolution_m=200).signal_dbm

    scenario = all_on(sites_in_a_row(0, 2500), propagation__actual={"shadowing_db": 8})
    each_dbm = np.array([signal_dbm("a"), signal_dbm("b")])
    assert signal_dbm("a", "b") == pytest.approx(each_dbm.max(axis=0), abs=0.01)
    other_seed = coverage(scenario.with_settings({"seed": 9}), resolution_m=200)
    assert np.std(other_seed.signal_dbm - each_dbm.max(axis=0)) > 6


def test_a_stored_run_by_period_and_channel(tmp_path):
    trace = write_trace(tmp_path, ("a", 1.5, 2.5), ("b", 2.5, 9))
    keys = {"demand__trace": trace, "demand__always_on": False, "auction__periods": 3}
    simulate(all_on(sites_in_a_row(0, 300), (30, 31), **keys)).save(tmp_path / "r", report=False)
    run = Run.load(tmp_path / "r")
    maps = [coverage(run, period=period, resolution_m=400) for period in (1, 2, None)]
    assert [np.unique(each.site).tolist() for each in maps] == [[-1], [0], [1]]
    assert [each.mbps.max() for each in maps] == [0, 48, 48]
    assert np.isnan(maps[0].sinr_db).all()
    assert "0 of 2 sites on the air" in maps[0].html()
    one = coverage(run, channel=31, resolution_m=400)
    assert (one.mbps.max(), one.open_channels.max(), maps[2].open_channels.max()) == (24, 1, 2)
    assert one.signal_dbm == pytest.approx(maps[2].signal_dbm - 20 * np.log10(575 / 569), abs=1e-3)

    run.scenario = run.scenario.with_settings({"spectrum.max_eirp_dbm": 10})
    with pytest.raises(InputError, match="no longer gives its sites"):
        coverage(run)


def test_open_channels_are_those_of_a_site_placed_there(tmp_path):
    (tmp_path / "tv.csv").write_text(
        "name,channel,lat,lon,erp_kw,haat_m\nWAAA,30,40,-75.2,0.1,30\n"
    )
    scenario = Scenario(
        sites={"count": 30, "bbox": [-75.6, 39.7, -74.8, 40.3]},
        spectrum={"stations": tmp_path / "tv.csv", "channels": [30]},
        auction={"periods": 1},
    )
    found = coverage(scenario, resolution_m=3000)
    lon, lat = np.meshgrid(found.lon, found.lat)
    cells = pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel()})
    run = simulate(
        Scenario(sites={"file": cells}, spectrum=scenario.spectrum, auction={"periods": 1})
    )
    assert found.open_channels.ravel().tolist() == run.sites.max_eirp_dbm_30.notna().tolist()
    assert 0.2 < found.open_channels.mean() < 0.8
    # Philadelphia, with most of the people, lies inside the contour.
    assert 0.02 < found.summary["people_with_channel_share"] < 0.2


@pytest.mark.filterwarnings("always")
def test_the_command_writes_a_page_and_a_geotiff(tmp_path, monkeypatch):
    sites_in_a_row(0, 2500).to_csv(tmp_path / "sites.csv", index=False)
    flags = f"coverage --sites {tmp_path}/sites.csv --stations none --periods 1 --out {tmp_path}"
    flags += " --set demand.always_on=true --set propagation.actual.offset_db=30 --resolution-m 50"
    result = CliRunner().invoke(app, flags.split())
    assert "Mapping coverage" in result.stderr
    with rasterio.open(tmp_path / "coverage.tif") as file:
        assert file.descriptions == ("open_channels", "signal_dbm", "sinr_db", "mbps", "site")
        assert json.loads(file.tags()["site_ids"]) == {"0": "a", "1": "b"}
        south, north = file.sample([(LON, LAT - 0.005), (LON, LAT + 0.025)])
        linked = (file.read(4) > 0).sum()
    assert 'band="4"' in (tmp_path / "coverage.qml").read_text()
    assert (south[4], north[4]) == (0, 1)
    assert south[1] == pytest.approx(20 - 30 - friis_db(556, 600), abs=2)
    printed_km2 = float(re.search(r"link in ([\d.]+) km²", result.stdout)[1])
    assert printed_km2 == pytest.approx(linked * 0.05**2, rel=2e-3)

    assert "--force" in CliRunner().invoke(app, flags.split()).stderr
    monkeypatch.setitem(sys.modules, "rasterio", None)
    result = CliRunner().invoke(app, [*flags.split(), "--force"])
    assert (result.exit_code, "the extra 'terrain'" in result.stderr) == (0, True)
    assert not (tmp_path / "coverage.tif").exists()


def test_a_grid_too_fine_is_refused_with_one_that_fits(monkeypatch):
    monkeypatch.setattr("testbed.coverage_map.MAX_CELLS", 400)
    scenario = all_on(sites_in_a_row(0, 9000))
    with pytest.raises(InputError, match="limit is 400") as refusal:
        coverage(scenario, resolution_m=1e-300)
    fitting_m = float(re.search(r"--resolution-m ([\d.]+)", str(refusal.value))[1])
    assert 300 < coverage(scenario, resolution_m=fitting_m).mbps.size <= 400


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"period": 2}, "no period 2"),
        ({"period": 0}, "no period 0"),
        ({"channel": 29}, r"no channel 29. Choose from \[30\]"),
        ({"resolution_m": 0}, "above 0"),
        ({"resolution_m": np.nan}, "above 0"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        coverage(all_on(sites_in_a_row(0)), **arguments)


def test_given_power_says_nothing_of_other_places(tmp_path):
    (tmp_path / "power.csv").write_text("site,channel,max_eirp_dbm\na,30,20\n")
    found = coverage(
        all_on(sites_in_a_row(0), spectrum__power=tmp_path / "power.csv"), resolution_m=500
    )
    assert np.isnan(found.open_channels).all()
    assert found.summary["people_with_channel_share"] is None
    assert found.summary["covered_km2"] == pytest.approx(found.summary["area_km2"])
    assert found.html()
