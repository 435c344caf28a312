"""Files and folders that appear whole or not at all, whatever stops the program.

Each is written under a hidden name beside its target, and then renamed. A finished draft that
cannot be renamed is the only copy of a result, so it is kept, and the error says where it lies.
"""

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

# On Windows a virus scanner or an indexer holds new files open for a moment, and a rename fails.
_RETRY_AFTER_S = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


class DraftKeptError(OSError):
    """A result is complete, but could not be given its name. It lies at `draft`."""

    def __init__(self, draft: Path, cause: OSError) -> None:
        super().__init__(cause.errno, cause.strerror or str(cause))
        self.draft = draft


@contextlib.contextmanager
def drafted(path: Path, *, replace_folder: bool = False) -> Iterator[Path]:
    """Yield a path at which to make a file or a folder, which then takes the place of `path`.

    Args:
        path: Where the result belongs. Missing folders above it are made.
        replace_folder: Whether a new folder may replace one that has something in it.

    Raises:
        DraftKeptError: The draft is whole, but could not be renamed.
        OSError: The draft could not be written. It is removed, and `path` is as it was.
    """
    target = path.resolve()
    draft = hidden_name(target, f"draft-{uuid.uuid4().hex[:8]}")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        for file in draft.iterdir() if draft.is_dir() else [draft]:
            flush(file)
    except BaseException:
        remove(draft)
        raise
    try:
        if draft.is_dir():
            _swap_folder(draft, target, replace=replace_folder)
        else:
            _rename(draft, target)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise DraftKeptError(draft, error) from error


def hidden_name(path: Path, purpose: str) -> Path:
    """Return the path of a hidden file or folder beside `path`, which serves in writing it."""
    return path.with_name(f".{path.name[:100]}.{purpose}")


def flush(path: Path) -> None:
    """Get a file onto the disk before it has its name; some disks only now say they are full."""
    if path.is_file() and not path.is_symlink() and os.access(path, os.W_OK):
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def remove(path: Path) -> None:
    """Remove a file or a whole folder, as far as the system allows."""
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()


def _swap_folder(draft: Path, target: Path, *, replace: bool) -> None:
    old = hidden_name(target, f"old-{uuid.uuid4().hex[:8]}")
    try:
        with contextlib.suppress(FileNotFoundError):
            if replace:
                _rename(target, old)
            else:
                target.rmdir()
        # Like rmdir, this fails on a folder that is not empty, however late it appeared.
        _rename(draft, target)
    finally:
        if old.exists() and not target.exists():
            _rename(old, target)
    remove(old)


def _rename(source: Path, target: Path) -> None:
    for seconds in _RETRY_AFTER_S:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)
