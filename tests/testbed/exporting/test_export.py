"""`aegis export`, read back with GDAL."""

import html
import re
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import shapely
from defusedxml import ElementTree

from testbed import Scenario, simulate
from testbed.exporting import layers
from tests.testbed.exporting.conftest import AWKWARD_IDS

KML = {"": "http://www.opengis.net/kml/2.2"}
LAYERS = ["sites", "regions", "conflicts", "leases", "contours"]
HOUR = pd.Timedelta(hours=1)


def read(path, layer):
    return pyogrio.read_dataframe(path, layer=layer)


def document(path):
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist()[0] == "doc.kml"
        return ElementTree.fromstring(archive.read("doc.kml"))


@pytest.mark.parametrize("rows_at_once", [2, 1000])
def test_a_geopackage_holds_the_run(aegis, date_line, monkeypatch, rows_at_once):
    monkeypatch.setattr(layers, "ROWS_AT_ONCE", rows_at_once)
    run, folder = date_line
    assert aegis("export", folder, "--out", "run.gpkg").exit_code == 0
    assert pyogrio.list_layers("run.gpkg")[:, 0].tolist() == [*LAYERS, "layer_styles"]
    sites, regions, conflicts, leases, contours = found = [read("run.gpkg", n) for n in LAYERS]
    assert {layer.crs.to_epsg() for layer in found} == {4326}

    assert sites.id.tolist() == AWKWARD_IDS
    assert sites.name.tolist() == run.sites.name.tolist()
    assert sites.operator.tolist() == ["North", "South", "North", "South", "North"]
    assert sites.geometry.x.tolist() == run.sites.lon.tolist()
    assert sites.channels_open.tolist() == [2] * 5
    assert sites.leases.tolist() == [(run.leases.site == site).sum() for site in AWKWARD_IDS]
    assert regions.channel.tolist() == [31] * 5 + [35] * 5
    assert regions.geometry.tolist() == [*run.regions(31).geometry, *run.regions(35).geometry]
    assert conflicts.iloc[:, :4].to_numpy().tolist() == run.conflicts.to_numpy().tolist()

    assert len(leases) > 5
    assert leases[run.leases.columns].to_numpy().tolist() == run.leases.to_numpy().tolist()
    assert leases.geometry.tolist() == sites.set_index("id").geometry[leases.site].tolist()
    mean_mbps = run.service.groupby("lease").throughput_mbps.mean()
    assert leases.throughput_mbps.tolist() == pytest.approx(mean_mbps.tolist(), abs=1e-3)
    assert contours.name.tolist() == ["<i>TV</i>"]


def test_a_contour_has_its_worst_interference_and_counts_on_both_neighbouring_channels(aegis):
    Path("tv.csv").write_text("name,channel,lat,lon,erp_kw,haat_m\nTV,30,40,-75,1,30\n")
    sites = pd.DataFrame({"lat": [40.1, 40.35, 40.4, 40.45], "lon": -75.0})
    spectrum = {"stations": "tv.csv", "channels": [28, 29, 30, 31]}
    scenario = Scenario(
        sites={"file": sites},
        spectrum=spectrum,
        demand={"arrivals_per_hour": 3, "mean_stay_hours": 1},
        auction={"periods": 12},
    )
    (run := simulate(scenario)).save("r", report=False)
    at_tv_db = run.tv_interference.interference_db
    assert at_tv_db.nunique() > 1
    for channel, expected_db in {28: [], 29: [at_tv_db.max()], 31: [at_tv_db.max()]}.items():
        aegis("export", "r", "--out", f"{channel}.gpkg", "--channel", channel)
        assert read(f"{channel}.gpkg", "contours").interference_db.tolist() == expected_db


@pytest.mark.parametrize(("name", "begin"), [("run.gpkg", "start"), ("run.KMZ", "begin")])
def test_leases_have_dates_and_times(aegis, date_line, name, begin):
    run, folder = date_line
    aegis("export", folder, "--out", name, "--start", "2026-03-01T08:00-05:00")
    leases, origin = read(name, "leases"), pd.Timestamp("2026-03-01T13:00Z")
    assert ((leases[begin] - origin) / HOUR).tolist() == run.leases.start_h.tolist()
    ends = origin + (run.leases.end_h * HOUR).dt.round("ms")
    assert set(ends - leases["end"]) == {pd.Timedelta(milliseconds=1)}


def test_each_layer_has_a_default_style_for_qgis(aegis, date_line):
    aegis("export", date_line[1], "--out", "run.gpkg")
    styles = read("run.gpkg", "layer_styles").set_index("f_table_name")
    assert styles.useAsDefault.to_dict() == dict.fromkeys(LAYERS, True)
    qml = styles.styleQML.map(ElementTree.fromstring)
    for name in LAYERS:
        assert (
            styles.f_geometry_column[name] == pyogrio.read_info("run.gpkg", name)["geometry_name"]
        )
    for name in ("regions", "contours"):
        assert qml[name].find(".//Option[@name='style']").get("value") == "no"  # no fill
    clock = qml["leases"].find("temporal").attrib
    assert {clock["startField"], clock["endField"]} <= set(read("run.gpkg", "leases"))


@pytest.mark.parametrize(
    ("name", "regions"), [("run.gpkg", "regions"), ("run.kmz", "regions on channel 35")]
)
def test_shapes_across_180_stay_whole(aegis, date_line, name, regions):
    aegis("export", date_line[1], "--out", name)
    for layer, widest_degrees in [(regions, 0.03), ("conflicts", 0.005), ("contours", 2)]:
        shapes = read(name, layer)
        bounds = shapes.bounds
        assert shapes.is_valid.all()
        assert (bounds.maxx - bounds.minx).max() < widest_degrees
        assert (bounds.maxx > 180).any()


def test_every_feature_of_a_kmz_has_a_style_that_needs_no_network(aegis, date_line):
    run, folder = date_line
    aegis("export", folder, "--out", "run.kmz")
    root = document("run.kmz")
    defined = {f"#{style.get('id')}" for style in root.iterfind(".//Style", KML)}
    used = [mark.findtext("styleUrl", None, KML) for mark in root.iterfind(".//Placemark", KML)]
    assert set(used) <= defined
    blue = root.findtext(".//Style[@id='leases']/IconStyle/color", None, KML)
    _, b, g, r = bytes.fromhex(blue)  # KML's order
    assert b > g > r
    assert used.count("#leases-partly-idle") == (run.leases.used != run.leases.allocated).sum()
    assert len(used) == 5 + 10 + len(run.conflicts) + len(run.leases) + 1
    with zipfile.ZipFile("run.kmz") as archive:
        for link in root.iterfind(".//href", KML):
            assert archive.read(link.text).startswith(b"\x89PNG")


def test_text_in_a_kmz_stays_text(aegis, date_line):
    aegis("export", date_line[1], "--out", "run.kmz")
    names = ["<script>alert(1)</script>", "@SUM(A1)", AWKWARD_IDS[2], "bell\ufffd", "secret-name"]
    assert read("run.kmz", "sites").Name.tolist() == names
    assert set(read("run.kmz", "leases").site) <= set(AWKWARD_IDS)
    balloons = [text.text for text in document("run.kmz").iterfind(".//description", KML)]
    assert {tag for text in balloons for tag in re.findall(r"<[^>]*>|\$\[", text)} == {"<br>"}
    assert html.unescape(balloons[0]).startswith("<script>alert(1)</script><br>id: 007<br>")


def test_an_anonymized_run_stays_so(aegis, date_line):
    simulate(date_line[0].scenario.with_settings({"sites.anonymize": True})).save("r", report=False)
    aegis("export", "r", "--out", "r.gpkg")
    aegis("export", "r", "--out", "r.kmz")
    for content in (Path("r.gpkg").read_bytes(), ElementTree.tostring(document("r.kmz"))):
        assert b"site-1" in content
        assert b"secret-name" not in content
        assert b"=1+1" not in content


def test_one_channel_alone(aegis, date_line):
    run, folder = date_line
    aegis("export", folder, "--out", "run.gpkg", "--channel", 35)
    assert set(read("run.gpkg", "regions").channel) == {35}
    on_35 = run.leases[run.leases.allocated.str.contains("35")]
    assert read("run.gpkg", "leases").lease.tolist() == on_35.lease.tolist()
    assert read("run.gpkg", "contours").empty
    aegis("export", folder, "--out", "closed.gpkg", "--channel", 30)
    assert [len(read("closed.gpkg", name)) for name in LAYERS] == [5, 0, 0, 0, 1]


@pytest.mark.parametrize("name", ["old.gpkg", "old.kmz"])
def test_a_run_of_the_first_format(aegis, name):
    aegis("export", Path(__file__).parents[1] / "stored" / "run-1", "--out", name)
    assert [len(read(name, layer)) for layer in ("sites", "conflicts", "leases")] == [4, 3, 6]
    assert read(name, "contours").geometry[0].contains(shapely.Point(11.1, 48.1))


def test_a_run_without_positions(aegis, measured):
    assert aegis("export", measured[1], "--out", "m.gpkg").exit_code == 0
    assert read("m.gpkg", "regions").empty
    assert read("m.gpkg", "conflicts").geometry.isna().tolist() == [True, True]
    assert read("m.gpkg", "sites").geometry.isna().all()
    refused = aegis("export", measured[1], "--out", "m.kmz")
    assert (refused.exit_code, "no positions" in refused.stderr) == (2, True)


def test_an_existing_file_needs_force_and_is_then_replaced_whole(aegis, date_line):
    pyogrio.write_dataframe(date_line[0].regions(31), "run.gpkg", layer="mine")
    before = Path("run.gpkg").read_bytes()
    refused = aegis("export", date_line[1], "--out", "run.gpkg")
    assert (refused.exit_code, "--force" in refused.stderr) == (2, True)
    Path("run.gpkg-wal").touch()
    assert "open in another" in aegis("export", date_line[1], "--out", "run.gpkg", "--force").stderr
    assert Path("run.gpkg").read_bytes() == before
    Path("run.gpkg-wal").unlink()
    assert aegis("export", date_line[1], "--out", "run.gpkg", "--force").exit_code == 0
    assert pyogrio.list_layers("run.gpkg")[:, 0].tolist() == [*LAYERS, "layer_styles"]


@pytest.mark.parametrize("name", ["run.gpkg", "run.kmz"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_halfway_leaves_the_old_file(aegis, date_line, monkeypatch, name, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(layers, "pair_table", fail)
    Path(name).write_text("old")
    assert aegis("export", date_line[1], "--out", name, "--force").exit_code == 1
    assert {file.name: file.read_text() for file in Path().iterdir()} == {name: "old"}


@pytest.mark.parametrize("out", ["new/a!b #1.gpkg", "maps!/a.zip/é.gpkg"])
def test_a_path_that_looks_like_an_address(aegis, date_line, out):
    assert aegis("export", date_line[1], "--out", out).exit_code == 0
    assert len(read(shutil.copy(out, "plain.gpkg"), "sites")) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "run.shp"], ".gpkg for a GIS"),
        (["--out", "run.gpkg", "--channel", 99], "no channel 99"),
        (["--out", "run.gpkg", "--start", "yesterday"], "--start yesterday"),
        (["--out", "run.gpkg", "--start", "9998-12-31T23:00"], "earlier --start"),
    ],
)
def test_bad_arguments_write_nothing(aegis, date_line, arguments, message):
    result = aegis("export", date_line[1], *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not list(Path().iterdir())
