"""Loading and saving a market, in the format that the content or the name asks for."""

import gzip
import warnings
from collections.abc import Iterable
from pathlib import Path

from _aegis.atomic import DraftKeptError, drafted
from _aegis.text import TextReader
from mechanisms.errors import MarketError, MarketWarning
from mechanisms.formats import cats, market_file
from mechanisms.packed import PackedMarket, operator_names

MAX_FILE_BYTES = 1 << 30
CATS_SUFFIXES = (".cats", ".txt")
_READER = TextReader(
    error=MarketError,
    warning=MarketWarning,
    if_too_large="Build a market this large with Market.from_arrays.",
    if_misread="give --encoding",
)


def load(path: Path, *, encoding: str | None = None) -> PackedMarket:
    """Read a market file or a CATS file."""
    data = _READER.read_bytes(path, limit=MAX_FILE_BYTES)
    return parse(data, source=str(path), encoding=encoding)


def parse(data: bytes, *, source: str, encoding: str | None = None) -> PackedMarket:
    """Tell the format from the content, and read it. Every error starts with `source`."""
    content = _READER.decode(data, source=source, encoding=encoding)
    try:
        if content.lstrip().startswith(("{", "[")):
            return market_file.parse(content, source=source)
        if cats.recognise(content):
            return cats.parse(content)
        start = content.lstrip()[:20].partition("\n")[0]
        cause = f"starts with {start!r}, so is neither a market file nor a CATS file"
        raise MarketError(
            f"{cause if start else 'is empty'}; a market file starts with '{{' and a CATS file "
            "has a line 'goods N'. `aegis market --out FILE` writes one"
        )
    except MarketError as error:
        raise MarketError(f"{source}: {error}") from None


def save(market: PackedMarket, path: Path) -> None:
    """Write the format that the file's name asks for."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    lines = cats.lines(market) if suffix in CATS_SUFFIXES else market_file.lines(market)
    write_whole(path, lines)
    if suffix in CATS_SUFFIXES and any(operator_names(market)):
        message = f"{path}: CATS has no operators, so they are left out; a .json file keeps them"
        warnings.warn(message, MarketWarning, stacklevel=3)


def write_whole(path: Path, lines: Iterable[str]) -> None:
    """Write UTF-8, gzipped if the name ends in `.gz`. On any failure an old file stays as it is."""
    try:
        if path.exists() and not path.is_file():
            raise MarketError(f"{path}: is not a plain file; give the name of one")
        with drafted(path) as draft, draft.open("wb") as file:
            encoded = (f"{line}\n".encode() for line in lines)
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                    packed.writelines(encoded)
            else:
                file.writelines(encoded)
    except OSError as error:
        remedy = "choose another place"
        if isinstance(error, DraftKeptError):
            remedy = f"the whole file is at {error.draft}"
        raise MarketError(f"{path}: cannot be written ({error.strerror}); {remedy}") from None
