"""The commands about the band: `channels` and `rules`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console
from testbed.cli.scenario_options import takes_scenario
from testbed.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from testbed.geometry.band import Band
    from testbed.progress import Progress
    from testbed.scenario import Scenario

_ROWS_SHOWN = 10
_SITES_AT_ONCE = 100_000

Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a CSV row per site and channel, with the reason."),
]


@takes_scenario
def channels(scenario: "Scenario", as_json: console.AsJson = False, out: Out = None) -> None:
    """Show each site's open channels and maximum power."""
    from geodata.readings import collecting
    from testbed.geometry.band import build_band, public_sites

    if out:
        _check_destination(out, scenario)
    with console.progress() as progress, collecting() as readings:
        band = build_band(scenario, progress)
        if band.power == "unknown":
            raise InputError(
                "propagation.measured says which sites conflict, not at what power. "
                "Give spectrum.power or a spectrum.stations file."
            )
        ids = public_sites(scenario, band).ids
        if out:
            _write_reasons(out, scenario, band, ids, progress)
    if band.power == "rules" and scenario.spectrum.stations == "synthetic":
        console.note("The stations are synthetic. Give real ones with --stations FILE.")
    if as_json:
        by_site = zip(ids, _open_dbm(band, len(ids)), strict=True)
        sites = [{"id": i, "max_eirp_dbm": dbm} for i, dbm in by_site]
        console.print_json({"sites": sites, "readings": [each.to_dict() for each in readings]})
    else:
        for reading in readings:
            typer.echo("\n".join(map(console.printable, str(reading).split("\n"))) + "\n")
        _print_tables(band, ids)
    if out:
        console.note(f"Wrote {out}: a row for each site and channel, with what limits it.")


def rules(
    name: Annotated[
        str, typer.Argument(help="fcc-2012, fcc-2020, or a file that extends one.")
    ] = "fcc-2012",
) -> None:
    """Print a set of white-space rules as TOML."""
    from geodata.rules.rule_file import BUILT_IN, rule_text

    word = name.strip().lower()
    is_file = word not in BUILT_IN and (Path(name).suffix or Path(name).is_file())
    typer.echo(rule_text(Path(name) if is_file else word), nl=False)


def _check_destination(out: Path, scenario: "Scenario") -> None:
    from testbed.scenario.model import input_files
    from testbed.storage.atomic import check_writable

    check_writable(out)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'channels.csv'}.")
    if out.suffix.lower() == ".toml":
        raise InputError(f"--out writes CSV, and {out} is named like a scenario. Name a .csv file.")
    if out.resolve() in {path.resolve() for path in input_files(scenario).values()}:
        raise InputError(f"--out {out} is one of this scenario's own inputs. Name another file.")


def _write_reasons(
    out: Path, scenario: "Scenario", band: "Band", ids: "NDArray[np.object_]", progress: "Progress"
) -> None:
    """Write the table part by part, since a million sites make 28 million rows."""
    from testbed.reasons import reasons_table
    from testbed.storage.atomic import replacing_file
    from testbed.storage.csv_files import write_csv

    with replacing_file(out) as draft:
        for start in range(0, len(ids), _SITES_AT_ONCE):
            progress("Finding reasons", start, len(ids))
            rows = slice(start, start + _SITES_AT_ONCE)
            dbm, permitted = band.max_eirp_dbm[rows], band.permitted and band.permitted.at(rows)
            table = reasons_table(scenario, ids[rows], band.channels, dbm, permitted)
            write_csv(draft, table, append=start > 0)


def _open_dbm(band: "Band", count: int) -> list[dict[str, float]]:
    rows = (zip(band.channels, row, strict=True) for row in band.max_eirp_dbm[:count].tolist())
    return [{str(c): round(dbm, 4) for c, dbm in row if math.isfinite(dbm)} for row in rows]


def _print_tables(band: "Band", ids: "NDArray[np.object_]") -> None:
    is_open = band.max_eirp_dbm > -math.inf
    sites = "1 site" if len(ids) == 1 else f"{len(ids):,} sites"
    typer.echo(
        f"{sites}; {is_open.sum(axis=1).mean():.1f} of {len(band.channels)} "
        "channels are open on average\n"
    )
    per_channel = [
        (channel, f"{here.mean():.1%}", f"{dbm[here].min():g}", f"{dbm[here].max():g}")
        for channel, here, dbm in zip(band.channels, is_open.T, band.max_eirp_dbm.T, strict=True)
        if here.any()
    ]
    console.print_table(("channel", "sites open", "lowest dBm", "highest dBm"), per_channel)
    typer.echo()
    per_site = [
        " ".join(f"{channel}:{dbm:g}" for channel, dbm in row.items()) or "none"
        for row in _open_dbm(band, _ROWS_SHOWN)
    ]
    console.print_table(("site", "channel:dBm"), zip(ids, per_site, strict=False))
    if len(ids) > _ROWS_SHOWN:
        typer.echo(f"... and {len(ids) - _ROWS_SHOWN:,} more; --json and --out FILE list them all")
