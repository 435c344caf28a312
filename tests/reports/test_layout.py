from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from scipy.spatial.distance import pdist

from reports.layout import coast_sheet, contours_to_draw, density_grid, lines_of, place
from testbed.report_data import basemap
from tests.reports.runs import NAN, make_run


def placed(places, **run):
    return place(make_run({str(i): point for i, point in enumerate(places)}, **run))


def graph(n, edges):
    placement = placed([(NAN, NAN)] * n, conflicts=[(str(a), str(b), [21]) for a, b in edges])
    assert not placement.geographic
    return np.column_stack([placement.x, placement.y])


@settings(max_examples=40)
@given(st.floats(-180, 180), st.lists(st.floats(0, 0.5), min_size=1, max_size=6))
def test_a_town_stays_together_at_any_longitude(west, offsets):
    placement = placed([(10.0, (west + offset + 180) % 360 - 180) for offset in offsets])
    assert placement.x - placement.x[0] == pytest.approx(np.subtract(offsets, offsets[0]), abs=1e-9)
    assert placement.in_view(placement.x, placement.y).all()


def test_a_few_far_sites_are_outliers_but_a_second_city_is_not():
    boston = [(42.35 + i / 1000, -71.06) for i in range(20)]
    california = [(37.77 + i / 1000, -122.42) for i in range(20)]
    stray = placed(boston + california[:2])
    assert stray.outliers == 2
    assert stray.in_view(stray.x, stray.y).tolist() == [True] * 20 + [False] * 2
    assert placed(boston + california).outliers == 0


def test_a_study_area_across_the_date_line_surrounds_its_sites():
    run = make_run({"a": (-16.8, -179.9), "b": (-16.8, -179.8)}, synthetic_sites=True)
    placement = place(replace(run, bbox=(179.5, -17.0, -179.0, -16.0)))
    assert placement.area == pytest.approx((-180.5, -17, -179, -16))
    assert placement.view == pytest.approx(placement.area)


@pytest.mark.parametrize("n", [12, 600])
def test_two_groups_joined_by_one_conflict_are_drawn_apart(n):
    half = n // 2
    stars = [(0, i) for i in range(1, half)] + [(half, i) for i in range(half + 1, n)]
    points = graph(n, [*stars, (1, half + 1)])
    first, second = points[:half], points[half:]
    gap = np.linalg.norm(first.mean(axis=0) - second.mean(axis=0))
    assert gap > 2 * max(pdist(first).mean(), pdist(second).mean())


def test_no_two_nodes_share_a_point():
    edges = [*combinations(range(8), 2), *pairwise(range(8, 14)), (14, 15)]
    points = graph(20, edges)
    assert pdist(points).min() > np.ptp(points) / 50


def test_a_contour_across_the_date_line_stays_by_the_sites_and_grows_by_its_margin():
    run = make_run({"a": (60, 179.9)}, contours=[("W", "tv", 21, 60, -179.0, 30.0, 40.0)])
    (row,) = contours_to_draw(run, place(run)).itertuples()
    for shape, radius_km in ((row.outline, 30), (row.closed_area, 40)):
        lon, lat = shapely.get_coordinates(shape).T
        metres = Geod(ellps="WGS84").inv(lon, lat, 0 * lon + 181, 0 * lat + 60)[2]
        assert metres / 1000 == pytest.approx(radius_km, abs=0.15)
        assert lon.min() > 180


def test_holes_run_against_their_outer_ring():
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    lines, owner = lines_of([shapely.LineString([(0, 0), (1, 1)]), shapely.MultiPolygon([ring])])
    assert owner.tolist() == [0, 1, 1]
    assert shapely.is_ccw(lines[1:]).tolist() == [True, False]


@pytest.mark.parametrize(("lat", "lon"), [(0, 10), (60, 179.9)])
def test_an_even_scatter_has_its_true_density_and_no_site_is_lost(lat, lon):
    north, east = np.random.default_rng(1).uniform(0, 0.2, (2, 6000))
    places = zip(lat + north, (lon + east + 180) % 360 - 180, strict=True)
    run = make_run({str(i): point for i, point in enumerate(places)})
    cells = density_grid(place(run), pd.DataFrame({"twice": np.full(6000, 2)})).cells
    corners = lon + np.array([0, 0.2, 0.2, 0]), lat + np.array([0, 0, 0.2, 0.2])
    km2 = Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0] / 1e6
    whole = cells[(cells["column"] < cells["column"].max()) & (cells["row"] < cells["row"].max())]
    assert whole["sites"].sum() / whole["km2"].sum() == pytest.approx(6000 / km2, rel=0.02)
    assert (cells["sites"].sum(), cells["twice"].sum()) == (6000, 12000)


@pytest.mark.parametrize("lon", [-179.99, 179.99])
def test_the_coast_by_the_date_line_lies_under_the_sites(lon):
    run = make_run({"a": (-16.8, lon)})
    placement = place(run)
    (site,) = shapely.points(placement.x, placement.y)
    assert coast_sheet(basemap(None), placement, 3, least_km=100).coasts.land.distance(site) < 0.1
