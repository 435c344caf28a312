"""The commands that make many runs: `sweep` and `reproduce`."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console, scenario_options, study_output
from testbed.cli.folders import RUNS, reserved
from testbed.errors import InputError
from testbed.progress import Progress
from testbed.sweeps.errors import WorkersError

if TYPE_CHECKING:
    from testbed.scenario import Scenario

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine.  [default: one a core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]
Format = Annotated[
    str, typer.Option("--format", metavar="png|svg|pdf", help="The format of the charts.")
]
NoCharts = Annotated[bool, typer.Option("--no-charts", help="Write the tables only.")]


@scenario_options.takes_scenario
def sweep(
    scenario: "Scenario",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A scenario key and its values. Repeat for a grid."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Seeds for each variant.")] = 10,
    warm_up: Annotated[
        int, typer.Option(metavar="N", help="Leave each run's first N periods out.")
    ] = 0,
    warm_up_hours: Annotated[
        float | None, typer.Option(metavar="H", help="Leave each run's first H hours out.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder, or one to resume.  [default: a new runs/sweep-N]"
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    chart_format: Format = "png",
    no_charts: NoCharts = False,
) -> None:
    """Run variants of a scenario on shared seeds; write means, intervals and charts."""
    from testbed.sweeps.grid import parse_vary
    from testbed.sweeps.sweep import CHARTS, plan_sweep, run_sweep

    study = plan_sweep(
        scenario, parse_vary(vary or []), runs=runs, warm_up=warm_up, warm_up_hours=warm_up_hours
    )
    with reserved(out, stem=RUNS / "sweep") as out, _resumable(out) as progress:
        result, finished = run_sweep(
            study,
            out=out,
            workers=workers,
            scheduler=scheduler,
            charts=None if no_charts else chart_format,
            progress=progress,
        )
    study_output.print_summary(result.summary, list(study.variants[0].labels))
    study_output.print_places(finished, out, None if no_charts else out / CHARTS)
    study_output.exit_if_failed(study, finished)


def reproduce(
    file: scenario_options.ScenarioFile = None,
    sites: Annotated[
        str | None, typer.Option(metavar="FILE", help="Access points to sample the buyers from.")
    ] = None,
    stations: scenario_options.Stations = None,
    graph: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A measured graph.  [default: 78 generated sites]"),
    ] = None,
    graph_threshold_dbm: Annotated[
        float | None,
        typer.Option(metavar="DBM", help="For signal strengths.  [default: the scenario's]"),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer sizes and runs.")] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at each size.  [default: 200; quick: 20]")
    ] = None,
    optimum_runs: Annotated[
        int | None, typer.Option(metavar="N", help="Those solved exactly.  [default: 20; quick: 3]")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder, or one to resume.  [default: a new runs/paper-N]"
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    chart_format: Format = "png",
    no_charts: NoCharts = False,
    propagation: scenario_options.Propagation = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The first seed.")] = None,
    settings: scenario_options.Settings = None,
    lat_column: scenario_options.LatColumn = None,
    lon_column: scenario_options.LonColumn = None,
    crs: scenario_options.Crs = None,
) -> None:
    """Run the AEGIS paper's evaluation: its Figures 5 to 8, and a verdict on each claim."""
    from testbed.reproduction import design as designs
    from testbed.reproduction import graph as graphs
    from testbed.reproduction import reproduce as reproduction
    from testbed.sweeps.engine import MAX_RUNS, whole_number

    scenario = scenario_options.build_scenario(
        file,
        sites=sites,
        stations=stations,
        propagation=propagation,
        seed=seed,
        settings=settings,
        lat_column=lat_column,
        lon_column=lon_column,
        crs=crs,
    )
    design = designs.QUICK if quick else designs.FULL
    if runs is not None:
        design = replace(design, runs=whole_number(runs, "--runs", least=1, most=MAX_RUNS))
    if optimum_runs is not None:
        exact = whole_number(optimum_runs, "--optimum-runs", least=1, most=design.runs)
        design = replace(design, optimum_runs=exact)
    if graph:
        heard = scenario
        if graph_threshold_dbm is not None:
            heard = scenario.with_settings({"propagation.threshold_dbm": graph_threshold_dbm})
        conflicts = graphs.measured_graph(graph, threshold_dbm=heard.propagation.threshold_dbm)
    elif graph_threshold_dbm is None:
        conflicts = graphs.generated_graph(scenario.seed)
    else:
        raise InputError(
            "--graph-threshold-dbm applies to a measured graph. Give one with --graph."
        )

    with reserved(out, stem=RUNS / "paper") as out, _resumable(out) as progress:
        result = reproduction.reproduce(
            scenario,
            design,
            conflicts,
            out=out,
            workers=workers,
            scheduler=scheduler,
            figures=None if no_charts else chart_format,
            progress=progress,
        )
    study_output.print_setting(scenario, result, conflicts, measured=graph is not None)
    study_output.print_places(
        result.finished, out, None if no_charts else out / reproduction.FIGURES
    )
    study_output.print_strategies(result.tables)
    study_output.print_claims(result.tables["claims"])
    study_output.exit_if_failed(result.study, result.finished)


@contextlib.contextmanager
def _resumable(out: Path) -> Iterator[Progress]:
    """Show progress, and say how to go on if the work stops half way."""
    from testbed.sweeps.resuming.folder import JOURNAL

    try:
        with console.progress() as progress:
            yield progress
    except (KeyboardInterrupt, WorkersError) as error:
        console.note(f"error: {str(error) or 'interrupted.'}")
        if (out / JOURNAL).exists():
            console.note(f"The finished runs are kept. To resume, run it again with --out {out}")
        raise typer.Exit(console.OTHER_FAILURE) from error
