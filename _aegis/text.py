"""From a path to bytes, and from bytes to text, however the file was saved."""

import codecs
import gzip
import io
import itertools
import os
import re
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an Excel or other Office file. Save the data as CSV",
    b"%PDF-": "a PDF. Export the data as CSV",
    b"PAR1\x15": "a Parquet file. Export the data as CSV",
    b"PK\x03\x04": "a zip archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"BZh91AY": "compressed with bzip2. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with `git lfs pull`",
}
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
_FENCE = re.compile(r"```\w*(?=\n)")
_SAMPLE_BYTES = 4096


@dataclass(frozen=True, kw_only=True)
class TextReader:
    """Reads files for one package, and reports faults in that package's terms.

    Every message starts with the name of the file.

    Attributes:
        error: What is raised for a file that cannot be read.
        warning: What is warned with when an encoding had to be guessed.
        if_too_large: The advice for a file above the size limit.
        if_misread: How the user names an encoding, to follow "save the file as UTF-8 or".
    """

    error: type[Exception]
    warning: type[Warning]
    if_too_large: str
    if_misread: str

    def read_bytes(self, path: str | os.PathLike[str], *, limit: int) -> bytes:
        """Return what a file holds, decompressed if it is gzipped, and at most `limit` bytes."""
        source = str(path)
        try:
            if Path(path).is_dir():
                raise self.error(f"{source} is a folder. Name a file inside it.")
            with Path(path).open("rb") as file:
                if os.fstat(file.fileno()).st_size > limit:
                    raise self.too_large(source, limit=limit)
                data = self.read_stream(file, source=source, limit=limit)
        except FileNotFoundError:
            if re.match(r"(https?|ftp):/", source):
                raise self.error(f"{source} is a web address. Download the file first.") from None
            raise self.error(f"{source} does not exist. Check the path.") from None
        except OSError as error:
            raise self.error(f"{source} cannot be read: {error.strerror}.") from None
        return self.gunzipped(data, source=source, limit=limit)

    def gunzipped(self, data: bytes, *, source: str, limit: int) -> bytes:
        """Decompress data that is gzipped, and return any other as it is."""
        if not data.startswith(b"\x1f\x8b"):
            return data
        try:
            with gzip.open(io.BytesIO(data)) as file:
                return self.read_stream(file, source=f"{source}, once decompressed,", limit=limit)
        except (OSError, EOFError, zlib.error):
            raise self.error(
                f"{source} is a gzip file that is damaged or cut short. Copy or download it again."
            ) from None

    def read_stream(self, file: IO[bytes] | gzip.GzipFile, *, source: str, limit: int) -> bytes:
        """Read a stream whose length is not known, stopping once it passes the limit."""
        data = io.BytesIO()
        while block := file.read(2**20):
            if data.tell() + len(block) > limit:
                raise self.too_large(source, limit=limit)
            data.write(block)
        return data.getvalue()

    def too_large(self, source: str, *, limit: int) -> Exception:
        """Return the error for input above the size limit."""
        size = f"{limit / 2**20:,.0f} MiB" if limit >= 2**20 else f"{limit:,} bytes"
        return self.error(f"{source} is larger than the limit of {size}. {self.if_too_large}")

    def decode(self, data: bytes, *, source: str, encoding: str | None = None) -> str:
        """Return text with no byte-order mark, and with a line feed at the end of each line.

        With no `encoding`, a byte-order mark decides, then valid UTF-8, then an XML declaration.
        Failing those the code page is guessed, with a warning.
        """
        for magic, kind in _NOT_TEXT.items():
            if data.startswith(magic):
                raise self.error(f"{source} is {kind}.")
        encoding = encoding or _wide_encoding(data)
        text = self._decode_as(data, encoding, source) if encoding else self._guess(data, source)
        # Ctrl-Z ends files from DOS; a logger that loses power leaves zeros.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        # Text copied from a web page may keep its Markdown fence. The first line still counts.
        if (fence := _FENCE.match(text)) and text.rstrip().endswith("\n```"):
            text = text[fence.end() :].rstrip().removesuffix("```")
        return text

    def _decode_as(self, data: bytes, encoding: str, source: str) -> str:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            raise self.error(
                f"{source}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
            ) from None
        except (LookupError, ValueError):
            raise self.error(
                f"{source}: {encoding!r} is not a known text encoding. "
                "Use a name such as utf-8, cp1252 or shift_jis."
            ) from None

    def _guess(self, data: bytes, source: str) -> str:
        head = data[:_SAMPLE_BYTES]
        if len(head) - len(head.translate(None, _CONTROL_BYTES)) > max(2, len(head) / 50):
            raise self.error(
                f"{source} is not text, nor in a known format. Check that this is the right file."
            )
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1

        declared = _XML_ENCODING.match(data)
        if declared and not declared[1].lower().startswith(b"utf"):
            return self._decode_as(data, declared[1].decode(), source)
        encoding = guess_code_page(data)
        taken = "stray bytes were replaced" if encoding == "utf-8" else f"it was read as {encoding}"
        warnings.warn(
            f"{source}, line {line}: the text is not valid UTF-8, so {taken}. If names look wrong, "
            f"save the file as UTF-8 or {self.if_misread}.",
            self.warning,
            stacklevel=3,
        )
        return data.decode(encoding, "replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero beside each digit, delimiter and Latin letter.
    head = data[:_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER = (
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_PUNCTUATION = "°º′″’‘“”„«»–—…·•€£§©®™×\xa0"
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœßąćęłńśźżčďěňřšťůžýőűăşţ"
_LIKELY = frozenset(_ACCENTED + _ACCENTED.upper() + _PUNCTUATION)
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{2,}")
_CELL = re.compile(rb"[^\n\r,;\t\"<>]+")
_SAMPLE_CELLS = 2000
_ENOUGH_FOR_STATISTICS = 100


def guess_code_page(data: bytes) -> str:
    """Return the likeliest encoding: `utf-8` if the text is that but for some stray bytes."""
    first = _HIGH_BYTE.search(data)
    cells = (match[0] for match in _CELL.finditer(data, max(0, first.start() - 80) if first else 0))
    foreign = (cell[:400] for cell in cells if not cell.isascii())
    sample = b"\n".join(itertools.islice(foreign, _SAMPLE_CELLS))

    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    whole = sum(not character.isascii() for character in as_utf8) - broken
    if data.startswith(codecs.BOM_UTF8) or whole >= broken:
        return "utf-8"

    # Statistical detectors need prose, and take a lone "Café" for Cyrillic. Latin script is easy
    # to tell without them: its accented letters stand among plain ones, not in runs.
    accented = b"".join(word for word in _WORD.findall(sample) if not word.isascii())
    high = len(_HIGH_BYTE.findall(accented))
    oddities, latin = min((_oddities(sample.decode(e, "replace")), i) for i, e in enumerate(_LATIN))
    if high <= len(accented) * (0.8 if oddities == 0 else 0.45):
        return _LATIN[latin]
    return _other_script(sample)


def _other_script(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few words fit many code pages, so the commonest one that they fit is the best guess.
    if len(sample) < _ENOUGH_FOR_STATISTICS:
        runs = [run.decode("cp1251", "replace") for run in re.findall(rb"[\x80-\xff]+", sample)]
        if all(run.isalpha() and run in (run.lower(), run.title(), run.upper()) for run in runs):
            return "cp1251"
        for encoding in ("gb2312", "cp932"):
            if "\ufffd" not in sample.decode(encoding, "replace"):
                return encoding
    best = from_bytes(sample, cp_isolation=list(_OTHER)).best()
    return best.encoding if best else _LATIN[0]


def _oddities(text: str) -> int:
    unlikely = sum(not character.isascii() and character not in _LIKELY for character in text)
    capital_within_word = sum(
        before.islower() and after.isupper() and not (before + after).isascii()
        for before, after in itertools.pairwise(text)
    )
    mark_within_word = len(re.findall(r"[a-z][“”„«»…•£§©°][a-z]", text))
    return unlikely + capital_within_word + mark_within_word
