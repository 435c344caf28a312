"""Saves results whole or not at all, with one clear message where that fails."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from _aegis.atomic import DraftKeptError, drafted
from testbed.errors import InputError, SaveError


class FolderTakenError(InputError):
    """The folder that a result was meant for holds something else.

    Attributes:
        draft: Where the finished result lies instead, if it had been written by then.
    """

    def __init__(self, message: str, draft: Path | None = None) -> None:
        super().__init__(message)
        self.draft = draft


def check_writable(path: Path) -> None:
    """Refuse a path that could not be created, before any work is spent on its content."""
    try:
        parent = next(folder for folder in path.resolve().parents if folder.exists())
    except StopIteration:
        raise InputError(f"{path} cannot be replaced. Name a path inside it.") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be written: {error}.") from None
    if not parent.is_dir():
        raise InputError(f"{path} cannot be written: {parent} is a file, not a folder.")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: no permission to write in {parent}.")


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    with _saving(path), drafted(path) as draft:
        yield draft


def write_text(path: Path, text: str) -> None:
    """Write a whole UTF-8 file."""
    with replacing_file(path) as draft:
        draft.write_bytes(text.encode(errors="replace"))


@contextlib.contextmanager
def replacing_folder(path: Path, *, force: bool) -> Iterator[Path]:
    """Yield an empty folder to fill, which then becomes `path`.

    Raises:
        FolderTakenError: `path` is by then a folder with something in it, and `force` is off.
    """
    with _saving(path), drafted(path, replace_folder=force) as draft:
        draft.mkdir()
        yield draft


@contextlib.contextmanager
def _saving(path: Path) -> Iterator[None]:
    check_writable(path)
    try:
        yield
    except DraftKeptError as error:
        kept = f"The result is whole, and lies at {error.draft}."
        if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
            message = f"{path} was filled by another process meanwhile. {kept}"
            raise FolderTakenError(message, draft=error.draft) from None
        raise SaveError(f"{path} could not be put in place: {error.strerror}. {kept}") from error
    except OSError as error:
        cause = error.strerror or error
        raise SaveError(f"{path} could not be written, and is as it was: {cause}.") from error
