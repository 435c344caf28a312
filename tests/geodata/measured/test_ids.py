import unicodedata

import igraph
import pytest

from geodata.errors import InputWarning
from geodata.measured import read_measured

pytestmark = pytest.mark.filterwarnings("error")

DECOMPOSED = unicodedata.normalize("NFD", "café")


def measured(path, site_ids=None):
    return read_measured(path, channels=None, threshold_dbm=-80, site_ids=site_ids)


@pytest.fixture
def edges(tmp_path):
    def edges(rows, site_ids=None):
        (tmp_path / "edges").write_text(f"source,target\n{rows}", encoding="utf-8")
        return measured(tmp_path / "edges", site_ids)

    return edges


def conflicts(graph):
    found = graph.conflicts
    return {
        (graph.ids[site], graph.ids[found.neighbours[edge]], channel)
        for site in range(len(graph.ids))
        for edge in range(found.start[site], found.start[site + 1])
        for bit, channel in enumerate(graph.channels)
        if site < found.neighbours[edge] and int(found.masks[edge, 0]) >> bit & 1
    }


def test_two_unicode_forms_are_one_id(edges):
    rows = f"café,hall\n{DECOMPOSED},pier"
    assert edges(rows).ids.tolist() == ["café", "hall", "pier"]
    assert edges(rows, [DECOMPOSED, "hall", "pier"]).conflicts.edge_count == 2


def test_letter_case_is_one_id_unless_the_user_tells_the_two_apart(edges):
    with pytest.warns(InputWarning, match="line 3: .*letter case.*the same site"):
        assert edges("lib,hall\nLIB,pier").ids.tolist() == ["lib", "hall", "pier"]
    with pytest.warns(InputWarning, match="kept apart"):
        assert edges("x,X\nx,y").ids.tolist() == ["x", "X", "y"]
    assert edges("lib,hall\nLIB,pier", ["LIB", "lib", "hall", "pier"]).conflicts.edge_count == 2


@pytest.mark.parametrize("row", ["Total,2", "Total,", "Total:,2 pairs"])
def test_a_row_of_totals_is_no_site(edges, row):
    with pytest.warns(InputWarning, match="line 4: a row of totals"):
        assert edges(f"lib,hall\nhall,pier\n{row}").ids.tolist() == ["lib", "hall", "pier"]


def test_a_sum_of_channels_is_no_channel(tmp_path):
    (tmp_path / "edges").write_text("source,target,channel\nlib,hall,21\nhall,pier,22\nTotal,,43")
    with pytest.warns(InputWarning, match="line 4: a row of totals"):
        assert measured(tmp_path / "edges").channels == (21, 22)


@pytest.mark.parametrize("attribute", ["name", "id", "label"])
def test_graphml_from_igraph(tmp_path, attribute):
    names, path = ["lib", "hall", "pier"], tmp_path / "graph"
    graph = igraph.Graph(
        [(0, 1), (1, 2), (0, 2)],
        vertex_attrs={attribute: names},
        edge_attrs={"channel": [21, 22, None]},
    )
    graph.write_graphml(str(path))
    expected = {("lib", "hall", 21), ("hall", "pier", 22), ("lib", "pier", 21), ("lib", "pier", 22)}
    assert conflicts(measured(path)) == conflicts(measured(path, names)) == expected
    assert measured(path, ["n0", "n1", "n2"]).conflicts.edge_count == 3


def test_the_awkward_files(shared):
    assert len(measured(shared / "awkward" / "edges_nfd.csv").ids) == 3
    with pytest.warns(InputWarning, match="letter case"):
        assert len(measured(shared / "awkward" / "edges_case.csv").ids) == 3
    graph = measured(shared / "awkward" / "igraph.graphml", ["lib", "hall", "pier"])
    assert conflicts(graph) == {("lib", "hall", 21), ("hall", "pier", 22)}
