"""The commands that show or prepare what goes into a run: `init`, `sites`, `channels`, `market`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console
from testbed.cli.scenario_options import (
    Anonymize,
    Crs,
    LatColumn,
    LonColumn,
    Settings,
    build_scenario,
    takes_scenario,
)
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.scenario import Scenario

_ROWS_SHOWN = 10


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a commented scenario with every key."""
    from testbed.scenario.template import template
    from testbed.storage.atomic import write_text

    if file.is_file() and not force:
        raise InputError(f"{file} already exists. Name another file, or replace it with --force.")
    write_text(file, template())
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
    """Show what is read from a site file, and what is skipped and why."""
    from testbed.geometry.sites import read_site_file

    scenario = build_scenario(
        sites=file,
        settings=settings,
        lat_column=lat_column,
        lon_column=lon_column,
        crs=crs,
        anonymize=anonymize,
    )
    found = read_site_file(scenario.sites)
    shown = found.anonymized() if scenario.sites.anonymize else found
    header = ("id", "name", "lat", "lon")
    rows = list(zip(shown.ids, shown.names, shown.lat.tolist(), shown.lon.tolist(), strict=True))
    if as_json:
        listed = [dict(zip(header, row, strict=True)) for row in rows]
        skipped = [{"line": int(row.line), "reason": row.reason} for row in found.skipped]
        console.print_json({"sites": listed, "skipped": skipped, "merged": found.merged})
        return
    merged = f"; repeat sightings merged: {found.merged:,}" if found.merged else ""
    typer.echo(f"Sites read: {len(rows):,}; rows skipped: {len(found.skipped):,}{merged}\n")
    console.print_table(
        header, [(*r[:2], f"{r[2]:.6f}", f"{r[3]:.6f}") for r in rows[:_ROWS_SHOWN]]
    )
    _say_if_more(len(rows))
    if found.skipped:
        typer.echo()
        reasons = [(row.line, row.reason) for row in found.skipped[:_ROWS_SHOWN]]
        console.print_table(("line", "skipped because"), reasons)
        _say_if_more(len(found.skipped))


@takes_scenario
def channels(scenario: "Scenario", as_json: console.AsJson = False) -> None:
    """Show the maximum permissible power per site and channel."""
    from testbed.geometry.band import build_band, public_sites

    with console.progress() as progress:
        band = build_band(scenario, progress)
    if band.power == "unknown":
        raise InputError(
            "propagation.measured says which sites conflict, not at what power. "
            "Give spectrum.power or a spectrum.stations file."
        )
    if band.power == "rules" and scenario.spectrum.stations == "synthetic":
        console.note("The stations are synthetic. Give real ones with --stations FILE.")
    ids = public_sites(scenario, band).ids
    open_dbm = [
        {
            str(k): round(dbm, 4)
            for k, dbm in zip(band.channels, row, strict=True)
            if math.isfinite(dbm)
        }
        for row in band.max_eirp_dbm[: None if as_json else _ROWS_SHOWN].tolist()
    ]
    if as_json:
        listed = [{"id": i, "max_eirp_dbm": dbm} for i, dbm in zip(ids, open_dbm, strict=True)]
        console.print_json({"sites": listed})
        return

    is_open = band.max_eirp_dbm > -math.inf
    typer.echo(
        f"{len(ids):,} sites; {is_open.sum(axis=1).mean():.1f} of {len(band.channels)} "
        "channels are open on average\n"
    )
    per_channel = [
        (channel, f"{here.mean():.1%}", f"{dbm[here].min():g}", f"{dbm[here].max():g}")
        for channel, here, dbm in zip(band.channels, is_open.T, band.max_eirp_dbm.T, strict=True)
        if here.any()
    ]
    console.print_table(("channel", "sites open", "lowest dBm", "highest dBm"), per_channel)
    typer.echo()
    per_site = [" ".join(f"{k}:{dbm:g}" for k, dbm in row.items()) or "none" for row in open_dbm]
    console.print_table(("site", "channel:dBm"), zip(ids, per_site, strict=False))
    _say_if_more(len(ids))


@takes_scenario
def market(
    scenario: "Scenario",
    out: Annotated[Path, typer.Option(metavar="FILE", help="JSON, or CATS if it ends in .cats.")],
) -> None:
    """Write one market with a buyer at every site, conflicts included."""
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


def _say_if_more(rows: int) -> None:
    if rows > _ROWS_SHOWN:
        typer.echo(f"... and {rows - _ROWS_SHOWN:,} more; --json lists them all")
