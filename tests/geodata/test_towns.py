"""Towns by position and by name."""

import pytest
from pyproj import Geod

from geodata import towns
from geodata.errors import InputError
from geodata.towns import find_place, full_name


def test_towns_around_philadelphia():
    found = towns.towns_in((-76.578, 39.641, -74.872, 40.422))
    assert found.name[0] == "Philadelphia"
    assert 1_400_000 < found.population[0] < 1_700_000
    assert (found.lat[0], found.lon[0]) == pytest.approx((39.95, -75.16), abs=0.05)
    assert found.population.min() >= 500


def test_towns_on_both_sides_of_180_keep_their_accents():
    assert {"Suva", "Apia"} <= set(towns.towns_in((177, -22, -171, -13)).name)
    assert towns.towns_in((-47, -24, -46, -23)).name[0] == "São Paulo"


def test_a_second_process_would_read_the_cache(monkeypatch):
    before = towns.towns_in((2, 48, 3, 49))
    towns._world.cache_clear()
    monkeypatch.setattr(towns, "_read_geonames", lambda: pytest.fail("GeoNames was parsed again"))
    assert towns.towns_in((2, 48, 3, 49)).name.tolist() == before.name.tolist()


@pytest.mark.parametrize(
    ("name", "lat", "lon"),
    [
        ("Nairobi", -1.3, 36.8),
        ("Portland", 45.5, -122.7),
        ("Portland, ME", 43.7, -70.3),
        (" portland  maine ", 43.7, -70.3),
        ("Portland, Maine, USA", 43.7, -70.3),
        ("London, Ontario", 43.0, -81.2),
        ("Cambridge, UK", 52.2, 0.1),
        ("Washington, D.C.", 38.9, -77.0),
        ("Saint Louis", 38.6, -90.2),
        ("SAO PAULO", -23.5, -46.6),
        ("Lodz", 51.8, 19.5),
        ("New York", 40.7, -74.0),
        ("Cologne", 50.9, 7.0),
        ("Bridgetown", 13.1, -59.6),
        ("東京", 35.7, 139.7),
    ],
)
def test_a_name_finds_its_town(name, lat, lon):
    town = find_place(name).town
    assert (town.lat, town.lon) == pytest.approx((lat, lon), abs=0.1)


def test_every_name_that_is_offered_finds_the_town_meant():
    place = find_place("Portland")
    assert full_name(place.others[0]) == "Portland, ME, United States"
    for town in place.others:
        assert full_name(find_place(full_name(town)).town) == full_name(town)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Nairobbi", 'nearest spellings are "Nairobi, Kenya"'),
        ("Portlnd, ME", 'nearest spellings are "Portland, ME'),
        ("Nairobi, Peru", 'towns of that name are "Nairobi, Kenya"'),
        ("Kenya", "a country or a state"),
        (",", "no town .* is called"),
    ],
)
def test_an_unknown_name(name, message):
    with pytest.raises(InputError, match=message):
        find_place(name)


def test_the_box_follows_the_towns_size_or_the_radius():
    # 4.4 million people at 2,000 to the square kilometre fill a disc of radius 26.5 km.
    assert find_place("Nairobi").radius_km == 26.5
    assert find_place("Portland, ME").radius_km == 5
    place = find_place("Tromsø")
    west, south, east, north = place.bbox(20)
    lat, lon = place.town.lat, place.town.lon
    for edge in ((west, lat), (east, lat), (lon, south), (lon, north)):
        assert 20_000 <= Geod(ellps="WGS84").inv(lon, lat, *edge)[2] < 20_300


def test_a_box_may_cross_180():
    west, _, east, _ = find_place("Labasa").bbox(100)
    assert east < -179 < 178 < west
