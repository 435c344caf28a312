"""Gives each result a place of its own, also when several commands are started at once."""

import contextlib
import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from testbed.errors import InputError, SaveError

RUNS = Path("runs")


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

    from testbed.storage.atomic import check_writable, hidden_name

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
