"""`run.regions`, `run.graphs` and `run.conflicts`."""

import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from testbed import InputError, Run, Scenario, build_market, simulate
from tests.testbed.scenarios import open_band, sites_in_a_row

GEOD = pyproj.Geod(ellps="WGS84")
STORED = Path(__file__).parents[1] / "stored" / "run-1"


def edges(graph):
    return set(map(frozenset, graph.edges))


def overlapping(regions):
    pairs = combinations(zip(regions.site, regions.geometry, strict=True), 2)
    return {frozenset((a, b)) for (a, one), (b, other) in pairs if one.intersects(other)}


def test_a_region_is_the_disc_of_the_friis_equation():
    regions = simulate(open_band(sites_in_a_row(0, 5000), auction__periods=1)).regions(30)
    # 20 dBm falls to −68 dBm at 569 MHz.
    radius_m = 10 ** (88 / 20) * 299.792458 / 569 / (4 * math.pi)
    assert regions.crs.to_epsg() == 4326
    assert regions.site.tolist() == ["a", "b"]
    assert regions.radius_m.tolist() == pytest.approx([radius_m] * 2, rel=1e-3)
    for polygon in regions.geometry:  # a positive area is an anticlockwise ring
        assert GEOD.geometry_area_perimeter(polygon)[0] == pytest.approx(
            math.pi * radius_m**2, rel=2e-3
        )


def louder_to_the_east(tx_lat, tx_lon, rx_lat, rx_lon):
    azimuth, _, metres = GEOD.inv(*np.broadcast_arrays(tx_lon, tx_lat, rx_lon, rx_lat))
    return 28 + 20 * np.log10(metres) - 6 * np.sin(np.radians(azimuth))


@pytest.mark.parametrize("model", ["free-space", louder_to_the_east])
def test_regions_overlap_just_where_the_graph_and_the_table_have_a_conflict(model):
    scenario = Scenario(
        sites={"count": 40, "bbox": (-75.6, 40.0, -75.45, 40.1)},
        propagation={"model": model},
        auction={"periods": 1},
    )
    run = simulate(scenario)
    graphs, in_market, table = run.graphs(), build_market(scenario).graphs(), run.conflicts
    assert list(graphs) == run.summary["channels"]
    assert len(table) == run.summary["conflicts"] > 20
    for channel, graph in graphs.items():
        regions = run.regions(channel)
        listed = table[[str(channel) in text.split() for text in table.channels]]
        assert list(graph) == regions.site.tolist() == list(in_market[channel])
        assert edges(graph) == overlapping(regions) == edges(in_market[channel])
        assert edges(graph) == set(map(frozenset, zip(listed.site_a, listed.site_b, strict=True)))
        if model is louder_to_the_east:
            lon = run.sites.set_index("id").lon[regions.site].to_numpy()
            assert (regions.bounds.maxx - lon > 3 * (lon - regions.bounds.minx)).all()


def test_a_conflict_has_its_distance_and_a_node_its_position():
    run = simulate(open_band(sites_in_a_row(0, 1500, 9000), channels=(30, 31), auction__periods=1))
    (conflict,) = run.conflicts.itertuples(index=False)
    assert conflict == ("a", "b", "30 31", pytest.approx(1500, abs=1))
    assert run.graphs()[31].nodes["a"] == {"lat": 48, "lon": 11}


def test_regions_across_180_are_whole(date_line):
    run, _ = date_line
    regions = run.regions(35)
    assert regions.is_valid.all()
    assert (regions.bounds.maxx - regions.bounds.minx < 0.03).all()
    assert shapely.contains_xy(regions.geometry.array, run.sites.lon, run.sites.lat).all()


def test_a_loaded_run_gives_the_same_whatever_was_done_to_its_tables(date_line):
    fresh, folder = date_line
    loaded = Run.load(folder)
    loaded.sites["lat"] = 0.0
    assert loaded.conflicts.equals(fresh.conflicts)
    assert_geodataframe_equal(loaded.regions(31), fresh.regions(31))
    assert edges(loaded.graphs()[31]) == edges(fresh.graphs()[31]) != set()


def test_a_run_of_the_first_format():
    run = Run.load(STORED)
    assert len(run.conflicts) == 3
    assert edges(run.graphs()[31]) == overlapping(run.regions(31))
    assert run.regions(30).site[0] == "007"
    closed = run.regions(29)
    assert closed.empty
    assert list(closed.columns) == list(run.regions(30).columns)


def test_an_unknown_channel_is_refused_with_the_known_ones(date_line):
    with pytest.raises(InputError, match=r"no channel 0\. Its channels are 30 31 35"):
        date_line[0].regions(0)


def test_a_measured_graph_has_conflicts_but_no_regions(measured):
    run, _ = measured
    assert run.conflicts[["site_a", "site_b", "channels"]].to_numpy().tolist() == [
        ["x", "y", "21 22"],
        ["y", "z", "21"],
    ]
    assert edges(run.graphs()[22]) == {frozenset("xy")}
    with pytest.raises(InputError, match="conflicts were measured"):
        run.regions(21)
