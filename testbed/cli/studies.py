"""The commands that make many runs: `sweep` and `reproduce`."""

import contextlib
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console, scenario_options
from testbed.errors import InputError
from testbed.progress import Progress
from testbed.storage.atomic import RUNS, reserved
from testbed.sweeps.study import WorkersError

if TYPE_CHECKING:
    import pandas as pd

    from testbed.reproduction.design import PaperGraph
    from testbed.reproduction.reproduce import Reproduction
    from testbed.scenario import Scenario
    from testbed.sweeps.engine import Finished
    from testbed.sweeps.study import Study

# For a sweep of an earlier release, whose runs lack the metrics per hour.
_EARLIER_HEADLINES = ["welfare", "revenue", "satisfaction"]
_LINE_WIDTH = 100
_MAX_ROWS, _METRICS_ACROSS = 40, 4
_MAX_FAILURES = 5
_THRESHOLD = "propagation.threshold_dbm"


def print_summary(summary: "pd.DataFrame", keys: Sequence[str]) -> None:
    """Print each variant's means of the leading metrics, and its paired differences."""
    from testbed.metrics import SWEPT
    from testbed.sweeps.results import interval_text

    defined = set(summary.loc[summary["mean"].notna(), "metric"])
    names = [metric.name for metric in SWEPT if metric.leads and metric.name in defined]
    if SWEPT[0].name not in defined:
        names = _EARLIER_HEADLINES
    by_metric = {name: summary[summary["metric"] == name] for name in names}
    variants = by_metric[names[0]][list(keys)].to_numpy(object).tolist()

    def table(title: str, columns: list[str], sign: str) -> None:
        cells = {
            name: [interval_text(*row, sign=sign) for row in rows[columns].to_numpy()[:_MAX_ROWS]]
            for name, rows in by_metric.items()
        }
        # The first value of a key has no difference from itself.
        lines = enumerate(zip(*cells.values(), strict=True))
        shown = [row for row, texts in lines if not sign or set(texts) != {"-"}]
        if shown:
            typer.echo(console.printable(title))
            for start in range(0, len(names), _METRICS_ACROSS):
                group = names[start : start + _METRICS_ACROSS]
                rows = [[*variants[row], *(cells[name][row] for name in group)] for row in shown]
                console.print_table([*keys, *group], rows)
                typer.echo()

    table("Means, with 95% confidence intervals", ["mean", "low", "high"], "")
    for key in [key for key in keys if summary[key].nunique() > 1][-1:]:
        title = f"Paired differences from {key}={summary[key].iloc[0]}"
        table(title, ["difference", "difference_low", "difference_high"], "+")
    if len(variants) > _MAX_ROWS:
        typer.echo(f"These are the first {_MAX_ROWS} of {len(variants):,} variants.\n")


def print_places(finished: "Finished", places: Mapping[str, Path]) -> None:
    """Print how many runs there are, and where the results lie."""
    runs = f"{len(finished.records):,}"
    if finished.resumed:
        runs += f", {finished.resumed:,} of them resumed from an earlier start"
    if failed := len(finished.failed):
        runs += f"; {failed:,} failed"
    console.print_table(None, [("Runs", runs), *(p for p in places.items() if p[1].exists())])


def exit_if_failed(study: "Study", finished: "Finished") -> None:
    """Report failed runs, and exit with the status for bad input if that caused them all."""
    if not (failed := finished.failed):
        return
    console.note(f"error: {len(failed):,} of {len(finished.records):,} runs failed.")
    firsts = {record.error: record for record in reversed(failed)}
    for record in sorted(firsts.values(), key=lambda record: record.trial)[:_MAX_FAILURES]:
        where = [study.variants[record.trial.variant].name, f"seed {record.trial.seed}"]
        console.note(f"  {', '.join(filter(None, where))}: {record.error}")
    console.note("results.csv gives each one's cause. Resuming tries them again.")
    bad_input = all(record.bad_input for record in failed)
    raise typer.Exit(console.BAD_INPUT if bad_input else console.OTHER_FAILURE)


def print_setting(
    scenario: "Scenario", result: "Reproduction", graph: "PaperGraph", *, measured: bool
) -> None:
    """Print what a reproduction was run on."""
    design, spectrum = result.design, scenario.spectrum
    file, source = scenario.sites.file, spectrum.power or spectrum.stations
    sizes = f"{design.sizes[0]:,} to {design.sizes[-1]:,}"
    sites = f"sampled from {file.name}" if file else "at synthetic sites"
    band = source.name if isinstance(source, Path) else source
    if not spectrum.power:
        band += f"; land mobile {'' if spectrum.land_mobile else 'not '}protected"
    origin = "measured" if measured else "synthetic"
    proven = result.tables["results"]["proven"].dropna()
    exact = f"{proven.sum():,} of {len(proven):,} proven"
    if not proven.all():
        exact += "; the rest are the best found within auction.options.time_limit"
    rows = [
        ("Buyers", f"{sizes} {sites}, {design.runs:,} runs each"),
        ("Power" if spectrum.power else "Stations", band),
        ("Graph", f"{origin}: {graph.sites:,} sites, {len(graph.pairs):,} conflicting pairs"),
        ("Optima", exact),
    ]
    console.print_table(None, rows)
    typer.echo()


def print_strategies(tables: Mapping[str, "pd.DataFrame"]) -> None:
    """Print how far other readings of aegis-mp move the figures and the verdicts."""
    from testbed.sweeps.results import interval_text

    strategies = tables["strategies"]
    verdicts = tables["claims"].groupby(["reading", "claim"])["verdict"].first().unstack("reading")
    rows = []
    for name, own in strategies.groupby("mechanism", sort=False):
        other = verdicts.get(name, verdicts["aegis-mp"])
        changed = other[other != verdicts["aegis-mp"]]
        figures = own[["mean", "low", "high"]].itertuples(index=False)
        changes = "; ".join(f"{claim}: {verdict}" for claim, verdict in changed.items())
        rows.append([name, *(interval_text(*figure) for figure in figures), changes])
    typer.echo(f"\nBidding strategies, with {strategies['size'].iloc[0]:,} buyers")
    console.print_table(["", *strategies["metric"].unique(), "verdicts that change"], rows)


def print_claims(claims: "pd.DataFrame") -> None:
    """Print each claim with its verdict, and under it the checks that the verdict rests on."""
    from testbed.sweeps.results import interval_text

    own = claims[claims["reading"] == "aegis-mp"].to_dict("records")
    cells = []
    for row in own:
        ours = interval_text(row["mean"], row["low"], row["high"])
        tally = f" ({row['cases_holding']}/{row['cases']} hold)" if row["cases"] > 1 else ""
        worst = row["worst_case"] + tally
        cells.append((row["figure"], row["expected"], ours, row["finding"], worst))
    header = ("", "paper", "ours, 95%", "", "worst case")
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]

    def line(row: Sequence[str]) -> str:
        return "    " + "  ".join(map(str.ljust, row, widths)).rstrip()

    typer.echo(f"\nThe paper's claims\n{line(header)}")
    for position, row in enumerate(own):
        if position == 0 or own[position - 1]["claim"] != row["claim"]:
            heading = f"{row['claim']:>2}  {row['verdict'].upper()}: {row['statement']}"
            typer.echo(_wrapped(heading, indent="    "))
        typer.echo(line(cells[position]))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder, or one to resume.  [default: one in runs/]"),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine.  [default: one a core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]
Format = Annotated[
    str, typer.Option("--format", metavar="png|svg|pdf", help="The format of the charts.")
]
NoCharts = Annotated[bool, typer.Option("--no-charts", help="Write no chart files.")]


@scenario_options.takes_scenario
def sweep(
    scenario: "Scenario",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A scenario key and its values. Repeat for a grid."),
    ] = None,
    uncertain: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW..HIGH",
            help="A key that each seed draws from a range, or from KEY=A,B,C. Repeat for more.",
        ),
    ] = None,
    runs: Annotated[
        int, typer.Option(metavar="N", help="Seeds for each variant. Sensitivity needs 32.")
    ] = 10,
    warm_up: Annotated[
        int | None, typer.Option(metavar="N", help="Leave each run's first N periods out.")
    ] = None,
    warm_up_hours: Annotated[
        float | None, typer.Option(metavar="H", help="The same in hours: auction.warm_up_hours.")
    ] = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    chart_format: Format = "png",
    no_charts: NoCharts = False,
) -> None:
    """Compare variants over many seeds and assumptions."""
    from testbed.sweeps.engine import Execution
    from testbed.sweeps.sweep import CHARTS, REPORT, plan_sweep, run_sweep
    from testbed.sweeps.variants import parse_flags, parse_vary

    grid, drawn = parse_vary(vary or []), parse_flags(uncertain or [], "--uncertain")
    study = plan_sweep(
        scenario, grid, uncertain=drawn, runs=runs, warm_up=warm_up, warm_up_hours=warm_up_hours
    )
    with reserved(out, stem=RUNS / "sweep") as out, _resumable(out) as progress:
        how = Execution(out, workers, scheduler, None if no_charts else chart_format, progress)
        result, finished = run_sweep(study, how)
    for finding in result.findings:
        typer.echo(_wrapped(console.printable(finding)) + "\n")
    print_summary(result.summary, list(study.variants[0].labels))
    places = {"Results": out / "results.csv", "Sensitivity": out / "sensitivity.csv"}
    charts = {} if no_charts else {"Charts": out / CHARTS}
    print_places(finished, places | charts | {"Report": out / REPORT})
    exit_if_failed(study, finished)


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
    out: Out = None,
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
    """Repeat the AEGIS paper's evaluation.

    It draws the paper's Figures 5 to 8, and gives a verdict on each of ten claims.
    """
    from testbed.reproduction import design as designs
    from testbed.reproduction import reproduce as reproduction
    from testbed.sweeps.engine import MAX_RUNS, Execution, whole_number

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
        given = {} if graph_threshold_dbm is None else {_THRESHOLD: graph_threshold_dbm}
        conflicts = designs.measured_graph(graph, scenario.with_settings(given))
    elif graph_threshold_dbm is None:
        conflicts = designs.generated_graph(scenario.seed)
    else:
        raise InputError(
            "--graph-threshold-dbm applies to a measured graph. Give one with --graph."
        )

    with reserved(out, stem=RUNS / "paper") as out, _resumable(out) as progress:
        how = Execution(out, workers, scheduler, None if no_charts else chart_format, progress)
        result = reproduction.reproduce(scenario, design, conflicts, how)
    print_setting(scenario, result, conflicts, measured=graph is not None)
    charts = {} if no_charts else {"Charts": out / reproduction.FIGURES}
    print_places(result.finished, {"Results": out / "results.csv"} | charts)
    print_strategies(result.tables)
    print_claims(result.tables["claims"])
    exit_if_failed(result.study, result.finished)


@contextlib.contextmanager
def _resumable(out: Path) -> Iterator[Progress]:
    """Show progress, and say how to go on if the work stops half way."""
    from testbed.sweeps.folder import JOURNAL

    try:
        with console.progress() as progress:
            yield progress
    except (KeyboardInterrupt, WorkersError) as error:
        console.note(f"error: {str(error) or 'interrupted.'}")
        if (out / JOURNAL).exists():
            console.note(f"The finished runs are kept. To resume, run it again with --out {out}")
        raise typer.Exit(console.OTHER_FAILURE) from error
