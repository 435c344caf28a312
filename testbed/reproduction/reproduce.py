"""Runs both experiments, and writes their tables and figures."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.reproduction import design as paper
from testbed.reproduction.claims import CLAIMS, KEYS, Evidence, paired_ratio, verdict_on
from testbed.reproduction.design import MP, OPTIMAL, READINGS, SG, Design, PaperGraph
from testbed.scenario import Scenario
from testbed.storage.atomic import write_text
from testbed.sweeps.engine import Execution, Finished, running_study
from testbed.sweeps.results import MeanEstimate, mean_of, summary_table, write_tables
from testbed.sweeps.study import Study


def tables_of(data: Evidence) -> dict[str, pd.DataFrame]:
    """Return every table by the name of its file."""

    def by_size(rows: Iterator[tuple[Any, ...]], *columns: str) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=["size", *columns])

    estimate = MeanEstimate._fields
    return {
        "results": data.results,
        "summary": summary_table(data.results, KEYS, paper.MEANS),
        "claims": pd.DataFrame([row for mp in (MP, *READINGS) for row in _claims(data, mp)]),
        "strategies": by_size(_strategies(data), "mechanism", "metric", *estimate),
        "channels": by_size(_channels(data), "mechanism", "metric", "channel", *estimate),
        "eccentricity": by_size(_eccentricity(data), "used", "eccentricity", "winners"),
        "prices": by_size(_prices(data), "mechanism", "price", "share_at_most"),
    }


def _claims(data: Evidence, mp: str) -> Iterator[dict[str, Any]]:
    for number, (statement, checks_of) in enumerate(CLAIMS.items(), start=1):
        checks = list(checks_of(data, mp))
        for check in checks:
            yield {
                "reading": mp,
                "claim": number,
                "statement": statement,
                "verdict": str(verdict_on(checks)),
                "figure": check.figure,
                "expected": str(check.expected),
                "worst_case": check.case,
                **check.estimate._asdict(),
                "finding": str(check.finding),
                "cases": check.cases,
                "cases_holding": check.cases_holding,
            }


def _strategies(data: Evidence) -> Iterator[tuple[Any, ...]]:
    n = data.design.sizes[-1]
    for name in (SG, MP, *READINGS):
        welfare, winners = data.runs("welfare", name, n), data.runs("winners", name, n)
        figures = {
            "welfare": mean_of(welfare),
            "share_of_optimum": paired_ratio(welfare, data.runs("welfare", OPTIMAL, n)),
            "revenue": mean_of(data.runs("revenue", name, n)),
            "satisfaction": mean_of(data.runs("satisfaction", name, n)),
            "eccentric_share": paired_ratio(data.runs("winners_eccentric", name, n), winners),
        }
        yield from ((n, name, metric, *estimate) for metric, estimate in figures.items())


def _channels(data: Evidence) -> Iterator[tuple[Any, ...]]:
    largest = data.design.sizes[-1]
    sizes = {"open": largest, "allocated": largest, "used": largest}
    for name in (SG, MP):
        for metric, n in (sizes | {"jain_index": data.design.middle}).items():
            for channel, runs in data.per_channel(metric, name, n).items():
                yield n, name, metric, channel, *mean_of(runs)


def _eccentricity(data: Evidence) -> Iterator[tuple[Any, ...]]:
    """Count the winners of one auction, as the paper does. Ours is the first."""
    n = data.design.sizes[-1]
    for figures in list(data.details.get((n, MP), {}).values())[:1]:
        for used, allocated, winners in figures["holdings"]:
            yield n, used, allocated / used, winners


def _prices(data: Evidence) -> Iterator[tuple[Any, ...]]:
    n = data.design.middle
    for name in (SG, MP):
        runs = data.details.get((n, name), {}).values()
        if winners := sum(figures["winners"] for figures in runs):
            shares = np.sum([figures["paying_at_most"] for figures in runs], axis=0) / winners
            yield from ((n, name, *point) for point in zip(paper.PRICE_STEPS, shares, strict=True))


FIGURES = "figures"
_GRAPH = "graph.graphml"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A finished reproduction: its design, its runs, and its tables by name."""

    design: Design
    study: Study
    finished: Finished
    tables: dict[str, pd.DataFrame]


def reproduce(
    scenario: Scenario, design: Design, graph: PaperGraph, how: Execution
) -> Reproduction:
    """Run the reproduction in the folder `how.out`, or resume it there."""
    assert how.out
    design = paper.fitted(design, scenario)
    # The graph is an input, so needs a file, but nothing is written in `out` before its check.
    with tempfile.TemporaryDirectory(prefix="aegis-") as scratch:
        write_text(Path(scratch, _GRAPH), graph.as_graphml())
        study = paper.plan(scenario, design, Path(scratch, _GRAPH))
        with running_study(study, how) as finished:
            how.progress("Judging the claims", 0, 1)
            tables = tables_of(Evidence.of(design, study, finished.records))
            write_tables(how.out, tables)
            write_text(how.out / _GRAPH, graph.as_graphml())
            if how.charts:
                from reports.figures.paper_figures import write_paper_figures

                with how.drawing():
                    write_paper_figures(tables, how.out / FIGURES, how.charts)
    return Reproduction(design, study, finished, tables)
