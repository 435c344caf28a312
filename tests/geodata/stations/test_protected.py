"""Published and computed contours, against the FCC's own."""

import contextlib
import itertools
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from geodata.errors import InputError, InputWarning
from geodata.rules.rule_file import rules_for
from geodata.stations import read_stations
from geodata.stations.curves import contour_km
from geodata.stations.polygons import read_rings
from geodata.stations.protected import protected_contours
from geodata.terrain import Terrain
from tests.geodata.scenes import write_geotiff
from tests.geodata.spectrum.cases import radii_km, sites_from
from tests.geodata.spectrum.test_fuzz import damaged
from tests.geodata.stations.test_read import tv_query_line

RULES = rules_for("fcc-2012", "portable")
HEADER = "application_id|service|lms_application_id|dts_site_number|transmitter_site|0|1|^|\n"


@pytest.fixture(scope="module")
def fcc(shared):
    return pd.read_csv(shared / "contours/fcc_2013_radii_km.csv.gz").set_index("file")


@pytest.fixture(scope="module")
def matched(shared):
    return read_stations(shared / "stations/tv_query_2013_matched.txt.gz")


def named(stations, *names):
    return stations.take(np.flatnonzero(np.isin(stations.name, names)))


def radii_of(contours, row=0):
    return radii_km(contours.outlines()[row], contours.lat[row], contours.lon[row])


def test_published_files_are_joined_by_file_number(shared, matched, fcc):
    rings = read_rings([shared / "contours/originals"])
    stations = named(matched, "KYW-TV", "WAFF", "WJDE-LD", "WPVI-TV")
    found = protected_contours(stations, RULES, rings=rings, terrain=None)
    shapes = dict(zip(found.name, found.shape, strict=True))
    assert shapes == dict.fromkeys(["KYW-TV", "WAFF", "WJDE-LD"], "published") | {
        "WPVI-TV": "circle"
    }
    assert len(found) == 4  # though GeoJSON holds its ring twice
    km = {name: radii_of(found, row) for row, name in enumerate(found.name)}
    assert (km["KYW-TV"].min(), km["KYW-TV"].max()) == pytest.approx((95.9, 105.1), abs=0.06)
    waff_km = fcc.loc["BLCDT20111216AAC"].filter(regex=r"^r\d").tolist()
    assert km["WAFF"] == pytest.approx(waff_km, abs=0.05)
    assert km["WJDE-LD"] == pytest.approx(35.0, abs=0.2)  # drawn at 24.3 km


def record(lms_id, km, *, service="DTV", lat=40.0):
    ring = sites_from(lat, -100, np.broadcast_to(km, 360), azimuth=np.arange(360))
    cells = "".join(f"{y:.5f} ,{x:.5f}|" for y, x in zip(ring.lat, ring.lon, strict=True))
    return f"0         |{service} |{lms_id}|00|{lat:.5f} ,-100.00000|{cells}^|\n"


def listed(name, lms_id, *, service="DTV", antenna="ND", channel=30):
    tail = f"|OWNER|0 km|0 mi|0 deg|0. m|H|-|-|-|-|0|-|{lms_id}|"
    line = tv_query_line(name, service, channel, 10, 0, "N 40 0 0 W 100 0 0", tail=tail)
    return line.replace("|ND ", f"|{antenna} ")


def joined(tmp_path, stations, records):
    (tmp_path / "tvq.txt").write_text(stations)
    with zipfile.ZipFile(tmp_path / "contours.zip", "w") as archive:
        archive.writestr("export/TV_service_contour_current.txt", HEADER + records)
    rings = read_rings([tmp_path / "contours.zip"])
    return protected_contours(read_stations(tmp_path / "tvq.txt"), RULES, rings=rings, terrain=None)


def test_the_country_s_file_is_joined_by_lms_id_with_a_ring_for_each_site(tmp_path):
    stations = listed("ONE", "a1") + listed("NET", "b2", service="DTS") * 2 + listed("NONE", "0")
    records = record("b2", 20) + record("a1", 70) + record("b2", 30, lat=41) + record("0", 5)
    found = joined(tmp_path, stations, records)
    assert found.name.tolist() == ["ONE", "NET", "NET", "NONE"]
    assert found.shape.tolist() == ["published"] * 3 + ["circle"]
    assert found.radius_km[:3] == pytest.approx([70, 20, 30], rel=0.002)
    assert found.lat.tolist() == [40, 40, 41, 40]


def test_a_record_that_is_cut_short_is_not_used(tmp_path):
    with pytest.warns(InputWarning, match="ONE, are damaged or cut short"):
        found = joined(tmp_path, listed("ONE", "a1"), record("a1", 70)[:5000])
    assert found.shape.tolist() == ["circle"]


@pytest.mark.parametrize(
    ("service", "channel", "drawn_dbu"),
    [("LPD", 30, 51), ("DCA", 9, 48), ("LPT", 4, 43), ("TX", 30, 74)],
)
@pytest.mark.parametrize("antenna", ["ND", "DA"])
def test_a_low_power_ring_is_carried_to_the_protected_level(
    tmp_path, service, channel, drawn_dbu, antenna
):
    wave = np.cos(np.radians(np.arange(360)))
    erp_kw, haat_m = (10, 200 + 150 * wave) if antenna == "ND" else (10**wave, 200)
    terms = (channel, erp_kw, haat_m, service != "TX")
    station = listed("LOW", "a1", service=service, antenna=antenna, channel=channel)
    found = joined(tmp_path, station, record("a1", contour_km(*terms, level_dbu=drawn_dbu)))
    assert radii_of(found) == pytest.approx(contour_km(*terms), abs=0.3)


def test_a_file_without_contours_is_refused(tmp_path):
    (tmp_path / "tvq.txt").write_text(listed("ONE", "a1"))
    with pytest.raises(InputError, match=r"tvq\.txt holds no contour"):
        read_rings([tmp_path / "tvq.txt"])


def test_wled_on_its_terrain(shared, matched, fcc):
    true_km = fcc.loc["BLEDT20020529ABG"].filter(regex=r"^r\d").to_numpy(float)
    errors_km = {}
    for terrain in (None, Terrain.open([shared / "radio/N44W072.hgt"])):
        found = protected_contours(named(matched, "WLED-TV"), RULES, rings={}, terrain=terrain)
        errors_km[found.shape[0]] = np.percentile(abs(radii_of(found) - true_km), 95)
    assert errors_km["computed"] < 2
    assert errors_km["circle"] == pytest.approx(5.1, abs=0.15)


def test_patterns_without_terrain_fall_short_about_as_seldom_as_circles(shared, fcc):
    stations = read_stations(shared / "stations/tvstudy_parameters_2015.csv")
    full_power = set(fcc.index[fcc.service == "DT"])
    rows = [
        row
        for row, own in enumerate(stations.licences)
        if own.pattern is not None and full_power.intersection(own.keys)
    ]
    stations = stations.take(np.array(rows[::4]))
    found = protected_contours(stations, RULES, rings={}, terrain=None)
    true_km = fcc.loc[[own.keys[0] for own in stations.licences]].filter(regex=r"^r\d").to_numpy()
    ours_km = np.array(
        [radii_km(*at) for at in zip(found.polygon, found.lat, found.lon, strict=True)]
    )
    circle_km = contour_km(stations.channel, stations.erp_kw, stations.haat_m, True)[:, None]
    assert (ours_km < true_km - 1).mean() < 1.15 * (circle_km < true_km - 1).mean()
    assert (ours_km - true_km).clip(min=0).mean() < 0.85 * (circle_km - true_km).clip(min=0).mean()


def on_a_plain(tmp_path, columns, cells, *, bounds=(-100.3, 39.8, -99.7, 40.2), count=100):
    """One station where the ground is 500 m high, but 300 m from a little way east of it."""

    def ground_m(_, lon):
        return np.where(lon < -99.98, 500, 300)

    terrain = Terrain.open([write_geotiff(tmp_path / "g.tif", ground_m, bounds, cells=count)])
    (tmp_path / "s.csv").write_text(f"channel,lat,lon,erp_kw,{columns}\n30,40,-100,10,{cells}\n")
    return protected_contours(read_stations(tmp_path / "s.csv"), RULES, rings={}, terrain=terrain)


@pytest.mark.parametrize(
    ("columns", "cells", "east_m", "west_m"),
    [
        ("rcamsl_m", "600", 300, 100),
        ("mast_m", "100", 300, 100),
        ("rcamsl_m,mast_m", "1,100", 300, 100),
        ("rcamsl_m,haat_m", "600,275", 400, 200),  # the terrain gives 175 m, so all rise by 100
    ],
)
def test_each_radial_has_its_own_haat(tmp_path, columns, cells, east_m, west_m):
    found = radii_of(on_a_plain(tmp_path, columns, cells))[[90, 270]]
    assert found == pytest.approx(contour_km(30, 10, [east_m, west_m], True) + 0.25, abs=0.01)


def test_a_haat_alone_stays_a_circle_and_so_does_coarse_terrain(tmp_path):
    assert on_a_plain(tmp_path, "haat_m", "100").shape.tolist() == ["circle"]
    with pytest.warns(InputWarning, match="too coarse"):
        assert on_a_plain(tmp_path, "rcamsl_m", "600", count=5).shape.tolist() == ["circle"]


def test_a_radial_beyond_the_files_takes_the_highest_haat(tmp_path):
    with pytest.warns(InputWarning, match="drawn generously"):
        found = on_a_plain(tmp_path, "rcamsl_m", "600", bounds=(-100.01, 39.8, -99.7, 40.2))
    assert radii_of(found)[270] == pytest.approx(contour_km(30, 10, 300, True) + 0.25, abs=0.01)


def test_a_radial_that_is_partly_covered_takes_at_least_the_station_s_haat(tmp_path):
    # To the west the files end 8.5 km out. There the terrain gives 100 m, and the list 150 m.
    found = on_a_plain(tmp_path, "rcamsl_m,haat_m", "600,150", bounds=(-100.1, 39.8, -99.7, 40.2))
    assert radii_of(found)[270] == pytest.approx(contour_km(30, 10, 150, True) + 0.25, abs=0.01)


RECORD = "1|DTV|25|1|40.0,-75.0|" + "40.5,-75.5|" * 360 + "^|\n"
RING_KML = (
    "<kml><Placemark><description>File No. BLCDT-1</description><Point><coordinates>-75,40"
    "</coordinates></Point></Placemark><Placemark><name>41 dBu</name><LineString><coordinates>"
    "-75,41 -74,40 -76,39 -75,41</coordinates></LineString></Placemark></kml>"
)


@given(damaged([HEADER + RECORD, RING_KML]))
def test_any_bytes_give_rings_or_an_input_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "rings").write_bytes(data)
    with contextlib.suppress(InputError):
        for ring in itertools.chain(*read_rings([path]).values()):
            corners = ring.positions()
            assert corners is None or (np.abs(corners[1:, 1]) <= 90).all()
