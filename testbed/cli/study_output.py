"""What `sweep` and `reproduce` print when they are done."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from testbed.cli import console

if TYPE_CHECKING:
    import pandas as pd

    from testbed.reproduction.graph import Graph
    from testbed.reproduction.reproduce import Reproduction
    from testbed.scenario import Scenario
    from testbed.sweeps.engine import Finished
    from testbed.sweeps.study import Study

# For a sweep of an earlier release, whose runs lack the metrics per hour.
_EARLIER_HEADLINES = ["welfare", "revenue", "satisfaction"]
_LINE_WIDTH = 100
_MAX_ROWS = 40
_MAX_FAILURES = 5


def interval(mean: float, low: float, high: float, *, sign: str = "") -> str:
    """Return `mean ± margin`, to the two digits that the margin supports."""
    if math.isnan(mean):
        return "-"
    margin = (high - low) / 2
    if not margin > 0:
        return f"{mean:{sign},.4g}" if abs(mean) < 1000 else f"{mean:{sign},.0f}"
    digits = min(max(1 - math.floor(math.log10(margin)), 0), 6)
    return f"{mean:{sign},.{digits}f} ± {margin:,.{digits}f}"


def print_summary(summary: "pd.DataFrame", keys: Sequence[str]) -> None:
    """Print each variant's means of the leading metrics, and its paired differences."""
    from testbed.metrics.table import SWEPT

    defined = set(summary.loc[summary["mean"].notna(), "metric"])
    names = [metric.name for metric in SWEPT if metric.leads and metric.name in defined]
    if SWEPT[0].name not in defined:
        names = _EARLIER_HEADLINES
    by_metric = {name: summary[summary["metric"] == name] for name in names}
    variants = by_metric[names[0]][list(keys)].to_numpy(object).tolist()

    def table(title: str, columns: list[str], sign: str) -> None:
        cells = {
            name: [interval(*row, sign=sign) for row in rows[columns].to_numpy()[:_MAX_ROWS]]
            for name, rows in by_metric.items()
        }
        # The first value of a key has no difference from itself.
        shown = [
            row
            for row in range(min(len(variants), _MAX_ROWS))
            if not sign or any(column[row] != "-" for column in cells.values())
        ]
        if not shown:
            return
        typer.echo(console.printable(title))
        labels = [keys, *(variants[row] for row in shown)]
        used = sum(
            max(len(str(cell)) + 2 for cell in column) for column in zip(*labels, strict=True)
        )
        for group in _side_by_side(cells, _LINE_WIDTH - used):
            rows = [[*variants[row], *(cells[name][row] for name in group)] for row in shown]
            console.print_table([*keys, *group], rows)
            typer.echo()

    table("Means, with 95% confidence intervals", ["mean", "low", "high"], "")
    for key in [key for key in keys if summary[key].nunique() > 1][-1:]:
        title = f"Paired differences from {key}={summary[key].iloc[0]}"
        table(title, ["difference", "difference_low", "difference_high"], "+")
    if len(variants) > _MAX_ROWS:
        typer.echo(f"These are the first {_MAX_ROWS} of {len(variants):,} variants.\n")


def _side_by_side(columns: Mapping[str, list[str]], width: int) -> list[list[str]]:
    """Split columns into groups that each fit a width, but of three at least."""
    groups: list[list[str]] = [[]]
    left = width
    for name, cells in columns.items():
        needed = 2 + max(map(len, [name, *cells]))
        if needed > left and len(groups[-1]) >= 3:
            groups.append([])
            left = width
        groups[-1].append(name)
        left -= needed
    return groups


def print_places(finished: "Finished", out: Path, charts: Path | None) -> None:
    """Print how many runs there are, and where the results lie."""
    runs = f"{len(finished.records):,}"
    if finished.resumed:
        runs += f", {finished.resumed:,} of them resumed from an earlier start"
    if failed := sum(bool(record.error) for record in finished.records):
        runs += f"; {failed:,} failed"
    rows = [("Runs", runs), ("Results", str(out / "results.csv"))]
    console.print_table(
        None, rows + ([("Charts", str(charts))] if charts and charts.is_dir() else [])
    )


def exit_if_failed(study: "Study", finished: "Finished") -> None:
    """Report failed runs. The status is that of bad input if that is all that went wrong."""
    failed = [record for record in finished.records if record.error]
    if not failed:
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
    scenario: "Scenario", result: "Reproduction", graph: "Graph", *, measured: bool
) -> None:
    """Print what a reproduction was run on."""
    design, spectrum = result.design, scenario.spectrum
    file, source = scenario.sites.file, spectrum.power or spectrum.stations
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
        (
            "Buyers",
            f"{design.sizes[0]:,} to {design.sizes[-1]:,} {sites}, {design.runs:,} runs each",
        ),
        ("Power" if spectrum.power else "Stations", band),
        ("Graph", f"{origin}: {graph.sites:,} sites, {len(graph.pairs):,} conflicting pairs"),
        ("Optima", exact),
    ]
    console.print_table(None, rows)
    typer.echo()


def print_strategies(tables: Mapping[str, "pd.DataFrame"]) -> None:
    """Print how far other readings of aegis-mp move the figures and the verdicts."""
    strategies = tables["strategies"]
    verdicts = tables["claims"].groupby(["reading", "claim"])["verdict"].first().unstack("reading")
    rows = []
    for name, own in strategies.groupby("mechanism", sort=False):
        other = verdicts.get(name, verdicts["aegis-mp"])
        changed = other[other != verdicts["aegis-mp"]]
        figures = own[["mean", "low", "high"]].itertuples(index=False)
        changes = "; ".join(f"{claim}: {verdict}" for claim, verdict in changed.items())
        rows.append([name, *(interval(*figure) for figure in figures), changes])
    typer.echo(f"\nBidding strategies, with {strategies['size'].iloc[0]:,} buyers")
    console.print_table(["", *strategies["metric"].unique(), "verdicts that change"], rows)


def print_claims(claims: "pd.DataFrame") -> None:
    """Print each claim with its verdict, and under it the checks that the verdict rests on."""
    own = claims[claims["reading"] == "aegis-mp"].to_dict("records")
    cells = [
        (
            row["figure"],
            row["expected"],
            interval(row["mean"], row["low"], row["high"]),
            row["finding"],
            row["worst_case"]
            + (f" ({row['cases_holding']}/{row['cases']} hold)" * (row["cases"] > 1)),
        )
        for row in own
    ]
    header = ("", "paper", "ours, 95%", "", "worst case")
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]

    def line(row: Sequence[str]) -> str:
        return "    " + "  ".join(map(str.ljust, row, widths)).rstrip()

    typer.echo(f"\nThe paper's claims\n{line(header)}")
    for position, row in enumerate(own):
        if position == 0 or own[position - 1]["claim"] != row["claim"]:
            heading = f"{row['claim']:>2}  {row['verdict'].upper()}: {row['statement']}"
            typer.echo(
                textwrap.fill(heading, 110, subsequent_indent="    ", break_on_hyphens=False)
            )
        typer.echo(line(cells[position]))
