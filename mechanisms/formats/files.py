"""Loading and saving a market, in the format that the content or the name asks for."""

from pathlib import Path

from _aegis.text import TextReader
from mechanisms import limits
from mechanisms.errors import MarketError, MarketWarning
from mechanisms.formats import cats, market_file
from mechanisms.formats.writing import write_whole
from mechanisms.packed import PackedMarket

CATS_SUFFIXES = (".cats", ".txt")
_READER = TextReader(
    error=MarketError,
    warning=MarketWarning,
    if_too_large="Build a market this large with Market.from_arrays.",
    if_misread="give --encoding",
)


def load(path: Path, *, encoding: str | None = None) -> PackedMarket:
    """Read a market file or a CATS file."""
    data = _READER.read_bytes(path, limit=limits.MAX_FILE_BYTES)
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
