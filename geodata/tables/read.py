"""Tables from CSV in any dialect and from workbooks, with the header found beneath any title."""

import csv
import itertools
import re
import statistics
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from geodata.errors import InputError
from geodata.files import FilePath, decode, read_bytes
from geodata.tables import headers
from geodata.tables.cells import Skipped, Table, TableBuilder, check_size
from geodata.tables.headers import HEAD_ROWS, name_key
from geodata.tables.numerals import decimal_marks, looks_numeric, parse_number
from geodata.tables.workbook import is_workbook, sheet_rows


def read_table(path: FilePath, *, header_hints: Collection[str]) -> Table:
    """Read a CSV file or a workbook. The header is the row that holds most of the hinted names."""
    source, data = str(path), read_bytes(path)
    if is_workbook(data, source=source):
        return parse_workbook(data, source=source, header_hints=header_hints)
    text = decode(data, source=source)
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
        first = headers.start_without_header([cells for _, cells in head], numbered)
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
    if head and (both := headers.joined_header(header, [cells for _, cells in head])):
        header, head = both, head[1:]
    builder = TableBuilder(source, header)
    width, first_rows = len(header), [cells for _, cells in head]
    joiner = RowJoiner(header, [row for row in first_rows if len(row) == width], delimiter or "")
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
    table = builder.build(decimal_mark=_decimal_mark(first_rows, delimiter))
    return replace(table, short_lines=tuple(short_lines), long_lines=tuple(long_lines))


def _decimal_mark(rows: Iterable[Sequence[str]], delimiter: str | None) -> str | None:
    marks = decimal_marks(itertools.chain.from_iterable(rows))
    # A comma proves nothing in a CSV file, where "21,22" may be a list, nor in a workbook, whose
    # numeric cells always arrive with a point.
    if marks == {","} and delimiter not in (",", None):
        return ","
    return "." if marks == {"."} else None


_DELIMITERS = ",;\t|"
# These bound what a stray quote costs, and so keep reading linear.
_MOST_LINES_IN_A_ROW = 500
_MOST_TRIES = 4
_ONE_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*+"')
_SPACED_CELL = re.compile(r'"([^"]*)"(?=\s|$)|(\S+)')


def split_lines(text: str) -> list[str]:
    """Return the lines of a table.

    A spreadsheet that expected another delimiter takes each line for one cell, and saves it in
    quotes. Those are removed.
    """
    lines = text.split("\n")
    head = [line for line in lines[:HEAD_ROWS] if line]
    if len(head) > 1 and all(map(_ONE_QUOTED_CELL.fullmatch, head)):
        return [line[1:-1].replace('""', '"') if line[:1] == '"' else line for line in lines]
    return lines


def find_dialect(lines: Sequence[str], hint_keys: Collection[str]) -> tuple[str, int]:
    """Return the delimiter and the index of the header's line. Some line must hold text."""
    ratings = {delimiter: _rate(lines, delimiter, hint_keys) for delimiter in _DELIMITERS}
    best = max(ratings, key=ratings.__getitem__)
    # Spaces divide titles and names too, so they count only where nothing else divides the rows.
    rating = ratings[best]
    if not rating.divides:
        spaced = _rate(lines, " ", hint_keys)
        if spaced.divides and (spaced.score > rating.score or spaced.start == rating.start):
            return " ", spaced.start
    return best, rating.start


class _Rating(NamedTuple):
    """How well a delimiter suits a file. The fields compare in order of importance."""

    divides: bool
    score: int
    share_as_wide_as_header: float
    width: int
    start: int


def _rate(lines: Sequence[str], delimiter: str, hint_keys: Collection[str]) -> _Rating:
    rows = list(itertools.islice(split_rows(lines, delimiter), HEAD_ROWS))
    if not rows:
        return _Rating(False, -1, 0, 0, 0)
    position, score = headers.find_header([cells for _, cells in rows], hint_keys)
    line, header = rows[position]
    widths = [len(cells) for _, cells in rows[position:]]
    alike = widths.count(len(header)) / len(widths)
    divides = len(header) > 1 and (alike >= 0.5 or (score >= 4 and delimiter != " "))
    return _Rating(divides, score, alike, len(header), line - 1)


def split_rows(
    lines: Sequence[str], delimiter: str, *, start: int = 0, width: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank, with the number of its first line.

    A quoted cell may hold line breaks. But a quote that is never properly closed, or whose row
    would not have `width` cells, is taken as a stray one and swallows no later line.
    """
    blank = delimiter + ' \t\xa0"\0'
    following = start
    for index in range(start, len(lines)):
        line = lines[index]
        if index < following or (not line.strip(blank) and line.count('"') % 2 == 0):
            continue
        if delimiter == " ":
            yield index + 1, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        elif '"' not in line:
            yield index + 1, line.split(delimiter)
        else:
            cells, taken = _quoted_row(lines, index, delimiter, width)
            following = index + taken
            yield index + 1, cells


def _quoted_row(
    lines: Sequence[str], index: int, delimiter: str, width: int | None
) -> tuple[list[str], int]:
    end = min(index + _MOST_LINES_IN_A_ROW, len(lines))
    ahead = (lines[i] + "\n" for i in range(index, end))
    reader = csv.reader(ahead, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return _loosely_quoted_row(lines, index, delimiter, width)
    taken = reader.line_num
    if taken == 1 or _is_one_row(lines[index : index + taken], cells, delimiter, width):
        return cells, taken
    return _split_loosely(lines[index], delimiter)[0], 1


def _loosely_quoted_row(
    lines: Sequence[str], index: int, delimiter: str, width: int | None
) -> tuple[list[str], int]:
    alone, unclosed = _split_loosely(lines[index], delimiter)
    # Stray spaces after a closing quote bring a cell with line breaks here too.
    if unclosed and len(alone) != width:
        ahead = range(index + 1, min(index + _MOST_LINES_IN_A_ROW, len(lines)))
        for end in itertools.islice((i for i in ahead if '"' in lines[i]), _MOST_TRIES):
            joined = lines[index : end + 1]
            cells, unclosed = _split_loosely("\n".join(joined), delimiter)
            if not unclosed and _is_one_row(joined, cells, delimiter, width):
                return cells, len(joined)
    return alone, 1


def _is_one_row(lines: Sequence[str], cells: list[str], delimiter: str, width: int | None) -> bool:
    if width is None:
        return True
    # A name that starts with a quote and a later one that ends with one look like a single cell.
    # What gives them away is that both lines are full rows, with numbers in the same places.
    first, last = ([*map(looks_numeric, line.split(delimiter))] for line in (lines[0], lines[-1]))
    whole_rows = len(first) == width and first == last and sum(first) >= 2
    return len(cells) >= width and not "".join(cells[width:]).strip() and not whole_rows


def _split_loosely(line: str, delimiter: str) -> tuple[list[str], bool]:
    """Split where a quote closes its cell only before a delimiter; tell if one stays open."""
    pieces = line.split(delimiter)
    closing = iter([i for i, piece in enumerate(pieces) if piece.rstrip().endswith('"')])
    cells, unclosed = [], False
    first, last = 0, -1
    while first < len(pieces):
        opening = pieces[first].strip()
        if opening.startswith('"'):
            while last < first + (opening == '"'):
                last = next(closing, len(pieces) + 1)
            if last < len(pieces):
                quoted = delimiter.join(pieces[first : last + 1]).strip()
                cells.append(quoted[1:-1].replace('""', '"'))
                first = last + 1
                continue
            unclosed = True
        cells.append(pieces[first])
        first += 1
    return cells, unclosed


# Rows with too many cells: a delimiter inside a name was not quoted, or a list or remark follows.

_AXES = {90: re.compile("lat"), 360: re.compile("lon|lng")}  # by the most degrees that each has


class RowJoiner:
    """Mends rows with too many cells, if that leaves the numbers where regular rows have them."""

    def __init__(self, header: Sequence[str], regular: Sequence[list[str]], delimiter: str) -> None:
        self._width, self._delimiter = len(header), delimiter
        keys = [name_key(name) for name in header]
        # With no regular row to check against, only a network's name is assumed to hold it.
        free_text = ("ssid", "essid", "name") if regular else ("ssid", "essid")
        self._names = [keys.index(name) for name in free_text if name in keys]
        self._last = [len(keys) - 1] if regular else []
        columns = list(zip(*regular, strict=True))
        self._numeric = [i for i, cells in enumerate(columns) if _mostly_numeric(cells)]
        self._with_point = [i for i in self._numeric if all("." in cell for cell in columns[i])]
        # A coordinate that slid to the left would land in one of these columns of words.
        self._words = [
            i
            for i, cells in enumerate(columns[: min(self._with_point, default=0)])
            if i not in self._names and any(cells) and not any(map(looks_numeric, cells))
        ]
        self._degrees = {
            column: most
            for most, name in _AXES.items()
            for column in [i for i, key in enumerate(keys) if name.search(key)][:1]
        }

    def join(self, cells: list[str]) -> list[str] | None:
        """Return the row with as many cells as the header has, or None if that would be a guess."""
        return next(filter(self._fits, self._joinings(cells)), None)

    def has_extra_tail(self, cells: list[str]) -> bool:
        """Tell whether a row's first cells surely belong to the header's columns."""
        row, tail = cells[: self._width], cells[self._width :]
        if self._last:
            # Had the cells shifted, a number would have been pushed past the last column.
            return self._fits(row) and (self._has_points(row) or not any(map(looks_numeric, tail)))
        # With no regular row to compare, the position must fit in its own place and in no other.
        shifts = [shift for shift in range(len(tail) + 1) if self._has_position(cells, shift)]
        return shifts == [0]

    def _has_position(self, cells: Sequence[str], shift: int) -> bool:
        found = [(cells[column + shift], most) for column, most in self._degrees.items()]
        return len(found) == 2 and all("." in c and abs(parse_number(c)) <= m for c, m in found)

    def _has_points(self, row: Sequence[str]) -> bool:
        return len(self._with_point) >= 2 and all("." in row[i] for i in self._with_point)

    def _joinings(self, cells: list[str]) -> Iterator[list[str]]:
        if not "".join(cells[self._width :]).strip():
            yield cells[: self._width]
        extra = len(cells) - self._width
        for column in self._names + self._last:
            pieces = cells[column : column + extra + 1]
            row = [*cells[:column], self._delimiter.join(pieces), *cells[column + extra + 1 :]]
            numbers = [piece for piece in pieces[1:] if looks_numeric(piece)]
            if not numbers or self._could_be_one_cell(column, numbers, row):
                yield row

    def _could_be_one_cell(self, column: int, numbers: Sequence[str], row: Sequence[str]) -> bool:
        # The 12 of "Pier, 12" or the 500 of "1,500" could be half of a coordinate with a decimal
        # comma, unless the coordinates are all there, with their points.
        whole = all(number.strip().isdigit() for number in numbers)
        is_open = column in self._names or "." not in row[column]
        return whole and is_open and self._has_points(row)

    def _fits(self, cells: list[str]) -> bool:
        numbers_stay = all(looks_numeric(cells[i]) or not cells[i].strip() for i in self._numeric)
        has_slid = any("." in cells[i] and looks_numeric(cells[i]) for i in self._words)
        return numbers_stay and not has_slid


def _mostly_numeric(cells: Sequence[str]) -> bool:
    return sum(map(looks_numeric, cells)) > sum(bool(cell.strip()) for cell in cells) / 2
