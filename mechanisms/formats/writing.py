"""Writing a file whole or not at all."""

import contextlib
import gzip
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from mechanisms.errors import MarketError


def write_whole(path: Path, lines: Iterable[str]) -> None:
    """Write UTF-8, gzipped if the name ends in `.gz`. On any failure an old file stays as it is."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            raise MarketError(f"{path}: is not a plain file; give the name of one")
        with draft.open("wb") as file:
            encoded = (f"{line}\n".encode() for line in lines)
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                    packed.writelines(encoded)
            else:
                file.writelines(encoded)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise MarketError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
