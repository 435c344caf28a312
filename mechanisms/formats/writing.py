"""Writing a file whole or not at all."""

import gzip
from collections.abc import Iterable
from pathlib import Path

from _aegis.atomic import DraftKeptError, drafted
from mechanisms.errors import MarketError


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
        kept = isinstance(error, DraftKeptError) and f"the whole file lies at {error.draft}"
        raise MarketError(
            f"{path}: cannot be written ({error.strerror}); {kept or 'choose another place'}"
        ) from None
