"""Files and folders that appear whole or not at all, whatever stops the program."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from testbed.errors import InputError, SaveError


class FolderTakenError(InputError):
    """The folder that a result was meant for holds something else."""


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
    with _draft_of(path) as draft:
        yield draft
        flush(draft)
        draft.replace(path.resolve())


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
    with _draft_of(path) as draft:
        draft.mkdir()
        yield draft
        for file in draft.iterdir():
            flush(file)
        target = path.resolve()
        old = hidden_name(target, f"old-{uuid.uuid4().hex[:8]}")
        try:
            with contextlib.suppress(FileNotFoundError):
                if force:
                    target.rename(old)
                else:
                    target.rmdir()
            # Like rmdir, this fails on a folder that is not empty, however late it appeared.
            draft.rename(target)
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                raise FolderTakenError(f"{path} was filled by another process meanwhile.") from None
            raise
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
        shutil.rmtree(old, ignore_errors=True)


def hidden_name(path: Path, purpose: str) -> Path:
    """Return the path of a hidden file or folder beside `path`, which serves in writing it."""
    return path.with_name(f".{path.name[:100]}.{purpose}")


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    check_writable(path)
    target = path.resolve()
    draft = hidden_name(target, f"draft-{uuid.uuid4().hex[:8]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        cause = error.strerror or error
        raise SaveError(f"{path} could not be written, and is as it was: {cause}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with contextlib.suppress(OSError):
            draft.unlink()


def flush(path: Path) -> None:
    """Get a file onto the disk before it has its name; some disks only now say they are full."""
    if path.is_file() and not path.is_symlink() and os.access(path, os.W_OK):
        with path.open("rb+") as file:
            os.fsync(file.fileno())
