"""Maximum permissible power against a literal reading of the rules, with geodesic distances."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.rules.rule_file import METROS, default_channels, rules_for
from geodata.sites import generate_sites
from geodata.spectrum import clearance
from geodata.spectrum.power import max_eirp_dbm
from geodata.stations import read_stations
from geodata.stations.protected import circles_of
from tests.geodata.spectrum.cases import (
    WGS84,
    answer_at,
    circle_km,
    sites_at,
    sites_from,
    stations_at,
)

NAN = math.nan
RULES = [(rules, device) for rules in ("fcc-2012", "fcc-2020") for device in ("portable", "fixed")]
KANSAS = (38.5, -98.0)  # far from every land-mobile area


def power(sites, stations, channels, rules="fcc-2012", device="portable", **more):
    more = {"tx_height_m": 10} | more
    return max_eirp_dbm(sites, stations, rules=rules, device=device, channels=channels, **more)


def circles(stations):
    return circles_of(stations, rules_for("fcc-2012", "portable"))


@pytest.fixture(scope="module")
def cfr(shared):
    names = ("2012_km", "2015_2020_fixed_cochannel_km", "2015_2020_fixed_adjacent_km")
    files = [f"separation_{name}.csv" for name in names] + ["tband_metros.csv"]
    return [pd.read_csv(shared / "radio/rules" / file).to_dict("records") for file in files]


@pytest.fixture(scope="module")
def stations_2014(shared):
    with pytest.warns(InputWarning):
        return read_stations(shared / "stations/google_2014.csv")


def literal_dbm(cfr, rules, device, height_m, cochannel_km, adjacent_km):
    """The power at these distances outside the nearest co-channel and adjacent contours."""
    if (rules, device) == ("fcc-2012", "portable"):
        return NAN if cochannel_km <= 4.0 else 16 if adjacent_km <= 0.4 else 20
    if (rules, device) == ("fcc-2020", "portable"):
        return (
            NAN if cochannel_km <= 1.3 else 16 if cochannel_km <= 1.7 or adjacent_km <= 0.1 else 20
        )
    old, own, beside = ([r for r in t if r["haat_min_m"] <= height_m][-1] for t in cfr[:3])
    if rules == "fcc-2012":
        return (
            36 if cochannel_km > old["cochannel_km"] and adjacent_km > old["adjacent_km"] else NAN
        )
    for dbm in range(40, 15, -4):
        column = f"eirp_{dbm}_dbm"
        if cochannel_km > own[column] and (dbm == 16 or adjacent_km > beside[column]):
            return dbm
    return NAN


def are_adjacent(a, b):
    return abs(a - b) == 1 and {a, b} not in ({4, 5}, {6, 7}, {13, 14})


def literal_power(cfr, sites, stations, channels, rules, device):
    radius_km = circle_km(stations)
    places = zip(sites.lat, sites.lon, sites.height_m, strict=True)
    return [literal_site(cfr, *at, stations, radius_km, channels, rules, device) for at in places]


def literal_site(cfr, lat, lon, height_m, stations, radius_km, channels, rules, device):
    here = np.full(len(stations), lon), np.full(len(stations), lat)
    outside_km = WGS84.inv(*here, stations.lon, stations.lat)[2] / 1000 - radius_km
    nearest_km = {c: outside_km[stations.channel == c].min(initial=np.inf) for c in range(2, 70)}
    metros = [
        (int(held), WGS84.inv(lon, lat, metro["lon"], metro["lat"])[2] / 1000)
        for metro in cfr[3]
        for held in str(metro["channels"]).split()
    ]

    def by_distance(channel, haat_m):
        beside = [c for c in (channel - 1, channel + 1) if c > 1 and are_adjacent(channel, c)]
        if any((c == channel and km <= 134) or (c in beside and km <= 131) for c, km in metros):
            return NAN
        beside_km = min(nearest_km[c] for c in beside)
        return literal_dbm(cfr, rules, device, haat_m, nearest_km[channel], beside_km)

    found = [by_distance(channel, height_m) for channel in channels]
    if device == "portable":
        return found
    if rules == "fcc-2012":
        return found if height_m <= 30 else [NAN] * len(found)
    for band in (range(2, 7), range(7, 14), range(14, 37)):
        less_congested = 2 * sum(by_distance(c, 3) >= 16 for c in band) >= len(band)
        for k in (k for k, channel in enumerate(channels) if channel in band):
            if found[k] > 36 and (channels[k] == 36 or not less_congested):
                found[k] = 36
            if height_m > (10 if found[k] == 16 else 100 if less_congested else 30):
                found[k] = NAN
    return found


@pytest.mark.parametrize(("rules", "device"), RULES)
def test_real_stations_against_the_literal_rules(cfr, stations_2014, rules, device, monkeypatch):
    monkeypatch.setattr(clearance, "_BLOCK_PAIRS", 2000)
    rng = np.random.default_rng(5)
    lat = np.r_[rng.uniform(38, 43, 50), rng.uniform(25, 49, 50), 13.45, 61.2, -14.3]
    lon = np.r_[rng.uniform(-80, -71, 50), rng.uniform(-124, -70, 50), 144.8, -149.9, -170.7]
    sites = sites_at(lat, lon, height_m=rng.choice([0, 3, 10, 10, 11, 30, 50, 100, 101], len(lat)))
    channels = rules_for(rules, device).channels
    expected = np.array(literal_power(cfr, sites, stations_2014, channels, rules, device))
    assert set(expected[~np.isnan(expected)]) == set(rules_for(rules, device).eirp_dbm)
    np.testing.assert_array_equal(power(sites, stations_2014, channels, rules, device), expected)


@settings(max_examples=40)
@given(
    place=st.sampled_from([(40, -75), (0, 180), (-45, -179.9), (89.5, 10), (-90, 0)]),
    edition=st.sampled_from(list(RULES)),
    block_pairs=st.sampled_from([1, 100, 50_000]),
    seed=st.integers(0, 2**32),
)
def test_anywhere_on_earth_against_the_literal_rules(cfr, place, edition, block_pairs, seed):
    rng = np.random.default_rng(seed)

    def scattered(count):
        azimuth, height_m = rng.uniform(0, 360, count), rng.uniform(0, 11, count) ** 2
        return sites_from(*place, rng.uniform(0, 200, count), azimuth=azimuth, height_m=height_m)

    sites, masts = scattered(12), scattered(60)
    stations = stations_at(
        rng.integers(2, 53, 60), masts.lat, masts.lon, erp_kw=10 ** rng.uniform(-3, 2.5, 60)
    )
    channels = rng.permutation(rules_for(*edition).channels)[:15].tolist()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clearance, "_BLOCK_PAIRS", block_pairs)
        found = power(sites, stations, channels, *edition)
    np.testing.assert_array_equal(found, literal_power(cfr, sites, stations, channels, *edition))


@pytest.mark.parametrize(("rules", "device"), RULES)
def test_every_separation_to_two_metres(cfr, rules, device):
    station = stations_at(30, *KANSAS, erp_kw=1000.0, haat_m=1500.0)
    heights_m = [0, 2.9, 3, 9.9, 10, 30, 50, 75, 100, 150, 200, 250]
    edges_km = np.arange(1, 400) / 10
    km, height_m = (x.ravel() for x in np.meshgrid([edges_km - 2e-3, edges_km + 2e-3], heights_m))
    sites = sites_from(*KANSAS, circle_km(station)[0] + km)
    expected = [
        [literal_dbm(cfr, rules, device, h, *apart) for apart in ((d, math.inf), (math.inf, d))]
        for d, h in zip(km, height_m, strict=True)
    ]
    found = answer_at(sites, circles(station), [30, 31], rules, device, haat_m=height_m)
    np.testing.assert_array_equal(found.dbm, expected)


def test_one_station_worked_by_hand():
    """1,000 kW at 300 m on UHF is protected to 96.8 km."""
    station = stations_at(30, *KANSAS, erp_kw=1000.0)
    found = power(sites_from(*KANSAS, [0, 95, 99, 103]), station, [29, 30, 31, 32])
    expected = [[16, NAN, 16, 20], [16, NAN, 16, 20], [20, NAN, 20, 20], [20, 20, 20, 20]]
    np.testing.assert_array_equal(found, expected)
    assert found.dtype == np.float32


def test_metros_are_those_of_the_rules(cfr):
    for metro, row in zip(METROS, cfr[3], strict=True):
        assert metro.channels == tuple(map(int, str(row["channels"]).split()))
        assert (metro.lat, metro.lon) == pytest.approx((row["lat"], row["lon"]), abs=1e-6)


def test_land_mobile_closes_its_channels_and_their_neighbours():
    houston = sites_from(29.757444, -95.3605, [130.9, 131.1, 133.9, 134.1])
    found = power(houston, None, [15, 16, 17, 18], "fcc-2020")
    closed = [[0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    np.testing.assert_array_equal(np.isnan(found), closed)
    assert (power(houston, None, [16, 17], "fcc-2020", land_mobile=False) == 20).all()


def test_the_default_area_is_as_scarce_as_an_independent_prototype_found(stations_2014):
    sites = generate_sites(5000, (-76.578, 39.641, -74.872, 40.422), np.random.default_rng(1))
    channels = default_channels("fcc-2012", "portable")
    found = power(sites, stations_2014, channels)
    assert np.isfinite(found).sum(axis=1).mean() == pytest.approx(3.9, abs=0.2)


def test_a_site_with_no_height_takes_the_scenario_s():
    station = stations_at(30, *KANSAS)
    sites = sites_from(*KANSAS, circle_km(station)[0] + 9, height_m=[NAN, 5])
    found = power(sites, station, [30], device="fixed", tx_height_m=20)
    np.testing.assert_array_equal(found, [[NAN], [36]])


def test_haat_closes_a_fixed_device_above_250_m_and_a_negative_one_takes_the_lowest_class():
    station = stations_at(30, *KANSAS)
    sites = sites_from(*KANSAS, circle_km(station)[0] + np.array([40, 40, 4.1]))
    with pytest.warns(InputWarning, match="250 m above average terrain.*closed at 1 of the 3"):
        found = answer_at(sites, circles(station), [30], device="fixed", haat_m=[250, 251, -80])
    np.testing.assert_array_equal(found.dbm, [[36], [NAN], [36]])
    assert (answer_at(sites, None, [30], haat_m=2000).dbm == 20).all()


def test_masts_that_are_all_too_high_give_a_warning_and_no_error():
    with pytest.warns(InputWarning, match=r"30 m above ground.*propagation\.tx_height_m"):
        assert np.isnan(power(sites_at(*KANSAS), None, [30], device="fixed", tx_height_m=31))


@pytest.mark.parametrize(("closed", "dbm"), [(11, [40, 40]), (12, [36, NAN])])
def test_half_of_the_band_must_be_open_for_more_power_and_a_higher_mast(closed, dbm):
    stations = stations_at(np.arange(14, 14 + closed), *KANSAS)
    sites = sites_at(*KANSAS, height_m=[30, 100])
    found = power(sites, stations, [7, 33], "fcc-2020", "fixed")
    np.testing.assert_array_equal(found, [[40, dbm[0]], [40, dbm[1]]])


@pytest.mark.parametrize(
    ("radio_dbm", "dbm"), [(50, [40, 40]), (27.5, [27.5] * 2), (16, [16, NAN])]
)
def test_a_radio_s_own_limit_and_the_low_mast_that_40_mw_needs(radio_dbm, dbm):
    sites = sites_at(*KANSAS, height_m=[10, 20])
    found = answer_at(sites, None, [30], "fcc-2020", "fixed", max_eirp_dbm=radio_dbm)
    np.testing.assert_array_equal(found.dbm[:, 0], dbm)


def test_no_sites_and_sites_with_no_position():
    assert power(sites_at([], []), stations_at(30, *KANSAS), [30, 31]).shape == (0, 2)
    with pytest.raises(InputError, match="position of every site"):
        power(sites_at(NAN, NAN), None, [30])


@pytest.mark.parametrize(("rules", "device"), RULES[:3])
def test_the_listed_contours_explain_all_of_the_power(stations_2014, rules, device):
    sites = sites_from(40.0, -75.5, np.linspace(0, 60, 40), azimuth=np.arange(40) * 37)
    setting = ((21, 25, 26, 35), rules, device)
    whole = answer_at(sites, circles(stations_2014), *setting)
    assert whole.contours.name[whole.kind != "tv"].tolist() == ["Philadelphia"]
    tv = whole.contours.take(whole.kind == "tv")
    np.testing.assert_array_equal(answer_at(sites, tv, *setting).dbm, whole.dbm)
    for row in range(len(tv)):
        alone = answer_at(sites, tv.take([row]), *setting, land_mobile=False)
        assert not (alone.dbm == whole.rules.eirp_dbm[-1]).all()


def test_contours_say_how_far_their_channel_is_closed():
    tv = circles(stations_at([30, 33], *KANSAS))
    table = answer_at(sites_at(*KANSAS), tv, [30]).contour_table()
    assert table.channel.tolist() == [30]
    assert table.closed_within_km[0] == pytest.approx(table.radius_km[0] + 4)
    empty = answer_at(sites_at(*KANSAS), None, [30]).contour_table()
    assert empty.empty
    assert " ".join(empty) == "name kind channel lat lon radius_km closed_within_km shape"


def test_a_band_that_is_exactly_half_open_is_less_congested(tmp_path):
    (rules := tmp_path / "r.toml").write_text(
        'extends = "fcc-2020"\nfixed.less_congested.bands = ["30-31"]'
    )
    one, both = (
        circles_of(stations_at(c, 38, -98), rules_for(rules, "fixed")) for c in (30, [30, 31])
    )
    found = [answer_at(sites_at(38, -98), tv, [31], rules, "fixed") for tv in (one, both)]
    assert [answer.less_congested.item() for answer in found] == [True, False]
