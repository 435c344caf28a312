"""The formats of conflict graphs: edge lists, matrices, DIMACS, METIS and GraphML."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from xml.etree.ElementTree import Element

import numpy as np

from _aegis.arrays import Floats, Indices
from geodata import limits
from geodata.errors import InputError
from geodata.files import FilePath, decode, read_bytes, root_tag, xml_records
from geodata.tables.cells import Table, TableBuilder
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.headers import HEAD_ROWS, column_number, name_key
from geodata.tables.numerals import looks_numeric, parse_number
from geodata.tables.read import parse_table, read_table, split_rows
from geodata.tables.workbook import is_workbook

_END_COLUMNS = (
    ("source", "target"),
    ("src", "dst"),
    ("source", "destination"),
    ("src", "dest"),
    ("from", "to"),
    ("tx", "rx"),
    ("transmitter", "receiver"),
    ("sender", "receiver"),
    ("site_a", "site_b"),
    ("node_a", "node_b"),
    ("site_1", "site_2"),
    ("node_1", "node_2"),
    ("ap_1", "ap_2"),
    ("id_1", "id_2"),
    ("a", "b"),
    ("u", "v"),
    ("i", "j"),
)
_CHANNEL = ("channel", "channels", "ch", "chan", "canal", "kanal", "canale")
_SIGNAL = ("mean_rssi", "rssi", "signal", "rss", "signal_strength", "dbm")
MEANINGS = (
    Meaning("source"),
    Meaning("target"),
    Meaning("channel", _CHANNEL, like="channels?|chan|ch|freq|frequency"),
    Meaning("rssi", _SIGNAL, like=r"\w*loss|level|power|strength|si?nr", unit="dBm", assumed="dBm"),
)
_HEADER_HINTS = (*(name for pair in _END_COLUMNS for name in pair), *_CHANNEL, *_SIGNAL, "rssi_dbm")
ID_ATTRIBUTE = "id attribute"
"""The column for a node's attribute named id, beside the id that the format gives it."""


_FORMATS = (
    "Export the graph as a CSV edge list or adjacency matrix, GraphML, DIMACS, METIS or "
    "Matrix Market."
)
_EVERY_LINE_A_PAIR = "If every line is a pair of sites, say so with --set columns.measured.source=1"
_PAJEK_DOT_OR_GML = re.compile(r"^(?:\*vertices |(?:strict )?(?:di)?graph\b.*\s*[{[])", re.I | re.M)

_Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


@dataclass(frozen=True, eq=False)
class MeasuredLinks:
    """Pairs of sites as a file lists them.

    Attributes:
        layout: The name of the file's format.
        table: A row for each pair.
        ends: The columns that hold the two sites.
        nodes: The sites with their attributes, if the file lists them apart from the pairs.
        channels: The channels of the rows that give none.
        notices: Warnings about how the file was read.
    """

    layout: str
    table: Table
    ends: tuple[int, int] = (0, 1)
    nodes: Table | None = None
    channels: str = ""
    notices: tuple[str, ...] = ()


def _end_columns(table: Table) -> tuple[int, int] | None:
    """Return the columns of the two sites, if the header names them."""
    for first, second in _END_COLUMNS:
        a, b = table.find(first), table.find(second)
        if a is not None and b is not None:
            return a, b
    return None


def read_links(path: FilePath, given: Mapping[str, str]) -> MeasuredLinks:
    """Recognise a file's format by its content, and read it. `given` is `columns.measured`."""
    source, data = str(path), read_bytes(path)
    hints = [*header_hints((), given), *_HEADER_HINTS]
    if is_workbook(data, source=source):
        table = read_table(path, header_hints=hints)
        if len(table) <= len(table.header) and not given:
            cells = zip(*map(table.text, range(len(table.header))), strict=True)
            rows = [(1, [*table.header]), *zip(table.lines.tolist(), map(list, cells), strict=True)]
            return _matrix(rows, source) or _with_header(table, given)
        return _with_header(table, given)
    text = decode(data, source=source)
    del data
    if re.match(r"\s*<", text):
        return _graphml(text, source=source)
    # A K7 trace has a line of JSON above its header.
    if re.match(r'\s*(\[|\{\s*")', text) and not _names_its_ends(text, source, hints):
        raise InputError(f"{source} looks like JSON, which is not read. {_FORMATS}")
    if _PAJEK_DOT_OR_GML.search(text, 0, 2000):
        raise InputError(f"{source} looks like Pajek, DOT or GML, which are not read. {_FORMATS}")
    if re.match(r"\s*%+ ?MatrixMarket", text, re.IGNORECASE):
        return _matrix_market(text, source)
    if _DIMACS_START.match(text):
        return _dimacs(text, source)
    ends_given = "source" in given or "target" in given
    links = None if ends_given else _metis(text, source) or _text_matrix(text, source)
    return links or _edge_list(text, source, given, hints)


def _links_of(
    layout: str, source: str, ids: Iterable[object], pairs: Iterable[tuple[int, object, object]]
) -> MeasuredLinks:
    """Return the links of a format that lists its sites. Each pair comes after its line number."""
    nodes, edges = TableBuilder(source, ("id",)), TableBuilder(source, ("source", "target"))
    for name in ids:
        nodes.add(1, [str(name)])
    for line, a, b in pairs:
        edges.add(line, [str(a), str(b)])
    return MeasuredLinks(layout, edges.build(), nodes=nodes.build())


def _numbered(count: int, source: str, *, first: int = 1) -> range:
    if count > limits.MAX_SITES:
        raise InputError(f"{source} has more than the limit of {limits.MAX_SITES:,} sites.")
    return range(first, first + count)


def _is_count(cell: str) -> bool:
    return re.fullmatch(r"[0-9]{1,12}", cell) is not None


# Edge lists: under a header, or bare as networkx and graph collections write them.

# The attributes that networkx appends to a pair, as in `a b {'channels': [21, 22]}`.
_ATTRIBUTES_START = re.compile(r"""(?<=[\s,;|])\{(?=['"}])""")
_ATTRIBUTE = re.compile(r"""['"](\w{1,40})['"]: *(\[[^\[\]]*\]|\([^()]*\)|'[^']*'|[^,}]*)""")
_LETTER_PAIRS = [pair for pair in _END_COLUMNS if len(pair[0]) == 1]


def _head(text: str) -> str:
    return ("\n".join(text.split("\n", 3 * HEAD_ROWS)[:-1]) if len(text) > 2**20 else "") or text


def _names_its_ends(text: str, source: str, hints: Sequence[str]) -> bool:
    return _end_columns(parse_table(_head(text), source=source, header_hints=hints)) is not None


def _edge_list(
    text: str, source: str, given: Mapping[str, str], hints: Sequence[str]
) -> MeasuredLinks:
    """Read delimited text, with or without a header."""
    settings = (value.partition(":")[0] for value in given.values() if value.lower() != "none")
    by_name = any(column_number(setting) is None for setting in settings)
    if by_name or _names_its_ends(text, source, hints):
        links = _with_header(parse_table(text, source=source, header_hints=hints), given)
        if by_name or not _header_is_a_pair(links, _head(text)):
            return links
    return _bare(text, source, given)


def _with_header(table: Table, given: Mapping[str, str]) -> MeasuredLinks:
    columns = Columns(table, "measured", MEANINGS, given)
    usual = _end_columns(table) or (None, None)
    a, b = (
        column.index if (column := columns.find(name)) else default
        for name, default in zip(("source", "target"), usual, strict=True)
    )
    if a is None or b is None:
        raise InputError(f"{table.source} names no pair of sites. {_name_the_ends(table)}")
    # The labels A and B of a matrix that is not quite square would pass for a header.
    by_letter = len(table.header[a]) == 1 and not columns.is_given("source")
    if by_letter and len(table.header) > 3 and {*table.sample(a), *table.sample(b)} <= {"0", "1"}:
        raise InputError(
            f"{table.source} looks like an adjacency matrix. Give each site one row and one "
            "column, with the labels first, and nothing else."
        )
    return MeasuredLinks("edge list", table, (a, b))


def _name_the_ends(table: Table) -> str:
    columns = Columns(table, "measured", MEANINGS)
    first, second = (0, 1) if len(table.header) > 1 else (None, None)
    return (
        "Name the columns source and target or, if they are the first two, use "
        f"{columns.setting('source', first)} {columns.setting('target', second)}"
    )


def _header_is_a_pair(links: MeasuredLinks, head: str) -> bool:
    """Tell the conflict `a b` in a small typed graph from the header `a,b`."""
    table = links.table
    names = [name for name in table.header if name and not name.startswith("{")]
    if tuple(sorted(map(name_key, names))) not in _LETTER_PAIRS:
        return False
    ids = {name for column in links.ends for name in table.text(column)}
    top = head.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    lines = [re.split(r"[\s,;|]+", line.strip()) for line in top]
    above = takewhile(lambda cells: cells[:2] != names, lines)
    pair_above = any(len(cells) == 2 and cells[0][:1] not in "#%" for cells in above)
    all_letters = all(len(name) == 1 and name.isalpha() for name in ids) and "," not in head
    return not ids.isdisjoint(names) or all_letters or (pair_above and names in lines)


def _split(lines: Sequence[str]) -> list[_Row]:
    """Divide lines at the delimiter that many of the first ones have, or else at spaces."""
    head = [line for line in lines[: 10 * HEAD_ROWS] if line.strip()]
    common = (mark for mark in "\t;,|" if sum(mark in line for line in head) > len(head) / 3)
    return list(split_rows(lines, next(common, " "), width=2))


def _without_comments(text: str) -> list[str]:
    return ["" if line.lstrip().startswith(("#", "%")) else line for line in text.split("\n")]


def _bare(text: str, source: str, given: Mapping[str, str]) -> MeasuredLinks:
    """Read pairs with no header. Further cells are allowed once the user has said what they are."""
    lines = _without_comments(text)
    pairs = [_ATTRIBUTES_START.split(line, 1)[0] for line in lines]
    rows = _split(pairs)
    ends_given = "source" in given or "target" in given
    ids = None if ends_given else _counted_sites(rows, source)
    builder = TableBuilder(source)
    for line, cells in rows if ids is None else rows[1:]:
        if not given and any(cell.strip() for cell in cells[2:]):
            raise InputError(
                f"{source}, line {line}: more than a pair of sites, and no header says what the "
                f"rest means. {_name_the_rest(rows[0][1], source)}"
            )
        row = dict(zip(("source", "target"), [*cells, "", ""], strict=False))
        if given:
            row |= {f"column {k}": cell for k, cell in enumerate(cells[2:], start=3)}
        attributes = _ATTRIBUTE.findall(lines[line - 1], len(pairs[line - 1]))
        builder.add_record(line, row | {k: v.strip("'") for k, v in attributes if k not in row})
    if not len(builder):
        raise InputError(f"{source} holds no pair of sites. Write one pair on each line.")
    links = _with_header(builder.build(), given)
    if ids is not None:
        notice = (
            f"line {rows[0][0]} equals the counts of the sites or pairs below it, so was not read "
            f"as a conflict. {_EVERY_LINE_A_PAIR}"
        )
        return replace(links, nodes=_links_of("", source, ids, ()).nodes, notices=(notice,))
    return links if ends_given else replace(links, notices=_doubts_about_first_row(links.table))


def _name_the_rest(first_row: list[str], source: str) -> str:
    if len(first_row) > 2 and not any(map(looks_numeric, first_row)):
        return _name_the_ends(TableBuilder(source, first_row).build())
    return (
        "Add a header with source, target and perhaps channels and rssi_dbm. If column 3 is the "
        "signal in dBm, use --set columns.measured.rssi=3 and to ignore the rest, "
        "--set columns.measured.rssi=none"
    )


def _counted_sites(rows: list[_Row], source: str) -> Iterable[object] | None:
    """Return a list's sites if its first line counts them, its pairs or both; else None."""
    first = [cell.strip() for cell in rows[0][1] if cell.strip()] if len(rows) > 1 else []
    if not 1 <= len(first) <= 3 or not all(map(_is_count, first)) or len(set(first[:-1])) > 1:
        return None
    sites, stated, listed = int(first[0]), int(first[-1]), len(rows) - 1
    if len(first) > 1 and listed not in (stated, 2 * stated):
        return None
    pairs = [[cell.strip() for cell in cells[:2]] for _, cells in rows[1:]]
    names = dict.fromkeys(name for pair in pairs for name in pair if name)
    if len(first) == 1:
        return names if sites in (len(names), listed) else None
    if listed != stated and len(set(map(frozenset, pairs))) != stated:  # or each is there both ways
        return None
    if not all(_is_count(name) and name == str(int(name)) for name in names):
        return names if len(names) <= sites else None
    ids = _numbered(min(sites, limits.MAX_SITES), source, first=0 if "0" in names else 1)
    return ids if all(int(name) in ids for name in names) else None


def _doubts_about_first_row(table: Table) -> tuple[str, ...]:
    """Refuse or point out a first row that may be a header with unknown names."""
    a, b = table.text(0), table.text(1)
    mentions = Counter(a + b)
    if mentions[a[0]] > 1 or mentions[b[0]] > 1 or a[0].isdigit():
        return ()
    named = any(len(name) > 3 and name.lower() in _HEADER_HINTS for name in (a[0], b[0]))
    if len(table) < 2 and not named:
        return ()
    if named or all(name.isdigit() for name in a[1:]):
        raise InputError(
            f"{table.source}, line {table.lines[0]}: these column names are not known. "
            + _name_the_ends(TableBuilder(table.source, (a[0], b[0])).build())
        )
    # The cells are not quoted, as they may be the addresses of private networks.
    remedy = "if it is a header, name the columns source and target"
    return (f"line {table.lines[0]} was read as a conflict ({remedy})",)


# Adjacency matrices, as tables and in the Matrix Market format.


def _text_matrix(text: str, source: str) -> MeasuredLinks | None:
    # A matrix has about as many cells in a line as it has lines, which no long edge list has.
    widest = max(map(len, text.split("\n", HEAD_ROWS)[:HEAD_ROWS]))
    if text.strip().count("\n") > 2 * widest + HEAD_ROWS:
        return None
    return _matrix(_split(_without_comments(text)), source)


def _matrix(rows: list[_Row], source: str) -> MeasuredLinks | None:
    """Read a square table with labels above and beside it, only above it, or none at all."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    rows = [row for row in rows if sum(map(bool, row[1])) > 1 or len(row[1]) > 2]
    while rows and sum(map(bool, rows[0][1])) < 2:  # a title
        rows = rows[1:]
    if not any(cells[-1] for _, cells in rows):  # every line ends with a delimiter
        rows = [(line, cells[:-1]) for line, cells in rows]
    if len(rows) < 3 or len(rows[-1][1]) < 3:
        return None
    above, body = rows[0][1], rows[1:]
    beside = [cells[0] for _, cells in body]
    labels = above[1:] if len(above) == len(rows[-1][1]) else above  # R leaves out the corner

    distinct = len({*beside}) == len(beside) and len({*labels}) == len(labels)
    has_corner = len(labels) < len(above)
    distinct &= not (has_corner and looks_numeric(above[0]))
    labelled = distinct and 2 * len({*beside} & {*labels}) > len(beside)
    if labelled and (values := _matrix_values(body, 1, len(labels))) is not None:
        if set(beside) == set(labels):
            return _from_square(source, beside, values[:, [*map(labels.index, beside)]], body)
        if not any(map(looks_numeric, labels)):
            raise InputError(
                f"{source} looks like an adjacency matrix, but its rows and columns name "
                "different sites. Give each site one row and one column."
            )
    if any(len(name) > 1 and name.lower() in _HEADER_HINTS for name in above):
        return None
    for names, these in ((above, body), ([str(k + 1) for k in range(len(rows))], rows)):
        if len(these) != len(above) or len(set(names)) != len(names):
            continue
        values = _matrix_values(these, 0, len(names))
        if values is not None and (np.isin(values, (0, 1)).all() or (values == values.T).all()):
            notice = f"it is square, so was read as an adjacency matrix. {_EVERY_LINE_A_PAIR}"
            return replace(_from_square(source, names, values, these), notices=(notice,))
    return None


def _matrix_values(rows: list[_Row], start: int, width: int) -> Floats | None:
    """Return the cells from column `start` on, or None unless each row has `width` entries."""
    cells = [row[start:] + [""] * (start + width - len(row)) for _, row in rows]
    if any(len(row) != width for row in cells):
        return None
    found = np.array([[_matrix_entry(cell) for cell in row] for row in cells])
    return None if np.isnan(found).any() else found


def _matrix_entry(cell: str) -> float:
    words = {"": 0, "-": 0, "na": 0, "nan": 0, "false": 0, "no": 0, "true": 1, "yes": 1, "x": 1}
    return words[cell.lower()] if cell.lower() in words else parse_number(cell)


def _from_square(source: str, ids: list[str], values: Floats, rows: list[_Row]) -> MeasuredLinks:
    a, b = np.nonzero(values * (1 - np.eye(len(ids))))
    entries = values[a, b]
    if not (entries == 1).all() and not _are_signals(entries):
        raise InputError(
            f"{source} is a matrix, but not of conflicts. Write 1 for a conflict and 0 for none, "
            "or received powers in dBm, such as -72."
        )
    lines = np.array([line for line, _ in rows])[a]
    return _from_entries("adjacency matrix", source, ids, (lines, a, b), entries)


def _are_signals(entries: Floats) -> bool:
    return bool(len(entries) and ((entries < 0) & (entries >= -200)).all() and entries.min() <= -10)


def _from_entries(
    layout: str, source: str, ids: Sequence[object], where: tuple[Indices, ...], entries: Floats
) -> MeasuredLinks:
    """Return a link for each entry's line, row and column, with its signal if it is one."""
    pairs = [(line, ids[a], ids[b]) for line, a, b in np.column_stack(where).tolist()]
    if not _are_signals(entries):
        return _links_of(layout, source, ids, pairs)
    edges = TableBuilder(source, ("source", "target", "rssi"))
    for (line, a, b), dbm in zip(pairs, entries.tolist(), strict=True):
        edges.add(line, [str(a), str(b), repr(dbm)])
    return replace(_links_of(layout, source, ids, ()), table=edges.build())


def _matrix_market(text: str, source: str) -> MeasuredLinks:
    """Read a square matrix. Its rows are sites 1 to n, and its entries off the diagonal links."""
    import scipy.io
    import scipy.sparse

    # Some collections write the banner with one % sign.
    data = re.sub(r"^\s*%+ ?\w+", "%%MatrixMarket", text, count=1).encode("ascii", "replace")
    data = data.replace(b"\0", b"?") + b"\n"
    try:
        height, width, count, *_ = scipy.io.mminfo(io.BytesIO(data))
        if height != width or not height:
            raise ValueError(f"it has {height} rows and {width} columns, and must be square")
        if count > len(data):
            raise ValueError(f"it is too short for its {count} entries")
        _numbered(height, source)
        matrix = scipy.sparse.coo_array(scipy.io.mmread(io.BytesIO(data)))
    except (ValueError, OverflowError, IndexError, RuntimeError) as error:
        raise InputError(f"{source} is not a usable Matrix Market graph: {error}") from None
    link = (matrix.row != matrix.col) & (matrix.data != 0)
    where = np.ones(link.sum(), np.intp), matrix.row[link], matrix.col[link]
    entries = matrix.data[link].real.astype(float)
    links = _from_entries("Matrix Market", source, _numbered(height, source), where, entries)
    if (entries == 1).all() or _are_signals(entries):
        return links
    return replace(links, notices=("each entry that is not 0 is a conflict, whatever its size",))


# DIMACS and METIS, which number their sites from 1. networkx and SciPy read neither.

_DIMACS_START = re.compile(r"(?:\s*[c%#](?:[ \t].*)?\n)*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+", re.I)


def _dimacs(text: str, source: str) -> MeasuredLinks:
    """Read the line `p edge SITES PAIRS`, and then lines `e A B`."""
    numbered = enumerate(map(str.split, text.lower().split("\n")), start=1)
    (first, problem), *rows = (
        (line, cells) for line, cells in numbered if cells and cells[0] not in ("c", "n", "%", "#")
    )
    if problem[1] == "cnf" or not all(map(_is_count, problem[2:4])):
        raise InputError(f"{source}, line {first}: a DIMACS graph begins `p edge SITES PAIRS`.")
    ids, pairs = _numbered(int(problem[2]), source), []
    for line, cells in rows:
        ends = cells[1:3] if cells[0] in ("e", "a") else cells
        if len(ends) != 2 or not all(_is_count(end) and int(end) in ids for end in ends):
            raise InputError(
                f"{source}, line {line}: in this DIMACS file, each line should be `e` and two "
                f"sites from 1 to {len(ids):,}."
            )
        pairs.append((line, int(ends[0]), int(ends[1])))
    links, stated = _links_of("DIMACS", source, ids, pairs), int(problem[3])
    # Files differ on whether a pair counts once or once each way.
    if stated in (len(pairs), 2 * len(pairs), len(pairs) / 2):
        return links
    notice = f"line {first} counts {stated:,} pairs, but the file has {len(pairs):,}"
    return replace(links, notices=(notice,))


_METIS_START = re.compile(
    r"(?:\s*%.*\n)*+\s*([0-9]{1,8})[ \t]+([0-9]{1,12})(?:[ \t]+([01]{1,3})(?:[ \t]+([0-9]{1,3}))?)?"
    r"[ \t]*\n"
)


def _metis(text: str, source: str) -> MeasuredLinks | None:
    """Read counts, and then a line of neighbours for each site. None unless all of that agrees."""
    if not (start := _METIS_START.match(text)):
        return None
    sites, stated = int(start[1]), int(start[2])
    has_size, has_weights, has_edge_weights = (flag == "1" for flag in (start[3] or "").zfill(3))
    skip, step = has_size + has_weights * int(start[4] or 1), 1 + has_edge_weights
    numbered = enumerate(text[start.end() :].split("\n"), start=start[0].count("\n") + 1)
    rows = [(line, row) for line, row in numbered if not row.lstrip().startswith("%")]
    is_named = re.search(r"\.(graph|metis)(\.gz)?$", source, re.IGNORECASE)
    if not any(row.strip() for _, row in rows[sites:]):
        pairs = [
            (line, site, int(cell) if _is_count(cell) else 0)
            for site, (line, row) in enumerate(rows[:sites], start=1)
            for cell in row.split()[skip::step]
        ]
        arcs = {(a, b) for _, a, b in pairs}
        if len(arcs) == 2 * stated > 0 and all(a != b and (b, a) in arcs for a, b in arcs):
            once = (pair for pair in pairs if pair[1] < pair[2])
            links = _links_of("METIS", source, _numbered(sites, source), once)
            if is_named or any(len(row.split()) not in (0, 2) for _, row in rows):
                return links
            notice = f"it fits its line of counts, so was read as METIS. {_EVERY_LINE_A_PAIR}"
            return replace(links, notices=(notice,))
    if is_named and (start[3] or any(len(row.split()) > 2 for _, row in rows)):
        raise InputError(
            f"{source} is not a whole METIS graph. That has a line for each of its {sites:,} "
            f"sites, and lists each of its {stated:,} pairs under both of its sites."
        )
    return None


# GraphML, as networkx, igraph, Gephi and yEd write it. Attributes act as a table's columns.


def _graphml(text: str, *, source: str) -> MeasuredLinks:
    """Read the nodes and edges. A `channel` of the whole graph holds for edges that have none."""
    if root_tag(text) not in ("graphml", None):
        raise InputError(f"{source} is XML but not GraphML. {_FORMATS}")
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
            if name_key(names.get(key, key)) in _CHANNEL:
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
    return MeasuredLinks("GraphML", edges.build(), nodes=tables["node"].build(), channels=channels)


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
