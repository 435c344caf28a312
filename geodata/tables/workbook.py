"""The rows of a workbook: xlsx through openpyxl, xls and ods through calamine."""

import contextlib
import functools
import io
import itertools
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from geodata import limits
from geodata.errors import InputError
from geodata.files import Archive, is_archive, xml_records
from geodata.tables.cells import cell_text, check_size
from geodata.tables.headers import HEAD_ROWS, find_header, listing, start_without_header

# For each sheet's title, a function that gives its rows from the top.
_Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]


def is_workbook(data: bytes, *, source: str) -> bool:
    """Tell whether the bytes are an xlsx, xls or ods file."""
    return _kind(data, source) is not None


def sheet_rows(
    data: bytes,
    source: str,
    hint_keys: Collection[str],
    *,
    sheet: str | None = None,
    numbered: Sequence[int] = (),
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and cells of each row that is not blank, from the header down.

    With no `sheet` named, it is the one whose header has most of the hints. If the `numbered`
    columns show that the sheet has no header, an empty one comes first.
    """
    kind = _kind(data, source)
    with _reported(source, kind):
        sheets = _open_xlsx(data, source) if kind == "xlsx" else _open_other(data, source, kind)
        heads = {
            title: [cells for _, cells in itertools.islice(_rows(values(), source), HEAD_ROWS)]
            for title, values in sheets.items()
        }
    headers = {title: find_header(head, hint_keys) for title, head in heads.items() if head}
    if numbered and sheet is None:
        wide = [title for title in headers if max(map(len, heads[title])) >= max(numbered)]
        headers = {title: headers[title] for title in wide} or headers
    title = _choose(headers, sheet, source)
    start = start_without_header(heads[title], numbered) if numbered else None
    if start is None:
        start = headers[title][0]
    else:
        yield 0, []
    with _reported(source, kind):
        rows = itertools.islice(_rows(sheets[title](), source), start, None)
    while True:
        # The warning filter must not stay in force while the caller runs.
        with _reported(source, kind):
            batch = list(itertools.islice(rows, 1000))
        if not batch:
            return
        yield from batch


def _kind(data: bytes, source: str) -> str | None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    names = Archive(data, source=source).names if is_archive(data) else []
    return "xlsx" if "xl/workbook.xml" in names else "ods" if "content.xml" in names else None


def _open_xlsx(data: bytes, source: str) -> _Sheets:
    import openpyxl

    # openpyxl refuses entities only if defusedxml is installed and not switched off, and then with
    # a message that names no cause. A DOCTYPE can stand only at the start of a part.
    archive = Archive(data, source=source)
    for name in archive.names:
        if name.endswith((".xml", ".rels")) and b"<!DOCTYPE" in (part := archive.read(name)):
            list(xml_records(part.decode("utf-8-sig", "replace"), source=source, tags=()))
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )

    def values(page: Any) -> Any:
        # Many programs write a wrong extent, which would cut rows off.
        page.reset_dimensions()
        return page.iter_rows(values_only=True)

    return {page.title: functools.partial(values, page) for page in book.worksheets}


def _open_other(data: bytes, source: str, kind: str | None) -> _Sheets:
    from python_calamine import CalamineWorkbook

    if kind == "ods":
        _check_ods_size(Archive(data, source=source))
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def values(title: str) -> Iterable[Sequence[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return {title: functools.partial(values, title) for title in book.sheet_names}


def _check_ods_size(archive: Archive) -> None:
    """Refuse a short file that repeats a cell or a row so often that it would fill the memory."""
    text = archive.read("content.xml").decode("utf-8-sig", "replace")
    cells = rows = width = 0
    tags = ("table-row", "table-column")
    for _, element in xml_records(text, source=archive.source, tags=tags):
        if element.tag == "table-column":  # these open a sheet
            rows = 0
            continue
        rows += int(element.get("number-rows-repeated", 1))
        ends = itertools.accumulate(int(cell.get("number-columns-repeated", 1)) for cell in element)
        # Empty cells pad each sheet to its full size, and cost nothing after the last filled one.
        for end, cell in zip(ends, element, strict=True):
            if len(cell) or cell.get("value-type"):
                width = max(width, end)
                cells = max(cells, rows * width)
    if cells > limits.MAX_ODS_CELLS:
        raise InputError(
            f"{archive.source} has more than the limit of {limits.MAX_ODS_CELLS:,} cells for an "
            "ods file. Save it as CSV."
        )


def _choose(headers: dict[str, tuple[int, int]], sheet: str | None, source: str) -> str:
    if not headers:
        raise InputError(f"{source} has only empty sheets. Check that this is the right file.")
    if sheet is not None:
        for title in headers:
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise InputError(
            f"{source} has no sheet {sheet!r} with rows. "
            f"Set sites.layer to one of {listing(list(headers))}."
        )
    best = max(score for _, score in headers.values())
    likely = [title for title, (_, score) in headers.items() if score >= min(best, 4)]
    if len(likely) > 1 and best > 0:
        raise InputError(
            f"{source} has several sheets that could be meant: {listing(likely)}. Save the right "
            "one as a file of its own or, for sites, name it with --set sites.layer=NAME."
        )
    return likely[0]


def _rows(sheet: Iterable[Sequence[Any]], source: str) -> Iterator[tuple[int, list[str]]]:
    cells_seen = 0
    for number, values in enumerate(sheet, start=1):
        cells_seen += len(values)
        check_size(source, rows=number, columns=cells_seen // number)
        cells = [cell_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


@contextlib.contextmanager
def _reported(source: str, kind: str | None) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which play no part here.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # openpyxl has no error class, and a panic in calamine is no Exception
        raise InputError(
            f"{source} is a damaged {kind} file, or is protected by a password. "
            "Open it in a spreadsheet and save it again."
        ) from None
