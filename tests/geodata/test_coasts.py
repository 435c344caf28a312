import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.coasts import at_sea, backdrop, on_land
from geodata.earth import width_degrees, wrap_longitude
from geodata.towns import towns_in

NEW_YORK = (-74.3, 40.5, -73.7, 40.95)

PLACES = {
    "Central Park": (40.782, -73.966, True),
    "Lower New York Bay": (40.52, -74.05, False),
    "Dadar, Mumbai": (19.02, 72.843, True),
    "Mumbai harbour": (18.95, 72.89, False),
    "the Rialto, Venice": (45.438, 12.336, True),
    "the Adriatic off Venice": (45.38, 12.45, False),
    "Lake Victoria": (-1.0, 33.0, False),
    "Manitoulin, an island in Lake Huron": (45.75, -82.5, True),
    "Taveuni, west of 180": (-16.9, 179.97, True),
    "Taveuni, on 180": (-16.87, 180.0, True),
    "Taveuni, east of 180": (-16.8, -179.95, True),
    "Taveuni, counted on past 180": (-16.8, 180.05, True),
    "the Koro Sea": (-17.6, 180.0, False),
    "Antarctica, on the meridian": (-80.0, 0.0, True),
    "nowhere": (np.nan, np.nan, False),
}


def area_km2(shape):
    geod = pyproj.Geod(ellps="WGS84")
    return abs(geod.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6


def test_known_places_alone_and_together():
    lat, lon, land = zip(*PLACES.values(), strict=True)
    assert dict(zip(PLACES, on_land(lat, lon), strict=True)) == dict(zip(PLACES, land, strict=True))
    assert [bool(on_land(*place)) for place in zip(lat, lon, strict=True)] == list(land)
    assert on_land([], []).shape == (0,)


def test_a_lake_is_not_the_sea():
    dead_sea, salton_sea, atlantic, sahara = (31.5, 35.48), (33.3, -115.8), (30, -40), (25, 10)
    lat, lon = zip(dead_sea, salton_sea, atlantic, sahara, (np.nan, 0), strict=True)
    assert at_sea(lat, lon).tolist() == [False, False, True, False, False]


def test_the_share_of_the_earth_that_is_land():
    rng = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, 50_000))), rng.uniform(-180, 180, 50_000)
    assert on_land(lat, lon).mean() == pytest.approx(0.29, abs=0.01)


@pytest.mark.parametrize("bbox", [NEW_YORK, (72.7, 18.85, 73.1, 19.3)])
def test_the_towns_of_a_coastal_city_stay_on_land(bbox):
    towns = towns_in(bbox)
    assert on_land(towns.lat, towns.lon).mean() > 0.95


def test_an_island_that_180_cuts_is_one_polygon():
    land = backdrop((179.5, -17.2, -179.5, -16.5)).land
    (taveuni,) = [part for part in land.geoms if part.contains(shapely.Point(179.97, -16.9))]
    assert taveuni.contains(shapely.Point(180.05, -16.8))
    assert area_km2(taveuni) == pytest.approx(434, abs=100)  # 1 km along some 100 km of shore


def test_lake_victoria_and_the_borders_that_cross_it():
    drawn = backdrop((31.0, -3.5, 35.5, 1.0))
    victoria = max(drawn.lakes.geoms, key=lambda lake: lake.area)
    assert area_km2(victoria) == pytest.approx(68_800, rel=0.05)
    assert not victoria.contains(shapely.Point(33.02, -2.05))  # Ukerewe Island
    assert drawn.borders.distance(shapely.Point(33.0, -1.0)) < 0.02  # Uganda ends at 1° south


def test_four_states_meet_at_four_corners():
    drawn = backdrop((-110.0, 36.0, -108.0, 38.0))
    assert drawn.state_borders.distance(shapely.Point(-109.045, 36.999)) < 0.02
    assert drawn.borders.is_empty
    assert drawn.land.area == pytest.approx(4)


def test_the_open_sea_and_a_box_with_no_size_are_empty():
    assert backdrop((-40.0, 30.0, -39.0, 31.0)).land.is_empty
    assert backdrop((10.0, 50.0, 10.0, 50.0)).land.is_empty


def test_fewer_points_cost_accuracy_and_say_so():
    norway = (4.0, 58.0, 12.0, 64.0)
    fine, coarse = backdrop(norway), backdrop(norway, max_points=1000)
    assert shapely.get_num_coordinates([coarse.land, coarse.lakes]).sum() <= 1100
    assert coarse.accuracy_m > fine.accuracy_m
    assert coarse.land.area == pytest.approx(fine.land.area, rel=0.05)  # small islands go


@settings(max_examples=40)
@given(
    west=st.floats(-180, 180) | st.floats(170, 180),
    south=st.floats(-80, 70),
    size=st.floats(0.05, 12),
)
def test_a_backdrop_is_valid_stays_in_its_box_and_agrees_with_on_land(west, south, size):
    bbox = (west, south, float(wrap_longitude(west + size)), south + size)
    drawn = backdrop(bbox)
    box = shapely.box(west, south, west + width_degrees(bbox), south + size).buffer(1e-9)
    for shape in (drawn.land, drawn.lakes, drawn.borders, drawn.state_borders):
        assert shape.is_valid
        assert shape.is_empty or box.covers(shape)
    lon, lat = np.random.default_rng(0).uniform(0, size, (2, 300)) + np.array([[west], [south]])
    dry = shapely.contains_xy(drawn.land, lon, lat) & ~shapely.contains_xy(drawn.lakes, lon, lat)
    assert (dry == on_land(lat, lon)).mean() > 0.9
