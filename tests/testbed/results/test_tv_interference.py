import numpy as np
import pandas as pd
import pyproj
import pytest

from testbed import Run, Scenario, simulate
from tests.testbed.scenarios import worth_one, write_trace

GEOD = pyproj.Geod(ellps="WGS84")
LAT, LON = 48.0, 11.0


def station_file(folder, *channels):
    path = folder / "stations.csv"
    rows = "".join(f"TV{channel},{channel},{LAT},{LON},100,300\n" for channel in channels)
    path.write_text("name,channel,lat,lon,erp_kw,haat_m\n" + rows)
    return path


@pytest.fixture
def outside(tmp_path):
    """Runs radios that stand so many km outside one station's contour, and want its channel."""
    stations = station_file(tmp_path, 30)

    def run(km, *, stays=None, **settings):
        base = Scenario(spectrum={"stations": stations, "channels": [30]}, auction={"periods": 3})
        at_the_mast = base.with_settings({"sites.file": pd.DataFrame({"lat": [LAT], "lon": LON})})
        radius_km = simulate(at_the_mast).contours.radius_km.item()
        # Side by side, 10 m apart.
        azimuths = np.degrees(np.arange(len(km)) * 0.01 / radius_km)
        ones = np.ones(len(km))
        lon, lat, _ = GEOD.fwd(LON * ones, LAT * ones, azimuths, (radius_km + np.array(km)) * 1000)
        ids = [f"s{i}" for i in range(len(km))]
        rows = [(i, *stay) for i, stay in zip(ids, stays or [(0, 99)] * len(km), strict=True)]
        changes = {
            "sites.file": pd.DataFrame({"id": ids, "lat": lat, "lon": lon}),
            "demand.trace": write_trace(tmp_path, *rows),
            "demand.model": worth_one,
            "propagation.threshold_dbm": -15,  # regions of a few metres, so that all can win
        }
        changes |= {key.replace("__", "."): value for key, value in settings.items()}
        return simulate(base.with_settings(changes))

    return run


@pytest.mark.parametrize("radios", [1, 10])
def test_n_radios_just_beyond_the_separation_give_10_log_n(outside, radios):
    run = outside([4.001] * radios)
    table = run.tv_interference
    assert table.period.tolist() == [1, 2, 3]
    assert table.interference_db.tolist() == pytest.approx([10 * np.log10(radios)] * 3, abs=0.03)
    assert run.summary["tv_interference_db"] == table.interference_db.max()
    # That contour closes the channel to nobody, so the table of contours does not list it.
    assert run.contours.empty
    assert table.contour.isna().all()
    assert set(zip(table.name, table.channel, strict=True)) == {("TV30", 30)}


@pytest.mark.parametrize(
    ("km", "settings", "expected_db"),
    [
        (8.0, {}, -12.04),
        (40.0, {}, -40),
        (4.001, {"spectrum__max_eirp_dbm": 16}, -4),
        (1.301, {"spectrum__rules": "fcc-2020"}, 0),  # 16 dBm has a separation of its own there
        (3.4, {"spectrum__rules": "fcc-2020"}, -12.04),
        (22.2, {"spectrum__device": "fixed", "propagation__tx_height_m": 20}, -12.04),
    ],
)
def test_one_radio(outside, km, settings, expected_db):
    assert outside([km], **settings).summary["tv_interference_db"] == pytest.approx(
        expected_db, abs=0.06
    )


def test_radios_that_take_turns_count_as_one(outside):
    run = outside([4.001] * 5, auction__mechanism="unlicensed", propagation__threshold_dbm=-68)
    assert run.periods.leases_active.tolist() == [5] * 3
    # Together they back off less than a lone radio does, so are on the air about 5% more.
    assert run.tv_interference.interference_db.tolist() == pytest.approx([0.2] * 3, abs=0.1)


def test_a_period_without_a_radio_has_no_row(outside):
    run = outside([4.001] * 3, stays=[(0, 1.5), (2.5, 9), (2.5, 9)])
    found = dict(zip(run.tv_interference.period, run.tv_interference.interference_db, strict=True))
    assert found == pytest.approx({1: 0, 3: 3.01}, abs=0.03)


@pytest.mark.parametrize(
    ("km", "settings"),
    [(3.9, {}), (150, {}), (5, {"spectrum__stations": "none"}), (5, {"spectrum__channels": [31]})],
)
def test_no_radio_or_no_contour_on_its_channel_gives_no_figure(outside, km, settings):
    run = outside([km], **settings)
    assert run.tv_interference.empty
    assert run.summary["tv_interference_db"] is None


def test_a_run_against_the_direct_sum_from_its_saved_tables(tmp_path):
    simulate(Scenario(sites={"count": 300}, auction={"periods": 3})).save(
        tmp_path / "run", report=False
    )
    run = Run.load(tmp_path / "run")
    sites, table = run.sites.set_index("id"), run.tv_interference.dropna(subset="contour")
    expected = {}
    for row, contour in run.contours[run.contours.kind == "tv"].iterrows():
        azimuths = np.linspace(0, 360, int(2 * np.pi * contour.radius_km / 0.25))
        ones = np.ones(len(azimuths))
        lon, lat, _ = GEOD.fwd(
            contour.lon * ones, contour.lat * ones, azimuths, contour.radius_km * 1000 * ones
        )
        active = run.leases[(run.leases.start_h <= 3) & (run.leases.end_h > 3)]
        total = np.zeros(len(azimuths))
        for site in active.site[[str(contour.channel) in used.split() for used in active.used]]:
            radio = sites.loc[site]
            km = GEOD.inv(lon, lat, radio.lon * ones, radio.lat * ones)[2] / 1000
            total += (4 / km) ** 4 * 10 ** ((radio[f"max_eirp_dbm_{contour.channel}"] - 20) / 10)
        if total.any():
            expected[row + 1] = 10 * np.log10(total.max())
    last = table[table.period == 3]
    assert len(expected) > 10
    found = dict(zip(last.contour, last.interference_db, strict=True))
    assert found == pytest.approx(expected, abs=0.05)
    assert last.name.tolist() == run.contours.name[last.contour - 1].tolist()


def test_a_reference_sets_one_zero_for_any_rules(outside, tmp_path):
    draft = tmp_path / "draft.toml"
    draft.write_text('extends = "fcc-2012"\nportable.cochannel_km = [2, 2]')
    own = outside([2.001], spectrum__rules=draft)
    held = outside([2.001], spectrum__rules=draft, spectrum__tv_reference="fcc-2012")
    figures = [run.summary["tv_interference_db"] for run in (own, held)]
    assert figures == pytest.approx([0, 40 * np.log10(4 / 2)], abs=0.03)


def test_a_draft_with_smaller_contours_is_measured_at_the_reference_s(outside, tmp_path):
    draft = tmp_path / "draft.toml"
    draft.write_text('extends = "fcc-2012"\nprotected = [{ channels = "30", digital_dbu = 60 }]')
    run = outside([1.0], spectrum__rules=draft, spectrum__tv_reference="fcc-2012")
    assert run.summary["tv_interference_db"] == pytest.approx(40 * np.log10(4 / 1), abs=0.06)


def test_the_summary_leaves_out_the_warm_up_and_the_table_keeps_it(outside):
    run = outside([4.001] * 2, stays=[(0, 1.5), (0, 9)], auction__warm_up_hours=1)
    assert run.tv_interference.interference_db.tolist() == pytest.approx([3.01, 0, 0], abs=0.03)
    assert run.summary["tv_interference_db"] == pytest.approx(0, abs=0.03)
