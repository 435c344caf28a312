"""Tables from CSV in any dialect and from xlsx, with the header found beneath any title."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from geodata.errors import InputError
from geodata.files.archive import Archive, is_archive
from geodata.files.text import FilePath, decode, read_bytes
from geodata.tables.builder import TableBuilder, check_size
from geodata.tables.cells import Skipped, Table
from geodata.tables.delimited import HEAD_ROWS, find_dialect, split_lines, split_rows
from geodata.tables.headers import name_key
from geodata.tables.numerals import decimal_marks, looks_numeric
from geodata.tables.overlong_rows import Mender
from geodata.tables.workbook import is_workbook, sheet_rows

__all__ = ["Skipped", "Table", "parse_table", "parse_workbook", "read_table"]


def read_table(
    path: FilePath, *, header_hints: Collection[str], encoding: str | None = None
) -> Table:
    """Read a CSV or xlsx file. The header is the row that holds most of the hinted names."""
    source, data = str(path), read_bytes(path)
    if is_archive(data) and is_workbook(archive := Archive(data, source=source)):
        return parse_workbook(archive, header_hints=header_hints)
    text = decode(data, source=source, encoding=encoding)
    del data
    return parse_table(text, source=source, header_hints=header_hints)


def parse_table(text: str, *, source: str, header_hints: Collection[str]) -> Table:
    """Make a table of text that commas, semicolons, tabs, bars or spaces divide."""
    check_size(source, rows=text.count("\n"), columns=1)
    lines = split_lines(text)
    delimiter, start = find_dialect(lines, {name_key(hint) for hint in header_hints})
    _, header = next(split_rows(lines, delimiter, start=start), (0, []))
    if not header:
        raise InputError(f"{source} is empty. It needs a header line, and rows beneath it.")
    rows = split_rows(lines, delimiter, start=start, width=len(header))
    table = _assemble(rows, source, delimiter)
    # Sorting a sheet can move its header down among the rows. A title is not worth reporting.
    above = [
        Skipped(line, "lies above the header")
        for line, cells in split_rows(lines[:start], delimiter)
        if len(cells) == len(header) and sum(map(looks_numeric, cells)) >= 2
    ]
    return replace(table, skipped=(*above, *table.skipped))


def parse_workbook(
    archive: Archive, *, header_hints: Collection[str], sheet: str | None = None
) -> Table:
    """Make a table of one sheet of an xlsx file."""
    rows = sheet_rows(archive, {name_key(hint) for hint in header_hints}, sheet=sheet)
    return _assemble(rows, archive.source, None)


def _assemble(rows: Iterator[tuple[int, list[str]]], source: str, delimiter: str | None) -> Table:
    _, header = next(rows)
    builder = TableBuilder(source, header)
    head = list(itertools.islice(rows, HEAD_ROWS))
    width = len(header)
    mender = Mender(header, [cells for _, cells in head if len(cells) == width], delimiter or "")
    named_width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    short_lines = []
    for line, cells in itertools.chain(head, rows):
        if len(cells) != width and delimiter is None:
            # In a sheet each cell knows its column: nothing can have shifted.
            builder.add(line, (cells + [""] * width)[:width])
        elif len(cells) < width:
            if len(cells) < named_width:
                short_lines.append(line)
            builder.add(line, cells + [""] * (width - len(cells)))
        elif len(cells) > width:
            if mended := mender.mend(cells):
                builder.add(line, mended)
            else:
                builder.skip(line, "more cells than the header (is a delimiter not quoted?)")
        elif cells == header:
            builder.skip(line, "repeats the header")
        else:
            builder.add(line, cells)
    mark = _decimal_mark((cells for _, cells in head), delimiter)
    return builder.build(decimal_mark=mark, short_lines=short_lines)


def _decimal_mark(rows: Iterable[Sequence[str]], delimiter: str | None) -> str | None:
    marks = decimal_marks(itertools.chain.from_iterable(rows))
    # Between commas, "21,22" may be a list; in a sheet, true numbers always come with a point.
    if marks == {","} and delimiter not in (",", None):
        return ","
    return "." if marks == {"."} else None
