"""The commands that show or prepare what goes into a run: `init`, `sites` and `market`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli import console
from testbed.cli.scenario_options import (
    Anonymize,
    Crs,
    LatColumn,
    LonColumn,
    Preset,
    Settings,
    build_scenario,
    takes_scenario,
)
from testbed.errors import InputError

if TYPE_CHECKING:
    from geodata.sites import Sites
    from testbed.scenario import Scenario

_ROWS_SHOWN = 10


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
    preset: Preset = None,
) -> None:
    """Write a commented scenario with every key."""
    from testbed.scenario.template import template
    from testbed.storage.atomic import write_text

    if file.is_file() and not force:
        raise InputError(f"{file} already exists. Name another file, or replace it with --force.")
    write_text(file, template(preset))
    typer.echo(f"Wrote {file}. Edit it, then: aegis run {file}")


def sites(
    file: Annotated[str, typer.Argument(help="A file of access points, in any supported format.")],
    as_json: console.AsJson = False,
    lat_column: LatColumn = None,
    lon_column: LonColumn = None,
    crs: Crs = None,
    anonymize: Anonymize = False,
    settings: Settings = None,
) -> None:
    """Show how a site file is read, and what is skipped."""
    from geodata.readings import collecting
    from testbed.geometry.sites import read_site_file

    scenario = build_scenario(
        sites=file,
        settings=settings,
        lat_column=lat_column,
        lon_column=lon_column,
        crs=crs,
        anonymize=anonymize,
    )
    with collecting() as readings:
        found = read_site_file(scenario.sites, scenario.columns.sites)
    shown = found.anonymized() if scenario.sites.anonymize else found
    columns = _columns(shown)
    rows = list(zip(*columns.values(), strict=True))
    if as_json:
        listed = [dict(zip(columns, row, strict=True)) for row in rows]
        skipped = [{"line": int(row.line), "reason": row.reason} for row in found.skipped]
        result = {"sites": listed, "skipped": skipped, "merged": found.merged}
        console.print_json(result | {"readings": [reading.to_dict() for reading in readings]})
        return
    merged = f"; repeat sightings merged: {found.merged:,}" if found.merged else ""
    typer.echo(f"Sites read: {len(rows):,}; rows skipped: {len(found.skipped):,}{merged}\n")
    for reading in readings:
        typer.echo("\n".join([*map(console.printable, str(reading).split("\n")), ""]))
    cells = [
        [site_id, name, f"{lat:.6f}", f"{lon:.6f}", *map(_cell, optional)]
        for site_id, name, lat, lon, *optional in rows[:_ROWS_SHOWN]
    ]
    console.print_table(tuple(columns), cells)
    _say_if_more(len(rows))
    if found.skipped:
        typer.echo()
        reasons = [(row.line, row.reason) for row in found.skipped[:_ROWS_SHOWN]]
        console.print_table(("line", "skipped because"), reasons)
        _say_if_more(len(found.skipped))


@takes_scenario
def market(
    scenario: "Scenario",
    out: Annotated[Path, typer.Option(metavar="FILE", help="JSON, or CATS if it ends in .cats.")],
) -> None:
    """Write one market, with a buyer at every site."""
    from testbed.scenario.model import input_files
    from testbed.snapshot import build_market
    from testbed.storage.atomic import check_writable

    check_writable(out)
    if out.resolve() in {path.resolve() for path in input_files(scenario).values()}:
        raise InputError(f"--out {out} is one of this market's own inputs. Name another file.")
    with console.progress() as progress:
        made = build_market(scenario, progress=progress)
    made.save(out)
    typer.echo(
        f"Wrote {out}: {len(made):,} buyers, {len(made.bundle_values):,} bundles, "
        f"{len(made.conflict_buyers) // 2:,} conflicts. Next: aegis auction {out}"
    )


def _columns(sites: "Sites") -> dict[str, Any]:
    """Return ids, names and positions, and whatever else some site has, with None for gaps."""
    columns: dict[str, Any] = {"id": sites.ids, "name": sites.names}
    columns |= {"lat": sites.lat.tolist(), "lon": sites.lon.tolist()}
    for name in ("height_m", "azimuth_deg", "beamwidth_deg", "antenna", "operator"):
        array = sites.operators if name == "operator" else getattr(sites, name)
        values = [] if array is None else array.tolist()
        values = [None if isinstance(v, float) and math.isnan(v) else v for v in values]
        if any(value not in (None, "") for value in values):
            columns[name] = values
    return columns


def _cell(value: float | str | None) -> str:
    return f"{value:g}" if isinstance(value, float) else value or ""


def _say_if_more(rows: int) -> None:
    if rows > _ROWS_SHOWN:
        typer.echo(f"... and {rows - _ROWS_SHOWN:,} more; --json lists them all")
