"""Tables of pairs: under a header, or bare as networkx and graph collections write them."""

import re
from collections import Counter
from itertools import takewhile

from geodata.errors import InputError
from geodata.measured.links import END_COLUMNS, HEADER_HINTS, MeasuredLinks, end_columns
from geodata.tables.cells import TableBuilder
from geodata.tables.delimited import HEAD_ROWS, split_rows
from geodata.tables.headers import name_key
from geodata.tables.read import Table, parse_table

_NAME_THE_COLUMNS = (
    "Start the file with a header that names the columns source and target and, "
    "if it has them, channels and rssi_dbm."
)
# The attributes that networkx appends to a pair, as in `a b {'channels': [21, 22]}`.
_ATTRIBUTES_START = re.compile(r"""(?<=[\s,;|])\{(?=['"}])""")
_ATTRIBUTE = re.compile(r"""['"](\w{1,40})['"]: *(\[[^\[\]]*\]|\([^()]*\)|'[^']*'|[^,}]*)""")
_LETTER_PAIRS = [pair for pair in END_COLUMNS if len(pair[0]) == 1]


def from_table(table: Table) -> MeasuredLinks:
    """Read a table that must have a header."""
    ends = end_columns(table)
    if ends is None:
        raise InputError(f"{table.source} names no pair of sites. {_NAME_THE_COLUMNS}")
    return MeasuredLinks(table, ends)


def from_text(text: str, *, source: str) -> MeasuredLinks:
    """Read delimited text, with or without a header."""
    head = "\n".join(text.split("\n", 3 * HEAD_ROWS)[:-1]) if len(text) > 2**20 else text
    if end_columns(parse_table(head or text, source=source, header_hints=HEADER_HINTS)) is None:
        return _bare(text, source)
    links = from_table(parse_table(text, source=source, header_hints=HEADER_HINTS))
    return _bare(text, source) if _header_is_a_pair(links, head) else links


def _header_is_a_pair(links: MeasuredLinks, head: str) -> bool:
    """Tell the conflict `a b` in a small typed graph from the header `a,b`."""
    table = links.table
    names = [name for name in table.header if name and not name.startswith("{")]
    if tuple(sorted(map(name_key, names))) not in _LETTER_PAIRS:
        return False
    ids = {name for column in links.ends for name in table.text(column)}
    lines = [
        re.split(r"[\s,;|]+", line.strip()) for line in head.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    ]
    above = takewhile(lambda cells: cells[:2] != names, lines)
    pair_above = any(len(cells) == 2 and cells[0][:1] not in "#%" for cells in above)
    all_letters = all(len(name) == 1 and name.isalpha() for name in ids) and "," not in head
    return not ids.isdisjoint(names) or all_letters or (pair_above and names in lines)


def _bare(text: str, source: str) -> MeasuredLinks:
    if re.match(r'\s*(\[|\{\s*")', text):
        raise InputError(f"{source} looks like JSON. Export the graph as GraphML or CSV.")
    lines = ["" if line.lstrip().startswith(("#", "%")) else line for line in text.split("\n")]
    pairs = [_ATTRIBUTES_START.split(line, 1)[0] for line in lines]
    head = [line for line in pairs[: 10 * HEAD_ROWS] if line.strip()]
    common = (mark for mark in "\t;,|" if sum(mark in line for line in head) > len(head) / 3)
    builder = TableBuilder(source)
    for line, cells in split_rows(pairs, next(common, " "), width=2):
        if any(cell.strip() for cell in cells[2:]):
            raise InputError(
                f"{source}, line {line}: more than a pair of sites, and no header says what the "
                f"rest means. {_NAME_THE_COLUMNS}"
            )
        ends = dict(zip(("source", "target"), [*cells, "", ""], strict=False))
        attributes = _ATTRIBUTE.findall(lines[line - 1], len(pairs[line - 1]))
        builder.add_record(line, ends | {k: v.strip("'") for k, v in attributes if k not in ends})
    if not len(builder):
        raise InputError(f"{source} holds no pair of sites. Write one pair on each line.")
    table = builder.build()
    return MeasuredLinks(table, (0, 1), notices=_doubts_about_first_row(table))


def _doubts_about_first_row(table: Table) -> tuple[str, ...]:
    """Refuse or point out a first row that may be a header with unknown names."""
    a, b = table.text(0), table.text(1)
    mentions = Counter(a + b)
    if mentions[a[0]] > 1 or mentions[b[0]] > 1 or a[0].isdigit():
        return ()
    named = any(len(name) > 3 and name.lower() in HEADER_HINTS for name in (a[0], b[0]))
    if len(table) < 2 and not named:
        return ()
    if named or all(name.isdigit() for name in a[1:]):
        raise InputError(
            f"{table.source}, line {table.lines[0]}: these column names are not known. "
            "Name the columns source and target."
        )
    return (
        f"line {table.lines[0]} was read as a conflict (if it is a header, name the columns "
        "source and target)",
    )
