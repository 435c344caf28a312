"""From a path to text, zip members, JSON or XML, within the limits and fetching nothing."""

import contextlib
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Generator, Iterator
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from _aegis.text import TextReader
from geodata import limits
from geodata.errors import InputError, InputWarning

FilePath: TypeAlias = str | os.PathLike[str]

_BLOCK = 2**20
_READER = TextReader(
    error=InputError,
    warning=InputWarning,
    if_too_large="Cut it down to the area or the columns that you need.",
    if_misread="(for sites) set sites.encoding",
)

decode = _READER.decode


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """Return the text of a file, which may be gzipped."""
    return decode(read_bytes(path), source=str(path), encoding=encoding)


def read_bytes(path: FilePath) -> bytes:
    """Return what a file holds, decompressed if it is gzipped."""
    return _READER.read_bytes(path, limit=limits.MAX_FILE_BYTES)


def gunzipped(data: bytes, *, source: str) -> bytes:
    """Decompress data that is gzipped, and return any other as it is."""
    return _READER.gunzipped(data, source=source, limit=limits.MAX_FILE_BYTES)


_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
# Folders and hidden files. macOS adds a hidden file of metadata for each real one.
_NOT_CONTENT = re.compile(r"^__MACOSX/|(?:^|/)(?:\.[^/]*)?\Z")


def is_archive(data: bytes) -> bool:
    """Tell whether the bytes begin as a zip archive does."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """The files in a zip archive, read in memory. Their names are never used as paths."""

    def __init__(self, data: bytes, *, source: str) -> None:
        self.source = source
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE:
            raise self._damaged() from None
        members = self._zip.infolist()
        # zipfile gives no more of a member than its declared size, so the sum is a true bound.
        if sum(member.file_size for member in members) > limits.MAX_FILE_BYTES:
            raise _READER.too_large(f"{source}, once decompressed,", limit=limits.MAX_FILE_BYTES)
        for member in members:
            # It cannot bound what one block of bzip2 or LZMA expands to, however.
            plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if member.flag_bits & 1 or not plain:
                raise InputError(
                    f"{source} is encrypted or compressed in an unusual way. Unpack it first."
                )
        self.names = [name for name in self._zip.namelist() if not _NOT_CONTENT.search(name)]

    def read(self, name: str) -> bytes:
        """Return what one member holds."""
        try:
            with self._zip.open(name) as member:
                return _READER.read_stream(member, source=self.source, limit=limits.MAX_FILE_BYTES)
        except _DAMAGE:
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.source} is a zip archive that is damaged or cut short. "
            "Copy or download it again."
        )


_DECODER = json.JSONDecoder(strict=False)
# The record separator is that of JSON text sequences (RFC 7464).
_SPACE = re.compile(r"[ \t\r\n\x1e]*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}\n'))
_STEP = np.zeros(256, dtype=np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


def parse_json(text: str, *, source: str) -> Any:
    """Return the value of a JSON document."""
    _check_nesting(text, source)
    with _reported(source):
        return _DECODER.decode(text)


def json_records(
    text: str, *, source: str, arrays: Collection[str], rest: dict[str, Any]
) -> Iterator[tuple[int, Any]]:
    """Yield each record with the line on which it starts, never holding them all as objects.

    The records are the elements of a top-level array, or of those members of a top-level object
    that `arrays` names (in lower case); the object's other members are put into `rest`. An object
    with no such member is a record itself. Documents may follow each other, as in JSON Lines.
    """
    _check_nesting(text, source)
    cursor = _JsonCursor(text)
    with _reported(source):
        while opening := cursor.peek():
            line = cursor.line()
            if opening == "[":
                yield from _elements(cursor)
            elif opening == "{":
                members: dict[str, Any] = {}
                if (yield from _members(cursor, arrays, members)):
                    rest.update(members)
                else:
                    yield line, members
            else:
                raise json.JSONDecodeError("Expecting '{' or '['", text, cursor.at)


class _JsonCursor:
    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self._line, self._counted_to = 1, 0

    def peek(self) -> str:
        space = _SPACE.match(self.text, self.at)
        self.at = space.end() if space else self.at
        return self.text[self.at : self.at + 1]

    def take(self, allowed: str) -> str:
        found = self.peek()
        if not found or found not in allowed:
            expected = " or ".join(map(repr, allowed))
            raise json.JSONDecodeError(f"Expecting {expected}", self.text, self.at)
        self.at += 1
        return found

    def value(self) -> Any:
        self.peek()
        value, self.at = _DECODER.raw_decode(self.text, self.at)
        return value

    def line(self) -> int:
        self._line += self.text.count("\n", self._counted_to, self.at)
        self._counted_to = self.at
        return self._line


def _elements(cursor: _JsonCursor) -> Iterator[tuple[int, Any]]:
    cursor.take("[")
    while cursor.peek() != "]":
        yield cursor.line(), cursor.value()
        if cursor.take(",]") == "]":
            return
    cursor.take("]")


def _members(
    cursor: _JsonCursor, arrays: Collection[str], others: dict[str, Any]
) -> Generator[tuple[int, Any], None, bool]:
    cursor.take("{")
    found = False
    while cursor.peek() == '"':
        key = cursor.value()
        cursor.take(":")
        if key.lower() in arrays and cursor.peek() == "[":
            found = True
            yield from _elements(cursor)
        else:
            others[key] = cursor.value()
        if cursor.take(",}") == "}":
            return found
    cursor.take('"}')
    return found


@contextlib.contextmanager
def _reported(source: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        remedy = "The file seems cut short; copy it again." if cut_short else "Correct it there."
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
            f"({error.msg.removesuffix(' at').removesuffix(' starting')}). {remedy}"
        ) from None
    except ValueError:
        raise InputError(f"{source} holds a number with thousands of digits. Correct it.") from None


def _check_nesting(text: str, source: str) -> None:
    # Python's parser recurses, so the depth is found first, from the brackets outside strings.
    data = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(None, _NOT_STRUCTURE)
    depth = quotes = 0
    for start in range(0, len(marks), _BLOCK):
        block = np.frombuffer(marks[start : start + _BLOCK], dtype=np.uint8)
        quotes_so_far = quotes + np.cumsum(block == ord('"'))
        depths = depth + np.cumsum(np.where(quotes_so_far % 2, 0, _STEP[block]))
        if depths.max() > limits.MAX_NESTING:
            line = marks.count(b"\n", 0, start + int(np.argmax(depths > limits.MAX_NESTING))) + 1
            raise InputError(
                f"{source}, line {line}: brackets are nested deeper than the limit of "
                f"{limits.MAX_NESTING} levels. Check that this is the right file."
            )
        depth, quotes = int(depths[-1]), int(quotes_so_far[-1])


# XML that expands no entity. Tags and attributes lose their prefixes.

# XML forbids control characters, but survey tools copy them from network names all the same.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CONTROL_REFERENCE = re.compile(
    r"&#(?:x[ 0]{0,7}(?:[0-8bcef]|1[0-9a-f])|0{0,7}(?:[0-8]|1[124-9]|2[0-9]|3[01]));", re.IGNORECASE
)
_PROLOG = re.compile(
    r"(?:\s+|<\?.*?\?>|<!--.*?-->|<![^>]*>|\]\s*>)*+<(?:[\w.-]+:)?([\w.-]++)(?!>[,;])", re.DOTALL
)


def root_tag(text: str) -> str | None:
    """Return the name of a document's outermost element, or None if the text is not XML."""
    found = _PROLOG.match(text)
    return found[1] if found else None


def xml_records(
    text: str, *, source: str, tags: Collection[str] | None
) -> Iterator[tuple[int, Element]]:
    """Yield each outermost element with one of these tags, and the line on which it starts.

    Nothing else of the document is kept, so memory does not grow with it.
    """
    text = _CONTROL_REFERENCE.sub("", _CONTROL.sub("", text))
    body = text.lstrip()
    reader = _XmlReader(source, tags, lines_above=text.count("\n", 0, len(text) - len(body)))
    for start in range(0, len(body) + 1, _BLOCK):
        yield from reader.feed(body[start : start + _BLOCK], last=start + _BLOCK > len(body))


class _XmlReader:
    def __init__(self, source: str, tags: Collection[str] | None, *, lines_above: int) -> None:
        self._source, self._tags, self._lines_above = source, tags, lines_above
        self._depth = self._record_depth = self._record_line = 0
        self._record: TreeBuilder | None = None
        self._finished: list[tuple[int, Element]] = []
        # Expat opens nothing unless it is given a handler for external entities.
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end

    def feed(self, block: str, *, last: bool) -> list[tuple[int, Element]]:
        try:
            self._parser.Parse(block, last)
        except expat.ExpatError as error:
            raise self._error(
                f"not valid XML ({expat.ErrorString(error.code)}). "
                "Correct it there or, if the file was cut short, copy it again."
            ) from None
        finished, self._finished = self._finished, []
        return finished

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_above

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._source}, line {self._line()}: {message}")

    def _doctype(self, _name: str, _system: str | None, _public: str | None, inline: bool) -> None:
        # Entities and default attributes can be declared only here. Kismet's DOCTYPE, which
        # merely names a DTD, passes.
        if inline:
            raise self._error(
                "the DOCTYPE declares entities or defaults, which are never expanded. "
                "Remove it and write their values out."
            )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.MAX_NESTING:
            raise self._error(
                f"elements are nested deeper than the limit of {limits.MAX_NESTING} levels. "
                "Check that this is the right file."
            )
        tag = tag.rpartition(":")[2]
        if self._record is None and (self._tags is None or tag in self._tags):
            self._record = TreeBuilder()
            self._record_depth, self._record_line = self._depth, self._line()
            self._parser.CharacterDataHandler = self._record.data
        if self._record is not None:
            local = {name.rpartition(":")[2]: value for name, value in attributes.items()}
            self._record.start(tag, local)

    def _end(self, tag: str) -> None:
        if self._record is not None:
            element = self._record.end(tag.rpartition(":")[2])
            if self._depth == self._record_depth:
                self._finished.append((self._record_line, element))
                self._record = self._parser.CharacterDataHandler = None
        self._depth -= 1
