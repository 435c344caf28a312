import csv
import gzip
from collections import defaultdict
from statistics import mean

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata import limits
from geodata.errors import InputError, InputWarning
from geodata.measured import read_measured


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("measured") / "links.dat"

    def read(content, channels=None, threshold_dbm=-68, site_ids=None):
        if isinstance(content, nx.Graph):
            content = "\n".join(nx.generate_graphml(content))
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_measured(
            path, channels=channels, threshold_dbm=threshold_dbm, site_ids=site_ids
        )

    return read


def conflicts(measured):
    """Each pair in conflict, written as its two ids in order, with its channels."""
    found = defaultdict(set)
    for k, channel in enumerate(measured.channels):
        for a, b in zip(*measured.conflicts.edges(k), strict=True):
            found[" ".join(sorted(measured.ids[[a, b]]))].add(channel)
    return found


@pytest.mark.parametrize("threshold_dbm", [-68, -85])
@pytest.mark.filterwarnings("error")
def test_the_grenoble_measurements_against_a_plain_loop(shared, threshold_dbm):
    path = shared / "radio/grenoble.k7.gz"
    readings, expected = defaultdict(list), defaultdict(set)
    with gzip.open(path, "rt") as file:
        next(file)
        for row in csv.DictReader(file):
            readings[row["src"], row["dst"], int(row["channel"])].append(float(row["mean_rssi"]))
    for (a, b, channel), dbm in readings.items():
        if mean(dbm) >= threshold_dbm:
            expected[" ".join(sorted([a, b]))].add(channel)
    measured = read_measured(path, channels=None, threshold_dbm=threshold_dbm)
    assert measured.ids.tolist() == [str(i) for i in range(50)]
    assert measured.channels == tuple(range(11, 27))
    assert np.isnan(measured.lat).all()
    assert len(expected) > 50
    assert conflicts(measured) == expected


@pytest.mark.parametrize(
    "content",
    [
        "source,target\na,b\nb,c\n",
        "a,b\na,b\nc,b\nb,a\n",
        "Survey\n\nNote;FROM;To\nwall;a ;b\n;b; c\n".encode("utf-16"),
        "a b\nb c\n",
        "a,b\r\nb,c",
        "# a comment, with commas\n% another\na\tb\n\nb\tc\n",
        "a b {}\nb c {'weight': 2.5, 'colour': 'red'}\n",
        "Source,Target,Type,Weight\na,b,Undirected,1\nb,c,Undirected,1\n",
        "tx,rx,RSSI (dBm)\na,b,-68\nb,c,-90\nc,b,-60\na,c,-60\na,c,-80\n",
        "src;dst;avg_rssi\na;b;-67,5\nb;c;−50\na;c;-68,5\n",
        nx.path_graph("abc"),
        nx.MultiDiGraph(["ab", "ba", "ab", "cb"]),
    ],
    ids=range(12),
)
@pytest.mark.filterwarnings("error")
def test_the_same_graph_in_any_form(read, content):
    measured = read(content, channels=(1, 2))
    assert measured.ids.tolist() == ["a", "b", "c"]
    assert conflicts(measured) == {"a b": {1, 2}, "b c": {1, 2}}


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("c,d\nd,a\na,b\n", {"c d", "a d", "a b"}),
        ("a b\nc d\n", {"a b", "c d"}),
        ("a,b\nx,y\n", {"x y"}),
        ("u v\n1 2\n", {"1 2"}),
        ("src,dst\n1,2.0\n2,3.0\n", {"1 2", "2 3"}),
        ("{1f} {2e}\n{2e} x {}\n", {"{1f} {2e}", "x {2e}"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*was read as a conflict")
def test_ids_that_look_like_a_header_or_like_attributes(read, content, pairs):
    assert conflicts(read(content)).keys() == pairs


def test_with_no_channels_anywhere_those_of_the_paper_are_used(read):
    assert read("1 2\n").channels == (*range(21, 37), *range(40, 52))


@given(
    st.dictionaries(
        st.sampled_from(["n0 n1", "n0 n2", "n1 n2", "n2 n3"]),
        st.sets(st.integers(0, 200), min_size=1),
        min_size=1,
    ),
    st.sampled_from([None, tuple(range(201)), tuple(range(200, -1, -1))]),
)
def test_any_number_of_channels_in_each_format(read, expected, channels):
    cells = {pair: " ".join(map(str, chosen)) for pair, chosen in expected.items()}
    table = "".join(f"{pair.replace(' ', ',')},{cell}\n" for pair, cell in cells.items())
    graph = nx.Graph((*pair.split(), {"channels": cell}) for pair, cell in cells.items())
    listed = "".join(f"{pair} { ({'channels': list(expected[pair])}) }\n" for pair in expected)
    for content in ("source,target,channels\n" + table, graph, listed):
        assert conflicts(read(content, channels)) == expected


def test_ranges_and_empty_cells(read):
    measured = read('source,target,channels\na,b,21-23\nb,c,"21, 30"\nc,d,\n')
    assert conflicts(measured) == {"a b": {21, 22, 23}, "b c": {21, 30}, "c d": {21, 22, 23, 30}}


def test_a_channel_that_was_not_measured_takes_the_conflicts_of_the_others(read):
    content = "src,dst,channel,rssi\na,b,1,-50\na,b,2,-90\nb,c,2,-50\na,c,1,-90\n"
    with pytest.warns(InputWarning, match="channel 3-70 was not measured"):
        found = conflicts(read(content, channels=range(1, 71)))
    assert found == {"a b": {1, *range(3, 71)}, "b c": set(range(2, 71))}


def test_a_threshold_that_nothing_reaches_is_pointed_out(read):
    with pytest.warns(InputWarning, match=r"no link reaches propagation\.threshold_dbm"):
        assert read("src,dst,rssi\na,b,-90\n").conflicts.edge_count == 0


def test_rows_that_give_nothing_are_counted(read):
    with pytest.warns(InputWarning, match="4 rows were skipped"):
        measured = read("src,dst,rssi\na,b,-50\na,a,-50\na,c,\n,b,-50\n,,-50\n")
    assert [row.line for row in measured.skipped] == [3, 4, 5, 6]
    assert conflicts(measured).keys() == {"a b"}


def test_a_site_alone_on_a_line_has_no_conflicts(read):
    with pytest.warns(InputWarning, match="line 3: a site with no pair"):
        assert read("source,target\nNA,007\nfar,\n").ids.tolist() == ["NA", "007", "far"]


def test_a_header_with_unknown_names_does_not_pass_for_a_conflict_unnoticed(read):
    with pytest.raises(InputError, match="line 1: these column names are not known"):
        read("left,right\n1,2\n2,3\n")
    with pytest.warns(InputWarning, match="line 1 was read as a conflict"):
        read("left,right\nx,y\ny,z\n")


def test_sites_from_another_file_set_the_order(read):
    with pytest.warns(InputWarning, match="1 of the sites are not in it"):
        measured = read("source,target\nx,y\n", site_ids=["Y", "z", "x"])
    assert measured.ids.tolist() == ["Y", "z", "x"]
    assert measured.conflicts.neighbours.tolist() == [2, 0]
    with pytest.raises(InputError, match=r"line 3: a site here is not in sites\.file") as caught:
        read("source,target\nx,y\ny,secret\n", site_ids=["x", "y"])
    assert "secret" not in str(caught.value)


def test_graphml_keeps_lone_nodes_positions_and_the_channel_of_the_graph(read):
    graph = nx.Graph(channel=25)
    for i, name in enumerate(["<b>", "é", "lone"]):
        graph.add_node(name, Latitude=40.0 + i, Longitude=-75.5, x=1e4, y=-3.0)
    graph.add_edge("<b>", "é")
    measured = read(graph)
    assert measured.ids.tolist() == ["<b>", "é", "lone"]
    assert conflicts(measured) == {"<b> é": {25}}
    assert (measured.lat.tolist(), measured.lon.tolist()) == ([40, 41, 42], [-75.5] * 3)
    graph.add_node("nowhere")
    with pytest.warns(InputWarning, match="1 of the sites have no position"):
        assert np.isnan(read(graph).lat).all()


def test_graphml_with_signal_strengths_defaults_and_no_edges(read):
    graph = nx.Graph([("a", "b", {"rssi": -50}), ("b", "c", {"rssi": -90}), ("c", "d")])
    graph.graph["edge_default"] = {"rssi": -60}
    assert conflicts(read(graph)).keys() == {"a b", "c d"}
    assert len(read(nx.empty_graph(3)).ids) == 3


def test_graphml_expands_and_fetches_nothing(read, tmp_path):
    (tmp_path / "private.txt").write_text("secret")
    body = '<graphml><graph><node id="a"><data key="n">&e;</data></node></graph></graphml>'
    for entity in ('"many"', f'SYSTEM "{(tmp_path / "private.txt").as_uri()}"'):
        with pytest.raises(InputError, match="never expanded"):
            read(f"<!DOCTYPE graphml [<!ENTITY e {entity}>]>{body}")
    (tmp_path / "outside.dtd").write_text('<!ATTLIST node id CDATA "from-the-dtd">')
    doctype = f'<!DOCTYPE graphml SYSTEM "{(tmp_path / "outside.dtd").as_uri()}">'
    with pytest.raises(InputError, match="this node needs id"):
        read(f"{doctype}<graphml><graph><node/></graph></graphml>")


def test_too_many_conflicts(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONFLICTS", 2)
    with pytest.raises(InputError, match="above the limit"):
        read("1 2\n2 3\n3 4\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\v", "no usable pair|is empty"),
        ("source,target\n", "no usable pair"),
        ("1 2 -70\n2 3 -80\n", "line 1: more than a pair"),
        ("source,target,weight\n1,2,-70\n", "'weight' may be the signal strength"),
        ("source,target,rssi\n1,2,70\n", "line 2: 70 is too high"),
        ("source,target,rssi\n1,2,loud\n", "line 2: no signal strength"),
        ("source,target,channel\n1,2,UHF\n", "line 2: 'UHF' is not a list of channels"),
        ("source,target,channel\n1,2,1-99999\n", "limit of 4,096 channels"),
        ("source,target,channel\n1,2,30\n", "channels 30 only"),
        ("origin,target\nx,y\n", "line 1: these column names are not known"),
        ("<gexf></gexf>", "not GraphML"),
        ("<graphml><graph>\n<edge source='a'/></graph></graphml>", "line 2: this edge needs"),
        ("<graphml><graph>", "not valid XML"),
        ('{"nodes": [], "links": []}', "JSON"),
    ],
)
def test_a_file_that_cannot_be_used(read, content, message):
    with pytest.raises(InputError, match=rf"links\.dat.*{message}"):
        read(content, channels=(21,))
