"""Bytes and text from a file, within geodata's size limit and with its errors."""

import os
from typing import IO, TypeAlias

from _aegis.text import TextReader
from geodata import limits
from geodata.errors import InputError, InputWarning

FilePath: TypeAlias = str | os.PathLike[str]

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


def read_within_limit(file: IO[bytes], *, source: str) -> bytes:
    """Read a stream whose length is not known, stopping once it passes the limit."""
    return _READER.read_stream(file, source=source, limit=limits.MAX_FILE_BYTES)


def too_large(source: str) -> Exception:
    """Return the error for input above the size limit."""
    return _READER.too_large(source, limit=limits.MAX_FILE_BYTES)
