"""Heights from elevation files, their units, and HAAT."""

import gzip
import pickle
import sys
import warnings
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from geodata.errors import InputError, InputWarning
from geodata.readings import collecting
from geodata.terrain import EIGHT_RADIALS_DEG, Terrain, haat_m, radial_means_m
from tests.geodata.scenes import GEOD, HILLS_BOUNDS, write_geotiff

LAT, LON = np.array([45.97, 46.0, 46.031]), np.array([10.04, 10.0, 9.962])


def slope_m(lat, lon):
    return 1000 + 3000 * (lat - 46) + 1000 * (lon - 10)


@pytest.fixture
def slope(tmp_path):
    return write_geotiff(tmp_path / "slope.tif", slope_m, HILLS_BOUNDS)


def test_mount_washington(shared):
    terrain = Terrain.open([shared / "radio" / "N44W072.hgt"])
    assert terrain.elevation_m(44.2706, -71.3033) == pytest.approx(1908, abs=5)
    assert terrain.resolution_m == pytest.approx(92.6, abs=0.1)


@pytest.mark.parametrize("zipped", [False, True])
def test_an_srtm_tile_lies_where_its_name_says(tmp_path, zipped):
    row, column = np.mgrid[:1201, :1201]
    path = tmp_path / "S34E018.hgt"
    (row + 2 * column).astype(">i2").tofile(path)
    if zipped:
        with zipfile.ZipFile(tmp_path / "S34E018.SRTMGL3.hgt.zip", "w") as archive:
            archive.write(path, path.name)
        path.unlink()
    found_m = Terrain.open([tmp_path]).elevation_m([-33, -34, -33.5], [18, 18, 19])
    assert found_m == pytest.approx([0, 1200, 3000], abs=0.01)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4258", "EPSG:32632", "EPSG:3857", "EPSG:3035"])
def test_a_geotiff_in_any_coordinate_system(tmp_path, crs):
    bounds = Transformer.from_crs(4326, crs, always_xy=True).transform_bounds(*HILLS_BOUNDS)
    terrain = Terrain.open([write_geotiff(tmp_path / "a.tif", slope_m, bounds, crs=crs)])
    assert terrain.elevation_m(LAT, LON) == pytest.approx(slope_m(LAT, LON), abs=0.01)
    assert terrain.resolution_m == pytest.approx(78, abs=2)
    assert np.isnan(terrain.elevation_m([47, -46], [10, -170])).all()


def test_scale_offset_and_feet_are_applied(slope):
    with rasterio.open(slope, "r+") as raster:
        raster.scales, raster.offsets, raster.units = [2], [100], ["ft"]
    assert Terrain.open([slope]).elevation_m(46, 10) == pytest.approx(2100 * 0.3048)


def test_tiles_join_across_longitude_180(tmp_path):
    write_geotiff(tmp_path / "west.tif", lambda *_: 10, (179.9, 0, 180, 0.1))
    write_geotiff(tmp_path / "east.TIFF", lambda *_: 20, (-180, 0, -179.9, 0.1))
    (tmp_path / "notes.txt").write_text("not terrain")
    ground_m = Terrain.open([tmp_path]).profiles_m(0.05, 179.97, 0.05, -179.97, steps=3)
    assert ground_m.tolist() == [10, 10, 20, 20]


def test_the_finer_file_wins_and_the_coarser_fills_its_voids(tmp_path, slope):
    def patch_m(lat, lon):
        return np.where(lon > 10, np.nan, 7)

    patch = write_geotiff(tmp_path / "patch.tif", patch_m, (9.98, 45.98, 10.02, 46.02))
    found_m = Terrain.open([slope, patch]).elevation_m(46, [9.95, 9.99, 10.01])
    assert found_m == pytest.approx([950, 7, 1010])


def test_a_profile_follows_the_geodesic(tmp_path):
    path = write_geotiff(
        tmp_path / "a.tif", lambda lat, lon: (lat - 60) * 1e4, (9, 59.96, 11, 60.1)
    )
    points = np.array(GEOD.npts(9.1, 60, 10.9, 60, 9, initial_idx=0, terminus_idx=0))
    ground_m = Terrain.open([path]).profiles_m(60, 9.1, 60, 10.9, steps=8)
    assert ground_m[4] > 30
    assert ground_m == pytest.approx((points[:, 1] - 60) * 1e4, abs=0.01)


def holed(tmp_path, radius_deg, marker, **profile):
    def height_m(lat, lon):
        return np.where(np.hypot(lat - 46, lon - 10) < radius_deg, marker, slope_m(lat, lon))

    return Terrain.open([write_geotiff(tmp_path / "holed.tif", height_m, HILLS_BOUNDS, **profile)])


@pytest.mark.parametrize(
    ("marker", "profile"), [(np.nan, {}), (-9999, {}), (-32768, {}), (0, {"nodata": 0})]
)
def test_a_small_void_is_filled_with_one_warning(tmp_path, marker, profile):
    terrain = holed(tmp_path, 0.001, marker, **profile)
    with pytest.warns(InputWarning, match="holed.tif: 4 cells have no height") as caught:
        [terrain.require_under(LAT, LON) for _ in range(2)]
    assert len(caught) == 1
    assert terrain.elevation_m(46, 10) == pytest.approx(1000, abs=2)


def test_a_site_in_a_large_void_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holed.tif: 1 of 3 sites .* void.* 46.00000, 10.00000"):
        holed(tmp_path, 0.02, np.nan).require_under(LAT, LON)


def test_paths_over_unknown_ground_run_straight_on(tmp_path):
    terrain = holed(tmp_path, 0.02, np.nan)
    with pytest.warns(
        InputWarning, match="leave the terrain files or cross a large void"
    ) as caught:
        across_m, beyond_m = (
            terrain.profiles_m(46, 9.96, 46, 10.04, steps=2),
            terrain.profiles_m(46, 10.04, 46, 10.16, steps=3),
        )
    assert len([w for w in caught if w.category is InputWarning]) == 1
    assert across_m == pytest.approx([960, 1000, 1040], abs=0.1)
    assert beyond_m == pytest.approx([1040, 1080, 1080, 1080], abs=0.1)


def test_sites_off_the_terrain_are_refused_with_the_tiles_to_get(slope):
    message = (
        r"2 of 3 sites lie outside .*slope.tif.* 44.27000, -71.30000.*S01E000.hgt, N44W072.hgt"
    )
    with pytest.raises(InputError, match=message):
        Terrain.open([slope]).require_under(np.array([46, 44.27, -0.5]), np.array([10, -71.3, 0.5]))


def test_terrain_travels_without_its_files(slope):
    packed = pickle.dumps(Terrain.open([slope]))
    slope.unlink()
    assert pickle.loads(packed).elevation_m(46, 10) == pytest.approx(1000)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("empty.tif", b""),
        ("text.tif", b"lat,lon,height\n1,2,3\n"),
        ("N44W072.hgt", bytes(1000)),
        ("renamed.hgt", bytes(2 * 1201**2)),
        (
            "mosaic.tif",
            b'<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand/></VRTDataset>',
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_terrain(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} cannot be read as terrain"):
        Terrain.open([tmp_path / name])


def test_a_file_cut_short(slope):
    slope.write_bytes(slope.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"slope.tif cannot be read as terrain"):
        Terrain.open([slope]).elevation_m(46, 10)


def test_other_files_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="holds no terrain"):
        Terrain.open([tmp_path])
    with pytest.raises(InputError, match=r"gone.hgt: No such file"):
        Terrain.open([tmp_path / "gone.hgt"])
    with pytest.raises(InputError, match="is a picture"):
        Terrain.open([write_geotiff(tmp_path / "rgb.tif", slope_m, HILLS_BOUNDS, count=3)])
    with warnings.catch_warnings(action="ignore"):
        rasterio.open(tmp_path / "bare.tif", "w", "GTiff", 9, 9, 1, dtype="int16").close()
    with pytest.raises(InputError, match="does not say where on Earth"):
        Terrain.open([tmp_path / "bare.tif"])
    monkeypatch.setattr("geodata.terrain.MAX_CELLS", 39_999)
    with pytest.raises(InputError, match="has 200 × 200 cells"):
        Terrain.open([write_geotiff(tmp_path / "big.tif", slope_m, HILLS_BOUNDS)])


def test_without_the_extra_the_message_says_what_to_install(slope, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"extra 'terrain'.*pip install rasterio"):
        Terrain.open([slope])


@pytest.mark.parametrize(
    ("lat", "lon", "depth_m", "surface_m"),
    [
        (39.0, -73.0, -60, 0),
        (39.0, -71.0, -2800, 0),
        (36.25, -116.8, -80, -80),
        (31.5, 35.5, -430, -430),
    ],
    ids=["shelf", "deep sea", "Death Valley", "Dead Sea"],
)
def test_the_sea_floor_counts_as_sea_level(tmp_path, lat, lon, depth_m, surface_m):
    bounds = (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1)
    path = write_geotiff(tmp_path / "low.tif", lambda *_: depth_m, bounds)
    assert Terrain.open([path]).elevation_m(lat, lon) == surface_m


def test_a_gzipped_tile_in_a_folder(tmp_path):
    heights = np.full((1201, 1201), 321, ">i2")
    (tmp_path / "N44W072.hgt.gz").write_bytes(gzip.compress(heights.tobytes()))
    assert Terrain.open([tmp_path]).elevation_m(44.5, -71.5) == 321
    assert len(list(tmp_path.iterdir())) == 1


def feet_file(path, *, unit=None, crs="EPSG:4326", height=1000.0, **tags):
    """Write a slope whose height is `height` at the position that is returned."""
    x, y, cell = (2_690_000, 240_000, 100) if "2272" in crs else (-75.2, 40.0, 0.001)
    heights = height + np.tile(np.arange(-4, 5, dtype="float32"), (9, 1))
    place = {"crs": crs, "transform": rasterio.Affine(cell, 0, x, 0, -cell, y)}
    with rasterio.open(path, "w", "GTiff", 9, 9, 1, dtype="float32", **place) as file:
        file.write(heights, 1)
        file.update_tags(**tags)
        if unit:
            file.units = (unit,)
    to_degrees = pyproj.Transformer.from_crs(crs.partition("+")[0], 4326, always_xy=True)
    return to_degrees.transform(x + 4.5 * cell, y - 4.5 * cell)[::-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("written", "height_m"),
    [
        ({"unit": "US survey feet"}, 304.8),
        ({"unit": "Foot_US"}, 304.8),
        ({"unit": "ft (NAVD88)"}, 304.8),
        ({"unit": "cm"}, 10),
        ({"Z_UNITS": "feet"}, 304.8),
        ({"crs": "EPSG:2272+6360"}, 304.8),
        ({"crs": "EPSG:2272", "unit": "metre"}, 1000),
        ({}, 1000),
    ],
)
def test_the_unit_that_a_file_declares(tmp_path, written, height_m):
    at = feet_file(tmp_path / "dem_3ft.tif", **written)
    with collecting() as readings:
        assert Terrain.open([tmp_path]).elevation_m(*at) == pytest.approx(height_m, abs=0.01)
    assert readings[0].columns[0].stated == bool(written)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "written"),
    [("a.tif", {"crs": "EPSG:2272"}), ("dem_feet.tif", {}), ("a.tif", {"height": 9500.0})],
)
def test_signs_of_feet_are_followed_with_a_warning(tmp_path, name, written):
    at, height = feet_file(tmp_path / name, **written), written.get("height", 1000)
    with pytest.warns(InputWarning, match=r"--set propagation\.terrain_unit=ft$"):
        guessed = Terrain.open([tmp_path])
    told = Terrain.open([tmp_path], unit="feet")
    assert guessed.elevation_m(*at) == told.elevation_m(*at) == pytest.approx(height * 0.3048)
    assert guessed.digest == told.digest != Terrain.open([tmp_path], unit="m").digest


def test_an_unknown_unit_is_refused_until_the_user_says(tmp_path):
    at = feet_file(tmp_path / "a.tif", unit="fathom")
    with pytest.raises(InputError, match=r"unknown unit, 'fathom'.*terrain_unit=ft$"):
        Terrain.open([tmp_path])
    with pytest.raises(InputError, match="'kW' is not a unit of height"):
        Terrain.open([tmp_path], unit="kW")
    assert Terrain.open([tmp_path], unit="ft").elevation_m(*at) == pytest.approx(304.8)


def test_the_users_unit_overrides_a_files_own_only_if_every_file_has_one(tmp_path):
    at = feet_file(tmp_path / "a.tif", unit="m")
    with pytest.warns(InputWarning, match="says that its heights are in m"):
        assert Terrain.open([tmp_path], unit="ft").elevation_m(*at) == pytest.approx(304.8)
    feet_file(tmp_path / "b.tif", crs="EPSG:2272")
    assert Terrain.open([tmp_path], unit="ft").elevation_m(*at) == pytest.approx(1000)


def test_reference_places_in_the_white_mountains(shared):
    terrain = Terrain.open([shared / "radio/N44W072.hgt"])
    lat, lon = np.array([[44.44167, 44.32167, 44.35278], [-71.45667, -71.6475, -71.7375]])
    assert haat_m(terrain, lat[:2], lon[:2], np.full(2, 20)) == pytest.approx([473, 69], abs=1.5)
    around_wled_m, _ = radial_means_m(terrain, lat[2:], lon[2:], EIGHT_RADIALS_DEG)
    assert 744 - around_wled_m.mean() == pytest.approx(388, abs=3)  # its licence


@pytest.mark.parametrize(("slope", "lon"), [(0.02, 10.0), (-0.02, 180.0)])
def test_on_a_cone_the_average_is_the_ground_at_9_65_km(tmp_path, slope, lon):
    def cone_m(to_lat, to_lon):
        return 1000 - slope * GEOD.inv(*np.broadcast_arrays(lon, 46.0, to_lon, to_lat))[2]

    path = write_geotiff(
        tmp_path / "cone.tif", cone_m, (lon - 0.3, 45.8, lon + 0.3, 46.2), cells=201
    )
    found = haat_m(Terrain.open([path]), np.array([46.0]), np.array([lon]), np.array([10.0]))
    assert found == pytest.approx(10 + slope * 9650, abs=0.2)


def test_beyond_the_files_what_is_covered_counts_and_else_the_mast(tmp_path):
    def step_m(lat, _):
        return np.where(lat < 46.01, 300, 100)

    terrain = Terrain.open([write_geotiff(tmp_path / "step.tif", step_m, (9.7, 45.99, 10.3, 46.2))])
    with pytest.warns(InputWarning) as caught:
        found = haat_m(terrain, np.array([46.0, 40.0]), np.array([10.0, 10.0]), np.full(2, 10.0))
    assert found.tolist() == [310 - (3 * 100 + 2 * 300) / 5, 10]
    assert ["1 of the 2 sites" in str(warning.message) for warning in caught] == [True, True]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), max_size=4))
def test_a_damaged_geotiff_gives_heights_or_an_input_error(tmp_path_factory, changes):
    path = tmp_path_factory.mktemp("damaged") / "a.tif"
    at = feet_file(path, crs="EPSG:2272")
    data = bytearray(path.read_bytes())
    for place, byte in changes:
        data[place] = byte
    path.write_bytes(data)
    try:
        height_m = Terrain.open([path]).elevation_m(*at)
    except InputError:
        return
    assert np.isnan(height_m) or -500 <= height_m <= 9000
