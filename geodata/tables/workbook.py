"""The rows of an Excel workbook (xlsx)."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Collection, Iterator
from typing import Any

from geodata.errors import InputError
from geodata.files.archive import Archive
from geodata.files.safe_xml import xml_records
from geodata.tables.builder import cell_text, check_size
from geodata.tables.delimited import HEAD_ROWS
from geodata.tables.headers import find_header, listing


def is_workbook(archive: Archive) -> bool:
    """Tell whether a zip archive is an xlsx file."""
    return "xl/workbook.xml" in archive.names


def sheet_rows(
    archive: Archive, hint_keys: Collection[str], *, sheet: str | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and cells of each row that is not blank, from the header down.

    With no `sheet` named, it is the one whose header has most of the hints.
    """
    import openpyxl

    _check_parts(archive)
    with _reported(archive.source):
        book = openpyxl.load_workbook(
            io.BytesIO(archive.data), read_only=True, data_only=True, keep_links=False
        )
        sheets = {page.title: page for page in book.worksheets}
        headers = {
            title: find_header([cells for _, cells in head], hint_keys)
            for title, page in sheets.items()
            if (head := list(itertools.islice(_rows(page, archive.source), HEAD_ROWS)))
        }
    title = _choose(headers, sheet, archive.source)
    rows = itertools.islice(_rows(sheets[title], archive.source), headers[title][0], None)
    while True:
        # The warning filter must not stay in force while the caller runs.
        with _reported(archive.source):
            batch = list(itertools.islice(rows, 1000))
        if not batch:
            return
        yield from batch


def _check_parts(archive: Archive) -> None:
    # openpyxl refuses entities only if defusedxml is installed and not switched off, and then with
    # a message that names no cause. A DOCTYPE can stand only at the start of a part.
    for name in archive.names:
        if name.endswith((".xml", ".rels")) and b"<!DOCTYPE" in (part := archive.read(name)):
            list(xml_records(part.decode("utf-8-sig", "replace"), source=archive.source, tags=()))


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


def _rows(page: Any, source: str) -> Iterator[tuple[int, list[str]]]:
    # Many programs write a wrong extent, which would cut rows off.
    page.reset_dimensions()
    cells_seen = 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells_seen += len(values)
        check_size(source, rows=number, columns=cells_seen // number)
        cells = [cell_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


@contextlib.contextmanager
def _reported(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which play no part here.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except InputError:
        raise
    except Exception:  # openpyxl has no error class: damage raises whatever it trips over
        raise InputError(
            f"{source} is a damaged xlsx file. Open it in a spreadsheet and save it again."
        ) from None
