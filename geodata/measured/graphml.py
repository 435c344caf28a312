"""GraphML, as networkx, igraph, Gephi and yEd write it. Attributes act as a table's columns."""

from xml.etree.ElementTree import Element

from geodata.errors import InputError
from geodata.files.safe_xml import root_tag, xml_records
from geodata.measured.links import CHANNEL, ID_ATTRIBUTE, MeasuredLinks
from geodata.tables.cells import TableBuilder
from geodata.tables.headers import name_key


def from_text(text: str, *, source: str) -> MeasuredLinks:
    """Read the nodes and edges. A `channel` of the whole graph holds for edges that have none."""
    if root_tag(text) not in ("graphml", None):
        raise InputError(f"{source} is XML but not GraphML. Export the graph as GraphML or CSV.")
    channels = ""
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    tables = {"node": TableBuilder(source), "edge": TableBuilder(source)}
    tags = ("key", "data", "node", "edge", "hyperedge")
    for line, record in xml_records(text, source=source, tags=tags):
        if record.tag == "key":
            _declare(record, names, defaults)
        elif record.tag == "data":
            key = record.get("key", "")
            if name_key(names.get(key, key)) in CHANNEL:
                channels = (record.text or "").strip()
        else:
            for element in record.iter():  # a node may hold a whole graph, as yEd's groups do
                if element.tag == "hyperedge":
                    tables["edge"].skip(line, "a hyperedge")
                elif element.tag in tables and element.find("graph") is None:
                    cells = _cells(element, names, defaults[element.tag], f"{source}, line {line}")
                    tables[element.tag].add_record(line, cells)
    edges = tables["edge"]
    if not len(edges):
        edges = TableBuilder(source, ("source", "target"))
    return MeasuredLinks(edges.build(), (0, 1), nodes=tables["node"].build(), channels=channels)


def _declare(key: Element, names: dict[str, str], defaults: dict[str, dict[str, str]]) -> None:
    name = names[key.get("id", "")] = key.get("attr.name") or key.get("id", "")
    default = key.findtext("default")
    for kind, values in defaults.items():
        if default is not None and key.get("for", "all") in (kind, "all"):
            values[name] = default


def _cells(
    element: Element, names: dict[str, str], defaults: dict[str, str], place: str
) -> dict[str, str]:
    """Return the element's own attributes first, and then its data."""
    required = ("id",) if element.tag == "node" else ("source", "target")
    own = {name: element.get(name, "").strip() for name in required}
    if not all(own.values()):
        raise InputError(f"{place}: this {element.tag} needs {' and '.join(required)}. Add it.")
    keyed = ((data.get("key", ""), data.text or "") for data in element.findall("data"))
    # igraph writes NaN or None where a node or an edge lacks an attribute.
    data = defaults | {
        names.get(key, key): value for key, value in keyed if value not in ("NaN", "nan", "None")
    }
    if element.tag == "node" and "id" in data:
        data[ID_ATTRIBUTE] = data["id"]
    return own | {name: value for name, value in data.items() if name_key(name) not in own}
