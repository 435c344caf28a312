"""The link budget, against cases worked by hand.

On channel 30 (569 MHz) free space loses 87.55 dB in 1 km and 73.57 dB in 200 m. A portable device
sends 20 dBm, and the noise in 6 MHz is −174 + 67.78 + 7 = −99.22 dBm.
"""

import numpy as np
import pandas as pd
import pytest

from geodata.propagation import MODELS
from testbed import InputError, InputWarning, Run, Scenario, simulate
from testbed.geometry.area import build_area
from testbed.results.service import plan_service
from tests.geodata.scenes import GEOD, HILLS_BOUNDS, friis_db, hills_m, write_geotiff
from tests.testbed.scenarios import (
    LAT,
    LON,
    METRES_PER_DEGREE,
    channel_set,
    open_band,
    sites_in_a_row,
    write_trace,
)

NOISE_DBM = -99.218


def all_channels(channels):
    return [(list(channels), 1.0)]


def occupied(folder, sites, channels=(30,), **settings):
    """One period, with a user at every site who wants all its channels."""
    trace = write_trace(folder, *((site, 0, 99) for site in sites.id))
    fixed = {"demand__trace": trace, "demand__model": all_channels, "auction__periods": 1}
    return open_band(sites, channels, **fixed | settings)


def served(*scene, **settings):
    return simulate(occupied(*scene, **settings)).service.set_index("site").sort_index()


def clients_file(folder, *rows):
    """Each row is a site, the metres north of the first site, and a height."""
    lines = [f"{site},{LAT + m / METRES_PER_DEGREE},{LON},{high}\n" for site, m, high in rows]
    (folder / "clients.csv").write_text("site,lat,lon,height_m\n" + "".join(lines))
    return folder / "clients.csv"


@pytest.mark.parametrize(
    ("settings", "sinr_db", "mbps"),
    [
        ({}, 45.65, 24),
        ({"service__range_m": 2000}, 25.65, 18),
        ({"service__range_m": 2000, "service__noise_figure_db": 15}, 17.65, 10.8),
        ({"service__range_m": 20_000}, 5.65, 1.8),
        ({"service__range_m": 40_000}, -0.37, 0),
        ({"service__range_m": 2000, "service__rate": "shannon"}, 25.65, 51.14),
        ({"service__rate": lambda sinr_db, bandwidth_mhz: sinr_db / bandwidth_mhz}, 45.65, 7.61),
        # Plane earth: 40 log 2000 − 20 log (10 × 1.5) = 108.52 dB.
        ({"service__range_m": 2000, "propagation__model": "two-ray"}, 10.70, 5.4),
        ({"spectrum__device": "fixed"}, 41.65, 24),
    ],
)
def test_a_lease_on_its_own(tmp_path, settings, sinr_db, mbps):
    row = served(tmp_path, sites_in_a_row(0), **settings).loc["a"]
    assert (row.sinr_db, row.throughput_mbps) == pytest.approx((sinr_db, mbps), abs=0.01)
    assert (row.airtime, row.clients, row.clients_linked, row.interferer) == (
        1,
        4,
        4 * (mbps > 0),
        "",
    )


def test_channels_add_up_and_eight_megahertz_carry_more(tmp_path):
    assert served(tmp_path, sites_in_a_row(0), (30, 31, 33)).throughput_mbps.item() == 72
    (tmp_path / "power.csv").write_text("site,channel,max_eirp_dbm\na,33,20\n")
    plan = {"spectrum__power": tmp_path / "power.csv", "spectrum__band_plan": "itu-8mhz"}
    row = served(tmp_path, sites_in_a_row(0), (33,), **plan).loc["a"]
    # At 570 MHz the loss is 73.59 dB, and the noise in 8 MHz is −97.97 dBm.
    assert (row.sinr_db, row.throughput_mbps) == pytest.approx((44.38, 32), abs=0.01)


def test_two_leases_2500_m_apart(tmp_path):
    """The clients are 2,300, 2,508, 2,700 and 2,508 m from the other site.

    Their signal is 21.21, 21.97, 22.61 and 21.97 dB above its signal, and with the noise 21.20,
    21.95, 22.58 and 21.95 dB above both. That is MCS 6, 6, 7 and 6.
    """
    table = served(tmp_path, sites_in_a_row(0, 2500))
    assert table.sinr_db.tolist() == pytest.approx([21.92] * 2, abs=0.01)
    assert table.throughput_mbps.tolist() == pytest.approx([(3 * 16.2 + 18) / 4] * 2)
    assert table.worst_client_mbps.tolist() == [16.2, 16.2]
    assert table.interferer.tolist() == ["b", "a"]


def test_under_unlicensed_neighbours_take_turns_and_others_count_by_airtime(tmp_path):
    """In a path of three, `a` hears only `c`, from 3,800 m and for 256/271 of the time."""
    near = clients_file(tmp_path, ("a", 200, ""), ("b", 2200, ""), ("c", 4200, ""))
    settings = {"auction__mechanism": "unlicensed", "service__clients_file": near}
    table = served(tmp_path, sites_in_a_row(0, 2000, 4000), **settings)
    assert table.airtime.tolist() == pytest.approx((np.array([256, 16, 256]) / 271) ** 1.12, 1e-4)
    heard_mw = 256 / 271 * 10 ** ((20 - friis_db(3800, 569)) / 10)
    sinr_db = -53.571 - 10 * np.log10(heard_mw + 10 ** (NOISE_DBM / 10))
    assert table.sinr_db[["a", "b"]].tolist() == pytest.approx([sinr_db, 45.65], abs=0.01)
    assert table.throughput_mbps["b"] == pytest.approx(24 * table.airtime["b"], abs=1e-3)
    assert table.interferer.tolist() == ["c", "", "a"]


def test_a_sector_weakens_its_edge_clients_and_spares_those_behind_it(tmp_path):
    """Clients at ±15° of a 60° beam lose 0.75 dB. `b` is behind `a`, and hears 20 dB less."""
    sites = sites_in_a_row(0, 2500).assign(azimuth_deg=[180, None], beamwidth_deg=[60, None])
    alone = served(tmp_path, sites[:1], service__clients=2)
    assert alone.sinr_db.item() == pytest.approx(45.65 - 0.75, abs=0.01)
    heard_mw = 10 ** ((0 - friis_db(2700, 569)) / 10) + 10 ** (NOISE_DBM / 10)
    behind = served(tmp_path, sites, service__clients=1).sinr_db["b"]
    assert behind == pytest.approx(-53.571 - 10 * np.log10(heard_mw), abs=0.01)


def test_a_makers_pattern_and_its_clients_are_saved(tmp_path, shared):
    """The panel's front is 7.13 dB below its peak, so the clients stand to the side of it."""
    sites = sites_in_a_row(0).assign(azimuth_deg=0, antenna="AMB4520R8v06_05T.msi")
    scenario = occupied(tmp_path, sites, spectrum__antennas=shared / "antennas")
    listed = scenario.with_settings(
        {"service.clients_file": clients_file(tmp_path, ("a", 200, ""))}
    )
    assert simulate(listed).service.sinr_db.item() == pytest.approx(45.65 - 7.13, abs=0.01)
    run = simulate(scenario)
    assert run.service.sinr_db.item() > 45.65 - 3
    assert len(run.clients) == 4


def test_listed_clients_at_their_own_heights(tmp_path):
    """Plane earth at 2 km gives 10.70 dB at 1.5 m, and 6.02 dB more at twice the height."""
    rows = [("a", 2000, ""), ("x", 5, ""), ("a", -2000, 3), ("a", 9000, "")]
    settings = {
        "service__clients_file": clients_file(tmp_path, *rows),
        "propagation__model": "two-ray",
    }
    with pytest.warns(InputWarning) as caught:
        run = simulate(occupied(tmp_path, sites_in_a_row(0, 900_000), **settings))
    assert "no client for 1 of 2 sites" in " ".join(str(w.message) for w in caught)
    run.save(tmp_path / "run", report=False)
    for each in (run, Run.load(tmp_path / "run")):
        table = each.service.set_index("site")
        assert table.throughput_mbps["a"] == pytest.approx((5.4 + 10.8 + 0) / 3)
        assert table.loc[["a", "b"], ["clients", "clients_linked"]].to_numpy().tolist() == [
            [3, 2],
            [4, 4],
        ]
        assert each.clients.height_m.tolist() == [1.5, 3, 1.5]
        assert each.skipped[["input", "line"]].to_numpy().tolist() == [["service.clients_file", 3]]


@pytest.mark.parametrize("model", [*MODELS, "terrain"])
def test_every_model_gives_the_loss_that_it_gives_when_asked_directly(tmp_path, model):
    sites = pd.DataFrame({"id": ["a"], "lat": [46.0], "lon": [10.0], "height_m": [25]})
    settings = {"propagation__model": model, "service__range_m": 1500}
    if model == "terrain":
        hills = write_geotiff(tmp_path / "hills.tif", hills_m, HILLS_BOUNDS)
        settings |= {"propagation__model": "longley-rice", "propagation__terrain": [hills]}
    scenario = occupied(tmp_path, sites, **settings)
    lon, lat, _ = GEOD.fwd([10] * 4, [46] * 4, [0, 90, 180, 270], [1500] * 4)
    loss_db = build_area(scenario).propagation.loss_db(
        distance_m=1500,
        frequency_mhz=569,
        tx_height_m=25,
        rx_height_m=1.5,
        tx_lat=46,
        tx_lon=10,
        rx_lat=lat,
        rx_lon=lon,
    )
    expected_db = 20 - loss_db.mean() - NOISE_DBM
    assert simulate(scenario).service.sinr_db.item() == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize("at_once", [9, 10**6])
def test_a_whole_run_matches_plain_loops(monkeypatch, at_once):
    monkeypatch.setattr("testbed.results.service._CLIENTS_AT_ONCE", at_once)
    settings = {"demand__arrivals_per_hour": 2, "auction__lease_periods": 3, "auction__periods": 20}
    north_m = np.arange(0, 14_000, 1150)
    run = simulate(
        open_band(sites_in_a_row(*north_m), (30, 31), service__rate="shannon", **settings)
    )
    at = dict(zip(run.sites.id, north_m * 1j, strict=True))
    expected = []
    for period, now in zip(run.periods.period, run.periods.time_h, strict=True):
        active = list(run.leases.query(f"start_h <= {now!r} < end_h").itertuples())
        for lease in active:
            mbps, clients = 0, at[lease.site] + 200 * np.array([1, 1j, -1, -1j])
            for channel in channel_set(lease.used):
                mhz = 569 + 6 * (channel - 30)
                heard_mw = 10 ** (NOISE_DBM / 10) + sum(
                    10 ** ((20 - friis_db(abs(clients - at[other.site]), mhz)) / 10)
                    for other in active
                    if other is not lease and channel in channel_set(other.used)
                )
                mbps += np.mean(6 * np.log2(1 + 10 ** ((20 - friis_db(200, mhz)) / 10) / heard_mw))
            expected.append((lease.lease, period, mbps))
    assert len(expected) > 50
    found = run.service[["lease", "period", "throughput_mbps"]].to_numpy()
    assert found == pytest.approx(np.array(expected), rel=1e-3)


def test_the_range_shrinks_to_small_regions_and_is_saved(tmp_path):
    """With an exponent of 3, a region's radius is 10^((88 − 27.55) / 30) = 103.5 m."""
    run = simulate(occupied(tmp_path, sites_in_a_row(0), propagation__model="log-distance"))
    assert run.summary["service"]["range_m"] == run.scenario.service.range_m == 103.5
    assert run.service.sinr_db.item() == pytest.approx(-68 - NOISE_DBM, abs=0.01)


def test_capacity_is_the_rate_with_no_interference(tmp_path):
    (tmp_path / "power.csv").write_text("site,channel,max_eirp_dbm\na,30,20\na,31,0\nb,31,20\n")
    settings = {"spectrum__power": tmp_path / "power.csv", "service__range_m": 2000}
    scenario = open_band(sites_in_a_row(0, 10), (30, 31), **settings)
    mbps = plan_service(scenario, build_area(scenario)).capacity_mbps(np.array([1, 0, 1]))
    assert mbps == pytest.approx(np.array([[0, 18], [18, 1.8], [0, 18]]))


def test_service_changes_no_lease_and_can_be_turned_off():
    scenario = Scenario(sites={"count": 60}, auction={"periods": 4})
    on, off = simulate(scenario), simulate(scenario.with_settings({"service.clients": 0}))
    pd.testing.assert_frame_equal(on.leases, off.leases)
    assert (len(on.service), len(off.service)) == (len(on.leases), 0)
    assert "service.clients = 0" in off.summary["service"]["why_not"]


def test_a_measured_graph_says_why_it_has_no_throughput(tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\nx,y\n")
    scenario = Scenario(
        propagation={"measured": tmp_path / "edges.csv"}, spectrum={"channels": [30]}
    )
    run = simulate(scenario)
    assert len(run.leases)
    assert run.service.empty
    assert "propagation.measured" in run.summary["service"]["why_not"]


@pytest.mark.parametrize("failing_m", [200, 2700])
def test_a_model_that_fails_at_a_client_does_not_fail_the_run(tmp_path, failing_m):
    def model(distance_m, azimuth_deg):
        return np.where(abs(distance_m - failing_m) < 0.1, np.nan, friis_db(distance_m, 569))

    with pytest.warns(InputWarning, match="no throughput.* returned NaN"):
        run = simulate(occupied(tmp_path, sites_in_a_row(0, 2500), propagation__model=model))
    assert len(run.leases) == 2
    assert run.service.empty
    assert "returned NaN" in run.summary["service"]["why_not"]


def test_a_client_that_no_signal_reaches(tmp_path):
    def model(distance_m):
        return np.where(distance_m > 1500, np.inf, friis_db(distance_m, 569))

    row = served(tmp_path, sites_in_a_row(0), propagation__model=model, service__range_m=2000).loc[
        "a"
    ]
    assert (row.sinr_db, row.throughput_mbps, row.clients_linked) == (-100, 0, 0)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("shanon", "Did you mean shannon"),
        (lambda sinr_db, bandwidth_mhz: 40 - sinr_db, r"returned -5\.6"),
    ],
)
def test_a_faulty_rate_ends_the_run(tmp_path, rate, message):
    with pytest.raises(InputError, match=message):
        served(tmp_path, sites_in_a_row(0), service__rate=rate)


@pytest.mark.parametrize(
    "model", ["two-ray", lambda distance_m, azimuth_deg: 30 * np.log10(distance_m)]
)
def test_an_offset_is_the_same_as_less_power(model):
    scenario = Scenario(
        sites={"count": 30, "place": "Nairobi", "radius_km": 3},
        spectrum={"stations": "none", "channels": [30, 31]},
        auction={"periods": 2},
        propagation={"model": model},
    )
    offset = simulate(scenario.with_settings({"propagation.offset_db": 6}))
    weaker = simulate(scenario.with_settings({"spectrum.max_eirp_dbm": 14}))
    pd.testing.assert_frame_equal(offset.conflicts, weaker.conflicts)
    pd.testing.assert_frame_equal(offset.service, weaker.service, atol=1e-3)


def test_a_clients_antenna_gains_on_the_noise_and_rejects_what_is_behind_her(tmp_path):
    """The client of `a` has `b` behind her, at 2,300 m. That of `b` has `a` ahead, at 2,700 m."""
    settings = {"service__client_gain_dbi": 9, "service__client_beamwidth_deg": 60}
    table = served(tmp_path, sites_in_a_row(0, 2500), service__clients=1, **settings)
    heard_dbm = 20 + 9 - friis_db(np.array([2300, 2700]), 569) - [20, 0]
    total_dbm = 10 * np.log10(10 ** (heard_dbm / 10) + 10 ** (NOISE_DBM / 10))
    assert table.sinr_db.to_numpy() == pytest.approx(-53.571 + 9 - total_dbm, abs=0.01)


def test_efficiency_scales_the_throughput_and_the_capacity(tmp_path):
    scenario = occupied(tmp_path, sites_in_a_row(0), service__efficiency=0.4)
    assert simulate(scenario).service.throughput_mbps.item() == pytest.approx(9.6)
    assert plan_service(scenario, build_area(scenario)).capacity_mbps([0]) == pytest.approx(9.6)


@pytest.mark.parametrize(
    ("actual", "loss_db"),
    [
        ({}, 27.55 + 25 * 2 + 5),
        ({"offset_db": 0}, 27.55 + 25 * 2),
        ({"options": {"reference_loss_db": 40}}, 40 + 25 * 2 + 5),
        ({"model": "log-distance"}, 27.55 + 30 * 2),
        ({"model": "free-space", "offset_db": 11}, 27.55 + 20 * 2 + 11),
    ],
)
def test_the_actual_model_inherits_only_while_it_names_no_model(tmp_path, actual, loss_db):
    planned = {"model": "log-distance", "options": {"exponent": 2.5}, "offset_db": 5}
    scenario = occupied(tmp_path, sites_in_a_row(0), service__range_m=100).with_settings(
        {f"propagation.{key}": value for key, value in (planned | {"actual": actual}).items()}
    )
    assert simulate(scenario).service.sinr_db.item() == pytest.approx(
        20 - loss_db - NOISE_DBM, abs=0.01
    )


def test_a_fault_in_the_actual_model_names_its_key(tmp_path):
    with pytest.raises(InputError, match=r"propagation\.actual\.options: .* no parameter 'n'"):
        served(tmp_path, sites_in_a_row(0), propagation__actual={"options": {"n": 3}})


def test_a_lease_alone_is_judged_by_the_planning_model(tmp_path):
    """Planned, 25.65 dB give 18 Mbit/s a channel. With 15 dB more loss, 10.65 dB give 5.4."""
    settings = {"service__range_m": 2000, "propagation__actual": {"offset_db": 15}}
    links = simulate(occupied(tmp_path, sites_in_a_row(0), (30, 31), **settings))._tables.links
    assert (links.alone_mbps.item(), links.throughput_mbps.item()) == pytest.approx((36, 10.8))


def test_terrain_that_neither_model_takes_is_ignored_aloud(tmp_path, recwarn):
    sites = pd.DataFrame({"id": ["a"], "lat": [46.0], "lon": [10.0]})
    hills = [write_geotiff(tmp_path / "hills.tif", hills_m, HILLS_BOUNDS)]
    served(
        tmp_path, sites, propagation__terrain=hills, propagation__actual={"model": "longley-rice"}
    )
    assert not [w for w in recwarn if "terrain is ignored" in str(w.message)]
    for actual in ({}, {"model": "two-ray"}):
        with pytest.warns(InputWarning, match="terrain is ignored"):
            served(tmp_path, sites, propagation__terrain=hills, propagation__actual=actual)


def test_shadowing_changes_signals_at_clients_and_sites_and_no_lease():
    """Pairs of sites 3 km apart, 100 km from the next pair. Each is a sample of the shadowing."""
    lat, lon = np.meshgrid(np.arange(30, 50.0), np.arange(-10, 20.0, 1.5))
    sites = pd.DataFrame(
        {"lat": np.r_[lat.ravel(), lat.ravel() + 0.027], "lon": np.tile(lon.ravel(), 2)}
    )
    keys = {"demand__always_on": True, "demand__model": "bonded", "auction__periods": 2}
    plain = open_band(sites, propagation__model="two-ray", service__clients=1, **keys)
    plain = plain.with_settings({"service.noise_figure_db": 0, "service.client_gain_dbi": 40})
    plain = plain.with_settings({"propagation.interference_cutoff_db": 60})
    shadowed = plain.with_settings({"propagation.actual.shadowing_db": 8})
    before, after, other = map(simulate, (plain, shadowed, shadowed.with_settings({"seed": 7})))
    pd.testing.assert_frame_equal(before.leases, after.leases)

    def by_period(run, table, column):
        values = getattr(run, table).set_index("lease")[column][run.leases.lease].to_numpy()
        return run.leases.assign(db=values).pivot_table("db", "period", "site").to_numpy()

    # With next to no noise the shared half cancels in a SINR, and two own halves remain.
    for table, column in (("service", "sinr_db"), ("interference", "interference_dbm")):
        first, second = by_period(after, table, column) - by_period(before, table, column)
        assert first == pytest.approx(second, abs=1e-3)
        assert (np.median(first), first.std()) == pytest.approx((0, 8), abs=0.8)
        reseeded = by_period(other, table, column)[0] - by_period(before, table, column)[0]
        assert abs(np.corrcoef(first, reseeded)[0, 1]) < 0.15


def test_the_interferer_is_the_strongest_on_any_channel(tmp_path):
    power = "site,channel,max_eirp_dbm\na,30,20\na,31,20\nb,30,20\nc,31,20\n"
    (tmp_path / "power.csv").write_text(power)
    sites = sites_in_a_row(0, 2500, -5000)
    table = served(tmp_path, sites, (30, 31), spectrum__power=tmp_path / "power.csv")
    assert table.interferer["a"] == "b"


def test_the_range_of_a_sector_follows_its_beam(tmp_path):
    sites = sites_in_a_row(0).assign(azimuth_deg=90, beamwidth_deg=60)
    run = simulate(occupied(tmp_path, sites, propagation__model="log-distance"))
    assert run.summary["service"]["range_m"] == 103.5
