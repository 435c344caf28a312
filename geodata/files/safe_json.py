"""JSON within the nesting limit: whole, or one element of its long arrays at a time."""

import contextlib
import json
import re
from collections.abc import Collection, Generator, Iterator
from typing import Any

import numpy as np

from geodata import limits
from geodata.errors import InputError

_DECODER = json.JSONDecoder(strict=False)
# The record separator is that of JSON text sequences (RFC 7464).
_SPACE = re.compile(r"[ \t\r\n\x1e]*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}\n'))
_STEP = np.zeros(256, dtype=np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_BLOCK = 2**20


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
