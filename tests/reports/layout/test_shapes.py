import pytest
import shapely
from pyproj import Geod

from reports.layout.backdrop import contours_to_draw, lines_of
from reports.layout.placement import place
from tests.reports.runs import make_run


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
