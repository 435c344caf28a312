"""Reserves a path for each result, and saves the result there whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from _aegis.atomic import DraftKeptError, drafted, hidden_name
from testbed.errors import InputError, SaveError

RUNS = Path("runs")


class FolderTakenError(InputError):
    """The folder that a result was meant for holds something else.

    `draft` is where the finished result lies instead, if it had been written by then.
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

    Without `force`, raises FolderTakenError if `path` has something in it by then.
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


@contextlib.contextmanager
def reserved(out: Path | None, *, stem: Path) -> Iterator[Path]:
    """Yield `out`, or else the first free one of `stem`-1, `stem`-2 and so on.

    No other command takes that place meanwhile. Nothing is created there.
    """
    for path in [out] if out else (Path(f"{stem}-{number}") for number in count(1)):
        if not out and os.path.lexists(path):
            continue
        with _locked(path) as ours:
            # Another command may have finished there since the first look.
            if ours and (out or not os.path.lexists(path)):
                yield path
                return
    raise InputError(
        f"another process is working in {out}. Let it finish, or name a new folder with --out."
    )


@contextlib.contextmanager
def new_file(wanted: Path) -> Iterator[Path]:
    """Create `wanted`, or else the first free one of NAME-2, NAME-3 and so on, to be replaced."""
    for number in count(1):
        path = wanted.with_stem(f"{wanted.stem}-{number}") if number > 1 else wanted
        try:
            path.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise SaveError(f"{path} could not be written: {error.strerror}.") from error
    try:
        yield path
    except BaseException:
        path.unlink(missing_ok=True)
        raise


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Lock a hidden file beside `path`, and yield False if another process has done so.

    The system releases the lock if the process is killed. Where no lock can be had, this yields
    True: saving still never replaces another run unasked.
    """
    import filelock

    with contextlib.ExitStack() as stack:
        ours = True
        for _ in range(3):
            try:
                target = path.resolve()
                check_writable(target)
                # Folders that are made only for the lock are removed again, if they stay empty.
                for folder in reversed([f for f in target.parents if not f.exists()]):
                    folder.mkdir(exist_ok=True)
                    stack.callback(_remove, folder)
                file = hidden_name(target, "lock")
                stack.enter_context(filelock.FileLock(file, timeout=0))
                stack.callback(_remove, file)
            except FileNotFoundError:  # another command has just removed such a folder
                continue
            except filelock.Timeout:
                ours = False
            except (OSError, RuntimeError, InputError):
                pass
            break
        yield ours


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        (path.rmdir if path.is_dir() else path.unlink)()
