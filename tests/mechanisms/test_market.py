import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from mechanisms import Market, MarketError
from tests.mechanisms.markets import cases, plain

ARRAYS = {
    "channels": [22, 21],
    "ids": ["x", "y"],
    "available": [[1, 1], [0, 1]],
    "bundle_buyers": [1, 0],
    "bundle_channels": [[0, 1], [1, 0]],
    "bundle_values": [2, 3],
    "conflict_pairs": [[1, 0], [0, 1]],
}


def test_arrays_may_come_in_any_order():
    market = Market.from_arrays(**ARRAYS)
    assert market.channels == (21, 22)
    assert plain(market) == [
        ("x", {21, 22}, [({22}, 3)], {"y": {21}}),
        ("y", {21}, [({21}, 2)], {"x": {21}}),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"available": [[1, 1]]}, "available: has the shape"),
        ({"available": [[1, 1], [1]]}, "available: its rows differ"),
        ({"available": [[21, 22], [21, 22]]}, "not channel numbers"),
        ({"bundle_buyers": [1, 2]}, r"bundle_buyers\[1\]: there is no buyer 2"),
        ({"bundle_buyers": [1, 1]}, "channel 22 is not available"),
        ({"bundle_values": [1, np.nan]}, "not finite"),
        ({"bundle_values": ["1", "2"]}, "give numbers"),
        ({"conflict_pairs": [[0, -1]]}, "there is no buyer -1"),
        ({"ids": ["x", "x"]}, "repeats"),
    ],
)
def test_bad_arrays_are_refused_by_name(change, message):
    with pytest.raises(MarketError, match=message):
        Market.from_arrays(**ARRAYS | change)


def test_a_graphs_nodes_are_the_buyers_who_may_use_its_channel():
    graphs = {2: nx.Graph([("q", "p")]), 1: nx.empty_graph(["p", "r"])}
    assert plain(Market.from_graphs(graphs, {"p": [({1, 2}, 5)], "lost": []})) == [
        ("p", {1, 2}, [({1, 2}, 5)], {"q": {2}}),
        ("lost", set(), [], {}),
        ("r", {1}, [], {}),
        ("q", {2}, [], {"p": {2}}),
    ]


@pytest.mark.parametrize(
    ("edge", "bundles", "message"),
    [
        ("pp", [], "conflicts with herself"),
        ("pq", [({7}, 1)], "channel 7 has no graph"),
        ("pq", [(1, 1)], "is not a bundle"),
        ("qr", [({1}, 1)], "channel 1 is not available"),
    ],
)
def test_bad_graphs_are_refused(edge, bundles, message):
    with pytest.raises(MarketError, match=message):
        Market.from_graphs({1: nx.Graph([tuple(edge)])}, {"p": bundles})


@given(cases())
def test_graphs_hold_each_channels_buyers_and_conflicts(case):
    graphs = case.market.graphs()
    for channel, graph in graphs.items():
        nodes = {i for i, (available, _) in enumerate(case.buyers) if channel in available}
        edges = {pair for pair, on in case.conflicts.items() if channel in on and nodes >= {*pair}}
        assert set(map(int, graph)) == nodes
        assert {tuple(sorted(map(int, edge))) for edge in graph.edges} == edges
    bundles = {str(i): wanted for i, (_, wanted) in enumerate(case.buyers)}
    assert plain(Market.from_graphs(graphs, bundles)) == plain(case.market)


def test_graphml_is_read_back_by_networkx_with_ids_as_typed(tmp_path):
    names = ['<a> & "b"', "東京\u2028\nsecond line"]
    market = Market.from_arrays(**ARRAYS | {"ids": names})
    files = market.write_graphml(tmp_path / "graphs")
    assert [file.name for file in files] == ["channel_21.graphml", "channel_22.graphml"]
    first, second = map(nx.read_graphml, files)
    assert (list(first.edges), first.graph["channel"]) == ([tuple(names)], 21)
    assert (list(second.nodes), list(second.edges)) == (names[:1], [])
    with pytest.raises(MarketError, match="control character"):
        Market.from_arrays(**ARRAYS | {"ids": ["\x00", "y"]}).write_graphml(tmp_path)
