"""The command that hands a run to a GIS or to Google Earth: `export`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import console
from testbed.cli.run import RunFolder
from testbed.errors import InputError


def export(
    run_dir: RunFolder,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="NAME.gpkg for a GIS, NAME.kmz for Google Earth.")
    ],
    channel: Annotated[
        list[int] | None,
        typer.Option(metavar="K", help="Only what concerns this channel. May be repeated."),
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="TIME", help="The time of hour 0, in UTC unless it has a zone.")
    ] = "2000-01-01T00:00",
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a run's sites, regions, conflicts, leases and contours as map layers."""
    from testbed.exporting.export import export_run

    try:
        origin = datetime.fromisoformat(start)
    except ValueError:
        origin = datetime.min
    if origin.year < 1000:
        raise InputError(f"--start {start}: give a time such as 2026-03-01 or 2026-03-01T08:00-05.")
    with console.progress() as progress:
        counts = export_run(
            run_dir, out, start=origin, channels=channel or (), force=force, progress=progress
        )
    listed = ", ".join(f"{count:,} {layer}" for layer, count in counts.items())
    typer.echo(f"Wrote {out}: {listed}.")
