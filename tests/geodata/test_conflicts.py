"""Conflicts, against brute force over all pairs."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata import conflicts as search
from geodata.conflicts import Conflicts, find_conflicts
from geodata.errors import InputError
from geodata.regions import Regions
from tests.geodata.scenes import (
    PLACES,
    all_courses,
    bound,
    graph_of,
    regions_of,
    scattered,
    sites_around,
    sites_at,
)

RULES = pytest.mark.parametrize("rule", ["overlap", "reach"])
SHAPES = pytest.mark.parametrize("radials", [1, 72], ids=["discs", "polygons"])


def round_regions(sites, radius_m, radials=1):
    radius_m = np.float32(radius_m) * np.ones((len(sites), 1), np.float32)
    return Regions(sites.lat, sites.lon, np.repeat(radius_m[:, :, None], radials, axis=2))


def as_matrix(conflicts, channels):
    """Site × site × channel; also checks the layout that the auctions rely on."""
    n = len(conflicts.start) - 1
    rows = np.repeat(np.arange(n), np.diff(conflicts.start))
    assert np.all(np.diff(rows * n + conflicts.neighbours) > 0)
    assert (conflicts.start.dtype, conflicts.neighbours.dtype) == (np.int64, np.int32)
    assert conflicts.masks.flags.c_contiguous
    assert conflicts.masks.any(axis=1).all()
    matrix = np.zeros((n, n, channels), bool)
    for k in range(channels):
        matrix[rows, conflicts.neighbours, k] = conflicts.masks[:, k // 64] >> (k % 64) & 1
    return matrix


def by_brute_force(sites, radius_m, rule, scale=1.0):
    distance_m = all_courses(sites)[1][:, :, None]
    a, b = radius_m[:, None] * scale, radius_m[None] * scale
    meet = distance_m <= a + b if rule == "overlap" else (distance_m <= a) | (distance_m <= b)
    return meet & ~np.isnan(a + b) & ~np.eye(len(sites), dtype=bool)[:, :, None]


def random_radii(count, channels, rng):
    radius_m = np.exp(rng.uniform(np.log(30), np.log(3000), (count, 1))) * np.ones(channels)
    radius_m *= rng.uniform(0.7, 1, radius_m.shape)
    return np.where(rng.random(radius_m.shape) < 0.4, np.nan, radius_m)


@RULES
@settings(max_examples=40)
@given(st.sampled_from(PLACES), st.integers(0, 60), st.sampled_from([1, 5, 64, 70]), st.integers(0))
def test_discs_match_geodesic_brute_force(rule, place, count, channels, seed):
    rng = np.random.default_rng(seed)
    sites, radius_m = scattered(place, count, 4000, rng), random_radii(count, channels, rng)
    found = as_matrix(find_conflicts(round_regions(sites, radius_m), rule=rule), channels)
    assert np.all(by_brute_force(sites, radius_m, rule, 1 - 1e-6) <= found)
    assert np.all(found <= by_brute_force(sites, radius_m, rule, 1 + 1e-6))


@RULES
def test_pairs_that_span_blocks_are_found_once(rule, monkeypatch):
    monkeypatch.setattr(search, "_BLOCK_SITES", 16)
    rng = np.random.default_rng(1)
    sites, radius_m = scattered(PLACES[0], 400, 15_000, rng), random_radii(400, 3, rng)
    found = as_matrix(find_conflicts(round_regions(sites, radius_m), rule=rule), 3)
    assert np.array_equal(found, by_brute_force(sites, radius_m, rule))


@RULES
@pytest.mark.parametrize("place", PLACES)
def test_polygons_agree_with_discs(rule, place):
    rng = np.random.default_rng(2)
    channels = 66 if place == PLACES[0] else 2
    sites, radius_m = scattered(place, 50, 3000, rng), random_radii(50, channels, rng)
    polygons, discs, within_polygons = (
        as_matrix(find_conflicts(regions, rule=rule), channels)
        for regions in (
            round_regions(sites, radius_m, 72),
            round_regions(sites, radius_m),
            # The sides of a 72-gon come this near to its centre.
            round_regions(sites, radius_m * np.cos(np.pi / 72)),
        )
    )
    assert np.all(within_polygons <= polygons)
    assert np.all(polygons <= discs)
    assert polygons.sum() > max(50, 0.99 * discs.sum())


@SHAPES
@pytest.mark.parametrize("radius_m", [1000, 900_000])
def test_distances_hold_to_a_thousandth_all_over_one_file(radials, radius_m):
    for stretch, expected in [(0.999, 1), (1.001, 0)]:
        places = [PLACES[i] for i in (0, 2, 3, 4, 6)]
        pairs = [
            sites_around(place, 0, [-radius_m * stretch, radius_m * stretch]) for place in places
        ]
        sites = sites_at(np.ravel([p.lat for p in pairs]), np.ravel([p.lon for p in pairs]))
        conflicts = find_conflicts(round_regions(sites, radius_m, radials), rule="overlap")
        assert np.diff(conflicts.start).tolist() == [expected] * 10


def test_date_line_file(shared):
    table = pd.read_csv(shared / "awkward" / "date_line.csv")
    regions = regions_of(bound("free-space"), sites_at(table["lat"], table["lon"]))
    graph = graph_of(find_conflicts(regions, rule="overlap"), 0, table.iloc[:, 0].to_numpy())
    assert [set(edge) for edge in graph.edges] == [{"west", "east"}]


@pytest.mark.parametrize(
    ("lobes", "overlap", "reach"), [((9, 27), 1, 1), ((9, 9), 1, 1), ((27, 9), 0, 0)]
)
def test_the_shape_of_a_region_decides(lobes, overlap, reach):
    """The second site is 1 km east of the first; each has one long lobe, east (9) or west."""
    regions = round_regions(sites_around(PLACES[0], 90, [0, 1000]), 100, 36)
    regions.radius_m[[0, 1], 0, lobes] = 1500
    assert find_conflicts(regions, rule="overlap").edge_count == overlap
    assert find_conflicts(regions, rule="reach").edge_count == reach


@RULES
@SHAPES
def test_sites_on_one_spot_conflict_even_with_no_range(rule, radials):
    regions = round_regions(sites_at([40] * 3, -75), [[0], [0], [np.nan]], radials)
    assert find_conflicts(regions, rule=rule).neighbours.tolist() == [1, 0]


@SHAPES
def test_no_open_channel_means_no_conflict(radials):
    regions = round_regions(sites_at([40] * 3, -75), np.nan, radials)
    assert find_conflicts(regions, rule="overlap").start.tolist() == [0] * 4


@pytest.mark.parametrize("radials", [1, 8])
def test_a_crowd_on_one_spot_is_refused_before_it_is_built(radials):
    regions = round_regions(sites_at(np.full(100_000, 40.0), -75), 1000, radials)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"100,000 sites .* about 5,000,000,000 .*sites\.count"):
        find_conflicts(regions, rule="overlap")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20


def test_a_crowd_hidden_among_many_sites_is_refused_from_the_estimate():
    sites = scattered(PLACES[0], 200_000, 1e6, np.random.default_rng(0))
    sites.lat[:13_000], sites.lon[:13_000] = PLACES[0]
    with pytest.raises(InputError, match=r"about [789]\d,000,000 conflicts"):
        find_conflicts(round_regions(sites, 1000), rule="overlap")


@SHAPES
def test_the_limit_itself_is_exact(radials, monkeypatch):
    regions = round_regions(sites_at([40] * 10, -75), [1000, 1000], radials)
    monkeypatch.setattr(search, "MAX_CONFLICTS", 45)
    assert find_conflicts(regions, rule="overlap").edge_count == 45
    monkeypatch.setattr(search, "MAX_CONFLICTS", 44)
    with pytest.raises(InputError, match="the limit is 44"):
        find_conflicts(regions, rule="overlap")


def test_the_estimate_is_near_the_count():
    regions = round_regions(scattered(PLACES[0], 20_000, 30_000, np.random.default_rng(3)), 500)
    count = find_conflicts(regions, rule="overlap").edge_count
    assert search.estimate_edges(regions, "overlap", 0.05) == pytest.approx(count, rel=0.15)


EDGES = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 2**128 - 1)))


@given(EDGES)
def test_from_edges_merges_repeats_in_either_direction(edges):
    expected = {}
    for a, b, mask in edges:
        for pair in [(a, b), (b, a)] if a != b and mask else []:
            expected[pair] = expected.get(pair, 0) | mask
    words = np.array([[m % 2**64, m >> 64] for *_, m in edges], np.uint64).reshape(-1, 2)

    found = Conflicts.from_edges(6, [e[0] for e in edges], [e[1] for e in edges], words)

    rows = np.repeat(np.arange(6), np.diff(found.start))
    masks = [low + (high << 64) for low, high in found.masks.tolist()]
    pairs = zip(rows.tolist(), found.neighbours.tolist(), strict=True)
    assert list(zip(pairs, masks, strict=True)) == sorted(expected.items())
    assert found.edge_count == len(expected) / 2


def test_each_channel_has_its_own_graph():
    conflicts = Conflicts.from_edges(4, [0, 1], [1, 2], [[1, 0], [1, 2]])
    ids = ["a", "b", "c", "alone"]
    assert list(graph_of(conflicts, 0, ids).edges) == [("a", "b"), ("b", "c")]
    assert list(graph_of(conflicts, 65, ids).edges) == [("b", "c")]
    assert list(graph_of(conflicts, 1, ids).edges) == []
