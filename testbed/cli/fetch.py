"""The one command that downloads anything: `fetch`."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import console
from testbed.cli.scenario_options import Crs, LatColumn, LonColumn, Place, Settings, build_scenario
from testbed.errors import InputError

_FOLDER = Path("data")
_FLAGS = {"spectrum.stations": "--stations", "propagation.model": "--propagation"}
_MISSING = "error: files are missing. Save them with a browser, or use --skip; then run this again."
_SHORT_PATHS = (
    "Path loss over terrain holds from 1 km on, which suits towers: for those, add "
    "--set spectrum.device=fixed. For portable devices, leave out --propagation."
)


class Part(StrEnum):
    """What can be fetched."""

    TERRAIN = "terrain"
    STATIONS = "stations"
    CONTOURS = "contours"


def fetch(
    sites: Annotated[str | None, typer.Option(metavar="FILE", help="Around these sites.")] = None,
    bbox: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="For this box, in degrees.")
    ] = None,
    place: Place = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to keep the files.")] = _FOLDER,
    skip: Annotated[
        list[Part] | None,
        typer.Option(metavar="PART", help="terrain, stations or contours. May be repeated."),
    ] = None,
    max_tiles: Annotated[
        int, typer.Option(metavar="N", min=1, help="Refuse an area of more terrain tiles.")
    ] = 50,
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="AEGIS_MIRROR", help="Ask this server in place of the real ones."
        ),
    ] = None,
    settings: Settings = None,
    lat_column: LatColumn = None,
    lon_column: LonColumn = None,
    crs: Crs = None,
) -> None:
    """Download terrain, TV stations and contours for a place."""
    from testbed.fetching import CREDIT, fetch_all, make_plan

    settings = [*([_box_setting(bbox)] if bbox else []), *(settings or [])]
    scenario = build_scenario(
        sites=sites,
        place=place,
        settings=settings,
        lat_column=lat_column,
        lon_column=lon_column,
        crs=crs,
    )
    needed, keys = make_plan(scenario, out, skip=skip or (), mirror=mirror, max_tiles=max_tiles)
    with console.progress() as progress:
        outcome = fetch_all(needed, progress)
    console.note(f"{out}: {len(outcome.fetched)} downloaded, {len(outcome.kept)} there already.")
    if outcome.failed:
        missing = (
            f"The server {reason}.\n  from {download.url}\n  to   {download.path}"
            for download, reason in outcome.failed.items()
        )
        console.note("\n\n".join([_MISSING, *missing]))
        raise typer.Exit(console.OTHER_FAILURE)
    if "propagation.terrain" in keys:
        console.note(CREDIT)
        if scenario.spectrum.device == "portable":
            console.note(_SHORT_PATHS)
    console.note("To use the files:")
    flags = {"--sites": sites, "--place": place, "--crs": crs}
    flags |= {"--lat-column": lat_column, "--lon-column": lon_column}
    typer.echo(_run_command(flags, keys, settings))


def _box_setting(text: str) -> str:
    try:
        west, south, east, north = map(float, text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        raise InputError(
            f"--bbox {text}: give west, south, east and north, such as -71.9,44.1,-71.2,44.6."
        ) from None
    return f"sites.bbox=[{west},{south},{east},{north}]"


def _run_command(
    flags: Mapping[str, str | None], fetched: Mapping[str, str], settings: list[str]
) -> str:
    """Return the command line. The user's own settings win over those that go with the files."""
    words = ["aegis", "run"]
    for flag, value in flags.items():
        words += [flag, value] if value else []
    given = {setting.partition("=")[0].strip().lower() for setting in settings}
    for key, value in fetched.items():
        if key not in given:
            words += [_FLAGS[key], value] if key in _FLAGS else ["--set", f"{key}={value}"]
    for setting in settings:
        words += ["--set", setting]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
