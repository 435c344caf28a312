"""Polygons given in place of stations."""

import contextlib
import json
import zipfile

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.stations import read_stations
from tests.geodata.spectrum.cases import answer_at, sites_at
from tests.geodata.spectrum.test_fuzz import damaged, reshaped

FRAME = shapely.box(-99, 38, -98, 39) - shapely.box(-98.7, 38.3, -98.3, 38.7)
ISLANDS = shapely.box(-97, 38, -96.9, 38.1) | shapely.box(-95, 38, -94.9, 38.1)


def feature(shape, **properties):
    geometry = shape if isinstance(shape, dict) else shapely.geometry.mapping(shape)
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.loads(json.dumps({"type": "FeatureCollection", "features": features}))


def kml_polygon(polygon):
    def ring(tag, line):
        corners = " ".join(f"{x}, {y},0" for x, y in line.coords)
        return f"<{tag}><LinearRing><coordinates>{corners}</coordinates></LinearRing></{tag}>"

    holes = "".join(ring("innerBoundaryIs", hole) for hole in polygon.interiors)
    return f"<Polygon>{ring('outerBoundaryIs', polygon.exterior)}{holes}</Polygon>"


GEOJSON = collection(
    feature(FRAME, name="frame", channel=30), feature(ISLANDS, name="two", channel="31")
)
KML = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Placemark><name>frame</name><ExtendedData><Data name="Channel"><value>30</value></Data>
</ExtendedData>{kml_polygon(FRAME)}</Placemark>
<Placemark><name>two</name><ExtendedData><SchemaData><SimpleData name="channel">31</SimpleData>
</SchemaData></ExtendedData><MultiGeometry>{"".join(map(kml_polygon, ISLANDS.geoms))}
</MultiGeometry></Placemark></Document></kml>"""


@pytest.mark.parametrize("name", ["a.geojson", "a.kml", "a.kmz", "a.gpkg", "utm.gpkg", "utm.json"])
def test_the_same_polygons_in_every_format(tmp_path, name):
    path, frame = tmp_path / name, geopandas.GeoDataFrame.from_features(GEOJSON, crs=4326)
    if name.endswith(".kmz"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", KML)
    elif name.startswith("utm"):
        frame.astype({"channel": int}).to_crs(32614).to_file(path)
    elif name.endswith(".gpkg"):
        for row in range(2):
            frame[row : row + 1].to_file(path, layer=f"layer {row}")
    else:
        path.write_text(KML if name.endswith(".kml") else json.dumps(GEOJSON))
    found = read_stations(path).contours
    assert list(zip(found.name, found.channel, strict=True)) == [("frame", 30), *[("two", 31)] * 2]
    assert set(found.shape) == {"published"}
    assert found.polygon[0].symmetric_difference(FRAME).area < 1e-6
    # In the frame, in its hole, and 3.9 and 4.1 km north of the middle of its long edge.
    sites = sites_at([38.1, 38.5, 39 + 3.9 / 111.02, 39 + 4.1 / 111.02], -98.5)
    assert np.isnan(answer_at(sites, found, [30]).dbm[:, 0]).tolist() == [True, False, True, False]


def read(tmp_path, *features):
    (tmp_path / "a.json").write_text(json.dumps(collection(*features)))
    return read_stations(tmp_path / "a.json")


def test_across_longitude_180_and_with_an_edge_that_crosses_itself(tmp_path):
    across = shapely.Polygon([(179.5, 0), (-179.5, 0), (-179.5, 1), (179.5, 1)])
    bow_tie = shapely.Polygon([(10, 0), (12, 2), (12, 0), (10, 2)])
    found = read(tmp_path, feature(across, channel=30), feature(bow_tie, channel=30)).contours
    sites = sites_at([0.5, 0.5, 0.5, 1, 1, 1.8], [179.9, -179.9, 0, 10.2, 11.8, 11])
    assert np.isnan(answer_at(sites, found, [30]).dbm[:, 0]).tolist() == [1, 1, 0, 1, 1, 0]


def test_features_that_give_no_area_are_counted(tmp_path):
    faulty = [
        feature(FRAME, channel=99),
        feature(shapely.Point(1, 2), channel=30),
        feature(shapely.box(5e5, 4e6, 6e5, 5e6), channel=30),
    ]
    with pytest.warns(InputWarning, match="3 rows.*no TV channel.*no polygon.*not longitude"):
        assert len(read(tmp_path, feature(FRAME.exterior, channel=30), *faulty).contours) == 1
    with pytest.raises(InputError, match="no usable polygon"):
        read(tmp_path, *faulty)


def test_the_fcc_s_own_files_are_sent_to_the_right_key(shared):
    with pytest.raises(InputError, match=r"name those in spectrum\.contours"):
        read_stations(shared / "contours/originals/WAFF_fcc.kml")


@pytest.mark.filterwarnings("error", "ignore::geodata.errors.InputWarning")
@given(
    damaged([KML, json.dumps(GEOJSON)])
    | st.just(GEOJSON).flatmap(reshaped).map(lambda value: json.dumps(value).encode())
)
def test_any_bytes_give_valid_polygons_or_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "drawn"
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        found = read_stations(path).contours
        assert (found.radius_km >= 0).all()
        assert (np.abs(found.lat) <= 90).all()
