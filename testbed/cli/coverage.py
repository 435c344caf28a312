"""The command `aegis coverage`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console
from testbed.cli.scenario_options import takes_scenario
from testbed.storage.atomic import RUNS, reserved

if TYPE_CHECKING:
    from testbed.scenario import Scenario


@takes_scenario
def coverage(
    scenario: "Scenario",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder.  [default: the next free runs/coverage-N]"),
    ] = None,
    period: Annotated[
        int | None,
        typer.Option(metavar="N", help="Map the time after this auction.  [default: the last]"),
    ] = None,
    channel: Annotated[
        int | None, typer.Option(metavar="K", help="Map this channel alone.  [default: all]")
    ] = None,
    resolution_m: Annotated[
        float | None,
        typer.Option(metavar="M", help="The side of a cell.  [default: up to 250,000 cells]"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a map that is at --out.")] = False,
) -> None:
    """Map open channels, signal, SINR and Mbit/s."""
    from reports.coverage import findings
    from testbed import coverage_map

    with reserved(out, stem=RUNS / "coverage") as folder, console.progress() as progress:
        coverage_map.check_destination(folder, force=force)
        found = coverage_map.coverage(
            scenario, period=period, channel=channel, resolution_m=resolution_m, progress=progress
        )
        progress("Drawing the map", 0, 1)
        written = found.save(folder, force=force)
    for sentence in findings(found.summary):
        typer.echo(sentence)
    rows, columns = found.mbps.shape
    grid = f"{columns:,} × {rows:,} cells of {found.summary['resolution_m']:,g} m"
    console.print_table(None, [("Grid", grid), *zip(("Map", "GeoTIFF"), written, strict=False)])
