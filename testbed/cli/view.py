"""The command that shows a report in the browser, with its online map: `view`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import console
from testbed.errors import InputError


def view(
    run_dir: Annotated[
        Path, typer.Argument(help="A folder that `aegis run` wrote, or a page of `aegis compare`.")
    ],
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Serve a run's report to this computer alone, and open it in the browser."""
    import threading
    import webbrowser

    from testbed.exporting.report_server import ReportServer

    with ReportServer(_page(run_dir), port=port) as server, contextlib.suppress(KeyboardInterrupt):
        typer.echo(server.url)
        console.note(f"Serving {run_dir} to this computer only. Ctrl-C stops it.")
        if not no_browser:
            # In a thread, since some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


def _page(path: Path) -> bytes:
    """Return a page that is stored, or else draw the run's."""
    from testbed.storage.reading import is_run
    from testbed.storage.writing import REPORT

    stored = path / REPORT if is_run(path) else path
    if stored.is_file() and stored.suffix.lower() in {".html", ".htm"}:
        try:
            return stored.read_bytes()
        except OSError as error:
            raise InputError(f"{stored} cannot be read: {error.strerror}.") from None

    import reports
    from testbed.run import Run

    run = Run.load(path)
    console.note(f"Drawing the report. `aegis report {path}` would keep it.")
    return str(reports.report_html(run.report_data(path.resolve().name))).encode(errors="replace")
