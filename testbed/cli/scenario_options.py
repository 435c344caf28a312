"""The argument and the flags of every command that takes a scenario."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.errors import warn

if TYPE_CHECKING:
    from testbed.scenario import Scenario

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file; see `aegis init`.")
]
Preset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Start from paper, town or rural. Your keys go on top."),
]
Place = Annotated[
    str | None, typer.Option(metavar="NAME", help='A town to work in: Nairobi, "Portland, ME".')
]
Stations = Annotated[
    str | None, typer.Option(metavar="FILE", help='TV stations; or "synthetic" or "none".')
]
Propagation = Annotated[
    str | None, typer.Option(metavar="MODEL", help="A name, or file.py:object.")
]
Mechanism = Annotated[str | None, typer.Option(metavar="NAME", help="A name, or file.py:object.")]
LatColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="Column of latitudes or y, or its number.")
]
LonColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="Column of longitudes or x, or its number.")
]
Crs = Annotated[
    str | None,
    typer.Option("--crs", metavar="CRS", help="CRS of projected coordinates: EPSG:2263."),
]
Anonymize = Annotated[
    bool, typer.Option("--anonymize", help="Leave site names and MACs out of all that is written.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any scenario key: demand.patience=5."),
]


def build_scenario(
    file: ScenarioFile = None,
    sites: Annotated[str | None, typer.Option(metavar="FILE", help="Access points.")] = None,
    place: Place = None,
    stations: Stations = None,
    mechanism: Mechanism = None,
    propagation: Propagation = None,
    periods: Annotated[int | None, typer.Option(metavar="N", help="Auctions to hold.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of all draws.")] = None,
    settings: Settings = None,
    lat_column: LatColumn = None,
    lon_column: LonColumn = None,
    crs: Crs = None,
    anonymize: Anonymize = False,
    preset: Preset = None,
) -> "Scenario":
    """Return the scenario file, or the default scenario, as the flags change it."""
    from testbed.scenario import Scenario
    from testbed.scenario.model import keys_over_preset
    from testbed.scenario.toml import parse_assignment, parse_value

    assignments = [parse_assignment(setting, flag="--set") for setting in settings or []]
    changes = {key: parse_value(value) for key, value in assignments}
    flags = {
        "preset": preset,
        "sites.file": sites,
        "sites.place": place,
        "spectrum.stations": stations,
        "auction.mechanism": mechanism,
        "propagation.model": propagation,
        "auction.periods": periods,
        "seed": seed,
        "sites.lat_column": lat_column,
        "sites.lon_column": lon_column,
        "sites.crs": crs,
        "sites.anonymize": anonymize or None,
    }
    changes |= {key: value for key, value in flags.items() if value is not None}
    # An area on the command line replaces the file's, whichever way each is given.
    given = {key.lower() for key in changes}
    if "sites.place" in given:
        changes = {"sites.bbox": None, **changes}
    elif "sites.bbox" in given:
        changes = {"sites.place": None, "sites.radius_km": None, **changes}
    base = Scenario.load(file) if file else Scenario()
    preset = changes.get("preset")
    if file and preset and (replaced := keys_over_preset(base, preset)):
        warn(f"{file} goes on top of the preset {preset}, and replaces its {', '.join(replaced)}.")
    return base.with_settings(changes)


def takes_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a scenario, by the parameters of `build_scenario`."""
    shared = inspect.signature(build_scenario).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        scenario = build_scenario(**{name: arguments.pop(name) for name in shared})
        command(scenario, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
