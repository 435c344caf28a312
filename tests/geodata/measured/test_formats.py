import io

import networkx as nx
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.measured import read_measured
from tests.geodata.measured.test_measured import conflicts
from tests.geodata.spectrum.cases import with_advice


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, columns=None, name="links.dat"):
        (path := folder / name).write_text(text)
        return read_measured(path, channels=[1], threshold_dbm=-68, columns=columns)

    folder = tmp_path_factory.mktemp("formats")
    return read


def matrix_market(graph):
    scipy.io.mmwrite(file := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    return file.getvalue().decode()


def counts(graph):
    return f"{len(graph)} {graph.size()}\n"


def edges(graph, prefix=""):
    return "".join(f"{prefix}{a} {b}\n" for a, b in graph.edges)


def neighbours(graph, weight=""):
    return "".join(" ".join(f"{b}{weight}" for b in graph[a]) + "\n" for a in graph)


WRITERS = {
    "DIMACS": lambda graph: f"c made up\np edge {counts(graph)}{edges(graph, 'e ')}",
    "METIS": lambda graph: f"% made up\n{counts(graph)}{neighbours(graph)}",
    "weighted METIS": lambda graph: f"{counts(graph).strip()} 001\n{neighbours(graph, ' 7')}",
    "counts": lambda graph: counts(graph) + edges(graph),
    "Matrix Market": matrix_market,
    "matrix": lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(),
    "shuffled matrix": lambda graph: nx.to_pandas_adjacency(graph)[::-1].to_csv(sep=";"),
    "bare matrix": lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(
        sep=" ", header=False, index=False
    ),
}


@pytest.mark.parametrize("layout", WRITERS)
@settings(max_examples=15)
@given(sites=st.integers(4, 9), pairs=st.integers(1, 12), seed=st.integers(0, 99))
def test_any_graph_in_each_format(read, layout, sites, pairs, seed):
    graph = nx.convert_node_labels_to_integers(nx.gnm_random_graph(sites, pairs, seed), 1)
    measured = read(WRITERS[layout](graph))
    assert sorted(measured.ids) == list(map(str, graph))
    assert conflicts(measured).keys() == {f"{min(pair)} {max(pair)}" for pair in graph.edges}


@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("graph_count_line.txt", "0 1,1 2,2 3,3 4,4 5"),
        ("graph_metis_ring.graph", "1 2,2 3,3 4,4 5,1 5"),
        ("graph_dimacs.col", "1 2,2 3,3 4,4 5,1 5"),
        ("graph_matrix.csv", "A B,B C,C D"),
    ],
)
def test_the_registers_graphs(shared, name, pairs):
    measured = read_measured(shared / "registers" / name, channels=[1], threshold_dbm=-68)
    assert conflicts(measured).keys() == set(pairs.split(","))


def test_a_matrix_of_signal_strengths_in_a_workbook(tmp_path):
    dbm = pd.DataFrame([[0, -50, -90], [-70, 0, None], [-80, -60, 0]], [*"xyz"], [*"xyz"])
    dbm.to_excel(tmp_path / "m.xlsx")
    measured = read_measured(tmp_path / "m.xlsx", channels=[1], threshold_dbm=-68)
    assert conflicts(measured).keys() == {"x y", "y z"}


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("3 2\n1 2\n1 3\n", {"1 2", "1 3", "2 3"}),
        ("mast,peer\n1,2\n2,3\n", {"1 2", "2 3"}),
        ("mast,peer,note\nx,y,wall\n", {"x y"}),
        ("1 2 0.5\n2 3 0.7\n", {"1 2", "2 3"}),
        ("src,dst,heard\nx,y,-50\ny,z,-90\n", {"x y"}),
    ],
)
def test_following_a_message_s_advice_gives_the_right_graph(read, text, pairs):
    assert conflicts(with_advice(lambda columns: read(text, columns))).keys() == pairs


def test_columns_of_a_bare_list_by_number(read):
    measured = read("9 x y -50\n9 y z -90\n", {"source": "2", "target": "3", "rssi": "4"})
    assert conflicts(measured).keys() == {"x y"}


@pytest.mark.filterwarnings("error")
def test_a_first_pair_that_does_not_fit_as_counts_is_a_pair(read):
    assert len(conflicts(read("3 2\n1 2\n1 4\n"))) == 3


def test_a_dimacs_file_that_is_cut_short(read):
    with pytest.warns(InputWarning, match="counts 5 pairs, but the file has 1"):
        read("p edge 5 5\ne 1 2\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4\n2 3 4\n1\n", "not a whole METIS graph"),
        ("p edge 2 1\ne 1 3\n", "line 2: in this DIMACS file"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "must be square"),
        (",A,B,C\nA,0,900,1200\nB,900,0,70\nC,1200,70,0\n", "a matrix, but not of conflicts"),
        (",A,B,C\nA,0,1,0\nB,1,0,1\n", "rows and columns name different sites"),
        (",A,B,C,note\nA,0,1,0,x y\nB,1,0,1,\nC,0,1,0,\n", "looks like an adjacency matrix"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ('[{"from": 1, "to": 2}]', "JSON.*DIMACS"),
    ],
)
def test_a_file_that_is_refused_by_its_format_s_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name="links.graph")


@pytest.mark.parametrize(
    ("text", "columns", "pairs"),
    [
        (",x,y,z,\nx,0,1,0,\ny,1,0,0,\nz,0,0,0,\n", None, {"x y"}),
        ("0 1 0\n1 0 1\n0 1 0\n", None, {"1 2", "2 3"}),
        ("source,target,channel\n1,0,1\n0,1,1\n1,1,1\n", None, {"0 1"}),
        ("3 2\n1 2 -50\n2 3 -90\n", {"rssi": "3"}, {"1 2"}),
    ],
)
def test_small_tables_that_resemble_another_format(read, text, columns, pairs):
    assert conflicts(read(text, columns)).keys() == pairs
