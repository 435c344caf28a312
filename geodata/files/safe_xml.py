"""XML that fetches nothing and expands nothing. Tags and attributes lose their prefixes."""

import re
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from geodata import limits
from geodata.errors import InputError

_BLOCK = 2**20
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
