"""Distances to polygons, against geodesics to their edges and the FCC's contours of 2013."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.spectrum import clearance
from geodata.spectrum.reasons import explain
from geodata.stations.contours import Contours, around
from tests.geodata.spectrum.cases import WGS84, answer_at, sites_at, sites_from


@pytest.mark.parametrize("area", ["philadelphia", "colorado"])
def test_the_fcc_s_contours_give_the_expected_answers(shared, area):
    rows = pd.read_csv(shared / "contours/fcc_2013_radii_km.csv.gz")
    expected = pd.read_csv(shared / f"contours/expected_{area}_portable.csv.gz", na_values="closed")
    rows = rows[(rows.service == "DT") & ((rows.lon - expected.lon.mean()).abs() < 5)]
    lat, lon = rows.lat.to_numpy(), rows.lon.to_numpy()
    polygons = around(lat, lon, rows.filter(regex=r"^r\d").to_numpy())
    tv = Contours.polygons(rows.call, rows.channel, lat, lon, polygons, "published")
    found = answer_at(sites_at(expected.lat, expected.lon), tv, land_mobile=False)
    assert (np.nan_to_num(found.dbm) == expected.iloc[:, 3:].fillna(0)).mean(axis=None) > 0.9999


def outside_km(polygon, lat, lon):
    """By brute force: the geodesic to each of many points along the edge."""
    edge = shapely.get_coordinates(polygon.boundary.segmentize(0.002))
    km = WGS84.inv(*np.broadcast_arrays(lon, lat, *edge.T))[2].min() / 1000
    inside = any(shapely.contains_xy(polygon, lon + turn, lat) for turn in (-360, 0, 360))
    return -km if inside else km


@settings(max_examples=12)
@given(
    place=st.sampled_from([(40, -100), (-17, 180), (68, 20)]),
    block_pairs=st.sampled_from([8, 50_000]),
    seed=st.integers(0, 2**32),
)
def test_ragged_polygons_with_holes_against_brute_force(place, block_pairs, seed):
    rng = np.random.default_rng(seed)
    masts = sites_from(*place, rng.uniform(0, 25, 3), azimuth=rng.uniform(0, 360, 3))
    radii_km = [np.interp(range(360), range(0, 360, 30), rng.uniform(6, 22, 12), period=360)] * 3
    holes = around(masts.lat, masts.lon, np.full((3, 1), 5.0))
    polygons = shapely.difference(around(masts.lat, masts.lon, np.array(radii_km)), holes)
    tv = Contours.polygons(list("abc"), [30] * 3, masts.lat, masts.lon, polygons, "published")
    sites = sites_from(*place, rng.uniform(0, 45, 15), azimuth=rng.uniform(0, 360, 15))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clearance, "_BLOCK_PAIRS", block_pairs)
        answer = answer_at(sites, tv, [30], device="fixed")
        reasons = explain(answer)

    places = zip(sites.lat, sites.lon, strict=True)
    km = np.array([[outside_km(polygon, *at) for polygon in polygons] for at in places])
    closed = km.min(axis=1) <= 11.1
    np.testing.assert_array_equal(np.isnan(answer.dbm[:, 0]), closed)
    assert answer.contours.name.tolist() == tv.name[(km <= 11.1).any(axis=0)].tolist()
    assert reasons.distance_km[closed].tolist() == pytest.approx(km.min(axis=1)[closed], abs=0.1)


def test_a_polygon_s_radius_is_that_of_a_circle_of_its_area():
    lat, lon = np.array([60.0]), np.array([179.9])
    polygon = around(lat, lon, np.array([[50.0]]))
    found = Contours.polygons(["a"], [30], lat, lon, polygon, "computed")
    assert found.radius_km[0] == pytest.approx(50, rel=0.004)
