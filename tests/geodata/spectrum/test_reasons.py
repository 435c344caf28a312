import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.spectrum.reasons import explain
from geodata.stations.contours import Contours
from tests.geodata.spectrum.cases import WGS84, answer_at, sites_at, sites_from

KANSAS = (38.5, -98.0)
STATION = Contours.circles(["KAAA"], [30], *KANSAS, 50.0)


def reason(sites, tv, channel, rules="fcc-2020", device="fixed", **more):
    row = explain(answer_at(sites, tv, [channel], rules, device, **more)).iloc[0]
    return row.dropna().drop(["channel", "haat_m"], errors="ignore").tolist()


@pytest.mark.parametrize(
    ("km", "height_m", "channel", "expected"),
    [
        (45, 10, 30, ["co-channel", "KAAA", 30, -5, 4.2, 16]),
        (58, 10, 30, [28, "co-channel", "KAAA", 30, 8, 8.9, 32]),
        (45, 10, 31, [16, "adjacent", "KAAA", 30, -5, 0.2, 20]),
        (45, 20, 31, ["adjacent", "KAAA", 30, -5, 0.2, 20]),  # too high for 16 dBm
        (99, 10, 30, [40, "maximum", "the most that the rules allow"]),
    ],
)
def test_one_station_worked_by_hand(km, height_m, channel, expected):
    assert reason(sites_from(*KANSAS, km, height_m=height_m), STATION, channel) == expected


def test_each_rule_is_named_with_its_section():
    here, high = sites_at(*KANSAS), sites_at(*KANSAS, height_m=40)
    population = Contours.circles(list("abcdefghijkl"), range(14, 26), *KANSAS, 50.0)
    for found, limit, section in [
        (reason(here, None, 36), "channel", "15.709(a)(2)(i)"),
        (reason(here, population, 30), "congested", "15.709(a)(2)(i)"),
        (reason(high, population, 30), "mast", "15.709(g)(1)(i)"),
        (reason(high, STATION, 30, "fcc-2012"), "mast", "15.709(b)(2)"),
        (reason(here, None, 30, haat_m=300), "haat", "15.709(g)(1)(ii)"),
        (reason(here, None, 30, max_eirp_dbm=27), "radio", "spectrum.max_eirp_dbm"),
    ]:
        assert found[-2] == limit
        assert section in found[-1]


def test_land_mobile_is_measured_from_the_centre():
    site = sites_from(29.757444, -95.3605, 100)
    assert reason(site, None, 18) == ["land-mobile", "Houston", 17, 100, 131, 16]


@settings(max_examples=30)
@given(
    rules=st.sampled_from(["fcc-2012", "fcc-2020"]),
    device=st.sampled_from(["portable", "fixed"]),
    radio_dbm=st.sampled_from([None, 10, 16, 18, 36]),
    seed=st.integers(0, 2**32),
)
def test_every_station_that_is_blamed_is_too_near(rules, device, radio_dbm, seed):
    rng = np.random.default_rng(seed)

    def scattered(count, **more):
        return sites_from(
            40, -76.5, rng.uniform(0, 90, count), azimuth=rng.uniform(0, 360, count), **more
        )

    masts, sites = scattered(40), scattered(30, height_m=rng.uniform(0, 11, 30) ** 2)
    tv = Contours.circles(
        masts.ids, rng.integers(2, 52, 40), masts.lat, masts.lon, rng.uniform(5, 90, 40)
    )
    answer = answer_at(sites, tv, None, rules, device, max_eirp_dbm=radio_dbm)
    channels = answer.rules.default_channels
    table = explain(answer)
    assert "given" not in set(table.limit)
    assert ((table.limit == "maximum") <= (table.max_eirp_dbm == answer.rules.eirp_dbm[-1])).all()
    blamed = table[table.limit.isin(["co-channel", "adjacent"])]
    site, mast = blamed.index // len(channels), [int(name[1:]) for name in blamed.limited_by]
    km = WGS84.inv(sites.lon[site], sites.lat[site], tv.lon[mast], tv.lat[mast])[2] / 1000
    assert blamed.distance_km.tolist() == pytest.approx(km - tv.radius_km[mast], abs=0.002)
    assert (blamed.distance_km <= blamed.required_km).all()
    assert (abs(blamed.channel - tv.channel[mast]) == (blamed.limit == "adjacent")).all()
