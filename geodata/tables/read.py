"""Tables from CSV in any dialect and from workbooks, with the header found beneath any title."""

import itertools
import statistics
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from geodata.errors import InputError
from geodata.files.text import FilePath, decode, read_bytes
from geodata.tables.cells import Skipped, Table, TableBuilder, check_size
from geodata.tables.delimited import HEAD_ROWS, RowJoiner, find_dialect, split_lines, split_rows
from geodata.tables.headers import joined_header, name_key, start_without_header
from geodata.tables.numerals import decimal_marks, looks_numeric
from geodata.tables.workbook import is_workbook, sheet_rows

__all__ = ["Skipped", "Table", "is_workbook", "parse_table", "parse_workbook", "read_table"]


def read_table(
    path: FilePath, *, header_hints: Collection[str], encoding: str | None = None
) -> Table:
    """Read a CSV file or a workbook. The header is the row that holds most of the hinted names."""
    source, data = str(path), read_bytes(path)
    if is_workbook(data, source=source):
        return parse_workbook(data, source=source, header_hints=header_hints)
    text = decode(data, source=source, encoding=encoding)
    del data
    return parse_table(text, source=source, header_hints=header_hints)


def parse_table(
    text: str, *, source: str, header_hints: Collection[str], numbered: Sequence[int] = ()
) -> Table:
    """Make a table of text that commas, semicolons, tabs, bars or spaces divide.

    With `numbered`, the columns of the coordinates counted from 1, it need not have a header.
    """
    check_size(source, rows=text.count("\n"), columns=1)
    lines = split_lines(text)
    # Commas and spaces come last, since they also occur within cells.
    for delimiter in "\t;|, " if numbered else "":
        head = list(itertools.islice(split_rows(lines, delimiter), HEAD_ROWS))
        first = start_without_header([cells for _, cells in head], numbered)
        if first is not None:
            width = statistics.mode(len(cells) for _, cells in head[first:])
            width = max(width, *numbered)
            rows = split_rows(lines, delimiter, start=head[first][0] - 1, width=width)
            return _assemble(itertools.chain([(0, [""] * width)], rows), source, delimiter)
    delimiter, start = find_dialect(lines, {name_key(hint) for hint in header_hints})
    _, header = next(split_rows(lines, delimiter, start=start), (0, []))
    if not header:
        raise InputError(f"{source} is empty. It needs a header line, and rows beneath it.")
    rows = split_rows(lines, delimiter, start=start, width=len(header))
    table = _assemble(rows, source, delimiter)
    # Sorting a sheet can move its header down among the rows. Those are reported; a title is not.
    above = [
        Skipped(line, "lies above the header")
        for line, cells in split_rows(lines[:start], delimiter)
        if len(cells) == len(header) and sum(map(looks_numeric, cells)) >= 2
    ]
    return replace(table, skipped=(*above, *table.skipped))


def parse_workbook(
    data: bytes,
    *,
    source: str,
    header_hints: Collection[str],
    sheet: str | None = None,
    numbered: Sequence[int] = (),
) -> Table:
    """Make a table of one sheet of an xlsx, xls or ods file. `numbered` is as in `parse_table`."""
    hint_keys = {name_key(hint) for hint in header_hints}
    rows = sheet_rows(data, source, hint_keys, sheet=sheet, numbered=numbered)
    return _assemble(rows, source, None)


def _assemble(rows: Iterator[tuple[int, list[str]]], source: str, delimiter: str | None) -> Table:
    _, header = next(rows)
    head = list(itertools.islice(rows, HEAD_ROWS))
    if delimiter is None:
        # A sheet's last columns may have no name, as under a merged cell.
        header = header + [""] * (max((len(cells) for _, cells in head), default=0) - len(header))
    if head and (both := joined_header(header, [cells for _, cells in head])):
        header, head = both, head[1:]
    builder = TableBuilder(source, header)
    width = len(header)
    joiner = RowJoiner(header, [cells for _, cells in head if len(cells) == width], delimiter or "")
    named_width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    short_lines, long_lines = [], []
    for line, cells in itertools.chain(head, rows):
        if len(cells) != width and delimiter is None:
            # In a sheet each cell knows its column: nothing can have shifted.
            builder.add(line, (cells + [""] * width)[:width])
        elif len(cells) < width:
            if len(cells) < named_width:
                short_lines.append(line)
            builder.add(line, cells + [""] * (width - len(cells)))
        elif len(cells) > width:
            if joined := joiner.join(cells):
                builder.add(line, joined)
            elif joiner.has_extra_tail(cells):
                long_lines.append(line)
                builder.add(line, cells[:width])
            else:
                builder.skip(line, "more cells than the header (is a delimiter not quoted?)")
        elif cells == header:
            builder.skip(line, "repeats the header")
        else:
            builder.add(line, cells)
    mark = _decimal_mark((cells for _, cells in head), delimiter)
    table = builder.build(decimal_mark=mark)
    return replace(table, short_lines=tuple(short_lines), long_lines=tuple(long_lines))


def _decimal_mark(rows: Iterable[Sequence[str]], delimiter: str | None) -> str | None:
    marks = decimal_marks(itertools.chain.from_iterable(rows))
    # A comma proves nothing in a CSV file, where "21,22" may be a list, nor in a workbook, whose
    # numeric cells always arrive with a point.
    if marks == {","} and delimiter not in (",", None):
        return ","
    return "." if marks == {"."} else None
