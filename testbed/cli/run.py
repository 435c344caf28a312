"""The commands that make a run, draw it or hand it on: run, lab, report, view and others."""

import contextlib
import importlib.util
import math
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import console
from testbed.cli.scenario_options import takes_scenario
from testbed.errors import InputError, SaveError
from testbed.storage.atomic import RUNS, new_file, reserved

if TYPE_CHECKING:
    from reports import RunData
    from testbed.run import Run
    from testbed.scenario import Scenario

RunFolder = Annotated[Path, typer.Argument(help="A folder that `aegis run` wrote.")]
EveryFigure = Annotated[bool, typer.Option("--all", help="Print the findings and every figure.")]
Port = Annotated[
    int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]
# Not every terminal has the typographic signs of the report.
_ASCII = str.maketrans("−’", "-'")


@takes_scenario
def run(
    scenario: "Scenario",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder.  [default: the next free runs/run-N]"),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a run that is at --out.")] = False,
    every_figure: EveryFigure = False,
) -> None:
    """Simulate lease auctions; write the tables and the map."""
    from testbed.simulation import Interrupted, simulate
    from testbed.storage.writing import REPORT, check_destination

    # --force applies to a folder that the user named, and to no other.
    force = force and out is not None
    with reserved(out, stem=RUNS / "run") as wanted, console.progress() as progress:
        check_destination(wanted, force=force)
        try:
            result = simulate(scenario, progress=progress)
        except Interrupted as stop:
            result = stop.run
        partial = result.summary["partial"]
        progress("Saving" if no_report else "Saving, and drawing the report", 0, 1)
        # Half a run should not cost the whole one that it was meant to replace.
        spare = wanted.with_name(f"{wanted.name}-partial") if partial else wanted
        stem = spare if out else RUNS / "run"
        saved = _save(result, wanted, stem, force=force and not partial, report=not no_report)
    if out and saved != out and not partial:
        raise InputError(f"{out} was filled while this run was under way, so it is in {saved}.")

    _print_findings(result.report_data(), saved, every_figure=every_figure)
    rows = [*_conditions(result, every_figure=every_figure), ("Tables", str(saved))]
    if not no_report:
        rows.append(("Report", str(saved / REPORT)))
    console.print_table(None, rows)
    if partial:
        console.note(
            f"Interrupted after {result.summary['periods']:,} of {scenario.auction.periods:,} "
            f"periods. They are saved in {saved}, marked as partial."
        )
        raise typer.Exit(console.OTHER_FAILURE)


def _save(result: "Run", wanted: Path, stem: Path, *, force: bool, report: bool) -> Path:
    """Save a run in the wanted folder, or, if that is taken, in the next free `stem`-N."""
    from _aegis.atomic import remove
    from testbed.storage.atomic import FolderTakenError

    drafts: list[Path] = []

    def saves_in(folder: Path, *, force: bool) -> bool:
        try:
            result.save(folder, force=force, report=report)
        except FolderTakenError as error:
            drafts.extend(filter(None, [error.draft]))
            return False
        for draft in drafts:  # no longer the only copy
            remove(draft)
        return True

    if saves_in(wanted, force=force):
        return wanted
    while True:
        with reserved(None, stem=stem) as folder:
            if saves_in(folder, force=False):
                return folder


def report(
    run_dir: RunFolder,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the charts and a static map here."),
    ] = None,
    figure_format: Annotated[
        str, typer.Option("--format", metavar="png|svg|pdf", help="The format of the figures.")
    ] = "png",
    period: Annotated[
        int | None, typer.Option(metavar="N", help="The static maps' period.  [default: the last]")
    ] = None,
    channel: Annotated[
        int | None,
        typer.Option(metavar="K", help="The second map's channel.  [default: the most allocated]"),
    ] = None,
    every_figure: EveryFigure = False,
) -> None:
    """Draw the report of a stored run again."""
    import reports
    from testbed.storage.atomic import check_writable, write_text
    from testbed.storage.writing import REPORT

    if not figures and (period, channel) != (None, None):
        raise InputError("--period and --channel choose the static maps. Add --figures DIR.")
    data, written = _report_data(run_dir), []
    if figures:
        check_writable(figures / "figure")
        try:
            written = reports.write_figures(
                data, figures, format=figure_format.lower(), period=period, channel=channel
            )
        except OSError as error:
            raise SaveError(f"{figures} could not be written: {error.strerror}.") from error
    write_text(run_dir / REPORT, reports.report_html(data))
    if every_figure:
        _print_findings(data, run_dir, every_figure=True)
    console.print_table(None, [(path,) for path in [run_dir / REPORT, *written]])


def compare(
    run_a: RunFolder,
    run_b: RunFolder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page.  [default: a new A-vs-B.html beside RUN_A]"),
    ] = None,
) -> None:
    """Compare two runs on the same sites."""
    import reports
    from testbed.storage.atomic import check_writable, write_text

    a, b = _report_data(run_a), _report_data(run_b)
    if out and out.suffix.lower() not in {".html", ".htm"}:
        raise InputError(f"--out {out}: the comparison is a page, so end its name in .html.")
    page = reports.comparison_html(a, b)
    beside = run_a.resolve().parent / f"{a.name}-vs-{b.name}.html"
    check_writable(out or beside)
    with contextlib.nullcontext(out) if out else new_file(beside) as written:
        write_text(written, page)
    rows = reports.differences(a, b)[["metric", "a", "b", "difference"]].itertuples(index=False)
    units = {metric.name: "share" if metric.share else metric.unit for metric in a.metrics}
    console.print_table(
        ["", a.name, b.name, "difference", "unit"],
        [
            (name, _figure(x), _figure(y), _figure(change, sign="+"), units[name])
            for name, x, y, change in rows
            if not (math.isnan(x) and math.isnan(y))
        ],
    )
    for caution in reports.cautions(a, b):
        console.note(f"{caution.label}. {caution.text}")
    typer.echo(f"Maps: {written.resolve()}")


def _report_data(folder: Path) -> "RunData":
    from testbed.run import Run

    return Run.load(folder).report_data(folder.resolve().name)


def _print_findings(data: "RunData", folder: Path, *, every_figure: bool) -> None:
    """Print the run's findings, and then its leading figures or all of them."""
    from reports import findings
    from reports.totals import Totals

    file = str(folder / "scenario.toml")
    quoted = subprocess.list2cmdline([file]) if os.name == "nt" else shlex.quote(file)
    # In a file or a pipe each finding stays on one line, where it can be searched for.
    width = min(100, shutil.get_terminal_size().columns) if sys.stdout.isatty() else sys.maxsize
    for finding in [*findings.results(data, Totals(data)), *findings.reservations(data, quoted)]:
        sentence = console.printable(finding.claim + finding.rest).translate(_ASCII)
        typer.echo(textwrap.fill(sentence, width, initial_indent="- ", subsequent_indent="  "))
        if finding.command:
            typer.echo(f"  {console.printable(finding.command)}")
    figures = findings.defined(data) if every_figure else findings.headlines(data)
    rows = [(f.label, f"{f.value} {f.unit}") for f in figures]
    typer.echo()
    console.print_table(None, [[cell.translate(_ASCII) for cell in row] for row in rows])
    typer.echo()


def _conditions(result: "Run", *, every_figure: bool) -> Iterator[tuple[str, str]]:
    """Yield a label and a remark for each thing that the figures must be read with."""
    summary, service = result.summary, result.summary["service"]
    if synthetic := [kind for kind in ("sites", "stations") if summary[f"synthetic_{kind}"]]:
        yield "Inputs", f"synthetic {' and '.join(synthetic)}"
    if periods := summary.get("warm_up_periods"):
        hours = periods * result.scenario.auction.period_hours
        yield "Warm-up", f"the first {hours:g} h are left out"
    if service["why_not"]:
        yield "Throughput", f"not computed: {service['why_not']}"
    if not every_figure:
        yield "More", "`aegis run --all` or `aegis report --all` prints every figure"
        return
    yield "Auctions", "{periods:,} of {mechanism}".format(**summary)
    listed = result.scenario.service.clients_file
    places = [f"as listed in {listed.name}"] if listed else []
    if service["range_m"]:
        places.append(f"{service['range_m']:,.0f} m from {'any other' if listed else 'each'} site")
    if places and not service["why_not"]:
        yield "Clients", "; ".join(places)


def _figure(value: float, *, sign: str = "") -> str:
    if math.isnan(value):
        return "-"
    value = round(value, 9) + 0.0  # a difference of rounding errors is 0, and not -0.000
    return f"{value:{sign},.{0 if float(value).is_integer() else 3}f}"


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
    """Write a run as map layers for a GIS or Google Earth."""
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


def view(
    run_dir: Annotated[
        Path, typer.Argument(help="A folder that `aegis run` wrote, or a page of `aegis compare`.")
    ],
    port: Port = 0,
    no_browser: NoBrowser = False,
) -> None:
    """Open a report in the browser, with its online map.

    The page is served to this computer only.
    """
    from testbed.exporting.report_server import ReportServer

    with ReportServer(_page(run_dir), port=port) as server, contextlib.suppress(KeyboardInterrupt):
        _announce(server.url, str(run_dir), browser=not no_browser)
        server.serve_forever()


@takes_scenario
def lab(scenario: "Scenario", port: Port = 0, no_browser: NoBrowser = False) -> None:
    """Try scenarios in the browser, and compare the runs.

    The page is served to this computer only. It starts from the scenario, and offers its files and
    plug-ins.
    """
    if not all(map(importlib.util.find_spec, ("flask", "waitress"))):
        raise InputError('aegis lab needs the extra `lab`. In a clone: pip install ".[lab]"')
    from testbed.lab.server import serving

    with serving(scenario, port=port) as (url, serve), contextlib.suppress(KeyboardInterrupt):
        _announce(url, "the lab", browser=not no_browser)
        serve()


def _announce(url: str, what: str, *, browser: bool) -> None:
    import threading
    import webbrowser

    typer.echo(url)
    console.note(f"Serving {what} to this computer only. Ctrl-C stops it.")
    if browser:  # in a thread, since some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _page(path: Path) -> bytes:
    """Return a page that is stored, or else draw the run's."""
    from testbed.storage.reading import is_run
    from testbed.storage.writing import REPORT

    stored = path / REPORT if is_run(path) else path
    if stored.is_file() and stored.suffix.lower() in {".html", ".htm"}:
        try:
            return stored.read_bytes()
        except OSError as error:
            raise InputError(f"{stored} cannot be read: {error.strerror}.") from None

    import reports

    data = _report_data(path)
    console.note(f"Drawing the report. `aegis report {path}` would keep it.")
    return str(reports.report_html(data)).encode(errors="replace")
