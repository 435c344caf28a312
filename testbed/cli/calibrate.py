"""The command `calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import console
from testbed.cli.scenario_options import Settings, build_scenario
from testbed.storage.atomic import RUNS, reserved


def _number(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{meaning}, for rows that give none.")


def calibrate(
    survey: Annotated[
        Path, typer.Argument(metavar="SURVEY", help="A table with a row for each reading.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/calibration-N.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:FUNCTION", help="Score your model too. May be repeated."),
    ] = None,
    sites: Annotated[
        str | None, typer.Option(metavar="FILE", help="The sites that the column `site` names.")
    ] = None,
    frequency_mhz: Annotated[float | None, _number("MHZ", "The frequency")] = None,
    eirp_dbm: Annotated[float | None, _number("DBM", "The transmit power")] = None,
    floor_dbm: Annotated[float | None, _number("DBM", "The weakest measurable signal")] = None,
    settings: Settings = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a calibration in DIR.")] = False,
    as_json: console.AsJson = False,
) -> None:
    """Rank propagation models against a field survey.

    Also fits an exponent and the shadowing, and writes a scenario with the best model.
    """
    from geodata.readings import Reading
    from testbed import calibration

    scenario = build_scenario(sites=sites, settings=settings)
    with reserved(out, stem=RUNS / "calibration") as folder, console.progress() as progress:
        result = calibration.calibrate(
            survey,
            folder,
            models=model or (),
            frequency_mhz=frequency_mhz,
            eirp_dbm=eirp_dbm,
            floor_dbm=floor_dbm,
            scenario=scenario,
            force=force,
            progress=progress,
        ).to_dict()
    for file in result["survey"]["files"]:
        console.note(str(Reading.from_dict(file)))
    if as_json:
        console.print_json(result | {"out": str(folder)})
    else:
        _print_result(result)
    console.note(f"Wrote {folder / 'report.html'}, models.csv and scenario.toml.")


def _print_result(result: dict[str, Any]) -> None:
    survey, fit = result["survey"], result["fit"]
    typer.echo(
        f"{survey['readings']:,} readings at {survey['spots']:,} spots, from "
        f"{survey['distance_m'][0]:,.0f} to {survey['distance_m'][1]:,.0f} m\n"
    )
    scored = [row for row in result["models"] if row["rank"]]
    columns = {
        "bias_db": ("bias dB", "+.1f"),
        "rmse_db": ("RMSE dB", ".1f"),
        "offset_rmse_db": ("RMSE with offset", ".1f"),
        "outside_share": ("spots outside its range", ".0%"),
    }
    columns = {key: look for key, look in columns.items() if scored[0][key] is not None}
    console.print_table(
        ["model", *(label for label, _ in columns.values())],
        [[row["model"], *(format(row[k], f) for k, (_, f) in columns.items())] for row in scored],
    )
    for row in result["models"][len(scored) :]:
        typer.echo(console.printable(f"{row['model']} was not scored. {row['error']}"))
    if "bias_db" in columns:
        typer.echo("Bias is predicted less measured loss.")

    typer.echo(f"\nThe fitted log-distance law has an RMSE of {fit['rmse_db']:.1f} dB:")
    form = {"exponent": ".2f", "offset_db": "+.1f", "shadowing_db": ".1f", "correlation_m": ",.0f"}
    console.print_table(
        ["", "value", "95% interval"],
        [
            [key, format(fit[key], f), " to ".join(format(x, f) for x in fit["intervals"][key])]
            for key, f in form.items()
            if fit[key] is not None
        ],
    )
    verdict = console.printable(f"The scenario uses {result['best']}.")
    typer.echo("\n".join(["", verdict, *result["notes"]]))
