"""What every command shares: results on stdout; progress, warnings and errors on stderr."""

import contextlib
import functools
import json
import logging
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Any, NoReturn

import typer

from _aegis.messages import LOG
from mechanisms.errors import MarketError
from reports.errors import ReportError
from testbed.errors import InputError, SaveError
from testbed.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

BAD_INPUT = 2
OTHER_FAILURE = 1
_SECONDS_BETWEEN_LINES = 5
_CONTROL_CODES = {code: repr(chr(code))[1:-1] for code in [*range(32), *range(127, 160)]}


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command print its errors and warnings on one line each, and set its exit status."""

    @functools.wraps(command)
    def guard(**arguments: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # a name may not fit the terminal's code page
                stream.reconfigure(errors="backslashreplace")
        try:
            with _printing_notices():
                command(**arguments)
        except (InputError, MarketError, ReportError) as error:
            _fail(str(error), BAD_INPUT)
        except SaveError as error:
            _fail(str(error), OTHER_FAILURE)
        except MemoryError:
            _fail("out of memory. Try fewer sites or periods.", OTHER_FAILURE)
        except KeyboardInterrupt:
            _fail("interrupted.", OTHER_FAILURE)

    return guard


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"aegis {version('aegis-testbed')}")
        raise typer.Exit


_VERSION = typer.Option("--version", help="Print the version.", is_eager=True, callback=_version)


def show_version(version: Annotated[bool, _VERSION] = False) -> None:
    """Declare `--version`."""


def note(message: str) -> None:
    """Tell the user something that is not the result."""
    sys.stderr.write("\n".join(printable(line) for line in message.split("\n")) + "\n")
    sys.stderr.flush()


def print_json(result: Any) -> None:
    """Print a result as strict JSON."""
    typer.echo(json.dumps(result, allow_nan=False))


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. No cell is cut, wrapped or read as markup."""
    rows = [header, *rows] if header else rows
    lines = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    typer.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def printable(text: str) -> str:
    """Return text from a file with its control codes spelled out, so that they do nothing."""
    return text.translate(_CONTROL_CODES)


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """Yield a `(stage, done, total)` callback: a bar on a terminal, a few lines in a log.

    Meanwhile whatever a plug-in prints goes to stderr, and so cannot spoil a result.
    """
    display = _bar() if sys.stderr.isatty() else contextlib.nullcontext(_line_printer())
    with display as show, contextlib.redirect_stdout(sys.stderr):
        yield show


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    left = (rich.SpinnerColumn(), "{task.description}", rich.BarColumn())
    right = (rich.TaskProgressColumn(), rich.TimeElapsedColumn())
    with rich.Progress(*left, *right, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, of: bar.update(task, description=stage, completed=done, total=of)


def _line_printer() -> Progress:
    last_stage, last_time = "", 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal last_stage, last_time
        due = done == total > 1 or time.monotonic() - last_time > _SECONDS_BETWEEN_LINES
        if stage != last_stage or due:
            last_stage, last_time = stage, time.monotonic()
            note(f"{stage}: {done:,} of {total:,}" if total > 1 else stage)

    return show


@contextlib.contextmanager
def _printing_notices() -> Iterator[None]:
    """Print what is logged, and each distinct warning once."""

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note(record.getMessage())

    LOG.setLevel(logging.INFO)
    LOG.addHandler(printer := Printer())
    note_once = functools.cache(note)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note_once(f"warning: {message}")
            yield
    finally:
        LOG.removeHandler(printer)


def _fail(message: str, status: int) -> NoReturn:
    if os.environ.get("AEGIS_TRACEBACK"):
        traceback.print_exc()
    note(f"error: {message}")
    raise typer.Exit(status)
