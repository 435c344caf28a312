"""`contents.json`: what each file of a run folder held when it was written.

It has no checksums, because a table that a spreadsheet has saved again must still open. A file's
size and ending tell whether it is as written; if not, its rows and its last line tell whether it
was cut short.
"""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, NonNegativeInt, TypeAdapter

from testbed.errors import InputError

CONTENTS = "contents.json"
_OTHER_FILES = ("allocation.geojson", "scenario.toml")
_LONGEST_LAST_LINE = 4096
# What a spreadsheet may leave off a row: empty cells, ".0", or a number's digits from the sixth on.
_ROUNDED_AWAY = re.compile(r".*(\|(\.0)?|\.\d{5,}\|\d+),*")


class Entry(BaseModel):
    """One file as it was written. Only a table has rows and columns."""

    bytes: NonNegativeInt
    rows: NonNegativeInt = 0
    columns: list[str] = []
    last_line: str


def write_contents(folder: Path, tables: Mapping[str, dict[str, Any]]) -> None:
    """Describe the files of a folder, given each table's `rows` and `columns` by file name."""
    entries = {}
    for name in sorted([*tables, *_OTHER_FILES]):
        size, line = _ending(folder / name)
        entries[name] = {"bytes": size, **tables.get(name, {}), "last_line": line.rstrip("\n")}
    (folder / CONTENTS).write_bytes(json.dumps(entries, indent=2).encode() + b"\n")


def read_contents(folder: Path) -> dict[str, Entry]:
    """Return the entries by file name, having checked the files that are not tables."""
    path = folder / CONTENTS
    with read_errors(path):
        text = path.read_bytes()
    try:
        entries = TypeAdapter(dict[str, Entry]).validate_python(json.loads(text))
        geojson, scenario = (entries[name] for name in _OTHER_FILES)
    except (ValueError, RecursionError, KeyError):
        raise damaged(path, "is cut short or damaged") from None

    # Either may have been edited on purpose, and is then whole if it still has its end.
    path = folder / "allocation.geojson"
    if not is_as_written(path, geojson) and not re.search(rb"\]\s*\}\s*$", _tail(path)[1]):
        raise damaged(path, "is cut short")
    path = folder / "scenario.toml"
    last_key = scenario.last_line.partition("=")[0].strip().encode()
    size, text = _tail(path)
    if size < scenario.bytes and last_key not in text:
        raise damaged(path, "is cut short", remedy="Restore it.")
    return entries


def is_as_written(path: Path, entry: Entry) -> bool:
    """Return whether a file still has its size and its last line."""
    return _ending(path) == (entry.bytes, entry.last_line + "\n")


def check_not_cut(path: Path, entry: Entry) -> None:
    """Refuse a table that is not as written, if it has too few lines or ends inside its last."""
    size, line = _ending(path)
    if line and entry.last_line.startswith(line) and (lost := entry.last_line[len(line) :]):
        otherwise_same = size + len(lost.encode()) + 1 == entry.bytes
        if otherwise_same or not _ROUNDED_AWAY.fullmatch(f"{line}|{lost}"):
            raise damaged(path, "is cut short in its last row")
    if line_count(path) < entry.rows:
        raise damaged(path, f"has fewer than the {entry.rows:,} rows that the run wrote")


def line_count(path: Path) -> int:
    """Return the number of line breaks in a file."""
    with read_errors(path), path.open("rb") as file:
        blocks = iter(lambda: file.read(2**24), b"")
        return sum(block.count(b"\n") or block.count(b"\r") for block in blocks)


def last_line(path: Path) -> str:
    """Return a file's last line with its line break, if it has one."""
    return _ending(path)[1]


def damaged(
    path: Path, fault: str, *, remedy: str = "Restore it, or run the folder's scenario.toml again."
) -> InputError:
    """Return the error for a file of a run folder that has lost something."""
    return InputError(f"{path} {fault}. {remedy}")


@contextlib.contextmanager
def read_errors(path: Path) -> Iterator[None]:
    """Turn an OSError from reading a file of a run folder into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise damaged(path, "is missing", remedy="Copy the whole run folder again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _ending(path: Path) -> tuple[int, str]:
    """Return a file's size, and its `last_line`."""
    size, tail = _tail(path)
    return size, tail[tail.rfind(b"\n", 0, -1) + 1 :].decode(errors="replace")


def _tail(path: Path) -> tuple[int, bytes]:
    with read_errors(path), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _LONGEST_LAST_LINE, 0))
        return size, file.read()
